"""A date spread over columns: a year, with a month and perhaps a day, a quarter, a week or a day of the year."""

import re
from collections.abc import Hashable
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pandas as pd

from ...errors import InputError
from ..names import FISCAL, TIME_NAMES, is_unnamed, part_named, plain
from ..periods import SHORTEST_MONTH, day_of_any_year
from ..table import Column, Table
from .merged import last_filled
from .years import (
    BLANK,
    GRAIN_BY_COUNT,
    LONGER,
    STRAY,
    TWO_MONTHS,
    dated_columns,
    each,
    grain_of,
    holds_years,
    periods_in,
    whole,
    year_column,
    years_in,
)

COUNTING_SHARE = 0.65  # of a part's moves are one step; the others wrap around, as from month 12 to 1
MOST_PARTS = 4  # beside the year: month, day, hour and minute
LAST_EARLY_START = 7  # a grid's year that begins by July is named for its start, and a later one for its end
_DAY_SLOTS = 32  # a month and its day as one number
_MONTHS_IN = {"half": 6, "quarter": 3, "season": 1, "month": 1}


def _counts_up(column: Column, step: int | None = 1) -> int:
    """The highest of a column of whole numbers that mostly move by `step` (None: any one), or never; else 0."""
    if not all(whole(cell) is not None for cell in column.sample) or len(column.labels[1]) > 366:
        return 0
    numbers = each(column, whole)
    moves = np.abs(np.diff(numbers))[np.diff(numbers) != 0]
    return int(numbers.max()) if not len(moves) or (moves == (step or np.median(moves))).mean() > COUNTING_SHARE else 0


def _unnamed_parts(table: Table, year: Hashable) -> dict[str, Hashable]:
    """Where names tell nothing, the parts are the columns beside the year that count as such parts would."""
    names = list(table.columns)
    at = names.index(year)
    last = len(names) - 1  # this one holds values
    if table[year].codes.max() + 1 > len(table) / 2:
        return {}
    for beside in (names[at + 1 : last], names[max(at - 2, 0) : at][::-1]):
        beside = list(takewhile(table.free.__contains__, beside[:MOST_PARTS]))
        tops = [_counts_up(table[name], 1 if place < 2 else None) for place, name in enumerate(beside)] + [
            0
        ] * MOST_PARTS
        for month, day in ((0, 1), (1, 0)):
            if 0 < tops[month] <= 12 and 0 < tops[day] <= 31 and table[beside[day]].varies:
                if tops[day] < SHORTEST_MONTH and table[beside[month]].varies:
                    continue
                parts = {"month": beside[month], "day": beside[day]}
                if 12 <= tops[2] <= 24 and table[beside[2]].varies:
                    parts |= {"hour": beside[2]} | ({"minute": beside[3]} if 30 <= tops[3] < 60 else {})
                return parts
        grain = GRAIN_BY_COUNT.get(tops[0], "day of the year" * (TWO_MONTHS < tops[0] <= 366))
        if grain and table[beside[0]].varies:
            return {grain: beside[0]}
    return {}


