"""One column of a table, read as numbers, times or labels."""

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError, SeriesError
from ..notes import Note
from .cells import INNER_SPACES, PLACEHOLDER, UNCALCULATED, as_text, in_one_form, is_missing, is_total, matches
from .codes import TimeReading
from .dates import are_year_spans, lack_a_year, looks_like_date
from .markers import find_markers
from .numbers import Numbers, plain_numbers, written_numbers
from .options import Layout
from .times import read_times

SAMPLE_CELLS = 40  # from all over a column
HEAD_ROWS = 2000  # that settle what a column holds
LONGEST_QUOTE = 100  # characters of a cell in a message
RECALCULATE = "Open the workbook in a spreadsheet program, recalculate it and save it"


def _tidy(cells: pd.Series) -> pa.Array:
    text = as_text(cells)
    return text if pc.all(pc.string_is_ascii(text)).as_py() else pc.replace_substring_regex(text, INNER_SPACES, " ")


@dataclass(frozen=True)
class Provenance:
    """Where a table came from, and what its reader has to say."""

    layout: Layout = field(default_factory=Layout)
    notes: list[Note] = field(default_factory=list)
    claimed: frozenset[str] = frozenset()  # the plain names of the columns that the user gave a role
    is_file: bool = False
    delimiter: str | None = None
    has_header: bool = True
    is_future: bool = False  # whether it only goes on from a history, perhaps for a single time
    titles: str = ""  # the lines of a file above its data
    has_uncalculated: bool = False  # whether some cells are formulas without a result


