"""What a point may be compared with. Every statistic is taken through these, which is what makes `causal` hold."""

from collections.abc import Iterator

import numpy as np

MEMORY = 16384  # the points from which a stage learns what is usual
FEWEST = 8  # with fewer points nothing is judged
WARM_UP = 16  # causally, so many points come before the first that is judged


def stages(length: int, causal: bool, memory: int = MEMORY, growth: float = 0.125) -> Iterator[tuple[slice, slice]]:
    """(the points to judge, the points to judge them by): those around them or, if `causal`, those before them.

    A causal stage is `growth` times as long as what it knows. It begins at the same position whatever the length, so
    that later points change nothing.
    """
    start = WARM_UP if causal else 0
    while start < length and length >= FEWEST:
        if causal:
            known = slice(max(start - memory, 0), start)
            stop = start + int(growth * min(start, memory))
        else:
            stop = length if length <= memory else start + memory // 4
            first = max(min((start + stop - memory) // 2, length - memory), 0)
            known = slice(first, min(first + memory, length))
        yield slice(start, min(stop, length)), known
        start = stop


def running_median(values: np.ndarray, width: int, causal: bool) -> np.ndarray:
    """Of the odd `width` of points around each, or ending at it, passing over NaN. A fault's edges stay in place."""
    from scipy import ndimage

    result = values.copy()
    seen = ~np.isnan(values)
    if width > 1 and seen.any():
        padded = np.pad(values[seen], (width - 1, 0), "edge") if causal else np.pad(values[seen], width // 2, "reflect")
        result[seen] = ndimage.median_filter(padded, width)[width // 2 :][: seen.sum()]
    return result


def running_max(values: np.ndarray, width: int, ahead: bool = False) -> np.ndarray:
    """Of the `width` points that end at each, or that begin at it."""
    from scipy import ndimage

    return ndimage.maximum_filter1d(values, width, origin=-(width // 2) if ahead else (width - 1) // 2, mode="nearest")