def _find_parts(table: Table) -> dict[str, Hashable]:
    """The columns for the year and for each grain within it; none unless they are the table's time."""
    year = year_column(table)
    named = table
    if year is None and (
        stems := [plain(name).removesuffix("year") for name in table.free if plain(name).endswith("_year")]
    ):
        short = [plain(name).removeprefix(stems[0]) for name in table.columns]  # order_year, order_month
        if len(set(short)) == len(short):
            named = Table(table.frame.set_axis(short, axis=1), table.provenance)
            year = year_column(named)
    if year is None:  # in two digits, or as fiscal years under any name
        years = (name for name in table.free if plain(name) in ("year", "yy", "yr") or table[name].holds_year_spans)
        year = next(years, None)
        named = table
    if year is None:  # under a name in an unknown language
        first = table.columns[0]
        parts = _unnamed_parts(table, first) if first in table.free and holds_years(table[first]) else {}
        return {"year": first, **parts} if "day" in parts and not dated_columns(table) else {}
    parts = {"year": year}
    years_recur = 2 * len(named[year].labels[1]) < len(table)
    for name in named.free:
        grain = None if name == year else grain_of(named[name])
        if grain and (not re.fullmatch("[a-z]", plain(name)) or (years_recur and _counts_up(named[name]))):
            parts.setdefault(grain, name)  # a single letter may as well name a measure
    if len(parts) == 1:  # under other names, only a month with its days is beyond doubt
        counted = _unnamed_parts(named, year)
        parts |= counted if "day" in counted or not table.provenance.has_header or is_unnamed(year) else {}
    if "week" in parts and part_named(year) != "year" and named[year].holds_year_spans:  # the weeks of a sports season
        del parts["week"]
    parts = {grain: table.columns[named.columns.get_loc(name)] for grain, name in parts.items()}
    others = [*dated_columns(table), *(name for name in table.free if plain(name) in TIME_NAMES)]
    return {} if set(others) - set(parts.values()) else parts


def _filled_down(numbers: np.ndarray) -> np.ndarray:
    """A year or month may stand only in its first row, as under merged cells."""
    return numbers[last_filled(numbers == BLANK)]


def _first_week(year: np.ndarray, weekday: int) -> np.ndarray:
    """The first day of the week that holds January 4. `weekday` is that of 1970-01-01."""
    fourth = (year - 1970).astype("datetime64[Y]").astype("datetime64[D]") + 3
    return fourth - (fourth.astype(np.int64) + weekday) % 7


