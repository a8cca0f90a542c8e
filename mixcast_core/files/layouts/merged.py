"""Ids and dates that stand only in the first of their rows, as under merged cells and in pivot tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..names import listed
from ..table import Table

MERGED_SHARE = 0.5  # of a column's cells are blank, if each of its values covers two rows or more


def last_filled(blank: np.ndarray) -> np.ndarray:
    """For each row, the last one up to it that is not blank."""
    return np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))


def merged_keys(table: Table) -> Table:
    """The time, and text left of it, are filled down, if that and nothing less stops the times from repeating."""
    if table.time is None or table.values is not None or not table.provenance.is_file:
        return table
    labels = [name for name in table.candidates if name == table.time or table[name].kind != "number"]
    left = [name for name in labels[: labels.index(table.time)] if table[name].kind == "text"]
    blank = {name: table[name].is_blank for name in (*left, table.time)}
    if not (sparse := [name for name in blank if not blank[name][0] and blank[name].mean() >= MERGED_SHARE]):
        return table
    keys = pd.DataFrame({name: table[name].codes for name in labels})
    if not keys.duplicated().any():
        return table
    frame = table.frame.copy()
    for name in sparse:
        frame[name] = frame[name].array.take(last_filled(blank[name]))
        keys[name] = table[name].codes[last_filled(blank[name])]
    if keys.duplicated().any():
        return table
    table.note("merged_cells", f"filled the empty cells of {listed(sparse)} from above")
    return replace(table, frame=frame, typed={})
