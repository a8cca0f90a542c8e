"""Telling a wild point in a short history from a peak that will come again."""

import torch
from torch import Tensor

from .seasonality import CALENDAR_PERIODS

MOST = 3  # wild points on each side
SHORTEST, LONGEST = 16, 256  # observed points. In a longer history a few wild ones barely move the scale
MARGIN = 1.0  # how far outside the range of the other points a wild one lies, in units of that range
_RECURRING = (*CALENDAR_PERIODS, 51, 53)  # a holiday can move by a week


def drop_wild_points(series: Tensor) -> Tensor:
    """(series, time) with the few points that lie far outside the range of all others made missing.

    Nothing is dropped where two on one side are a calendar period apart, as seasonal peaks are; where one is the
    latest, and may start a new level; or where most of the history is one value, as in intermittent demand.
    """
    observed = (~series.isnan()).sum(1)
    rows = ((observed >= SHORTEST) & (observed <= LONGEST)).nonzero()[:, 0]
    if not len(rows):
        return series
    values = series[rows]
    high = values.nan_to_num(-torch.inf).topk(MOST + 1).values[:, -1:]
    low = values.nan_to_num(torch.inf).topk(MOST + 1, largest=False).values[:, -1:]
    side = (values > high + MARGIN * (high - low)).char() - (values < low - MARGIN * (high - low)).char()
    if not (found := (side != 0).any(1)).any():
        return series
    rows, values, side = rows[found], values[found], side[found]
    wild = side != 0
    is_kept = wild[:, -1] | (2 * (values == values.nanmedian(1, keepdim=True).values).sum(1) > observed[rows])
    for period in (period for period in _RECURRING if period < wild.shape[1]):
        is_kept |= (side[:, period:] * side[:, :-period] > 0).any(1)
    return series.index_put((rows,), values.masked_fill(wild & ~is_kept[:, None], torch.nan))
