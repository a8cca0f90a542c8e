"""Periods across the top, of what each row names: a year's months, a month's days, or a day's hours."""

import re
from collections.abc import Hashable
from dataclasses import replace

from ..clocks import bare_range_starts, looks_like_clock
from ..dates import POSSIBLE_YEARS, within
from ..names import names_a_time, part_named, plain
from ..periods import GRAINS, grain_of_time, period_of
from ..table import Table
from .across import is_summary, series_in_rows, stack
from .years import LABEL_COLUMNS, dated_columns, grain_of, holds_years, whole, year_column

MOST_GRID_COLUMNS = 400  # a year's days, and some labels
SPARE_ROWS = 1  # that may repeat a year, as a line that gives the first and last does
FEWEST_CLOCKS = 4
Labels = dict[Hashable, object]  # the columns that head periods, each with its label
_OF_A_YEAR = {"week": (52, 53), "month": (10, 11, 12), "season": (4, 12), "quarter": (4,), "half": (2,)}


def _headers(table: Table) -> dict[Hashable, str]:
    """The names that may be periods. A table whose time is settled has none, nor has one whose columns were chosen."""
    if table.time is not None or table.values is not None or len(table.columns) > MOST_GRID_COLUMNS:
        return {}
    return {name: str(name).strip() for name in table.columns if plain(name) not in table.provenance.claimed}


def _full_set(headers: dict[Hashable, str], grain: str, sizes: tuple[int, ...]) -> Labels:
    """The headers that name each period of a grain once. Bare numbers do, where there are twelve or more."""
    for read in (period_of, lambda text: (grain, whole(text))):
        periods = {name: read(text) for name, text in headers.items() if not re.fullmatch(r"(?i)[tks]\d", text)}
        found = {name: period[1] for name, period in periods.items() if period and period[0] == grain and period[1]}
        is_named = read is period_of and len(set(found.values())) == len(found)
        if len(found) in sizes and (
            is_named or (len(found) >= 12 and list(found.values()) == [*range(1, len(found) + 1)])
        ):
            return {name: headers[name] for name in found} if is_named or "0" not in headers.values() else {}
    return {}


def _labels_of_rows(table: Table, labels: Labels) -> list[Hashable]:
    """The columns that say what a row is. Numbers after the periods are their totals or means."""
    first = table.columns.get_loc(next(iter(labels)))
    others = [(at, name) for at, name in enumerate(table.columns) if name not in labels and not is_summary(name)]
    return [name for at, name in others if at < first or names_a_time(name) or table[name].kind != "number"]


def _grid(table: Table, grain: str, labels: Labels) -> Table:
    table.note("grid_layout", f"read the table as a grid, with a column for each {grain}")
    name = {"season": "month", "time of day": "clock"}.get(grain, grain)
    long = stack(table, _labels_of_rows(table, labels), list(labels), name, list(labels.values()))
    return replace(long, is_grid=True)


def _with_years(table: Table, labels: Labels) -> Table | None:
    """The table with a column that is named for its years, if it has years."""
    if year_column(table) is not None:
        return table
    frame = table.frame
    name = table.fresh("year")
    for other in [other for other in table.free if other not in labels][:LABEL_COLUMNS]:
        if holds_years(table[other]) and table[other].varies:
            return Table(frame.rename(columns={other: name}), table.provenance)
    if not table.provenance.is_file and within(frame.index, POSSIBLE_YEARS):
        return Table(frame.assign(**{name: frame.index}), table.provenance)
    return None


def _unnamed_months(table: Table) -> Labels:
    """Without a header: a column of different years, then twelve of numbers and perhaps their total."""
    if table.provenance.has_header or len(table.columns) not in (13, 14):
        return {}
    years = table[table.columns[0]]
    is_yearly = holds_years(years) and years.codes.max() + 1 + SPARE_ROWS >= len(table)
    is_grid = is_yearly and all(table[name].kind == "number" for name in table.columns[1:])
    return {name: month for month, name in enumerate(table.columns[1:13], 1) if is_grid}


def year_grid(table: Table) -> Table:
    """Years down, and their months, quarters or weeks across. Months without any year are counted as steps."""
    if not (headers := _headers(table)):
        return table
    sets = {grain: labels for grain, sizes in _OF_A_YEAR.items() if (labels := _full_set(headers, grain, sizes))}
    grain, labels = next(iter(sets.items()), None) or ("month", _unnamed_months(table))
    if not labels or dated_columns(table):
        return table
    if (with_years := _with_years(table, labels)) is not None:
        return _grid(with_years, grain, labels)
    kept = _labels_of_rows(table, labels)
    is_named = (
        grain == "month"
        and len(labels) == 12
        and not any(char.isdecimal() for label in labels.values() for char in str(label))
    )
    if not is_named or not kept or any(table[name].kind != "text" for name in kept):
        return table
    table.note("no_year", "the months have no year, so they are counted from 1")
    return series_in_rows(table, kept, list(labels), "step", range(1, 13))


def months_beside_days(table: Table) -> Table:
    """A column such as 2024-01 or Jan 2024, with the days in another or across the top, as a year and a month."""
    if (
        table.time is not None
        or len(dated := dated_columns(table)) != 1
        or {"year", "month"} & set(table.columns) - set(dated)
    ):
        return table
    column = table[dated[0]]
    if not all(grain_of_time(cell) == GRAINS.index("month") for cell in column.sample):
        return table
    days = _full_set(_headers(table), "day", (31,))
    is_grid = bool(days) and not table[list(days)[-1]].observed.all()  # else the numbers may name 31 series
    if not is_grid and not any(part_named(name) == "day" and grain_of(table[name]) == "day" for name in table.free):
        return table
    codes, readings = column.times
    months = readings[0].times[codes]
    frame = table.frame.drop(columns=dated)
    frame.insert(0, "month", months.month)
    frame.insert(0, "year", months.year)
    return replace(table, frame=frame, typed={})


def month_grid(table: Table) -> Table:
    """Years and months down, and the 31 days across."""
    labels = _full_set(_headers(table), "day", (31,))
    if not labels or dated_columns(table) or year_column(table) is None:
        return table
    has_months = any(grain_of(table[name]) == "month" for name in table.free if name not in labels)
    return _grid(table, "day", labels) if has_months else table


def day_grid(table: Table) -> Table:
    """Days down, and times of day (00:30) or the 24 hours (H1, HE01) across. Bare numbers may name series."""
    headers = _headers(table)
    clocks: Labels = {name: text for name, text in headers.items() if looks_like_clock(text)}
    ranges: Labels = {name: text for name, text in headers.items() if re.match(r"[\d.]+ ?[-\u2013] ?\d", text)}
    clocks = ranges if not clocks and bare_range_starts(list(map(str, ranges.values()))) else clocks
    coded = {name: re.fullmatch(r"(?i)h(?:e|r|our)?[ _]?(\d\d?)", text) for name, text in headers.items()}
    hours = {name: int(hour[1]) for name, hour in coded.items() if hour}
    if len(clocks) < FEWEST_CLOCKS and sorted(hours.values()) not in ([*range(24)], [*range(1, 25)]):
        return table
    if not dated_columns(table) and not any(map(names_a_time, set(table.free) - {*clocks, *hours})):
        return table
    return _grid(table, "time of day", clocks) if len(clocks) >= FEWEST_CLOCKS else _grid(table, "hour", dict(hours))
