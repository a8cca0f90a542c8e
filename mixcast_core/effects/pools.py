"""The series of a table that learn their covariates' effects together, as arrays that end at the origin."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..series.calendar import DAY
from ..series.covariates import Covariates
from ..series.panel import Panel
from ..series.ragged import Ragged
from .adjustment import ends
from .clock import Clock, local_times, steps_per_day
from .features import MAX_COLUMNS

LONGEST = 35_100  # points of each history: four years of hours
POOL_VALUES = 80_000_000  # about how many numbers a pool's regression holds, which bounds memory
MAX_KINDS = 5  # static columns whose values have effects of their own


@dataclass(frozen=True)
class Pool:
    rows: np.ndarray  # of the panel's series
    history: np.ndarray  # (series, past), NaN before a series starts
    covariates: np.ndarray  # (covariates, series, past + horizon)
    clock: Clock
    units: list[np.ndarray]  # as `regression.fit` takes them

    def as_panel(self, panel: Panel, history: np.ndarray) -> Panel:
        """Other values for the pool's series, on their own times."""
        count, past = history.shape
        lengths = panel.series.lengths[self.rows]
        kept = np.minimum(lengths, past)
        series = Ragged.from_matrix(history).slices(np.arange(count), past - kept, np.full(count, past))
        first = panel.first[self.rows // len(panel.targets)] + (lengths - kept) * panel.calendar.step
        return replace(
            panel,
            series=series,
            items=pd.DataFrame(index=range(count)),
            targets=[""],
            first=first,
            covariates=None,
            static=None,
            stand_ins=None,
        )


def _kinds(panel: Panel, covariates: Covariates) -> list[np.ndarray]:
    """Ways to group the series: by target, by each of several id columns, and by each static column.

    A number such as a floor area is cut into five classes.
    """
    low, high = covariates.ranges()
    labels = [pd.factorize(column, sort=True)[0] for _, column in panel.items.items()]
    for at in np.flatnonzero(~(high > low).any(0)):
        codes = pd.factorize(low[:, at], sort=True)[0]
        ranks = np.searchsorted(np.sort(codes), codes)
        labels.append(codes if covariates.categorical[at] or codes.max() < 8 else ranks * 5 // len(ranks))
    width = len(panel.targets)
    kinds = [np.tile(np.arange(width), len(low)), *(codes.repeat(width) for codes in labels)]
    return [codes for codes in kinds if 1 < len(np.unique(codes)) <= len(codes) / 2]


def _units(kinds: list[np.ndarray], count: int) -> list[np.ndarray]:
    units = [np.zeros(count, np.int64)]
    for codes in (pd.factorize(codes)[0] for codes in kinds):
        if 0 < codes.max() < count / 2 and not any((codes == other).all() for other in units):
            units.append(codes)
    return sorted(units, key=np.max)[: 1 + MAX_KINDS] + [np.arange(count)] * (count > 1)


def pools(panel: Panel, covariates: Covariates, horizon: int) -> Iterator[Pool]:
    """All series in one pool where memory allows; else those of a kind, and of about one length, stay together."""
    per_day = steps_per_day(panel)
    lengths = panel.series.lengths.clip(None, LONGEST)
    kinds = _kinds(panel, covariates)
    width = len(covariates.names)
    columns = min(MAX_COLUMNS, (80 + 70 * width) if (per_day or 0) > 1 else (50 + 20 * width))
    order = np.lexsort([*sorted(kinds, key=np.max), -np.ceil(np.log2(lengths.clip(1024)))])
    while len(order):
        steps = np.maximum.accumulate(lengths[order[: POOL_VALUES // columns**2]])
        room = max(((steps + horizon + 2 * columns) * np.arange(1, len(steps) + 1) <= POOL_VALUES // columns).sum(), 1)
        rows, order = np.split(order, [-(-len(order) // -(-len(order) // room))])  # in parts of equal size
        past = int(lengths[rows].max())
        items = rows // len(panel.targets)
        places = covariates.offsets[items + 1, None] + np.arange(-past, 0)
        values = np.full((width, len(rows), past + horizon), np.nan)
        values[..., :past] = np.moveaxis(covariates.past[places.clip(0)], 2, 0)
        values[..., :past][:, places < covariates.offsets[items, None]] = np.nan
        ahead = covariates.future[items, :horizon]
        values[..., past : past + ahead.shape[1]] = np.moveaxis(ahead, 2, 0)
        days = np.arange(past + horizon)[None] if per_day is None else local_times(panel, rows, past, horizon) / DAY
        yield Pool(
            rows,
            ends(panel.series, past, rows),
            values,
            Clock(days, per_day or 1, panel.calendar.season, per_day is not None),
            _units([codes[rows] for codes in kinds], len(rows)),
        )
