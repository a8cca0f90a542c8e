"""A statistic's empirical null distribution: how large it gets in this series when nothing is wrong."""

from typing import NamedTuple

import numpy as np

from ..stats.arithmetic import nanmean
from ..stats.order import lower_quantile
from ..stats.running import running_max
from .stages import FEWEST, WARM_UP, shifted, stages

BLOCK = 32  # the points of a block, of which the maximum is taken; fewer in a series of under BLOCKS blocks
BLOCKS = 64
SEPARATION = 2  # a block maximum is a peak of its own if no block this near has a higher one
FAULTS = 3  # the highest peaks, which may be faults. Causally the judged point is not among them, so one fewer
PEAKS = 5  # after those, whose mean is the recurring peak
BODY = 0.8  # the quantile that stands for the body of the distribution


class Null(NamedTuple):
    """Each is (series, points), or (series, 1) for one stage."""

    highest: np.ndarray
    peak: np.ndarray  # the recurring peak: a few faults cannot raise it, and whatever recurs does
    body: np.ndarray
    observed: np.ndarray  # the number of points that these come from


class Statistic(NamedTuple):
    """Something measured at each point, with its null distribution there. NaN where there is none."""

    size: np.ndarray
    null: Null


def summarise(sizes: np.ndarray, causal: bool, block: int = BLOCK, body: float = BODY) -> Null:
    """The null distribution of each row, from its declustered block maxima."""
    length = sizes.shape[1]
    maxima = np.fmax.reduceat(sizes, np.arange(0, length, np.clip(length // BLOCKS, 1, block)), axis=1)
    is_peak = maxima >= running_max(np.fmax(maxima, -np.inf), SEPARATION, SEPARATION)
    peaks = -np.sort(np.where(is_peak, -maxima, np.nan))
    faults = FAULTS - causal
    recurring = nanmean(peaks[:, faults : faults + PEAKS], 1, np.nan, keepdims=True)
    quantile = lower_quantile(sizes, body)
    observed = (~np.isnan(sizes)).sum(1, keepdims=True, dtype=sizes.dtype)
    observed[observed < (WARM_UP if causal else FEWEST)] = np.nan
    return Null(peaks[:, :1], np.fmax(recurring, quantile), quantile, observed)


def with_null(sizes: np.ndarray, causal: bool, start: int, block: int = BLOCK, body: float = BODY) -> Statistic:
    """The `sizes` from `start` on, each with the null distribution of its stage."""
    null = np.full((len(Null._fields), len(sizes), sizes.shape[1] - start), np.nan, sizes.dtype)
    for judged, known in stages(sizes.shape[1], causal, start, prompt=True):
        null[..., shifted(judged, start)] = summarise(sizes[:, known], causal, block, body)
    return Statistic(sizes[:, start:], Null(*null))


def without_faults(sizes: np.ndarray, faults: np.ndarray | None) -> np.ndarray:
    """Cut the sizes at `faults` down to ordinary ones, so that they make no room for other faults."""
    return sizes if faults is None else np.where(faults, sizes.clip(max=lower_quantile(sizes, BODY)), sizes)
