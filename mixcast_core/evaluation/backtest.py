"""Backtests: forecasts from rolling origins, each made from the history before its origin alone."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..errors import InputError
from ..files.options import Layout
from ..files.output import json_records
from ..forecasting.outcome import Members, Outcome
from ..forecasting.plan import Plan
from ..forecasting.steps import Step
from ..forecasting.totals.groups import Groups, find_groups
from ..forecasting.totals.means import StepDistributions
from ..forecasting.totals.periods import Periods, find_periods
from ..forecasting.totals.summing import add_plainly
from ..notes import Note
from ..progress import track
from ..series.frames import any_panel
from ..series.panel import Panel
from ..stats.arithmetic import divide
from ..stats.origins import rolling_origins
from ..stats.quantiles import DECILES
from . import baseline, metrics
from .options import BacktestOptions
from .scoring import Scored, report
from .windows import SHORTEST_HISTORY, Window, observed_before

WITHOUT = "{} without covariates"


@dataclass(frozen=True, repr=False)
class BacktestResult:
    """Scores are MASE, WQL, MAE, sMAPE, and the coverage of the 10-90 % interval.

    Args:
        overall: One row per model, indexed by its name. With covariates, each has a row "NAME without covariates" too.
        per_series: One row per model and series, or total across series.
        forecasts: One row per model, series, window and step or period, with the `actual` value.
        season: The steps in the cycle that seasonal naive and MASE use.
        notes: What was assumed, found or passed over.
    """

    overall: pd.DataFrame
    per_series: pd.DataFrame
    forecasts: pd.DataFrame
    prediction_length: int
    windows: int
    season: int
    notes: list[Note] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """The scores as plain values for JSON, with None for an undefined one."""
        return {
            "prediction_length": self.prediction_length,
            "windows": self.windows,
            "season": self.season,
            "overall": dict(zip(self.overall.index, map(json.loads, json_records(self.overall)), strict=True)),
            "per_series": list(map(json.loads, json_records(self.per_series))),
        }

    def __repr__(self) -> str:
        return f"Backtest of {self.windows} window(s) of {self.prediction_length} steps\n{self.overall.round(4)}"


class _BaselinePlan(Plan):
    """Seasonal naive has no step but the bounds, and its means are its own."""

    def steps(self) -> list[Step]:
        # Bounded steps would add up to more than the sum of their forecasts, so a total is floored as a whole.
        return [] if self.options.has_totals else [self.bounds]

    def learns_across_series(self, panel: Panel) -> bool:
        return False

    def correct_means(self, distributions: StepDistributions, members: Members, season: int) -> None:
        return


@dataclass(frozen=True)
class _Contender:
    """A plan, with or without the table's covariates."""

    plan: Plan
    has_covariates: bool

    def forecast(
        self, window: Window, groups: Groups, origins: np.ndarray, periods: Periods
    ) -> tuple[Outcome, np.ndarray, list[Note]]:
        """(the outcome, whether each of its rows was forecast, the notes)."""
        if not self.has_covariates:
            window = replace(window, panel=replace(window.panel, covariates=None))
        levels = DECILES if self.plan.backend.levels else [0.5]
        rows, histories, forecast, notes = window.forecast(self.plan, levels)
        members = Members(histories, forecast, groups.total_of[rows])
        outcome = self.plan.conclude(members, groups.totals, origins, periods, levels)
        return outcome, np.isin(periods.series, members.total_of), notes


def _contenders(
    plans: Mapping[str, Plan], panel: Panel, options: BacktestOptions, season: int, ablates: bool
) -> dict[str, _Contender]:
    contenders = {}
    for name, plan in plans.items():
        contenders[name] = _Contender(plan, panel.covariates is not None)
        if ablates and panel.covariates is not None:
            contenders[WITHOUT.format(name)] = _Contender(plan, False)
    contenders[baseline.NAME] = _Contender(_BaselinePlan(baseline.SeasonalNaive(season), options), False)
    return contenders


