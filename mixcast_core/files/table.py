"""The typed table that `files/` hands on. A column is parsed when it is first asked for, and once."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..notes import Note
from .column import Column, Provenance
from .markers import find_markers, marker_note
from .names import ID_NAMES, TIME_NAMES, listed, plain
from .numbers import Remark
from .options import Layout

__all__ = ["Column", "Provenance", "Table", "read_numbers"]

FIRST_COLUMNS = 50  # of a very wide table, among which ids and times are looked for ...
LAST_COLUMNS = 10  # ... and these


def read_numbers(columns: Sequence[Column], group: np.ndarray | None = None) -> list[np.ndarray]:
    """Columns that settle their decimal mark together, with NaN for markers. `group` numbers each row's series."""
    proven = {column.parsed.mark for column in columns} - {None}
    notes = columns[0].provenance.notes
    named = columns[0].provenance.layout.missing_values
    results = []
    markers = []
    remarks: dict[str, tuple[Remark, list[Hashable]]] = {}
    for column in columns:
        values = column.numbers(next(iter(proven)) if len(proven) == 1 else None)
        if (found := find_markers(values, named, group)).any():
            markers.append((column.name, values[found]))
            values = np.where(found, np.nan, values)
        for remark in column.parsed.remarks:  # one note of each kind
            remarks.setdefault(remark.wording, (remark, []))[1].append(column.name)
        results.append(values)
    for remark, owners in remarks.values():
        shown = listed(list(dict.fromkeys(owners)))
        notes.append(Note(remark.code, remark.wording.format(cell=repr(remark.cell), columns=shown)))
    if markers:
        names, taken = zip(*markers, strict=True)
        notes.append(
            Note("missing_markers", marker_note(np.concatenate(taken), named, listed(list(dict.fromkeys(names)))))
        )
    return results


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of one length, with what their layout has settled."""

    frame: pd.DataFrame  # the cells as they came, indexed by the row numbers that messages give
    provenance: Provenance = field(default_factory=Provenance)
    time: Hashable | None = None
    ids: list[Hashable] | None = None
    values: list[Hashable] | None = None  # the only columns that may be targets
    heads: pd.Categorical | None = None  # the file's column for each row's value, where columns were stacked
    across: Hashable | None = None  # the column that holds the stacked columns' names
    is_grid: bool = False  # whether empty cells only fill up a grid, such as this year's months to come
    typed: dict[Hashable, Column] = field(default_factory=dict, repr=False)

    @property
    def layout(self) -> Layout:
        return self.provenance.layout

    @property
    def notes(self) -> list[Note]:
        return self.provenance.notes

    @property
    def columns(self) -> pd.Index:
        return self.frame.columns

    @property
    def rows(self) -> pd.Index:
        return self.frame.index

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, name: Hashable) -> Column:
        if name not in self.typed:
            heads = self.heads if name in (*(self.values or ()), self.across) else None
            self.typed[name] = Column(name, self.frame[name], self.provenance, heads)
        return self.typed[name]

    @cached_property
    def candidates(self) -> list[Hashable]:
        """The columns that may be a time or an id. Amid very many, only those with telling names may."""
        telling = {*TIME_NAMES, *ID_NAMES}
        middle = range(FIRST_COLUMNS, len(self.columns) - LAST_COLUMNS)
        return [
            name
            for at, name in enumerate(self.columns)
            if at not in middle or name == self.time or plain(name) in telling
        ]

    @cached_property
    def free(self) -> list[Hashable]:
        """The `candidates` that have no role yet."""
        taken = {self.time, *(self.values or ())}
        return [name for name in self.candidates if name not in taken and plain(name) not in self.provenance.claimed]

    def fresh(self, name: str) -> str:
        """A name for a new column."""
        return self.fresh(f"{name}_") if name in self.columns else name

    def note(self, code: str, text: str) -> None:
        self.notes.append(Note(code, text))

    def take(self, keep: np.ndarray) -> "Table":
        """The rows that `keep` marks. What was parsed stays so."""
        if keep.all():
            return self
        rows = np.flatnonzero(keep)
        taken = replace(
            self, frame=self.frame.iloc[rows], heads=self.heads if self.heads is None else self.heads[rows], typed={}
        )
        for name, column in self.typed.items():
            if name in (self.values or ()) and "parsed" in vars(column):
                taken[name].parsed = column.parsed.take(rows)
        return taken

    def with_time(self, name: Hashable, cells: Any, parts: Sequence[Hashable]) -> "Table":
        """With one column of times in place of its `parts`."""
        frame = self.frame.drop(columns=list(parts))
        while name in frame.columns:
            name = f"{name}_"
        frame.insert(0, name, cells)
        typed = {other: column for other, column in self.typed.items() if other not in parts}
        return replace(self, frame=frame, time=name, typed=typed)
