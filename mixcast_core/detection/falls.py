"""Falls as log ratios, for days and coarser steps. Noise grows with the level, so half of a quiet Sunday is no more
in units than the noise of a busy Saturday, and only a ratio shows it."""

from typing import NamedTuple

import numpy as np

from ..stats.arithmetic import divide
from ..stats.running import running_median
from .batches import Batch
from .cycles import cycle_turns, from_median, smaller
from .null import Statistic, with_null

WEEK = 7  # the longest of the calendar's cycles that is followed, and the points whose median is the recent ratio
OFFSET = 0.05  # of the usual value is added to both sides of the ratio, so that a total outage has a finite size


class Falls(NamedTuple):
    """Each is (series, points)."""

    statistic: Statistic
    usual: np.ndarray  # the median of the same weekday in the nearest weeks, or of the nearest points


def falls(batch: Batch, periods: list[int], causal: bool, start: int) -> Falls:
    """From the observed point number `start` on. A fall counts only as far as it is also one from the days around."""
    period = max((period for period in periods if period <= WEEK), default=1)
    lags = np.tile(period * cycle_turns(causal), (len(batch.grid), 1))
    grid = batch.grid.astype(np.float32)
    values = batch.observed(grid)
    usual = values - batch.observed(from_median(grid, lags))
    share = divide(values, np.where((usual > 0) & (values >= 0), usual, 0), np.nan)
    logs = np.log(1 + OFFSET) - np.log(share + OFFSET)
    sizes = smaller(logs, logs - running_median(logs, WEEK, causal, "constant")).clip(0).astype(np.float32)
    return Falls(with_null(sizes, causal, start), usual[:, start:])
