"""Ids that stand only in a series' first row, as under merged cells and in pivot tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..table import Table


def merged_ids(table: Table) -> Table:
    """Text left of the times is filled down, if that and nothing less stops the times from repeating."""
    if table.time is None or table.values is not None or not table.origin.is_file:
        return table
    left = [name for name in table.columns[: table.columns.get_loc(table.time)][:10] if table[name].kind == "text"]
    blank = {name: (table[name].text == "").to_numpy() for name in left}
    if not (sparse := [name for name in left if not blank[name][0] and blank[name].mean() >= 0.5]):
        return table
    sources = {name: np.maximum.accumulate(np.where(blank[name], 0, np.arange(len(table)))) for name in sparse}
    others = [name for name in table.columns[:50] if name not in sparse]
    keys = pd.DataFrame({name: table[name].codes for name in others if table[name].kind != "number"})
    keys[table.time] = table[table.time].codes
    if not keys.duplicated().any():
        return table
    frame = table.frame.copy()
    for name, rows in sources.items():
        frame[name] = frame[name].array.take(rows)
        keys[name] = table[name].codes[rows]
    if keys.duplicated().any():
        return table
    table.note("merged_cells", f"filled the empty cells of {', '.join(map(repr, sparse))} from above")
    return replace(table, frame=frame, typed={})
