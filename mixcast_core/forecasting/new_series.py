"""The step that gives a band to a series too new to show its own spread."""

import numpy as np

from ..series.panel import Panel
from ..stats.arithmetic import divide, nanmean
from ..stats.quantiles import normal_scores
from .backend import Request
from .steps import Forecast, Predict

# Set by judgement: nothing in one value can say how wrong it is. Deviations are shares of a series' size.
MOST_POINTS = 3  # of one value. More than that are a constant series
OWN_DEVIATION = 0.3  # how far a new series may stray beyond what the table's old ones do
USUAL_DEVIATION = 0.5  # what old series are taken to do, where the table has none
LARGEST_DEVIATION = 3.0  # keeps a series that hovers around zero from deciding for all
LENDER_POINTS = 256  # the latest ones of each old series


def _borrowed(panel: Panel, lenders: np.ndarray) -> tuple[float, float]:
    """(the typical size of these series, how far two of their values typically differ, as a share of it).

    The difference of two values has the standard deviation of one, times the root of 2.
    """
    if not len(lenders) or not panel.is_dated:  # series without dates are not known to be related
        return 0.0, USUAL_DEVIATION
    values = panel.series.windows(lenders, panel.series.observed_lengths()[lenders] - LENDER_POINTS, LENDER_POINTS)
    sizes = nanmean(np.abs(values), 1, 0)
    shares = divide(values, sizes[:, None], np.nan)
    deviations = np.sqrt(2 * nanmean((shares - nanmean(shares, 1, 0, keepdims=True)) ** 2, 1, 0))
    return float(np.median(sizes)), min(float(np.median(deviations)), LARGEST_DEVIATION)


def widen_new_series(request: Request, rest: Predict) -> Forecast:
    """A model gives a history of one value a band of no width. It gets a normal one, as wide as the table suggests."""
    forecast = rest(request)
    panel = request.panel
    series = panel.series
    counts = series.observed_counts()
    if len(request.levels) == 1 or counts.min() > MOST_POINTS:
        return forecast
    low = np.fmin.reduceat(series.values, series.offsets[:-1])
    is_flat = low == np.fmax.reduceat(series.values, series.offsets[:-1])
    is_new = is_flat & (counts <= MOST_POINTS) & panel.is_real
    targets = np.arange(len(series)) % len(panel.targets)
    is_wide_table = len(panel.items) == 1  # whose columns are its series
    for target in np.unique(targets[is_new]):
        lenders = np.flatnonzero(~is_flat & (counts > MOST_POINTS) & (is_wide_table | (targets == target)))
        size, deviation = _borrowed(panel, lenders)
        rows = np.flatnonzero(is_new & (targets == target))
        sizes = np.where(low[rows] != 0, np.abs(low[rows]), size or 1.0)
        offsets = np.outer(sizes * np.hypot(deviation, OWN_DEVIATION), normal_scores(request.levels))
        median = forecast.quantiles[rows][..., [list(request.levels).index(0.5)]]
        forecast.quantiles[rows] = median + offsets[:, None]
    panel.note_on("new_series", is_new, "only one value so far, so the band is a wide guess")
    return forecast
