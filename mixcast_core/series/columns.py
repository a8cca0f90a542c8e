"""Finding a table's id and value columns."""

import re
from collections.abc import Hashable, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files.names import ID_LIKE, ID_NAMES, TARGET_NAMES, is_unnamed, lookup, part_named, plain
from ..files.periods import period_of
from ..files.table import Column, Table

__all__ = ["ID_NAMES", "TARGET_NAMES", "combine", "find_ids", "find_targets", "is_unnamed", "lookup", "plain"]

_DESCRIBES_A_SERIES = re.compile(
    r"^(lat|lon|long|latitude|longitude|elevation|altitude|decimals|coordinate|unit_mult)$"
)
_PART_RANGES = {"year": (1500, 2200), "quarter": (1, 4), "month": (1, 12), "week": (1, 53), "day of the year": (1, 366)}


def combine(codes: Sequence[np.ndarray]) -> np.ndarray:
    """One code for each combination, numbered in order of first appearance."""
    joined = codes[0]
    for more in codes[1:]:
        joined = pd.factorize(joined * (more.max() + 1) + more)[0]
    return joined


def _numbers_rows(column: Column) -> bool:
    return plain(column.name) == "id" and column.codes.max() + 1 == len(column.codes) > 1


def find_ids(table: Table, time: np.ndarray | None) -> list[Hashable]:
    """The columns that tell series apart: those named so, and the fewest others that stop times from repeating."""
    free = {plain(name): name for name in table.free if not is_unnamed(name)}

    def repeats(names: Sequence[Hashable]) -> int:
        assert time is not None
        key = combine([table[name].codes for name in names]) * (time.max() + 1) + time if names else time
        if (key[1:] > key[:-1]).all():
            return 0
        return int((np.diff(np.sort(key)) == 0).sum())

    def is_key(name: Hashable) -> bool:  # unlike a row counter or a comment, it recurs
        return 2 * (table[name].codes.max() + 1) <= max(len(table), 2)

    has_values = len(free) > 1 or bool(table.values or table.origin.layout.target)
    is_one_time = time is not None and not time.any()  # then each row is a series
    ids = [free[name] for name in ID_NAMES if name in free and has_values]
    ids = [name for name in ids if is_one_time or not _numbers_rows(table[name])][:1]
    if ids and plain(ids[0]) in ("id", "series") and not is_key(ids[0]) and (time is None or not repeats([])):
        ids = []
    others = [name for key, name in free.items() if name not in ids and key not in TARGET_NAMES]
    left = 0 if time is None else repeats(ids)
    if left <= len(table) // 10 or (left == 1 and len(table) < 4):
        if ids:
            return ids
        for name in others:  # one series with a label, or several that follow one another
            column = table[name]
            if column.kind != "number" and is_key(name) and (column.head(2000).labels[0] >= 0).all():
                tells_apart = time is None or left > 0  # else it is a covariate, unless it is constant
                in_blocks = (np.diff(column.codes) >= 0).all() and (period_of(column.sample[0]) or "-")[0] != "month"
                if not column.codes.any() or (tells_apart and (in_blocks or ID_LIKE.search(plain(name)))):
                    return [name]
        return []
    likely = [name for name in others if table[name].kind != "number" or ID_LIKE.search(plain(name))]
    numbered = [name for name in (others if table.values else others[:-1]) if name not in likely]
    numbered = [name for name in numbered if table[name].holds_whole_numbers]
    keys = [name for name in likely + numbered if is_key(name)][:8]
    best = ids
    fewest = left // 10 + 1
    for size in (1, 2, 3):
        for names in combinations(keys, size):
            count = repeats([*ids, *names])
            if count < fewest and 2 * combine([table[name].codes for name in names]).max() < len(table):
                best = [*ids, *names]
                fewest = count
            if not fewest:
                return best
    return best


def _is_no_measure(column: Column, group: np.ndarray, has_time: bool) -> bool:
    """Whether a column of numbers only repeats part of the time, or gives each series' code or place."""
    name = plain(column.name)
    if (ID_LIKE.search(name) and re.search("id|code|no|nbr|number|stn|station", name)) or _DESCRIBES_A_SERIES.search(
        name
    ):
        return combine([group, column.codes]).max() == group.max()
    is_decimal_year = "decimal" in name and bool(re.search("date|year", name))
    part = "year" if is_decimal_year else part_named(name) if len(name) > 2 else None
    if not has_time or part not in _PART_RANGES or not (is_decimal_year or column.holds_whole_numbers):
        return False
    low, high = _PART_RANGES[part]
    return bool(low <= np.nanmin(values := column.numbers()) <= np.nanmax(values) <= high)


def find_targets(
    table: Table, taken: Sequence[Hashable], group: np.ndarray, static: Sequence[Hashable] = ()
) -> list[Hashable]:
    """A column named `target` or `y`; or else every numeric one. `group` numbers each row's series.

    A note names the other columns, but for the `static` ones, which are used.
    """
    free = [name for name in table.values or table.columns if name not in taken]
    keys = [plain(name) for name in free]
    is_named = [key in ("target", "obs_value") or (key == "y" and "x" not in keys) for key in keys]
    named = [name for name, is_target in zip(free, is_named, strict=True) if is_target][:1]
    targets = []
    for name in named or free:
        column = table[name]
        if column.is_datetime or (column.is_flag and len(free) > 1):
            continue
        if not named and len(free) > 1:
            if not column.is_numeric and not column.observed.any():
                continue
            counts = is_unnamed(name) or plain(name) in ("id", "index", "row", "no", "#")
            if counts and (_numbers_rows(column) or column.counts_rows):
                continue
        if named or (table.values and len(free) == 1) or column.parsed.share >= 0.5:
            targets.append(name)
    if not targets:
        shown = list(table.columns[:30])
        raise InputError(f"Found no numeric column to use among {shown}. Name one with `target` (--target).")
    targets = [name for name in targets if not _is_no_measure(table[name], group, table.time is not None)] or targets
    used = {*targets, *static}
    if ignored := [repr(name) for name in free if name not in used and not is_unnamed(name)]:
        table.note("unused_columns", f"not used: {', '.join(ignored[:8])}{', ...' if len(ignored) > 8 else ''}")
    return targets
