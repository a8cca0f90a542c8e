"""Choosing the column of times."""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError
from ..codes import EXCEL_DAYS, coded_dates, numbers_as_dates, spelled_dates, with_year_last
from ..column import SAMPLE_CELLS, Column
from ..dates import LIKELY_YEARS, parse_date, within, year_of
from ..names import STEP_NAMES, TIME_LIKE, TIME_NAMES, names_a_time, plain, words_in
from ..options import Layout
from ..periods import day_of_any_year, period_of
from ..table import Table
from ..times import LARGEST_NUMBER
from .years import dated_columns, each, holds_years, whole, year_column

FEWEST_TIMES = 4  # different numbers, before their values alone make them times
MANY_TIMES = 10  # before they do so in a column that is not the first
REGULAR_SHARE = 0.5  # of the gaps between different times are the shortest, as weekends and holidays allow ...
GAP_TOLERANCE = 1.15  # ... or this much longer, as months are
RECENT_UNIX_SECONDS = (5e8, 3e9)  # 1985 to 2065
_NAMES_A_MOMENT = re.compile(r"(^|_)(date|timestamp|ts|dt|at|created|updated|epoch|unix)($|_)|yyyy")
_NAMES_A_PERIOD = re.compile(r"(?<!per)_(day|week|month)$|^(day|week|month)_(start|end)")
_STARTS_AS_A_DATE = re.compile(
    r"(19|20)\d\d([-/._ ]\d\d?[-/._ ]\d|[01]\d[0-3]\d[T ])|\d\d?([-/.]\d\d?[-/.]|\.? [^\W\d]{3,}\.?,? )(19|20)\d\d"
)
_COUNTED = re.compile(r"nth_(hour|day|week|month)|(hour|day|week|month)_index")
_UNIT_CODES = {"hour": "h", "day": "D", "week": "W", "month": "M"}
_FIRST_DAY = re.compile(r"(?im)start date\W+(\d{4}-?\d\d-?\d\d)|^\W*(\d{8})-\d{8}\W*$")


def _is_regular(numbers: np.ndarray) -> bool:
    gaps = np.diff(np.unique(numbers))
    return len(gaps) >= FEWEST_TIMES - 1 and bool((gaps <= GAP_TOLERANCE * gaps.min()).mean() >= REGULAR_SHARE)


def _different_numbers(column: Column) -> np.ndarray:
    numbers = column.distinct().amounts
    return numbers[np.isfinite(numbers)]


def holds_date_codes(column: Column, is_first: bool = False) -> bool:
    """Whether numbers are dates such as 202401 or Unix times, in any order. It takes less under a telling name."""
    sample = pd.to_numeric(pd.Series(column.sample, dtype=object), errors="coerce").to_numpy(float)
    if not len(sample) or not within(sample, (EXCEL_DAYS[0], LARGEST_NUMBER)):
        return False
    if (
        not (numbers_as_dates(sample) or with_year_last(sample))
        or len(numbers := _different_numbers(column)) < FEWEST_TIMES
    ):
        return False
    if with_year_last(numbers):
        return is_first or len(numbers) >= MANY_TIMES
    if not within(numbers, (0, LARGEST_NUMBER)) or (reading := numbers_as_dates(numbers)) is None:
        return False
    name = words_in(column.name)
    seconds = reading.times.as_unit("s").asi8
    is_coded = coded_dates(numbers) is not None
    is_unix = not is_coded and numbers.min() > RECENT_UNIX_SECONDS[0] and within(seconds, RECENT_UNIX_SECONDS)
    if (is_coded and is_first) or ((is_coded or is_unix) and _NAMES_A_MOMENT.search(name)):
        return True
    is_day_of_year = len(str(int(numbers[0]))) == len("2024031")  # as one such number in three is by chance
    is_telling = (spelled_dates(numbers) and not is_day_of_year) or (is_unix and not (np.diff(seconds) % 60).any())
    return bool(is_telling or names_a_time(name) or _NAMES_A_PERIOD.search(name)) and _is_regular(seconds)


def _runs_through_years(column: Column, is_first: bool) -> bool:
    """Whether it holds each year of some span. Any but the first column must hold many, and each equally often."""
    if not column.holds_whole_numbers or not within(np.array(column.sample, float), LIKELY_YEARS):
        return False
    years, counts = np.unique(column.amounts[~np.isnan(column.amounts)], return_counts=True)
    is_enough = len(years) >= FEWEST_TIMES if is_first else len(years) >= MANY_TIMES and not np.ptp(counts)
    return is_enough and within(years, LIKELY_YEARS) and bool((np.diff(years) == 1).all())


