"""One window of a backtest: every series forecast from its origin, by steps that can see nothing beyond it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..forecasting.plan import Plan
from ..forecasting.steps import Forecast
from ..notes import Note
from ..series.arrays import concatenate
from ..series.future import cut_panel, extend
from ..series.panel import Panel
from ..series.ragged import Ragged

SHORTEST_HISTORY = 2
FEWEST_COMPANIONS = 8  # other series that a series with an origin of its own may learn from


def observed_before(series: Ragged, origins: np.ndarray) -> np.ndarray:
    """How many of each series' first `origins` points are not missing."""
    gaps = np.flatnonzero(np.isnan(series.values))
    kept = origins.clip(0, series.lengths)
    return kept - (np.searchsorted(gaps, series.offsets[:-1] + kept) - np.searchsorted(gaps, series.offsets[:-1]))


@dataclass(frozen=True)
class Window:
    """`origins` are by item, and `counts`, by series, says which are to be forecast."""

    panel: Panel
    origins: np.ndarray
    counts: np.ndarray
    horizon: int

    def _cohorts(self, is_pooled: bool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """(whether each item is due, the points that each keeps), the largest first.

        What is learned across series must not come from one that goes on after another's origin. So items with the same
        origin are forecast together, beside others that are cut at that time: as many as keep the work in proportion.
        """
        panel = self.panel
        width = len(panel.targets)
        is_due = np.asarray(self.counts.reshape(-1, width).any(1))
        if not is_pooled:
            yield is_due, self.origins * is_due
            return
        ticks = panel.first + self.origins * panel.calendar.step
        distinct, sizes = np.unique(ticks[is_due], return_counts=True)
        for tick in distinct[np.argsort(-sizes, kind="stable")]:
            due = is_due & (ticks == tick)
            kept = ((tick - panel.first) // panel.calendar.step).clip(0, panel.series.lengths[::width])
            has_history = observed_before(panel.series, np.repeat(kept, width)) >= SHORTEST_HISTORY
            others = np.flatnonzero(~due & has_history.reshape(-1, width).all(1))
            room = max(due.sum(), 2 * len(due) // len(distinct), FEWEST_COMPANIONS)
            points = self.origins * due
            others = others[:: max(-(-len(others) // room), 1)]
            points[others] = kept[others]
            yield due, points

    def forecast(self, plan: Plan, levels: Sequence[float]) -> tuple[np.ndarray, Ragged, Forecast, list[Note]]:
        """(the series that were forecast, their histories, their forecast, the notes on most of them)."""
        width = len(self.panel.targets)
        whole = extend(self.panel, self.origins * self.counts.reshape(len(self.origins), -1).any(1))
        rows = []
        histories = []
        forecasts = []
        notes = []
        for is_due, points in self._cohorts(plan.learns_across_series(self.panel)):
            items = np.flatnonzero(points)
            panel = cut_panel(whole, items, points[items], self.horizon)
            series = (items[:, None] * width + np.arange(width)).ravel()
            if (is_empty := observed_before(panel.series, panel.series.lengths) == 0).any():
                values = panel.series.values.copy()  # a target that begins later than its item needs a stand-in
                values[panel.series.offsets[1:][is_empty] - 1] = 0
                panel = replace(panel, series=Ragged(values, panel.series.offsets))
            kept = np.flatnonzero(self.counts[series] & is_due[series // width])
            forecasts.append(plan.predict(panel, self.horizon, levels).take(kept))
            rows.append(series[kept])
            histories.append(panel.series.take(kept))
            notes.append(panel.notes)
        return np.concatenate(rows), concatenate(histories), Forecast.join(forecasts), notes[0]
