"""Finding the series and the steps of a panel that each row of saved forecasts is about."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files.names import plain
from ..files.table import Table
from ..forecasting.totals.periods import find_periods
from ..notes import Note
from ..series.grid import show
from ..series.panel import Panel
from .saved import SavedForecasts

DAYLIGHT_SAVING = pd.Timedelta(hours=1)
_TOTALS = "If they are totals over time, give the forecast's --sum-over; or else its --freq and --aggregate."


@dataclass(frozen=True)
class Matched:
    """Rows of forecasts, and where each lies in its series. Positions may fall outside the series."""

    rows: pd.DataFrame
    series: np.ndarray
    origins: np.ndarray  # the points that were known when it was made
    starts: np.ndarray
    sizes: np.ndarray  # the steps that it sums

    def take(self, keep: np.ndarray) -> "Matched":
        return Matched(self.rows[keep], self.series[keep], self.origins[keep], self.starts[keep], self.sizes[keep])

    def actual(self, panel: Panel) -> np.ndarray:
        """What happened, or NaN if any of a row's steps is unknown."""
        total = np.empty(len(self.series))
        for size in np.unique(self.sizes):
            rows = self.sizes == size
            total[rows] = panel.series.windows(self.series[rows], self.starts[rows], size).sum(1)
        return total


def _find_series(saved: SavedForecasts, panel: Panel) -> np.ndarray:
    """Each row's series, or -1."""
    own = {plain(name): name for name in saved.ids}
    items = Table(panel.items)
    ids = [name for name in items.columns if plain(name) in own]
    if len(ids) < len(items.columns) and (panel.items.duplicated(ids).any() if ids else len(items) > 1):
        raise InputError(
            f"The actual values tell series apart by {list(items.columns)}, and the forecasts by {saved.ids}. "
            "If the forecasts are totals, give the same --sum-by."
        )
    every = np.arange(len(panel.series))
    item, target = np.divmod(every, len(panel.targets))
    known = [items[name].text.to_numpy()[item] for name in ids]
    given = [saved.rows[own[plain(name)]] for name in ids]
    known.append(np.array([str(name).strip() for name in panel.targets])[target])
    given.append(saved.rows["target_name"])
    series = pd.MultiIndex.from_arrays(known).get_indexer(pd.MultiIndex.from_arrays(given))
    return np.where(panel.is_real[series], series, -1)


def _on_clock(times: pd.Index, panel: Panel) -> pd.Index:
    """In the panel's zone. Where only one side has a zone, both are taken to be on the same clock."""
    if isinstance(times, pd.DatetimeIndex) != panel.is_dated:
        raise InputError(
            f"The forecasts have times such as {show(times[0])}, and the actual values such as "
            f"{show(panel.calendar.times(panel.first[:1])[0])}. Name their column with --timestamp-column."
        )
    zone = panel.calendar.zone
    if not panel.is_dated:
        return times
    if times.tz is not None and zone is not None:
        times = times.tz_convert(zone)
        first, second = panel.times(np.zeros(2, np.int64), np.arange(2)).tz_localize(None)
        if first.time() != second.time():
            return times
        # Days that were saved as text carry one offset all year, so half of them are off by daylight saving time.
        local = times.tz_localize(None)
        nearest = first + (local - first).round("D")
        times = nearest.where(abs(local - nearest) <= DAYLIGHT_SAVING, local)
    return times.tz_localize(None).tz_localize(zone, ambiguous=np.ones(len(times), bool), nonexistent="shift_forward")


