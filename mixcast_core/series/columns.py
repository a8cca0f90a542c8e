"""Finding a table's id and value columns."""

import re
from collections.abc import Hashable, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files.column import HEAD_ROWS
from ..files.names import (
    DURATION_LIKE,
    ID_LIKE,
    ID_NAMES,
    MOST_COLUMNS_NOTED,
    MOST_COLUMNS_SHOWN,
    TARGET_NAMES,
    is_unnamed,
    listed,
    lookup,
    plain,
    words_in,
)
from ..files.periods import period_of
from ..files.table import Column, Table
from .labels import describes_series, is_code, numbers_rows, repeats_the_time

__all__ = ["ID_NAMES", "TARGET_NAMES", "combine", "find_ids", "find_targets", "is_unnamed", "lookup", "plain"]

STRAY_REPEATS = 10  # one row in this many may repeat a time, and not call for ids; and ids must leave this few of them
FEWEST_ROWS_FOR_IDS = 4  # where a time repeats only once
MOST_KEYS = 8  # columns that are tried as ids ...
MOST_IDS = 3  # ... and how many of them at a time
_NAMES_A_SOURCE = re.compile(r"^(entity|sensor|meter|device)(_id|_name)?$")


def combine(codes: Sequence[np.ndarray]) -> np.ndarray:
    """One code for each combination, numbered in order of first appearance."""
    joined = codes[0]
    for more in codes[1:]:
        joined = pd.factorize(joined * (more.max() + 1) + more)[0]
    return joined


def _names_each_row(column: Column) -> bool:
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

    def is_nameless(names: Sequence[Hashable]) -> bool:
        return bool(np.all([table[name].is_blank for name in names], axis=0).any())

    has_values = len(free) > 1 or bool(table.values or table.layout.target)
    is_one_time = time is not None and not time.any()  # then each row is a series
    ids = [free[name] for name in ID_NAMES if name in free and has_values]
    ids = [name for name in ids if is_one_time or not _names_each_row(table[name])][:1]
    if ids and plain(ids[0]) in ("id", "series") and not table[ids[0]].recurs and (time is None or not repeats([])):
        ids = []
    others = [name for key, name in free.items() if name not in ids and key not in TARGET_NAMES]
    left = 0 if time is None else repeats(ids)
    if left <= len(table) // STRAY_REPEATS or (left == 1 and len(table) < FEWEST_ROWS_FOR_IDS):
        if ids:
            return ids
        for name in others:  # one series with a label, or several that follow one another
            column = table[name]
            if column.kind != "number" and column.recurs and (column.head(HEAD_ROWS).labels[0] >= 0).all():
                tells_apart = time is None or left > 0  # else it is a covariate, unless it is constant
                if _NAMES_A_SOURCE.search(plain(name)):  # each reports at moments of its own
                    return [name]
                in_blocks = (np.diff(column.codes) >= 0).all() and (period_of(column.sample[0]) or "-")[0] != "month"
                if not column.codes.any() or (tells_apart and (in_blocks or ID_LIKE.search(plain(name)))):
                    return [name]
        return []
    likely = [name for name in others if table[name].kind != "number" or ID_LIKE.search(plain(name))]
    numbered = [name for name in (others if table.values else others[:-1]) if name not in likely]
    numbered = [name for name in numbered if table[name].holds_whole_numbers]
    keys = [name for name in likely + numbered if table[name].recurs][:MOST_KEYS]
    best = ids
    fewest = left // STRAY_REPEATS + 1
    for size in range(1, MOST_IDS + 1):
        for names in combinations(keys, size):
            count = repeats([*ids, *names])
            names_more = count == fewest and best != ids and is_nameless(best) and not is_nameless([*ids, *names])
            if (count < fewest or names_more) and 2 * combine([table[name].codes for name in names]).max() < len(table):
                best = [*ids, *names]
                fewest = count
                if not fewest and not is_nameless(best):
                    return best
    return best


def _is_numeric(column: Column, is_alone: bool) -> bool:
    """Whether a column may be a default target. One that is not `is_alone` must have values, and be no flag."""
    if column.is_datetime or (not is_alone and (column.is_flag or not (column.is_numeric or column.observed.any()))):
        return False
    is_duration = column.parsed.is_duration and bool(DURATION_LIKE.search(words_in(column.name)))
    return is_duration or 2 * column.parsed.share >= 1


def _measures(table: Table, free: list[Hashable], group: np.ndarray) -> list[Hashable]:
    """The numeric columns, less labels. What may be a label or a measure is a measure if there is no other."""
    numeric = [name for name in free if _is_numeric(table[name], is_alone=len(free) == 1)]
    numeric = numeric or [name for name in free if not table[name].is_datetime and table[name].parsed.unit]
    if len(table.columns) == 1:
        return numeric
    numeric = [name for name in numeric if not is_code(table[name])]
    doubtful = [
        name
        for name in numeric
        if numbers_rows(table, table[name])
        or (describes_series(table[name]) and combine([group, table[name].codes]).max() == group.max())
        or (table.time is not None and repeats_the_time(table[name]))
    ]
    return [name for name in numeric if name not in doubtful] or [
        name for name in numeric if len(free) == 1 or not numbers_rows(table, table[name])
    ]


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
    named = [name for name in named if not table[name].is_datetime]
    targets = named or (free if table.values and len(free) == 1 else _measures(table, free, group))
    if not targets:
        for name in free:
            table[name].check_calculated()
        shown = list(table.columns[:MOST_COLUMNS_SHOWN])
        raise InputError(
            f"Found no numeric column to use among {shown}; codes and row numbers do not count. Name one with `target` "
            "(--target); or to count the rows, add a column of ones."
        )
    used = {*targets, *static}
    if ignored := [name for name in free if name not in used and not is_unnamed(name)]:
        table.note("unused_columns", f"not used: {listed(ignored, MOST_COLUMNS_NOTED)}")
    return targets
