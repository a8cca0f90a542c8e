"""Finding the columns that hold dates, years, and periods within a year."""

from collections.abc import Callable, Hashable

import numpy as np

from ..dates import POSSIBLE_YEARS, full_year, span_start, within, year_of
from ..names import ID_LIKE, STEP_NAMES, TIME_LIKE, TIME_NAMES, is_unnamed, part_named, plain
from ..periods import COUNTS, GRAINS, SHORTEST_MONTH, day_of_any_year, period_of
from ..table import Column, Table

# what a cell may be other than a year or a period
BLANK = -1
STRAY = -2
LONGER = -3
YEAR_SHARE = 0.8  # of a column's cells; the rest may be totals and remarks
LABEL_COLUMNS = 4  # at the left, among which unnamed years may be
MOST_PERIOD_LABELS = 500  # a year's days, and some totals
TWO_MONTHS = 58  # days, at least: a column that counts further holds days of the year
SPARE_LABELS = 2  # beside a full set of periods, such as a total and a mean
FITTING_SHARE = 0.5  # of the rows must be periods of the grain that their column is named for ...
FITTING_SHARE_IF_ABBREVIATED = 0.9  # ... or this share, if the name has one or two letters
GRAIN_BY_COUNT = {4: "quarter", 12: "month", 52: "week", 53: "week"}


def each(column: Column, read: Callable[[str], int | None]) -> np.ndarray:
    """What `read` makes of each row's cell, with STRAY for None."""
    codes, texts = column.labels
    return np.array([*(STRAY if (number := read(text)) is None else number for text in texts), BLANK])[codes]


def whole(text: str) -> int | None:
    digits = text.removesuffix(".0").removesuffix(".")
    return int(digits) if digits.isdecimal() and len(digits) < 10 else None


def dated_columns(table: Table) -> list[Hashable]:
    """The columns of dates, less one that only says when the table was exported."""
    dated = [name for name in table.free if table[name].holds_dates]
    return [name for name in dated if plain(name) in TIME_NAMES or table[name].varies]


def holds_years(column: Column) -> bool:
    years = [year_of(cell) or 0 for cell in column.sample]
    return column.holds_year_spans or sum(within(year, POSSIBLE_YEARS) for year in years) > YEAR_SHARE * len(years)


def year_column(table: Table) -> Hashable | None:
    """The column of years, by its name if the table has names."""
    named = [name for name in table.free if part_named(name) == "year"]
    timely = [name for name in table.free if plain(name) in STEP_NAMES[:2] or TIME_LIKE.search(plain(name))]
    first = [name for name in table.free[:LABEL_COLUMNS] if not table.provenance.has_header or is_unnamed(name)]
    return next((name for name in (*named, *timely, *first) if holds_years(table[name])), None)


def years_in(column: Column) -> np.ndarray:
    def short(text: str) -> int | None:
        year = whole(text)
        return None if year is None or year > 99 else full_year(year)

    return each(column, span_start if column.holds_year_spans else lambda text: year_of(text) or short(text))


def periods_in(column: Column, grain: str) -> np.ndarray:
    """Each row's number as a period of that grain, or LONGER for a total or mean of several."""
    most = {**COUNTS, "day of the year": 366}[grain]

    def read(text: str) -> int | None:
        if (number := whole(text)) is not None:
            return number if 1 <= number <= most else LONGER if grain == "month" and number in (0, 13) else None
        if (period := period_of(text)) is None:
            return None
        rank = GRAINS.index(period[0]) - GRAINS.index(grain.split()[0])
        return period[1] if rank == 0 else LONGER if rank < 0 else None

    return each(column, read)


def grain_of(column: Column) -> str | None:
    """The grain of a column of periods within a year, by its name and its cells. "date" is a day and a month."""
    part = part_named(column.name)
    if part is None and (column.kind == "number" or ID_LIKE.search(plain(column.name))):
        is_day = plain(column.name) == "date" and all(1 <= (whole(cell) or 0) <= 31 for cell in column.sample)
        return "day" if is_day else None
    if part in ("year", "hour", "minute") or not any(
        whole(cell) or period_of(cell) or day_of_any_year(cell) for cell in column.sample
    ):
        return None
    texts = column.labels[1]
    if len(texts) > MOST_PERIOD_LABELS:
        return None
    if len(texts) > 31 and all(days := list(map(day_of_any_year, texts))):
        return "date" if len({day[1] for day in days if day}) >= SHORTEST_MONTH else None
    periods = {period for text in texts if (period := period_of(text))}
    numbers = [number for text in texts if (number := whole(text)) is not None]
    if periods and (finest := max((grain for grain, _ in periods), key=GRAINS.index)) not in ("year", "hour"):
        is_full = sum(grain == finest for grain, _ in periods) >= {"season": 4, "week": 52}.get(finest, COUNTS[finest])
        is_telling = finest != "half" and not any(text[:1] in "TtKkDd" and text[1:].isdecimal() for text in texts)
        grain = finest if part or (is_full and is_telling and len(periods) + SPARE_LABELS >= len(texts)) else None
    elif part == "period":
        grain = GRAIN_BY_COUNT.get(max(numbers, default=0))
    else:
        grain = "day of the year" if part == "day" and max(numbers, default=0) > TWO_MONTHS else part
    if grain is None:
        return None
    fits = np.isin(periods_in(column, grain), (STRAY, LONGER), invert=True).mean()
    return (
        grain
        if fits > (FITTING_SHARE if len(plain(column.name)) > len("mo") else FITTING_SHARE_IF_ABBREVIATED)
        else None
    )