def _weeks(table: Table, year: np.ndarray, week: np.ndarray, filled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(each week's first day, whether its year has it): ISO weeks, or those from Sunday if only these fit."""
    options = []
    for weekday in (3, 4):  # of 1970-01-01, from Monday and from Sunday
        days = _first_week(year, weekday) + 7 * (week - 1)
        options.append((days, days < _first_week(year + 1, weekday)))
    if options[0][1][filled].all() or not options[1][1][filled].all():
        return options[0]
    table.note("sunday_weeks", "read the weeks as starting on Sunday, since not all are ISO weeks")
    return options[1]


def _fiscal_shift(table: Table, name: Hashable, year: np.ndarray, month: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """What to add to each year that does not begin in January. The order of its months tells when it does."""
    spans = table[name].holds_year_spans
    texts = table[name].labels[1]
    is_fiscal = spans or bool(FISCAL.search(plain(name))) or any(text[:2].lower() == "fy" for text in texts)
    if not is_fiscal and not table.is_grid:
        return 0 * year
    pairs = pd.DataFrame({"year": year, "month": month}).drop_duplicates()
    order = pairs["month"][pairs["year"] == pairs["year"].mode()[0]].to_numpy()
    steps = set(np.diff(order, append=order[0]) % 12)
    if len(steps) > 1 or len(order) < 2:
        if is_fiscal and order[0] != 1 and (np.diff(order) < 0).any():
            raise InputError(
                f"Column {name!r} holds fiscal years whose first month is unclear. List each year's months in order."
            )
        return 0 * year
    start = order[0] if steps.pop() <= 6 else order[-1]
    if start == order.min():
        if is_fiscal:
            table.note("fiscal_year", "dated each fiscal year as if it began in January")
        return 0 * year
    named_for_start = spans or (not is_fiscal and start <= LAST_EARLY_START)
    shift = (month < start).astype(np.int64) - (not named_for_start)
    if not is_fiscal and np.ptp((year * 12 + month)[filled]) < np.ptp(((year + shift) * 12 + month)[filled]):
        return 0 * year  # calendar years, with their months in another order
    table.note(
        "fiscal_year",
        f"read each year as beginning in month {start}, and as named for its {'start' if named_for_start else 'end'}",
    )
    return shift


def _dates(
    table: Table, parts: dict[str, Hashable], numbers: dict[str, np.ndarray], filled: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(each row's date, whether there is such a date)."""
    year = numbers["year"]
    grain, number = list(numbers.items())[1]
    if grain == "week":
        return _weeks(table, year, number, filled)
    if grain == "day of the year":
        period = (year - 1970).astype("datetime64[Y]")
        day = number
    else:
        month = number // _DAY_SLOTS if grain == "date" else (number - 1) * _MONTHS_IN[grain] + 1
        day = number % _DAY_SLOTS if grain == "date" else numbers.get("day", np.ones_like(month))
        year = year + _fiscal_shift(table, parts["year"], year, month, filled)
        period = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = period.astype("datetime64[D]") + (day - 1)
    return days, days < (period + 1).astype("datetime64[D]")


def date_parts(table: Table) -> Table:
    """The finest parts make the date. Rows for a whole year among them are left out."""
    if table.time is not None or len(parts := _find_parts(table)) < 2:
        return table
    choices = [["month", "day"], ["date"], ["day of the year"], ["week"], ["month"], ["season"], ["quarter"], ["half"]]
    if (
        "month" in parts
        and "week" in parts
        and len(table[parts["week"]].labels[1]) <= len(table[parts["month"]].labels[1])
    ):
        choices.remove(["week"])
    if (grains := next((grains for grains in choices if set(grains) <= set(parts)), None)) is None:
        return table
    numbers = {"year": _filled_down(years_in(table[parts["year"]]))}
    for grain in grains:
        if grain == "date":
            numbers[grain] = each(
                table[parts[grain]], lambda text: int(np.dot(day_of_any_year(text) or (0, 0), (_DAY_SLOTS, 1)))
            )
        else:
            numbers[grain] = periods_in(table[parts[grain]], grain)
    if len(grains) > 1:
        numbers["month"] = _filled_down(numbers["month"])
    blank = numbers[grains[-1]] == BLANK
    longer = np.any([part == LONGER for part in numbers.values()], axis=0)
    if 2 * blank.sum() > len(np.unique(numbers["year"])) > 1:  # a row for each year, above or below its periods
        longer |= blank
    longer |= (numbers["year"] == STRAY) & (periods_in(table[parts["year"]], "half") == LONGER)  # a mean of all years
    filled = table[table.values[0]].observed if table.is_grid and table.values else np.ones(len(table), bool)
    keep = ~longer & (filled | (np.min(list(numbers.values()), axis=0) > 0))
    for grain, part in numbers.items():
        if (bad := keep & (part < 0)).any():
            problem = f"the {grain} is missing" if part[bad.argmax()] == BLANK else f"{{}} is not a {grain}"
            raise table[parts[grain]].refuse(bad, f"{problem}. Correct it, or remove the row.")
    if not (keep & filled).any():
        raise InputError("The table has no value for any period within its years.")
    if longer.any():
        count = len(table.rows[longer].unique())
        first = table.rows[longer.argmax()]
        table.note(
            "summary_rows", f"left out {count:,} row(s) of totals or means over longer periods, the first row {first}"
        )
    table = table.take(keep)
    filled = filled[keep]
    days, exists = _dates(table, parts, {grain: part[keep] for grain, part in numbers.items()}, filled)
    if (bad := filled & ~exists).any():
        blamed = table[table.values[0] if table.is_grid and table.values else parts[grains[-1]]]
        raise blamed.refuse(
            bad, f"{{}} is for a {grains[-1]} that its {'month' if len(grains) > 1 else 'year'} does not have."
        )
    if not table.is_grid and all(part_named(name) is None for name in parts.values()):
        table.note("date_parts", f"took {', '.join(f'{name} for the {grain}' for grain, name in parts.items())}")
    if of_day := {parts.pop(part): part for part in ("hour", "minute") if part in parts and part not in table.columns}:
        table = replace(table, frame=table.frame.rename(columns=of_day))  # for `time_of_day`
    return table.with_time("date", days.astype("datetime64[us]"), list(parts.values())).take(exists)