def _counts_steps(column: Column) -> bool:
    """Whether a column that is named like a time holds one, rather than a measure such as the time taken."""
    cells = column.head(SAMPLE_CELLS).sample
    numbers = pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce").dropna()
    in_order = numbers.is_monotonic_increasing or numbers.is_monotonic_decreasing
    is_whole = plain(column.name) in STEP_NAMES and not (numbers % 1).any()
    is_years = column.kind != "number" and holds_years(column)
    return is_years or (2 * len(numbers) > len(cells) and (in_order or is_whole))


def _one_of(table: Table, dated: list[Hashable]) -> Hashable:
    dated = [name for name in dated if plain(name) in STEP_NAMES or TIME_LIKE.search(plain(name))] or dated
    if len(dated) > 1:
        fullest = min(dated, key=lambda name: table[name].is_blank.sum())
        other = next(name for name in dated if name != fullest)
        message = (
            f"Both {fullest!r} and {other!r} hold dates. Choose one with {Layout.advice(timestamp_column=fullest)}."
        )
        raise InputError(message).mended_by(timestamp_column=fullest)
    return dated[0]


def _choose(table: Table) -> Hashable | None:
    free = {plain(name): name for name in table.free}
    dated = dated_columns(table)
    year = year_column(table)
    named = [free[name] for name in TIME_NAMES if name in free]
    if not dated and (year is None or not table[year].varies):
        dated = [name for name in table.free if table[name].holds_dates]
    if dated and not set(named) & set(dated):
        return _one_of(table, dated)
    if chosen := [name for name in named if name in dated] or named:
        return chosen[0]
    if len(table.columns) == 1:
        return None
    first = [name for name in table.free[:1] if name == table.columns[0]]
    if coded := [name for name in table.free if holds_date_codes(table[name], name in first)]:
        return max(coded, key=lambda name: table[name].codes.max())  # the finest
    steps = [free[name] for name in STEP_NAMES if name in free]
    steps += [name for key, name in free.items() if TIME_LIKE.search(key)]
    found = [name for name in steps if _counts_steps(table[name])]
    if year is not None and (table.provenance.has_header or table[year].holds_year_spans):
        found.append(year)
    found += [name for name in table.free if table[name].holds_year_spans]
    found += [
        name for name in table.free if name != table.columns[-1] and _runs_through_years(table[name], name in first)
    ]
    return next(iter(found), None)


def _hides_dates(column: Column) -> bool:
    """Whether a column of text plainly holds dates, in a form that cannot be read."""
    if column.kind != "text" or not column.varies:
        return False
    if column.mostly(_STARTS_AS_A_DATE.match):
        return True
    if names_a_time(column.name) and column.mostly(
        lambda cell: re.search(r"(19|20)\d\d", cell) or day_of_any_year(cell)
    ):
        return True
    return column.mostly(period_of) and any(map(year_of, column.labels[1]))


def time_column(table: Table) -> Table:
    """A column of dates, else one that is named like a time or counts like one. A table may have none."""
    if table.time is not None:
        return table
    time = _choose(table)
    if time is None and not table.provenance.is_future and str(table.layout.freq) != "rows":
        for column in (table[name] for name in table.free if _hides_dates(table[name])):
            raise column.refuse(
                column.labels[0] >= 0,
                "{} seems to be a date, but the column cannot be read as dates. Write each in full, as 2024-01-31; or "
                "if the rows are in order and evenly spaced, say so with `freq` (--freq rows).",
            ).mended_by(freq="rows")
    return replace(table, time=time)


def counted_from_start(table: Table) -> Table:
    """Days, weeks or months that count from 0, with their start above the table, as Google Analytics exports them."""
    units = {name: match[1] or match[2] for name in table.free if (match := _COUNTED.fullmatch(plain(name)))}
    if table.time is not None or len(units) != 1 or not (stated := _FIRST_DAY.search(table.provenance.titles)):
        return table
    name, unit = units.popitem()
    counts = each(table[name], whole)
    if counts.min() != 0 or (start := parse_date(stated[1] or stated[2], "ymd")) is None:
        return table
    first = np.datetime64(start, "M" if unit == "month" else "D")
    steps = counts.astype(f"timedelta64[{_UNIT_CODES[unit]}]")
    table.note("counted_from_start", f"counted {name!r} from {start}, the start that the file gives")
    return table.with_time("date", (first + steps).astype("datetime64[us]"), [name])
