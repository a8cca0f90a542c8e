"""The overview: a row for each series, with what is coming, what it compares with, and what needs attention."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..forecasting.outcome import Outcome
from ..series.calendar import HalfMonths, Months
from ..series.panel import Panel
from ..stats.arithmetic import divide, nanmean
from .checks import SAME, Trial, error_ratios
from .wording import Unit, amount, when

BAND = (0.1, 0.9)  # the quantile levels of a forecast's range
COMPLETE_SHARE = 0.8  # of a period must be observed for it to be compared with
SHORT_HISTORY = 24  # values; so is a history shorter than a cycle, or than two horizons
MARKS = {
    "skipped": "Not forecast",
    "stopped": "Stopped feed",
    "anomaly": "Anomaly",
    "loses": "Loses to naive",
    "short": "Short history",
}
_KINDS = {"flat": "stuck value", "missed": "missed peak or dip", "shift": "change of level"}


@dataclass(frozen=True)
class Mark:
    """Why a series needs attention. `code` is one of `MARKS`."""

    code: str
    text: str


def band(outcome: Outcome) -> tuple[np.ndarray, np.ndarray]:
    """The low and the high end of each row's range. They are NaN for a point model."""
    if not len(outcome.levels):
        return outcome.median * np.nan, outcome.median * np.nan
    low, high = (outcome.quantiles[:, list(outcome.levels).index(level)] for level in BAND)
    return low, high


def _steps_in_year(panel: Panel) -> int | None:
    """Days and weeks go back 364 days, to the same weekday."""
    calendar = panel.calendar
    if Unit.of(panel).one == "year":
        return 1
    if isinstance(calendar, Months | HalfMonths):
        return calendar.season if calendar.season > 1 else None
    if not panel.is_dated:
        return None
    time = calendar.times(panel.first[:1])
    ticks = calendar.ticks(time)[0] - calendar.ticks(time - pd.Timedelta(weeks=52))[0]
    return round(ticks / calendar.step) or None


def _earlier_total(panel: Panel, lag: int | None, horizon: int) -> np.ndarray:
    """The total of the `horizon` steps that began `lag` steps before the forecast. A few gaps count at their mean."""
    series = panel.series
    if lag is None or lag < horizon:
        return np.full(len(series), np.nan)
    values = series.windows(np.arange(len(series)), series.lengths - lag, horizon)
    is_complete = (~np.isnan(values)).mean(1) >= COMPLETE_SHARE
    return np.where(is_complete, horizon * nanmean(values, 1, np.nan), np.nan)


def describe_event(panel: Panel, event: Any) -> str:
    """Such as "Spike on 25 Nov 2025: 412, where 90 was expected", for a row of `find_events`."""
    times = panel.times(np.full(2, event.series), np.array([event.first, event.last]))
    start, end = (when(panel, time) for time in times)
    preposition = "in" if isinstance(panel.calendar, Months) else "on"
    text = _KINDS.get(event.kind, event.kind).capitalize()
    text += f" {preposition} {start}" if start == end else f" from {start} to {end}"
    if event.during:
        text += f", during {event.during}"
    if np.isfinite(event.actual + event.expected):
        text += f": {amount(event.actual)}, where {amount(event.expected)} was expected"
    return text


def steps_behind(panel: Panel) -> np.ndarray:
    """How many steps each series' last value lies before the table's last."""
    step = panel.calendar.step
    lengths = panel.series.observed_lengths()
    if not panel.shares_clock:
        return panel.series.lengths - lengths
    ends = np.repeat(panel.first, len(panel.targets)) + lengths * step
    return (ends[panel.is_real].max() - ends).clip(0) // step


def series_marks(panel: Panel, events: pd.DataFrame, horizon: int) -> list[list[Mark]]:
    """The marks that follow from each history. An anomaly counts if it lies within a horizon of the end."""
    unit = Unit.of(panel)
    series = panel.series
    marks: list[list[Mark]] = [[] for _ in range(len(series))]
    behind = steps_behind(panel)
    lengths = series.observed_lengths()
    for index in np.flatnonzero(behind):
        last = when(panel, panel.times(np.array([index]), lengths[[index]] - 1)[0])
        text = f"Its last value is from {last}, {unit.count(behind[index])} before the table's last."
        marks[index].append(Mark("stopped", text))
    is_recent = events["last"].to_numpy() >= lengths[events["series"].to_numpy(np.int64)] - horizon
    recent = events[is_recent & (events["during"] == "")].sort_values("peak_score", ascending=False)
    for event in recent.drop_duplicates("series").itertuples():
        marks[event.series].append(Mark("anomaly", f"{describe_event(panel, event)}."))
    observed = series.observed_counts()
    for index in np.flatnonzero(observed < max(2 * horizon, panel.calendar.season, SHORT_HISTORY)):
        marks[index].append(Mark("short", f"It has only {unit.count(observed[index])} of history."))
    return marks


def group_marks(panel: Panel, total_of: np.ndarray, count: int) -> list[list[Mark]]:
    """A stopped feed is forecast, but its total's latest history lacks it. `total_of` is -1 for a series left out."""
    counts = np.bincount(total_of[(steps_behind(panel) > 0) & (total_of >= 0)], minlength=count)
    text = "The latest history is too low, since {:,} of its series stopped early."
    return [[Mark("stopped", text.format(stopped))] if stopped else [] for stopped in counts]


def overview(histories: Panel, totals: Outcome, trial: Trial, marks: list[list[Mark]], horizon: int) -> pd.DataFrame:
    """A row for each series of `histories`, whose forecast over the whole horizon is in `totals`."""
    table = pd.DataFrame({"total": totals.median})
    table["low"], table["high"] = band(totals)
    for name, lag in (("previous", horizon), ("last_year", _steps_in_year(histories))):
        earlier = _earlier_total(histories, lag, horizon)
        table[name] = earlier
        table[f"{name}_change"] = divide(totals.median - earlier, np.abs(earlier), np.nan)
    errors = trial.errors
    table["error"] = errors["error"]
    table["error_share"] = divide(errors["error"].to_numpy(), errors["size"].to_numpy(), np.nan)
    table["naive_error"] = errors["naive_error"]
    table["naive_change"] = error_ratios(errors) - 1

    unit = Unit.of(histories)
    marks = [list(own) for own in marks]
    negligible = 1e-3 * errors["size"] + 1e-9  # such as rounding, where seasonal naive made no error at all
    for index in np.flatnonzero(errors["error"] > (1 + SAME) * errors["naive_error"] + negligible):
        own, naive = map(amount, errors.loc[index, ["error", "naive_error"]])
        text = f"Its past forecasts were off by {own} per {unit.one}, and seasonal naive by only {naive}."
        marks[index].append(Mark("loses", text))
    return table.assign(marks=marks)
