"""Naming the series of a table that has one in each row."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ...errors import InputError
from ..names import LEVEL_JOINER, is_unnamed
from ..table import Table
from .merged import last_filled
from .totals import adds_up, note_totals


def _repeats(names: pd.DataFrame, rows: np.ndarray) -> np.ndarray:
    """Which of the `rows` have the name of another."""
    found = np.zeros(len(rows), bool)
    found[rows] = names[rows].duplicated(keep=False) if len(names.columns) else True
    return found


def _sections(text: pd.DataFrame, headings: np.ndarray) -> pd.Series:
    """The heading above each row. One that stands right under another continues it."""
    sections = []
    section = ""
    for at, cells in enumerate(text.to_numpy()):
        if headings[at]:
            outer = [section] if at and headings[at - 1] else []
            section = LEVEL_JOINER.join(filter(None, [*outer, *cells]))
        sections.append(section)
    return pd.Series(sections, text.index)


def _repeat_error(names: pd.DataFrame, rows: np.ndarray) -> InputError:
    repeated = names[_repeats(names, rows)]
    first, second = repeated.index[(repeated == repeated.iloc[0]).all(axis=1).to_numpy()][:2]
    name = LEVEL_JOINER.join(filter(None, repeated.iloc[0]))
    problem = f"Rows {first} and {second} have the same name, {name!r}. Give each its own, or add them up with"
    return InputError(f"{problem} `aggregate` (--aggregate sum).").mended_by(aggregate="sum")


def _names(
    table: Table, kept: list[Hashable], amounts: np.ndarray, rows: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray]:
    text = pd.DataFrame({name: table[name].text.array for name in kept}, table.rows)
    filled = [name for name in kept if not table[name].is_blank[rows].any()]
    used = [name for name in kept if not table[name].is_blank[rows].all()]
    worded = [name for name in used if table[name].kind == "text"]
    for names in (filled, worded, used):  # without a column of occasional remarks, if the others suffice
        if not _repeats(text[names], rows).any():
            return table.frame[names], rows
    names = worded or used
    sources = {name: last_filled(table[name].is_blank) for name in names}
    merged = pd.DataFrame({name: text[name].array.take(sources[name]) for name in names}, table.rows)
    if not _repeats(merged, rows).any():
        table.note("merged_cells", "filled the empty cells among the rows' names from above")
        return merged, rows
    repeated = _repeats(text[names], rows)
    subtotals = adds_up(np.where(rows[:, None], amounts, 0), rows & ~repeated, in_every_column=True)
    for headings in (np.isnan(amounts).all(1), subtotals):
        under_headings = text[names].copy()
        under_headings.insert(0, table.fresh("section"), _sections(text, headings))
        if not _repeats(under_headings, rows & ~headings).any():
            table.note("sections", "named each row by its heading too, since names repeat")
            note_totals(table, rows & headings)
            return under_headings, rows & ~headings
    if table.layout.aggregate is None:
        raise _repeat_error(text[names], rows)
    return table.frame[names], rows


def name_rows(
    table: Table, kept: list[Hashable], amounts: np.ndarray, rows: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray]:
    """(ids for the `rows`, from their `kept` cells and if need be their headings; the rows less headings)."""
    if all(table[name].is_blank[rows].all() for name in kept):
        return pd.DataFrame({table.fresh("item_id"): table.rows}), rows
    names, rows = _names(table, kept, amounts, rows)
    if len(unnamed := list(filter(is_unnamed, names.columns))) == 1 and "item_id" not in table.columns:
        names = names.rename(columns={unnamed[0]: "item_id"})
    return names, rows