def _windows(panel: Panel, groups: Groups, origins: np.ndarray, horizon: int) -> list[Window]:
    """One for each row of the totals' `origins`."""
    windows = []
    is_short = np.zeros(len(panel.series), bool)
    usable = np.zeros(origins.shape, bool)
    for at, row in enumerate(origins):
        own, counts = groups.origins(panel, row, horizon)
        counts &= panel.is_real
        has_history = observed_before(panel.series, np.repeat(own, len(panel.targets))) >= SHORTEST_HISTORY
        windows.append(Window(panel, own, counts & has_history, horizon))
        is_short |= counts & ~has_history
        usable[at, groups.total_of[counts & has_history]] = True
    if not usable.all(0).any():
        lengths = groups.totals.series.lengths
        needed = lengths[0] - origins[0, 0] + SHORTEST_HISTORY
        longest = int(lengths.argmax())
        raise InputError(
            f"{len(origins)} window(s) of {horizon} steps need {needed} points, and the longest series, "
            f"{groups.totals.name(longest)!r}, has {lengths[longest]}. Use fewer windows or a shorter horizon."
        )
    if names := panel.names(np.flatnonzero(is_short)):
        text = f"{len(names)} series, such as {names[0]!r}, are too short for some windows, which are left out"
        panel.notes.append(Note("short_for_backtest", text, names))
    return windows


def _score_window(
    contenders: dict[str, _Contender],
    window: Window,
    groups: Groups,
    origins: np.ndarray,
    options: BacktestOptions,
    season: int,
) -> tuple[dict[str, Scored], list[Note]]:
    """(each contender's forecast beside what happened, the notes of the first)."""
    totals = groups.totals
    every = np.arange(len(totals.series))
    notes: list[Note] = []
    periods = find_periods(replace(totals, notes=notes), origins, window.horizon, options.sum_over)
    actual = add_plainly(totals.series.windows(every, origins, window.horizon), every, len(every), periods)
    steps = np.bincount(periods.series, periods.stops - periods.starts, len(every))
    steps_per_period = divide(steps, np.bincount(periods.series, minlength=len(every)), np.nan)
    histories = totals.series.slices(every, 0 * every, origins.clip(0))
    scale = steps_per_period * metrics.seasonal_error(histories, season)
    floors_totals = options.has_totals and options.floor_at_zero and not (histories.values < 0).any()

    scored: dict[str, Scored] = {}
    for name, contender in contenders.items():
        outcome, is_made, said = contender.forecast(window, groups, origins, periods)
        if name == baseline.NAME and floors_totals:
            outcome = replace(outcome, median=outcome.median.clip(0), quantiles=outcome.quantiles.clip(0))
        notes += [] if scored else said
        scored[name] = Scored(outcome, is_made, actual, scale)
    return scored, notes


def read_panel(data: Any, options: BacktestOptions) -> Panel:
    """The series of `data`, with the covariates that the options name."""
    panel, _ = any_panel(
        data,
        options.only(Layout),
        covariates=options.covariates,
        past_covariates=options.past_covariates,
        sum_by=options.sum_by,
    )
    return panel


def backtest(
    plans: Mapping[str, Plan], data: Any, options: BacktestOptions, without_covariates: bool = True
) -> BacktestResult:
    """Score the `plans`, by name, beside seasonal naive. `data` may be a `Panel`, which is left as it was.

    With `without_covariates`, a plan that has covariates is scored without them too.
    """
    horizon = options.horizon
    panel = read_panel(data, options)
    panel = replace(panel, notes=list(panel.notes))
    season = options.season or panel.calendar.season
    if len(panel.series) * options.windows * horizon * len(DECILES) > limits.MAX_FORECAST_VALUES:
        raise InputError(
            f"This backtest is over the limit of {limits.MAX_FORECAST_VALUES:,} values. Use fewer windows."
        )
    groups = find_groups(panel, options.sum_by, horizon)
    origins = rolling_origins(groups.totals.series.lengths, horizon, options.windows, options.step or horizon)
    windows = _windows(panel, groups, origins, horizon)
    contenders = _contenders(plans, panel, options, season, without_covariates)

    scored = []
    for at in track(range(len(windows)), "windows"):
        by_name, notes = _score_window(contenders, windows[at], groups, origins[at], options, season)
        scored.append(by_name)
    prefix = "in the last window, " if len(windows) > 1 else ""
    panel.notes.extend(replace(note, text=prefix + note.text) for note in notes)
    unknown = sum(np.isnan(by_name[baseline.NAME].actual).sum() for by_name in scored)
    if options.has_totals and unknown:
        panel.notes.append(Note("unscored_totals", f"{unknown:,} total(s) hold a missing value, and are not scored"))

    reports = [report(name, [by_name[name] for by_name in scored], groups.totals) for name in contenders]
    overall, per_series, forecasts = zip(*reports, strict=True)
    return BacktestResult(
        pd.DataFrame(list(overall), index=pd.Index(list(contenders), name="model")).astype(float),
        pd.concat(per_series, ignore_index=True),
        pd.concat(forecasts, ignore_index=True),
        horizon,
        len(windows),
        season,
        panel.notes,
    )
