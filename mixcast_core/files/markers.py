"""Numbers that stand for a missing reading, such as -999."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

_NINES = [float(f"{'9' * whole}.{'9' * part}") for whole in range(1, 10) for part in range(5)]
_FILLS = [32767, 32768, 65535, 2**31 - 1, 2**31, 1e20, 1e30, 1e34, 1e36, 9.96921e36, 9.969209968386869e36, 3.4028235e38]
_LOW = [-size for size in (*_NINES, *_FILLS, 888, 8888, 88888, 7777, 6999, 999000) if size > 9]
_HIGH = [size for size in (*_NINES, *_FILLS) if size >= 99 and size not in (32768, 2**31)]
_USUAL = np.unique([*_LOW, *_HIGH, *np.array([*_LOW, *_HIGH], np.float32)])  # a file may hold them in single precision


def _is_marker(value: float, count: int, rest: np.ndarray) -> bool:
    """Whether a usual marker lies far enough outside the `rest` of its series. A likelier number must lie farther."""
    if not len(rest):
        return value < -99.5
    low = rest.min()
    high = rest.max()
    if value < 0:
        if value < -99.5:
            return bool(low - value > 2 * (high - low) or low > value / 3)
        return bool(count > 1 and low > value / 2 and low - value > (high - low) / 2)
    size = max(-low, high)
    kinds = len(np.unique(rest))
    if value < 999:
        return bool(count > 2 and value > 4 * size and kinds >= 20 and (rest % 1).any())
    return bool(value > 2.5 * size and kinds >= 5 and (count > 1 or value % 1 or value > 1e9))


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
    outside = np.where(suspects < 0, suspects < low[owners], suspects > 2.5 * high[owners])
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
    if (named is None or len(named)) and (usual := (values < -9) | (values >= 99)).any():
        usual[usual] = pd.Index(values[usual]).isin(_USUAL)
        if (usual := usual & ~found).any():
            group = np.zeros(len(values), np.int64) if group is None else group
            found |= _far_markers(np.where(found, np.nan, values), usual, group)
    return found


def marker_note(markers: np.ndarray, named: Sequence[float | str] | None, where: str) -> str:
    """What to say of the values that were taken as missing."""
    kinds = np.unique(markers)
    shown = ", ".join(f"{kind:.7g}" for kind in kinds[:4])
    remedy = "" if named else " (`missing_values=[]` or --missing-values none keeps them)"
    return f"took {len(markers):,} value(s) of {shown} in {where} as missing{remedy}"
