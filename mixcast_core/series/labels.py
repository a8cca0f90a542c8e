"""Numbers that are no measures, and so no default target: codes, row numbers, places and parts of the time."""

import re

import numpy as np

from ..files.column import Column
from ..files.dates import POSSIBLE_YEARS, within
from ..files.layouts.time_column import holds_date_codes
from ..files.names import ID_LIKE, is_unnamed, names_a_time, part_named, plain, words_in
from ..files.table import Table

COUNTING_SHARE = 0.9  # of a row number's steps are 1; it may start again with each series or page
FEWEST_COUNTED = 10  # rows, before a column is a row number by its values alone
# (a name, what most of its cells look like). "Mobile" and "Number" may as well head a count, which is shorter.
_CODES = (
    (r"(^|_)((tele|cell)?phone|tel|telefon\w*|fax|msisdn|whatsapp)($|_)", r"([-+()/ ]*\d){7,15}"),
    (r"(^|_)(mobile?|cell|handy|contact)($|_)", r"[0+(]([-()/ ]*\d){7,15}|(-?\d){10,12}"),
    (r"last_?(4|four)$|exp(iry|iration)?_(month|year)$|birth_?year$", r"\d{1,4}"),
    (r"(^|_)(zip\d?|zipcode|post_?code|postal|postleitzahl|plz|cep|pin_?code)($|_)", r"\d{3,9}([ -]\d+)?"),
    (r"(^|_)(id|uid|code|sku|ean|upc|gtin|isbn|barcode|iban|ssn|fips|key|ref|reference)$|^id_", r"\d+"),
    (r"(no|nr|nbr|num|number|nummer|#)$|^(invoice|receipt|check|cheque)$", None),
    ("", r"\+\d{9,15}"),
)
_NUMBERED = re.compile(
    r"^(.*_)?(order|invoice|receipt|ticket|check|cheque|account|acct|customer|transaction|serial|document|doc|card|batch"
    r"|lot|po|tracking|part|policy|employee|voucher|beleg|rechnungs|kunden|artikel|auftrags|bestell)"
)
_COUNTER = re.compile(
    r"((row|line|entry|record|serial|s|sl|sr|lfd)_?)?(|id|index|idx|no|nr|num|number|names|n|seq|obs|#)"
)
_DESCRIBES_A_SERIES = re.compile(
    r"lat|lon|long|lng|latitude|longitude|elevation|altitude|decimals|coordinate|unit_mult"
)
_PART_RANGES = {
    "year": POSSIBLE_YEARS,
    "quarter": (1, 4),
    "month": (1, 12),
    "week": (1, 53),
    "day of the year": (1, 366),
}


def is_code(column: Column) -> bool:
    """Whether it holds phone numbers, postal codes, the numbers of orders and the like."""
    name = words_in(column.name)
    for names, cells in _CODES:
        if not re.search(names, name):
            continue
        if cells is None:
            if _NUMBERED.match(name) and _is_serial(column):
                return True
        elif 2 * sum(bool(re.fullmatch(rf"{cells}(\.0)?", cell)) for cell in column.sample) > len(column.sample):
            return True
    return False


def _is_serial(column: Column) -> bool:
    """Whether whole numbers never fall, never rise, or all have the same four digits or more, unlike most counts."""
    if not column.holds_whole_numbers:
        return False
    numbers = np.array(column.sample, float)
    moves = np.diff(numbers)
    widths = {len(cell.removesuffix(".0")) for cell in column.sample}
    return bool((moves >= 0).all() or (moves <= 0).all() or (len(widths) == 1 and widths.pop() >= len("1001")))


def numbers_rows(table: Table, column: Column) -> bool:
    """Whether it counts the rows: under a name that says so, or as a file's first column, before the time."""
    is_named = is_unnamed(column.name) or _COUNTER.fullmatch(words_in(column.name))
    is_first = table.provenance.is_file and table.time is not None and column.name == table.columns[0]
    if not (is_named or (is_first and len(table) >= FEWEST_COUNTED)) or not column.holds_whole_numbers:
        return False
    steps = np.diff(column.amounts)
    return column.counts_rows or max((steps == 1).mean(), (steps == -1).mean()) >= COUNTING_SHARE


def describes_series(column: Column) -> bool:
    """Whether its name is that of a series' code or place. It is one if it is constant within each series."""
    name = plain(column.name)
    is_number_of_one = ID_LIKE.search(name) and re.search("id|code|no|nbr|number|stn|station", name)
    return bool(is_number_of_one or _DESCRIBES_A_SERIES.fullmatch(name.strip("_")))


def repeats_the_time(column: Column) -> bool:
    """Whether it gives the time again, or its year, month or the like."""
    name = plain(column.name)
    if names_a_time(words_in(column.name)) and holds_date_codes(column):
        return True
    is_decimal_year = "decimal" in name and bool(re.search("date|year", name))
    part = "year" if is_decimal_year else part_named(name) if len(name) > len("mm") else None
    if part not in _PART_RANGES or not (is_decimal_year or column.holds_whole_numbers):
        return False
    return within(column.amounts[~np.isnan(column.amounts)], _PART_RANGES[part])