class Column:
    """One column. `kind` says what it holds; `numbers`, `times` and `labels` read it as one thing or another."""

    def __init__(
        self, name: Hashable, cells: pd.Series, provenance: Provenance, heads: pd.Categorical | None = None
    ) -> None:
        """`heads` names the file's column for each row, where several were stacked into this one."""
        self.name = name
        self.cells = cells
        self.provenance = provenance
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
        quoted = repr(cell[:LONGEST_QUOTE] + "..." * (len(cell) > LONGEST_QUOTE))
        message = f"{self.where(row)}: {problem.format(quoted)}"
        if self.provenance.is_future:
            return InputError(message)
        return SeriesError(message, bad, f"a cell of {self.name!r} cannot be read")

    def check_calculated(self) -> None:
        if self.provenance.has_uncalculated and (formulas := self.matching(f"^{UNCALCULATED}$")).any():
            raise self.refuse(formulas, f"its formula was never calculated, so it has no value. {RECALCULATE}.")

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, pd.Index]:
        try:
            return pd.factorize(self.cells, use_na_sentinel=False)
        except (TypeError, pa.ArrowException):  # lists or objects in the cells
            return pd.factorize(self.cells.map(str), use_na_sentinel=False)

    @cached_property
    def _spelled(self) -> tuple[np.ndarray, pa.Array]:
        """(each row's index into the different texts; those texts, trimmed and in one Unicode form)."""
        codes, distinct = self._distinct
        encoded = in_one_form(_tidy(pd.Series(distinct))).dictionary_encode()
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

    def matching(self, pattern: str) -> np.ndarray:
        """Which rows' trimmed text matches."""
        codes, texts = self._spelled
        return matches(texts, pattern)[codes]

    @cached_property
    def is_blank(self) -> np.ndarray:
        if self._is_typed:
            return self.cells.isna().to_numpy()
        codes, texts = self._spelled
        blank = np.asarray(pc.equal(texts, ""))
        return blank[codes] if blank.any() else np.zeros(len(codes), bool)

    @property
    def is_placeholder(self) -> np.ndarray:
        """Which rows hold a mark such as ... or - in place of a number."""
        return np.zeros(len(self.cells), bool) if self.parsed.stray is None else self.matching(PLACEHOLDER)

    @cached_property
    def is_total(self) -> np.ndarray:
        """Which rows it labels as a total or a mean."""
        if self._is_typed:
            return np.zeros(len(self.cells), bool)
        codes, texts = self._spelled
        return is_total(texts)[codes]

    @property
    def recurs(self) -> bool:
        """Whether its cells stand in several rows each, as ids do and row numbers or comments do not."""
        return bool(2 * (self.codes.max() + 1) <= max(len(self.codes), 2))

    def ids(self, rows: np.ndarray) -> pd.Series:
        """The cells of `rows` as ids: as typed, but in their first spelling, trimmed, in a file or if they have two."""
        self.check_calculated()
        cells = self.cells.iloc[rows]
        if self._is_typed or not (self.provenance.is_file or len(self._spelled[1]) < len(self._distinct[1])):
            return cells
        codes = self.codes[rows]
        firsts = pd.Series(np.arange(len(rows))).groupby(codes).transform("first")
        typed = cells.tolist()
        tidy = [
            text if isinstance(cell, str) else cell
            for cell, text in zip(typed, _tidy(cells.iloc[firsts]).to_pylist(), strict=True)
        ]
        if not any(isinstance(cell, str) and cell != text for cell, text in zip(typed, tidy, strict=True)):
            return cells
        return pd.Series(tidy, cells.index, "category" if self.is_categorical else cells.dtype)

    @cached_property
    def sample(self) -> list[str]:
        """Cells from all over the column, less the missing ones."""
        rows = np.linspace(0, len(self.cells) - 1, min(len(self.cells), SAMPLE_CELLS)).astype(int)
        text = as_text(self.cells.iloc[rows])
        return text.filter(~is_missing(text)).to_pylist()

    def mostly(self, test: Callable[[str], object]) -> bool:
        """Whether most of a column of text passes `test`."""
        return not self._is_typed and 2 * sum(bool(test(cell)) for cell in self.sample) > len(self.sample)

    def head(self, rows: int) -> "Column":
        return self if len(self.cells) <= rows else Column(self.name, self.cells.iloc[:rows], self.provenance)

    def distinct(self) -> "Column":
        """Its different cells."""
        return Column(self.name, pd.Series(self._distinct[1]), self.provenance)

    @property
    def holds_whole_numbers(self) -> bool:
        return bool(self.sample) and all(re.fullmatch(r"-?\d{1,18}(\.0)?", cell) for cell in self.sample)

    @property
    def counts_rows(self) -> bool:
        """Whether it holds each whole number of some range once."""
        return bool((np.diff(np.sort(self.amounts)) == 1).all())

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
        head = self.head(HEAD_ROWS)
        parsed = (head if head.sample or self.is_numeric else self.distinct()).parsed
        return "number" if 2 * parsed.share > 1 else "text"

    @cached_property
    def parsed(self) -> Numbers:
        layout = self.provenance.layout
        words = [marker for marker in layout.missing_values or () if isinstance(marker, str)]
        return plain_numbers(self.cells, layout.decimal, self.provenance.delimiter) or written_numbers(
            *self._spelled, words
        )

    @property
    def amounts(self) -> np.ndarray:
        """A first look at its numbers, with NaN for any other cell. Unlike `numbers`, it refuses and notes nothing."""
        mark = self.provenance.layout.decimal or self.parsed.mark or ("," if self.provenance.delimiter == ";" else ".")
        return self.parsed.values[mark][self.parsed.codes]

    @property
    def observed(self) -> np.ndarray:
        """Which rows are neither missing nor a marker."""
        parsed = self.parsed
        values = self.amounts
        filled = ~np.isnan(values) & ~find_markers(values, self.provenance.layout.missing_values, None)
        return filled if parsed.stray is None else filled | (parsed.stray["."] | parsed.stray[","])[parsed.codes]

    def numbers(self, table_mark: str | None = None) -> np.ndarray:
        """Float64 with NaN for missing, under the decimal mark that the column proves, or else the table's."""
        self.check_calculated()
        parsed = self.parsed
        by_semicolons = self.provenance.delimiter == ";"
        mark = self.provenance.layout.decimal or parsed.mark or table_mark
        if mark is None and parsed.example:
            if by_semicolons and "." in parsed.example:
                unsure = np.abs(parsed.values["."] - parsed.values[","]) > 0
                remedy = "Name the decimal mark with `decimal` (--decimal . or --decimal ,)."
                raise self.refuse(unsure[parsed.codes], f"{{}} could be a fraction or thousands. {remedy}")
            mark = "," if by_semicolons else "."
            if "," in parsed.example:
                reading = "a fraction" if by_semicolons else "thousands"
                text = f"read {parsed.example} in {self.name!r} as {reading}; `decimal` (--decimal) changes that"
                self.provenance.notes.append(Note("decimal_mark", text))
        mark = mark or "."
        if parsed.stray is not None and (stray := parsed.stray[mark][parsed.codes]).any():
            raise self.refuse(
                stray,
                f"{{}} is not a number{'' if mark == '.' else ' with a decimal comma'}. Correct it, leave the cell "
                "empty, or name it in `missing_values` (--missing-values).",
            )
        return parsed.values[mark][parsed.codes]

    @cached_property
    def times(self) -> tuple[np.ndarray, list[TimeReading]]:
        """(each row's index into the different cells, the ways to read those as times)."""
        self.check_calculated()
        codes, distinct = self._distinct
        if isinstance(distinct, pd.CategoricalIndex) and not distinct.hasnans:
            distinct = distinct.astype(distinct.categories.dtype)
        counts_steps = bool(re.search(r"step|index|idx|^t$|^n$|^$", str(self.name).strip(), re.IGNORECASE))
        if not self._is_typed and self.provenance.layout.freq is None and lack_a_year(self.head(HEAD_ROWS).labels[1]):
            remedy = "Write times as 2024-01-31; or if these are months or years, say so with `freq` (--freq)."
            raise self.refuse(codes >= 0, f"{{}} seems to be a day without its year. {remedy}")
        readings, bad = read_times(distinct, counts_steps)
        if not readings:
            is_blank = not as_text(pd.Series(distinct[bad][:1]))[0].as_py()
            problem = "the time is missing" if is_blank else "{} is not a time"
            problem += "" if is_blank or bad.all() else " like the others"
            raise self.refuse(bad[codes], f"{problem}. Write times as 2024-01-31, or remove the row.")
        return codes, readings
