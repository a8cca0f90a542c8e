"""The typed table that `files/` hands on. A column is parsed when it is first asked for, and once."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError, SeriesError
from ..notes import Note
from .cells import SPACES, as_text, is_missing
from .dates import Reading, are_year_spans, lack_a_year, looks_like_date, read_times
from .markers import find_markers, marker_note
from .names import ID_NAMES, TIME_NAMES, plain
from .numbers import Numbers, plain_numbers, written_numbers
from .options import Layout


@dataclass(frozen=True)
class Origin:
    """Where a table came from, and what its reader has to say."""

    layout: Layout = field(default_factory=Layout)
    notes: list[Note] = field(default_factory=list)
    claimed: frozenset[str] = frozenset()  # the plain names of the columns that the user gave a role
    is_file: bool = False
    delimiter: str | None = None
    has_header: bool = True
    is_future: bool = False  # whether it only goes on from a history, perhaps for a single time


class Column:
    """One column. `kind` says what it holds; `numbers`, `times` and `labels` read it as one thing or another."""

    def __init__(self, name: Hashable, cells: pd.Series, origin: Origin, heads: pd.Categorical | None = None) -> None:
        """`heads` names the file's column for each row, where several were stacked into this one."""
        self.name = name
        self.cells = cells
        self.origin = origin
        self._heads = heads
        self.is_categorical = isinstance(cells.dtype, pd.CategoricalDtype)
        self.is_datetime = pd.api.types.is_datetime64_any_dtype(cells)
        self.is_numeric = pd.api.types.is_numeric_dtype(cells)
        self.is_flag = pd.api.types.is_bool_dtype(cells)
        self._is_dated = self.is_datetime or isinstance(cells.dtype, pd.PeriodDtype)
        self._is_typed = self._is_dated or self.is_numeric
        self.unit = getattr(cells.array, "unit", None)  # of typed times

    def where(self, row: int, series: str = "") -> str:
        """A cell as the user finds it in the file."""
        name = self.name if self._heads is None else self._heads[row]
        return f"Column {name!r}{series and f' of {series}'}, row {self.cells.index[row]}"

    def refuse(self, bad: np.ndarray, problem: str) -> InputError:
        """An error about the first of the `bad` rows, whose cell goes in the {} of `problem`."""
        row = int(bad.argmax())
        cell = str(self.cells.iloc[row])
        message = f"{self.where(row)}: {problem.format(repr(cell[:100] + '...' * (len(cell) > 100)))}"
        if self.origin.is_future:
            return InputError(message)
        return SeriesError(message, bad, f"a cell of {self.name!r} cannot be read")

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, pd.Index]:
        try:
            return pd.factorize(self.cells, use_na_sentinel=False)
        except (TypeError, pa.ArrowException):  # lists or objects in the cells
            return pd.factorize(self.cells.map(str), use_na_sentinel=False)

    @cached_property
    def _spelled(self) -> tuple[np.ndarray, pa.Array]:
        """(each row's index into the different texts; those texts, trimmed and with plain spaces)."""
        codes, distinct = self._distinct
        encoded = pc.replace_substring_regex(as_text(pd.Series(distinct)), f"[{SPACES[4:8]}]", " ").dictionary_encode()
        merged = encoded.indices.to_numpy().astype(np.int64)
        return codes if len(encoded.dictionary) == len(distinct) else merged[codes], encoded.dictionary

    @property
    def codes(self) -> np.ndarray:
        """A number for each different cell, in order of first appearance. Stray spaces make no difference."""
        return (self._distinct if self._is_typed else self._spelled)[0]

    @property
    def varies(self) -> bool:
        return len(set(self.sample)) > 1 or bool(self.codes.any())

    @cached_property
    def labels(self) -> tuple[np.ndarray, list[str]]:
        """(each row's index into the different texts, or -1 for missing; those texts)."""
        codes, texts = self._spelled
        filled = ~is_missing(texts)
        return np.where(filled, filled.cumsum() - 1, -1)[codes], texts.filter(filled).to_pylist()

    @property
    def text(self) -> pd.Series:
        """Every cell as trimmed text, with "" for an empty one. Ids are compared so."""
        codes, texts = self._spelled
        return texts.take(codes).to_pandas()

    def ids(self, rows: np.ndarray) -> pd.Series:
        """The cells of `rows` as ids: as typed, but trimmed in a file, or where stray spaces split a series."""
        cells = self.cells.iloc[rows]
        (codes, texts) = self._spelled
        if (blank := np.asarray(pc.equal(texts, ""))).any():
            raise self.refuse(blank[codes], "the id is missing. Fill it in on every row.")
        if self._is_typed or not (self.origin.is_file or len(texts) < len(self._distinct[1])):
            return cells
        typed = cells.tolist()
        tidy = [
            text if isinstance(cell, str) else cell
            for cell, text in zip(typed, texts.take(codes[rows]).to_pylist(), strict=True)
        ]
        return (
            cells if tidy == typed else pd.Series(tidy, cells.index, "category" if self.is_categorical else cells.dtype)
        )

    @cached_property
    def sample(self) -> list[str]:
        """Up to 40 cells from all over the column, less the missing ones."""
        text = as_text(self.cells.iloc[np.linspace(0, len(self.cells) - 1, min(len(self.cells), 40)).astype(int)])
        return text.filter(~is_missing(text)).to_pylist()

    def mostly(self, test: Callable[[str], object]) -> bool:
        """Whether most of a column of text passes `test`."""
        return not self._is_typed and 2 * sum(bool(test(cell)) for cell in self.sample) > len(self.sample)

    def head(self, rows: int) -> "Column":
        return self if len(self.cells) <= rows else Column(self.name, self.cells.iloc[:rows], self.origin)

    def distinct(self) -> "Column":
        """The different cells among the first rows."""
        return Column(self.name, pd.Series(self.head(2000)._distinct[1]), self.origin)

    @property
    def holds_whole_numbers(self) -> bool:
        return bool(self.sample) and all(re.fullmatch(r"-?\d{1,18}(\.0)?", cell) for cell in self.sample)

    @property
    def counts_rows(self) -> bool:
        """Whether it holds each whole number of some range once."""
        return bool((np.diff(np.sort(self.parsed.values["."][self.parsed.codes])) == 1).all())

    @cached_property
    def holds_dates(self) -> bool:
        return self._is_dated or (self.mostly(looks_like_date) and not self.holds_year_spans)

    @cached_property
    def holds_year_spans(self) -> bool:
        """Whether it runs through fiscal years such as 2023-24."""
        return not self._is_typed and are_year_spans(self.sample, 1) and are_year_spans(self.labels[1])

    @cached_property
    def kind(self) -> str:
        """What most of the filled cells are: "time", "number" or "text". The first rows may settle that."""
        if self.holds_dates:
            return "time"
        return "number" if self.head(2000).parsed.share > 0.5 else "text"

    @cached_property
    def parsed(self) -> Numbers:
        layout = self.origin.layout
        words = [marker for marker in layout.missing_values or () if isinstance(marker, str)]
        return plain_numbers(self.cells, layout.decimal, self.origin.delimiter) or written_numbers(
            *self._spelled, words
        )

    @property
    def observed(self) -> np.ndarray:
        """Which rows are neither missing nor a marker."""
        parsed = self.parsed
        values = parsed.values[self.origin.layout.decimal or parsed.mark or "."][parsed.codes]
        filled = ~np.isnan(values) & ~find_markers(values, self.origin.layout.missing_values, None)
        return filled if parsed.stray is None else filled | (parsed.stray["."] | parsed.stray[","])[parsed.codes]

    def numbers(self, table_mark: str | None = None) -> np.ndarray:
        """Float64 with NaN for missing, under the decimal mark that the column proves, or else the table's."""
        parsed = self.parsed
        by_semicolons = self.origin.delimiter == ";"
        mark = self.origin.layout.decimal or parsed.mark or table_mark
        if mark is None and parsed.example:
            if by_semicolons and "." in parsed.example:
                unsure = np.abs(parsed.values["."] - parsed.values[","]) > 0
                remedy = "Name the decimal mark with `decimal` (--decimal . or --decimal ,)."
                raise self.refuse(unsure[parsed.codes], f"{{}} could be a fraction or thousands. {remedy}")
            mark = "," if by_semicolons else "."
            if "," in parsed.example:
                reading = "a fraction" if by_semicolons else "thousands"
                self.origin.notes.append(
                    Note(
                        "decimal_mark", f"read {parsed.example} in {self.name!r} as {reading} (--decimal changes that)"
                    )
                )
        mark = mark or "."
        if parsed.stray is not None and (stray := parsed.stray[mark][parsed.codes]).any():
            raise self.refuse(
                stray,
                f"{{}} is not a number{'' if mark == '.' else ' with a decimal comma'}. Correct it, leave the cell "
                "empty, or name it in `missing_values` (--missing-values).",
            )
        return parsed.values[mark][parsed.codes]

    @cached_property
    def times(self) -> tuple[np.ndarray, list[Reading]]:
        """(each row's index into the different cells, the ways to read those as times)."""
        codes, distinct = self._distinct
        if isinstance(distinct, pd.CategoricalIndex) and not distinct.hasnans:
            distinct = distinct.astype(distinct.categories.dtype)
        counts_steps = bool(re.search(r"step|index|idx|^t$|^n$|^$", str(self.name).strip(), re.IGNORECASE))
        if not self._is_typed and self.origin.layout.freq is None and lack_a_year(self.head(2000).labels[1]):
            remedy = "Write times as 2024-01-31; or if these are months or years, say so with `freq` (--freq)."
            raise self.refuse(codes >= 0, f"{{}} seems to be a day without its year. {remedy}")
        readings, bad = ([], distinct.isna()) if distinct.hasnans else read_times(distinct, counts_steps)
        if not readings:
            is_blank = not as_text(pd.Series(distinct[bad][:1]))[0].as_py()
            problem = "the time is missing" if is_blank else "{} is not a time"
            problem += "" if is_blank or bad.all() else " like the others"
            raise self.refuse(bad[codes], f"{problem}. Write times as 2024-01-31, or remove the row.")
        return codes, readings


