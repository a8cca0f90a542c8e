"""Numbers that stand for a missing reading, such as -999."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

_NINES = [float(f"{'9' * whole}.{'9' * part}") for whole in range(1, 10) for part in range(5)]
_FILLS = [32767, 32768, 65535, 2**31 - 1, 2**31, 1e20, 1e30, 1e34, 1e36, 9.96921e36, 9.969209968386869e36, 3.4028235e38]
_LOW = [-size for size in (*_NINES, *_FILLS, 888, 8888, 88888, 7777, 6999, 999000) if size > 9]
_HIGH = [size for size in (*_NINES, *_FILLS) if size >= 99 and size not in (32768, 2**31)]
_USUAL = np.unique([*_LOW, *_HIGH, *np.array([*_LOW, *_HIGH], np.float32)])  # a file may hold them in single precision


# How far outside the rest of its series a marker must lie. The likelier a number is as a reading, the more it takes.
UNLIKELY_LOW = -99.5  # below it, one marker suffices if the rest ...
RANGES_AWAY = 2  # ... lies this many of its ranges away, or ...
LOW_SHARE = 1 / 3  # ... stays above this share of the marker
LIKELY_LOW_SHARE = 1 / 2  # for -9.9 to -99: of the marker, and of the rest's range
UNLIKELY_HIGH = 999
HIGH_RATIO = 2.5  # to the largest of the rest ...
HIGH_KINDS = 5  # ... which has this many different values
LIKELY_HIGH_RATIO = 4  # the same for 99 to 99.99
LIKELY_HIGH_KINDS = 20
LIKELY_HIGH_COUNT = 3
NO_SPIKE = 1e9  # above it, even a single whole marker is one
MOST_SHOWN = 4


def _is_marker(value: float, count: int, rest: np.ndarray) -> bool:
    """Whether a usual marker, which occurs `count` times, lies far enough outside the `rest` of its series."""
    if not len(rest):
        return value < UNLIKELY_LOW
    low = rest.min()
    high = rest.max()
    if value < UNLIKELY_LOW:
        return bool(low - value > RANGES_AWAY * (high - low) or low > LOW_SHARE * value)
    if value < 0:
        return bool(count > 1 and low > LIKELY_LOW_SHARE * value and low - value > LIKELY_LOW_SHARE * (high - low))
    size = max(-low, high)
    kinds = len(np.unique(rest))
    if value < UNLIKELY_HIGH:
        is_varied = kinds >= LIKELY_HIGH_KINDS and (rest % 1).any()
        return bool(count >= LIKELY_HIGH_COUNT and value > LIKELY_HIGH_RATIO * size and is_varied)
    return bool(value > HIGH_RATIO * size and kinds >= HIGH_KINDS and (count > 1 or value % 1 or value > NO_SPIKE))


def _far_markers(values: np.ndarray, usual: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Which of the `usual` values are markers in their own series."""
    found = np.zeros(len(values), bool)
    size = group.max() + 1
    low = np.full(size, np.inf)
    high = np.full(size, -np.inf)
    rest = ~usual & np.isfinite(values)
    np.minimum.at(low, group[rest], values[rest])
    np.maximum.at(high, group[rest], values[rest])
    suspects = values[usual]
    owners = group[usual]
    outside = np.where(suspects < 0, suspects < low[owners], suspects > HIGH_RATIO * high[owners])
    rows = np.flatnonzero(np.isin(group, owners[outside]))
    rows = rows[group[rows].argsort(kind="stable")]
    for own in np.split(rows, np.flatnonzero(np.diff(group[rows])) + 1):
        marked = own[usual[own]]
        others = values[own[rest[own]]]
        for value, count in zip(*np.unique(values[marked], return_counts=True), strict=True):
            if _is_marker(value, count, others):
                found[marked[values[marked] == value]] = True
    return found


def find_markers(values: np.ndarray, named: Sequence[float | str] | None, group: np.ndarray | None) -> np.ndarray:
    """Which values are markers: those `named`, and unless that is empty, the usual ones far outside their `group`."""
    found = np.zeros(len(values), bool)
    for marker in named or ():
        if not isinstance(marker, str):
            with np.errstate(over="ignore"):
                found |= (values == marker) | (values == float(np.float32(marker)) if marker % 1 else False)
    if (named is None or len(named)) and (usual := (values <= np.float32(max(_LOW))) | (values >= min(_HIGH))).any():
        usual[usual] = pd.Index(values[usual]).isin(_USUAL)
        if (usual := usual & ~found).any():
            group = np.zeros(len(values), np.int64) if group is None else group
            found |= _far_markers(np.where(found, np.nan, values), usual, group)
    return found


def marker_note(markers: np.ndarray, named: Sequence[float | str] | None, where: str) -> str:
    """What to say of the values that were taken as missing."""
    kinds = np.unique(markers)
    shown = ", ".join(f"{kind:.7g}" for kind in kinds[:MOST_SHOWN])
    remedy = "" if named else " (`missing_values=[]` or --missing-values none keeps them)"
    return f"took {len(markers):,} value(s) of {shown} in {where} as missing{remedy}"
