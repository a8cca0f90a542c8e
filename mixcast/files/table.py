"""The typed table that `files/` hands on. A column is parsed when it is first asked for, and once."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np
import pandas as pd

from .cells import NumberColumn, as_text, is_missing, read_numbers
from .dates import Reading, looks_like_date, read_times


class Column:
    """One column of a table. `kind` says what it holds, and each of the three views raises where it does not fit."""

    def __init__(self, name: Hashable, cells: pd.Series, decimal: str | None, delimiter: str | None) -> None:
        self.name, self._cells, self._decimal, self._delimiter = name, cells, decimal, delimiter
        self.is_categorical = isinstance(cells.dtype, pd.CategoricalDtype)

    @cached_property
    def _parsed(self) -> NumberColumn:
        return NumberColumn(self.name, self._cells, self._decimal != ",")

    @cached_property
    def kind(self) -> str:
        """What most of the filled cells are: "number", "time" or "text"; or "empty"."""
        codes, texts = self.labels
        if (codes < 0).all():
            return "empty"
        if pd.api.types.is_datetime64_any_dtype(self._cells) or isinstance(self._cells.dtype, pd.PeriodDtype):
            return "time"
        if self._parsed.share >= 0.5:
            return "number"
        return "time" if 2 * sum(map(looks_like_date, texts[:40])) > len(texts[:40]) else "text"

    @property
    def numeric_share(self) -> float:
        """Of the cells that are not missing, those that are numbers."""
        return float(self._parsed.share)

    @property
    def is_percent(self) -> bool:
        """Whether the numbers were written as 97%."""
        return self._parsed.plain is None and any(text.endswith("%") for text in self.labels[1][:100])

    @cached_property
    def numbers(self) -> np.ndarray:
        """Float64, with NaN for missing. Never write to it."""
        return read_numbers([self._parsed], self._decimal, self._delimiter, [])[0]

    @cached_property
    def labels(self) -> tuple[np.ndarray, list[str]]:
        """(each row's index into the distinct texts, or -1 for missing; those texts, trimmed)."""
        encoded = as_text(self._cells).dictionary_encode()
        filled = ~is_missing(encoded.dictionary)
        codes = np.where(filled, filled.cumsum() - 1, -1)[encoded.indices.to_numpy()]
        return codes, encoded.dictionary.filter(filled).to_pylist()

    @cached_property
    def text(self) -> pd.Series:
        """Every cell as trimmed text, with "" for an empty one. Ids are compared so."""
        return as_text(self._cells).to_pandas()

    @cached_property
    def times(self) -> tuple[np.ndarray, list[Reading]]:
        """(each row's index into the distinct values, the ways to read those as times)."""
        return read_times(self.name, self._cells)


class Table:
    """Named columns of one length. `rows` has the number by which a message names each row."""

    def __init__(self, frame: pd.DataFrame, decimal: str | None = None) -> None:
        self.frame, self.columns, self.rows, self._decimal = frame, frame.columns, frame.index, decimal
        self._typed: dict[Hashable, Column] = {}

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, name: Hashable) -> Column:
        if name not in self._typed:
            self._typed[name] = Column(name, self.frame[name], self._decimal, self.frame.attrs.get("delimiter"))
        return self._typed[name]
