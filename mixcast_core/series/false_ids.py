"""A safety net for the layouts that no recogniser knows: ids that are really a part of the date."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files.dates import LIKELY_YEARS, POSSIBLE_YEARS, within
from ..files.names import ID_LIKE, names_a_time, part_named, plain
from ..files.options import Layout
from ..files.periods import COUNTS, SHORTEST_MONTH, day_of_any_year, period_of
from ..files.table import Column, Table

IDS_LIKE_PERIODS = (3, 400)  # the fewest and the most: from a part of a year to its days
FEWEST_UNNAMED_PERIODS = 6  # in a year, such as 13 periods of four weeks
SLOTS_IN_A_DAY = (23, 300)  # from hours, less one at a clock change, to five minutes
FEWEST_YEARS = 3
_NAMES_A_THING = re.compile(
    r"zone|area|state|province|county|district|city|branch|office|dep(t|artment)|firm|company|plant|plot|unit|group"
    r"|class|category|type|sector|industry|customer|account|machine|subject|person|patient|school|age|cohort|vintage|member"
)


def _part_of_a_year(column: Column, sizes: np.ndarray) -> str | None:
    """What the column's cells look like, beside a time in years. `sizes` counts the rows of each."""
    texts = column.labels[1]
    if (
        len(texts) >= COUNTS["quarter"]
        and all(map(period_of, texts))
        and not all(text[0] in "TtSsKkDdHh" for text in texts)
    ):
        return "periods of a year"
    if len(texts) >= SHORTEST_MONTH and all(map(day_of_any_year, texts)):
        return "days of a year"
    numbers = sorted(int(number[1]) for text in texts if (number := re.fullmatch(r"\D{0,2}?(\d{1,3})(\.0)?", text)))
    if len(numbers) < len(texts) or numbers not in (list(range(first, first + len(texts))) for first in (0, 1)):
        return None
    ends_midway = np.ptp(sizes) == 1 and np.count_nonzero(np.diff(sizes)) <= 2
    if len(texts) == COUNTS["quarter"] or not column.holds_whole_numbers:
        return "periods of a year" if ends_midway else None
    kinds = {12: "months", 13: "months", 52: "weeks", 53: "weeks", 365: "days", 366: "days"}
    return kinds.get(len(texts)) or (
        "periods of a year" if ends_midway and len(texts) >= FEWEST_UNNAMED_PERIODS else None
    )


def _looks_like(column: Column, time: Hashable, times: pd.Index) -> str | None:
    codes, texts = column.labels
    if not within(len(texts), IDS_LIKE_PERIODS) or (codes < 0).any():
        return None
    sizes = np.bincount(codes)
    numbers = pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(float)
    if not isinstance(times, pd.DatetimeIndex):
        if within(times, POSSIBLE_YEARS):
            return _part_of_a_year(column, sizes)
        if part_named(time) in ("month", "week", "day") and (part := part_named(column.name)) in ("day", "hour"):
            return f"{part}s"
        is_years = within(numbers, LIKELY_YEARS) and (np.diff(np.sort(numbers)) == 1).all()
        return "years" if is_years and 0 <= times.min() <= times.max() <= 366 else None
    if times.year.nunique() == times.nunique() >= FEWEST_YEARS:
        return _part_of_a_year(column, sizes)
    counts_up = set(numbers) in (set(range(first, first + len(texts))) for first in (0, 1))
    if counts_up and len(texts) == 31 and (times.year * 12 + times.month).nunique() == times.nunique():
        return "days of a month" if np.ptp(sizes) else None
    is_timely = names_a_time(column.name) or re.search("interval|slot|block|hour", plain(column.name))
    by_day = (times == times.normalize()).all()
    return "times of a day" if counts_up and is_timely and by_day and within(len(texts), SLOTS_IN_A_DAY) else None


def check_ids(table: Table, ids: Sequence[Hashable], times: pd.Index) -> None:
    """Refuse ids that the reader chose, if they would cut one series into many short ones."""
    for name in ids:
        key = plain(name)
        if (ID_LIKE.search(key) or _NAMES_A_THING.search(key)) and not names_a_time(name):
            continue
        if kind := _looks_like(table[name], table.time, times):
            texts = table[name].labels[1]
            advice = Layout.advice(id_column=list(ids))
            raise InputError(
                f"Column {name!r} would split the table into {len(texts)} short series, but its cells "
                f"({', '.join(texts[:3])}, ...) look like {kind}: a part of the date. If they are, name the columns "
                "year, month, day and so on, or write each time in one column, as 2024-01-31. If they do tell series "
                f"apart, say so with {advice}."
            ).mended_by(id_column=list(ids))