def _positions(panel: Panel, series: np.ndarray, column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """(the last position at or before each time, whether the time is exactly there)."""
    codes, distinct = pd.factorize(column)
    times = _on_clock(distinct, panel)
    ticks = panel.calendar.ticks(times)
    is_own = np.asarray(panel.calendar.times(ticks) == times) if panel.is_dated else np.ones(len(times), bool)
    positions, apart = np.divmod(ticks[codes] - panel.first[series // len(panel.targets)], panel.calendar.step)
    return positions, is_own[codes] & (apart == 0)


def _calendar_periods(
    panel: Panel, series: np.ndarray, labels: pd.Series, offset: Any
) -> tuple[np.ndarray, np.ndarray]:
    """(the start, the size) of each labelled period. One that the panel does not reach lies after its end."""
    longest = int(panel.series.lengths.max())
    periods = find_periods(replace(panel, notes=[]), np.zeros(len(panel.series), np.int64), longest, offset)
    given = pd.MultiIndex.from_arrays([series, _on_clock(pd.Index(labels), panel)])
    found = pd.MultiIndex.from_arrays([periods.series, periods.labels]).get_indexer(given)
    return np.where(found < 0, longest, periods.starts[found]), (periods.stops - periods.starts)[found]


def _check_steps(matched: Matched, is_on_grid: np.ndarray, times: pd.Series, panel: Panel) -> None:
    """Refuse forecasts of other periods than the actual values', such as weeks against days."""
    name = panel.calendar.name
    if not is_on_grid.any():
        raise InputError(
            f"A forecast for {show(times.iloc[0])} is no time of the actual values, which are {name}. {_TOTALS}"
        )
    runs = [matched.rows["model"].to_numpy(), matched.series, matched.origins]
    starts = pd.Series(matched.starts).sort_values()
    gaps = starts.groupby([key[starts.index] for key in runs]).diff()
    if gaps.isna().all() and matched.sizes[0] == 1:
        text = "each forecast has one row, which is taken as one step (for a total, give its steps in --sum-over)"
        panel.notes.append(Note("single_steps", text))
    if gaps.notna().any() and gaps.median() != matched.sizes[0]:
        how = "finer than" if gaps.median() == 0 else f"{gaps.median():g} step(s) apart in"
        raise InputError(f"The forecasts are {how} the actual values, which are {name}. {_TOTALS}")


def match(saved: SavedForecasts, panel: Panel, sum_over: Any) -> Matched:
    """The rows that are about a series of `panel`, to whose notes the others are added."""
    series = _find_series(saved, panel)
    if (series < 0).any():
        shows_target = not saved.ids or len(panel.targets) > 1 or (series < 0).all()
        keys = saved.rows.loc[series < 0, saved.ids + ["target_name"] * bool(shows_target)]
        names = tuple(" / ".join(parts) for parts in keys.drop_duplicates().itertuples(index=False))
        if (series < 0).all():
            raise InputError(
                f"No series of the forecasts, such as {names[0]!r}, has actual values. Those are of {panel.targets}, "
                f"in series such as {panel.name(0)!r}."
            )
        text = f"{len(names):,} series, such as {names[0]!r}, have no actual values, and are not scored"
        panel.notes.append(Note("no_actuals", text, names))
    rows = saved.rows[series >= 0]
    series = series[series >= 0]
    times = rows[saved.time]
    if rows.filter([saved.time, "origin", "model"]).assign(target_name=series).duplicated().any():
        raise InputError(
            f"The forecasts tell series apart by {saved.ids}, and the actual values by {list(panel.items.columns)}. "
            "Give the actual values the same id columns."
        )

    is_by_calendar = not isinstance(sum_over, int | None)
    if is_by_calendar:
        starts, sizes = _calendar_periods(panel, series, times, sum_over)
        is_on_grid = np.ones(len(rows), bool)
    else:
        starts, is_on_grid = _positions(panel, series, times)
        sizes = np.full(len(rows), sum_over or 1)
    if "origin" in rows:
        origins = _positions(panel, series, rows["origin"])[0] + 1
    else:
        origins = pd.Series(starts).groupby(series).transform("min").to_numpy()
    matched = Matched(rows, series, origins, starts, sizes)
    if not is_by_calendar:
        _check_steps(matched, is_on_grid, times, panel)
    if not is_on_grid.all():
        text = f"{(~is_on_grid).sum():,} row(s) fall between the times of the actual values, and are not scored"
        panel.notes.append(Note("between_times", text))
    return matched.take(is_on_grid)
