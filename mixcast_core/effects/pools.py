"""The series of a table that learn together, as arrays that end at each one's origin."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..series.calendar import DAY
from ..series.covariates import Covariates
from ..series.panel import Panel
from ..series.ragged import Ragged
from .adjustment import ends
from .clock import Clock, end_ticks, local_times, steps_per_day, steps_per_year
from .settings import CovariateSettings
from .year import Years

POOL_VALUES = 80_000_000  # about how many numbers a pool holds, which bounds memory
COPIES = 12  # of each history, that a pool without covariates holds
MOST_KINDS = 5  # ways to group the series
CLASSES = 5  # into which a static number is cut, unless its values recur
SHORT = 1024  # steps, below which series share a pool whatever their lengths


@dataclass(frozen=True)
class Pool:
    panel: Panel
    rows: np.ndarray  # of the panel's series
    history: np.ndarray  # (series, past), NaN before a series starts
    covariates: np.ndarray  # (covariates, series, past + horizon)
    clock: Clock
    groups: list[np.ndarray]  # ways to group the series, coarsest first: the table, then its kinds

    @property
    def years(self) -> Years:
        return Years(steps_per_year(self.panel))

    @property
    def behind(self) -> np.ndarray:
        """The steps by which each series ends before the pool's latest."""
        ticks = end_ticks(self.panel, self.rows)
        return np.round((ticks.max() - ticks) / self.panel.calendar.step).astype(int)

    def take(self, rows: np.ndarray) -> "Pool":
        """Some of its series."""
        days = self.clock.days
        clock = replace(self.clock, days=days if len(days) == 1 else days[rows])
        groups = [np.unique(group[rows], return_inverse=True)[1] for group in self.groups]
        return Pool(self.panel, self.rows[rows], self.history[rows], self.covariates[:, rows], clock, groups)

    def as_panel(self, series: Ragged) -> Panel:
        """Other values for the ends of the pool's series, on their own times. Each is an item."""
        return replace(
            self.panel,
            series=series,
            items=pd.DataFrame(index=range(len(series))),
            targets=[""],
            first=end_ticks(self.panel, self.rows) - series.lengths * self.panel.calendar.step,
            percent=[False],
            covariates=None,
            static=None,
            stand_ins=None,
        )

    def ragged(self, history: np.ndarray) -> Ragged:
        """Other values for the pool's histories, without the padding before each."""
        count, past = history.shape
        starts = (past - self.panel.series.lengths[self.rows]).clip(0)
        return Ragged.from_matrix(history).slices(np.arange(count), starts, np.full(count, past))


def _labels(column: pd.Series, is_amount: bool) -> np.ndarray:
    """A number for each value. An amount that seldom recurs, such as a floor area, is cut into classes."""
    codes, values = pd.factorize(column, sort=is_amount, use_na_sentinel=False)
    if is_amount and 2 * len(values) > len(codes):
        return np.searchsorted(np.sort(codes), codes) * CLASSES // len(codes)
    return codes


def _kinds(panel: Panel) -> list[np.ndarray]:
    """Ways to group the series: by target, by each of several id columns, and by each column that never varies."""
    labels = [_labels(column, False) for _, column in panel.items.items()]
    if panel.static is not None:
        labels += [_labels(column, pd.api.types.is_numeric_dtype(column)) for _, column in panel.static.items()]
    if (covariates := panel.covariates) is not None:
        low, high = covariates.ranges()
        for at in np.flatnonzero(~(high > low).any(0)):
            labels.append(_labels(pd.Series(low[:, at]), not covariates.categorical[at]))
    width = len(panel.targets)
    kinds = [np.tile(np.arange(width), len(panel.items)), *(codes.repeat(width) for codes in labels)]
    return sorted((codes for codes in kinds if 1 < len(np.unique(codes)) <= len(codes) / 2), key=np.max)


def _groups(kinds: list[np.ndarray], count: int) -> list[np.ndarray]:
    groups = [np.zeros(count, np.int64)]
    for codes in (pd.factorize(codes)[0] for codes in kinds):
        if codes.max() < count / 2 and not any((codes == other).all() for other in groups):
            groups.append(codes)
    return sorted(groups, key=np.max)[: 1 + MOST_KINDS]


def _covariates_of(covariates: Covariates | None, items: np.ndarray, past: int, horizon: int) -> np.ndarray:
    if covariates is None:
        return np.empty((0, len(items), past + horizon))
    places = covariates.offsets[items + 1, None] + np.arange(-past, 0)
    values = np.full((len(covariates.names), len(items), past + horizon), np.nan)
    values[..., :past] = np.moveaxis(covariates.past[places.clip(0)], 2, 0)
    values[..., :past][:, places < covariates.offsets[items, None]] = np.nan
    ahead = covariates.future[items, :horizon]
    values[..., past : past + ahead.shape[1]] = np.moveaxis(ahead, 2, 0)
    return values


def pools(panel: Panel, horizon: int, settings: CovariateSettings) -> Iterator[Pool]:
    """All series in one pool where memory allows; else those of a kind stay together."""
    per_day = steps_per_day(panel)
    lengths = panel.series.lengths
    kinds = _kinds(panel)
    columns = COPIES
    keys = [np.zeros(len(lengths)), *kinds]
    if panel.covariates is not None:
        lengths = lengths.clip(max=settings.longest)
        count = len(panel.covariates.names)
        # About what `features.build` makes: of the clock, and of each covariate.
        columns = min(settings.most_columns, (80 + 70 * count) if (per_day or 0) > 1 else (50 + 20 * count))
        keys.append(-np.ceil(np.log2(lengths.clip(SHORT))))
    order = np.lexsort(keys)
    while len(order):
        steps = np.maximum.accumulate(lengths[order[: POOL_VALUES // columns**2]])
        values = (steps + horizon + 2 * columns) * np.arange(1, len(steps) + 1) * columns
        parts = -(-len(order) // max((values <= POOL_VALUES).sum(), 1))
        rows, order = np.split(order, [-(-len(order) // parts)])
        past = int(lengths[rows].max())
        days = np.arange(past + horizon)[None] if per_day is None else local_times(panel, rows, past, horizon) / DAY
        yield Pool(
            panel,
            rows,
            ends(panel.series, past, rows),
            _covariates_of(panel.covariates, rows // len(panel.targets), past, horizon),
            Clock(days, per_day or 1, panel.calendar.season, per_day is not None),
            _groups([codes[rows] for codes in kinds], len(rows)),
        )
