"""Ledgers: tables of amounts in which a blank cell, or a dash, says that nothing was booked."""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..cells import BLANK_OR_DASH, TOTAL
from ..names import listed, words_in
from ..table import Table
from .totals import is_close

SPARSE_SHARE = 0.25  # of one series' cells: fewer blanks, beside a total, are likelier to be lost readings
_TITLE = re.compile(r"(?im)profit (and|&) loss|\bp ?& ?l\b|income statement|ledger|\bguv\b|^(sum|count) of ")
_ACCOUNTS = re.compile(r"((gl|ledger|distribution)_)?(accounts?|konto)(_name)?")
_SIDES = re.compile(r"(^|_)(debits?|credits?|withdrawals?|deposits?|(paid|money)_(in|out)|soll|haben)(_amount|_amt)?$")


def _total_columns(table: Table) -> list[Hashable]:
    return [name for name in table.columns if TOTAL.search(str(name))]


def _is_titled(table: Table) -> bool:
    return _TITLE.search(table.provenance.titles) is not None


def _is_ledger(table: Table, amounts: np.ndarray, blank: np.ndarray, has_subtotals: bool) -> bool:
    """Whether blanks are 0: the file calls itself a ledger, or it has many, and totals that count them as 0.

    `amounts` has the table's rows, with NaN throughout in those that do not count. `blank` is (series, times).
    """
    if not table.provenance.is_file:
        return False
    if _is_titled(table) or _ACCOUNTS.fullmatch(words_in(table.columns[0])):
        return True
    rows = ~np.isnan(amounts).all(1)
    sums = np.nansum(amounts[rows], axis=1)
    totals = (np.nan_to_num(table[name].amounts[rows]) for name in _total_columns(table))
    return _is_sparse(blank) and (has_subtotals or any(is_close(sums, total).all() for total in totals))


def _inside(filled: np.ndarray) -> np.ndarray:
    """From the first filled cell to the last, along the last axis."""
    return np.logical_or.accumulate(filled, axis=-1) & np.logical_or.accumulate(filled[..., ::-1], axis=-1)[..., ::-1]


def _is_sparse(blank: np.ndarray) -> bool:
    """Of (series, times). Blanks before a series' first value and after its last may be its life span."""
    inside = _inside(~blank)
    is_one_off = inside.sum(1) == 1
    return bool((((blank & inside).sum(1) >= SPARSE_SHARE * inside.sum(1).clip(1)) | is_one_off).any())


def _with_zeros(table: Table, blanks: dict[Hashable, np.ndarray]) -> Table:
    """The table with 0 in these rows of these columns."""
    if not (blanks := {name: rows for name, rows in blanks.items() if rows.any()}):
        return table
    frame = table.frame.copy(deep=False)
    for name, rows in blanks.items():
        cells = frame[name]
        frame[name] = cells.mask(rows, 0 if pd.api.types.is_numeric_dtype(cells) else "0")
    count = sum(rows.sum() for rows in blanks.values())
    where = "" if table.values else f" of {listed(list(blanks))}"
    remedy = "" if table.layout.absent else "; `absent` (--absent missing) changes that"
    table.note("blanks_as_zero", f"counted {count:,} blank cell(s){where} as 0, as in a ledger{remedy}")
    return replace(table, frame=frame, typed={name: table.typed[name] for name in table.typed.keys() - blanks.keys()})


def ledger_rows(table: Table, long: Table, amounts: np.ndarray, has_subtotals: bool) -> Table:
    """With times across. `long` is `table` stacked, and `amounts` as for `_is_ledger`. Periods to come stay blank."""
    absent = table.layout.absent
    booked = ~np.isnan(amounts)
    rows = booked.any(1)
    if absent == "missing" or booked[rows].all():
        return long
    value = long.columns[-1]
    blank = long[value].matching(BLANK_OR_DASH).reshape(amounts.shape) & rows[:, None] & _inside(booked.any(0))
    if absent == "zero" or _is_ledger(table, amounts, blank[rows], has_subtotals):
        return _with_zeros(long, {value: blank.ravel()})
    if blank.any() and _is_sparse(blank[rows]):
        table.note("blanks_as_missing", "took blank cells as missing; `absent` (--absent zero) counts them as 0")
    return long


def ledger_columns(table: Table) -> Table:
    """With times down: debits beside credits, or the columns of a ledger. A time without any amount stays so."""
    if table.time is None or table.values is not None or table.layout.absent == "missing":
        return table
    sides = [name for name in table.candidates if _SIDES.search(words_in(name))]
    totals = _total_columns(table)
    if len(sides) <= 1 and not (totals and table.provenance.is_file) and not _is_titled(table):
        return table
    others = [name for name in table.candidates if name not in (table.time, *totals)]
    names = [name for name in (sides if len(sides) > 1 else others) if table[name].kind == "number"]
    if not names:
        return table
    amounts = np.column_stack([table[name].amounts for name in names])
    times = table[table.time].codes
    booked = np.bincount(times, ~np.isnan(amounts).all(1))[times] > 0
    if not np.isnan(amounts[booked]).any():
        return table
    blank = np.column_stack([table[name].matching(BLANK_OR_DASH) for name in names]) & booked[:, None]
    is_one_sided = len(sides) > 1 and 2 * blank.any(1).sum() > booked.sum()
    if is_one_sided or _is_ledger(table, amounts, blank.T, has_subtotals=False):
        return _with_zeros(table, dict(zip(names, blank.T, strict=True)))
    return table