def _listed(names: Sequence[Hashable]) -> str:
    return ", ".join(map(repr, names[:3])) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")


def read_numbers(columns: Sequence[Column], group: np.ndarray | None = None) -> list[np.ndarray]:
    """Columns that settle their decimal mark together, with NaN for markers. `group` numbers each row's series."""
    proven = {column.parsed.mark for column in columns} - {None}
    notes = columns[0].origin.notes
    named = columns[0].origin.layout.missing_values
    results = []
    markers = []
    remarks: dict[str, tuple[str, dict[Hashable, None]]] = {}
    for column in columns:
        values = column.numbers(next(iter(proven)) if len(proven) == 1 else None)
        if (found := find_markers(values, named, group)).any():
            markers.append((column.name, values[found]))
            values = np.where(found, np.nan, values)
        for remark in column.parsed.remarks:  # one note of each kind
            remarks.setdefault(re.sub("'.*'", "", remark), (remark, {}))[1][column.name] = None
        results.append(values)
    notes += [Note("cell_format", remark.format(_listed(list(names)))) for remark, names in remarks.values()]
    if markers:
        names, taken = zip(*markers, strict=True)
        notes.append(
            Note("missing_markers", marker_note(np.concatenate(taken), named, _listed(list(dict.fromkeys(names)))))
        )
    return results


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of one length, with what their layout has settled."""

    frame: pd.DataFrame  # the cells as they came, indexed by the row numbers that messages give
    origin: Origin = field(default_factory=Origin)
    time: Hashable | None = None
    ids: list[Hashable] | None = None
    values: list[Hashable] | None = None  # the only columns that may be targets
    heads: pd.Categorical | None = None  # the file's column for each row's value, where columns were stacked
    is_grid: bool = False  # whether empty cells only fill up a grid, such as this year's months to come
    typed: dict[Hashable, Column] = field(default_factory=dict, repr=False)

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
            heads = self.heads if name in (self.values or ()) else None
            self.typed[name] = Column(name, self.frame[name], self.origin, heads)
        return self.typed[name]

    @cached_property
    def free(self) -> list[Hashable]:
        """The columns without a role yet, which may be a time or an id. Amid very many, only telling names are."""
        telling = {*TIME_NAMES, *ID_NAMES}
        last = len(self.columns) - 10
        taken = {self.time, *(self.values or ())}
        names = [name for at, name in enumerate(self.columns) if not 50 <= at < last or plain(name) in telling]
        return [name for name in names if name not in taken and plain(name) not in self.origin.claimed]

    def fresh(self, name: str) -> str:
        """A name for a new column."""
        return self.fresh(f"{name}_") if name in self.columns else name

    def note(self, code: str, text: str) -> None:
        self.origin.notes.append(Note(code, text))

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
