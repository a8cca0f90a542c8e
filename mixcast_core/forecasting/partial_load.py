"""The step that passes over a last period that was only partly loaded, as when a job runs before the day is over."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..effects.dates.listed import read_holidays
from ..notes import Note
from ..series.future import cut_panel
from ..series.grid import show
from ..series.panel import Panel
from ..series.ragged import Ragged
from ..stats.arithmetic import divide, nanmean
from .backend import Request
from .steps import Forecast, Predict


@dataclass(frozen=True)
class PartialLoadSettings:
    """Set by judgement, and held by the cases in tests/core/test_ragged.py."""

    fewest_series: int = 3  # one or two low values are no evidence about a load
    cycles: int = 4  # earlier cycles whose same step says what is usual
    comparisons: int = 28  # earlier steps that show how far the table as a whole strays from that
    fewest_comparisons: int = 6
    deviations: float = 4.0  # how many of those standard deviations the last step must fall short by
    most_loaded: float = 0.85  # and the largest share of the usual amount that it may have
    low_share: float = 2 / 3  # of the series must be below their forecast; by chance, half are


SETTINGS = PartialLoadSettings()


def _last_rows(panel: Panel) -> np.ndarray:
    """The series of amounts, never negative, that have a value at the table's last time."""
    series = panel.series
    ticks = panel.first.repeat(len(panel.targets)) + series.observed_lengths() * panel.calendar.step
    is_amount = np.fmin.reduceat(series.values, series.offsets[:-1]) >= 0
    return np.flatnonzero((ticks == ticks.max()) & is_amount & (series.observed_counts() > SETTINGS.fewest_comparisons))


def _falls_short(series: Ragged, season: int) -> bool:
    """A quick test without the model: whether the series, each in its own scale, together end far below the usual."""
    ends = series.observed_lengths()
    season = season if np.median(ends) > season + SETTINGS.fewest_comparisons else 1
    steps = SETTINGS.comparisons + 1
    width = steps + SETTINGS.cycles * season
    values = series.windows(np.arange(len(series)), ends - width, width)
    values = divide(values, nanmean(values, 1, 0, keepdims=True), np.nan)
    earlier = np.stack([values[:, cycle * season :][:, :steps] for cycle in range(SETTINGS.cycles)])
    usual = nanmean(earlier, 0, np.nan)
    actual = values[:, -steps:]
    is_known = ~np.isnan(actual + usual)
    shares = divide(np.where(is_known, actual, 0).sum(0), np.where(is_known, usual, 0).sum(0), np.nan)
    before = shares[:-1][~np.isnan(shares[:-1])]
    if len(before) < SETTINGS.fewest_comparisons:
        return False
    low, typical, high = np.quantile(before, [0.16, 0.5, 0.84])  # a standard deviation each way, whatever holidays do
    limit = min(typical - SETTINGS.deviations * (high - low) / 2, SETTINGS.most_loaded * typical)
    return bool(shares[-1] < limit <= shares[-2])  # after two low steps, the level has changed


def _has_new_covariate(panel: Panel, items: np.ndarray, lasts: np.ndarray) -> bool:
    """Whether a covariate that had never changed does so at the last step, in most items. No fit knows its effect."""
    if panel.covariates is None:
        return False
    low, high = panel.covariates.cut(items, lasts, 0).ranges()
    latest = panel.covariates.past[panel.covariates.offsets[items] + lasts]
    return bool((((low == high) & (abs(latest - low) > 0)).mean(0) > 0.5).any())


def _is_holiday(time: Any, holidays: Any) -> bool:
    listed = read_holidays(holidays)
    day = np.datetime64(time.date(), "D").astype(np.int64)
    return listed is not None and day in listed.between(time.year, time.year)


@dataclass(frozen=True)
class PartialLoad:
    """The last step is suspect if the whole table falls short at once.

    It is then forecast from the steps before it, with its date and covariates. If they explain it, it stays.
    """

    holidays: Any

    def _unexplained(self, request: Request, rest: Predict, rows: np.ndarray) -> bool:
        panel = request.panel
        width = len(panel.targets)
        items, firsts = np.unique(rows // width, return_index=True)
        ends = panel.series.observed_lengths()
        lasts = ends[rows[firsts]] - 1
        if _is_holiday(panel.times(rows[:1], lasts[:1])[0], self.holidays) or _has_new_covariate(panel, items, lasts):
            return False
        before = cut_panel(panel, items, lasts, 1)
        values = np.where((before.series.observed_counts() == 0).repeat(before.series.lengths), 0, before.series.values)
        before = replace(before, series=Ragged(values, before.series.offsets))  # a target may begin at the last step
        expected = rest(replace(request, panel=before, horizon=1, levels=[0.5])).quantiles[:, 0, 0]
        expected = expected[np.searchsorted(items, rows // width) * width + rows % width]
        actual = panel.series.values[panel.series.offsets[rows] + ends[rows] - 1]
        is_active = expected > 0
        if is_active.sum() < SETTINGS.fewest_series:
            return False
        shares = actual[is_active] / expected[is_active]
        return bool((shares < 1).mean() >= SETTINGS.low_share and np.median(shares) < SETTINGS.most_loaded)

    def __call__(self, request: Request, rest: Predict) -> Forecast:
        panel = request.panel
        if len(panel.series) < SETTINGS.fewest_series or not panel.is_dated:
            return rest(request)
        rows = _last_rows(panel)
        is_suspect = len(rows) >= SETTINGS.fewest_series and _falls_short(
            panel.series.take(rows), panel.calendar.season
        )
        if not is_suspect or not self._unexplained(request, rest, rows):
            return rest(request)
        lasts = panel.series.observed_lengths()[rows] - 1
        text = (
            f"passed over {show(panel.times(rows[:1], lasts[:1])[0])}, which is far too low in most series at once, as "
            "if only partly loaded (`clean=False`, --no-clean, keeps every reading)"
        )
        panel.notes.append(Note("partial_load", text, panel.names(rows)))
        values = panel.series.values.copy()
        values[panel.series.offsets[rows] + lasts] = np.nan
        return rest(request.with_series(Ragged(values, panel.series.offsets)))
