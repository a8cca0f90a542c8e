"""What a cell of text is: missing, a number as people write them, or a word."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "nan", "nat", "null", "none", "nil", "<na>", "missing", "?", ".", "..", "..."}
    | {"-", "--", "\u2013", "\u2014", "#n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#null!", "\\n"}
)
TOTAL = re.compile(
    r"^\W*((grand|sub)[\s-]?)?(totals?|totale|totaal|sum|summe|gesamt\w*|average|avg|mean|合計|合计|итого)\b|\btotals?\W*$",
    re.IGNORECASE,
)
_SPACES = " \t\r\n\u00a0\u202f\u2009\u200b\ufeff"
_CODES = (
    "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|RMB|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|ZAR|[Kk]r\\.?|zł|Kč|Rs\\.?|Fr\\.|円|元"
)
_UNITS = f"(?:US|[ACR])?[$€£¥￥₹₩₽₺₪₫฿¢%]|{_CODES}"
_GROUPED = r"\d{1,3}(?:%s\d{2,3})*%s\d{3}"  # thousands, and India's lakhs
_FORMS = {
    mark: rf"^[-+]?(?:(?:\d+|{_GROUPED % (group, group)})(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?$"
    for mark, point, group in ((".", r"\.", ","), (",", ",", r"\."))
}
_EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"


def as_text(column: pd.Series) -> pa.Array:
    """A column's cells as trimmed strings, with "" for a null."""
    text = pa.array(column.astype("string[pyarrow]"))
    text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    return pc.utf8_trim(text.fill_null(""), _SPACES)


def is_missing(text: pa.Array) -> np.ndarray:
    return np.asarray(pc.is_in(pc.utf8_lower(text), pa.array(sorted(MISSING))))


def _bare(text: pa.Array) -> pa.Array:
    """In ASCII digits, without currency and percent signs, spaces between thousands, and accountants' minuses."""
    text = pc.if_else(pc.match_substring_regex(text, "[\uff10-\uff19]"), pc.utf8_normalize(text, "NFKC"), text)
    for pattern, replacement in (
        (r"^(?:'|=\")|\"$", ""),
        (_UNITS, ""),
        ("[\u2212\u2013]", "-"),
        (f"(\\d)[{_SPACES}'\u2019](\\d{{3}})", r"\1\2"),
        (f"(\\d)[{_SPACES}'\u2019](\\d{{3}})", r"\1\2"),  # again, as matches cannot overlap
        (f"^[{_SPACES}]*([-+(]?)[{_SPACES}]*(.*?)[{_SPACES}]*(\\)?)$", r"\1\2\3"),
        (r"^\((.+)\)$|^([\d.,]+)-$", r"-\1\2"),
    ):
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def _matches(text: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(text, pattern))


def looks_numeric(cells: list[str]) -> np.ndarray:
    return _matches(_bare(pa.array(cells, pa.string())), "|".join(_FORMS.values()))


class NumberColumn:
    """A column read as numbers. Whether 1,234 is above a thousand may take the whole table to settle."""

    def __init__(self, name: object, column: pd.Series, plain_points: bool = True) -> None:
        """`plain_points` says that 1.234 may be read at once as a fraction."""
        self.name, self.column = name, column
        self.plain: np.ndarray | None = None  # the values, where nothing is left to settle
        self.mark: str | None = None  # the decimal mark that this column proves
        self.share = 1.0  # of the cells that are not missing, those that are numbers
        if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_complex_dtype(column):
            self.plain = column.to_numpy(dtype=np.float64, na_value=np.nan)
            return
        text = as_text(column)
        if plain_points:
            try:
                self.plain = (
                    pc.if_else(pc.equal(text, ""), None, text).cast(pa.float64()).to_numpy(zero_copy_only=False)
                )
                self.mark = None if _matches(text[:1000], rf"{_EITHER_WAY}|^[^.]*$").all() else "."
                return
            except pa.ArrowInvalid:
                pass
        encoded = text.dictionary_encode()
        self.codes, self.text = encoded.indices.to_numpy(), _bare(encoded.dictionary)
        self.missing = is_missing(encoded.dictionary) | is_missing(self.text)
        self.fits = {mark: _matches(self.text, form) for mark, form in _FORMS.items()}
        self.unsure = _matches(self.text, _EITHER_WAY)
        self.fits = {
            mark: fits & ~_matches(self.text, rf"^[-+]?0\d*[{',' if mark == '.' else '.'}]")
            for mark, fits in self.fits.items()
        }
        rows = np.bincount(self.codes, minlength=len(self.text))
        self.share = rows[self.fits["."] | self.fits[","]].sum() / max(rows[~self.missing].sum(), 1)
        self.share += self.missing.all()
        points, commas = (rows[self.fits[mark]].sum() for mark in ".,")
        if points != commas:
            self.mark = "." if points > commas else ","
        elif self.unsure.sum() >= 3 and _matches(self.text, r"^[-+]?\d{3}$").any():  # 987 beside 1,234
            self.mark = "." if "," in self.example else ","

    @property
    def example(self) -> str:
        """A cell that reads differently under each decimal mark, or "" if there is none."""
        return self.text[int(self.unsure.argmax())].as_py() if self.plain is None and self.unsure.any() else ""

    def values(self, mark: str) -> np.ndarray:
        """Float64 with NaN for missing. Any other cell is an error that names its row."""
        if self.plain is not None:
            return self.plain
        if (stray := ~(self.fits[mark] | self.missing)).any():
            row = int(stray[self.codes].argmax())
            raise InputError(
                f"Column {self.name!r}, row {self.column.index[row]}: {self.column.iloc[row]!r} is not a number"
                f"{'' if mark == '.' else ' with a decimal comma'}. Correct it, or leave the cell empty."
            )
        text = pc.replace_substring(pc.replace_substring(self.text, "," if mark == "." else ".", ""), ",", ".")
        return pc.if_else(self.missing, None, text).cast(pa.float64()).to_numpy(zero_copy_only=False)[self.codes]


def read_numbers(
    columns: list[NumberColumn], decimal: str | None, delimiter: str | None, notes: list[str]
) -> list[np.ndarray]:
    """Each column's values, under the decimal mark that it proves, or else the table's."""
    proven = {column.mark for column in columns} - {None}
    values = []
    for column in columns:
        mark = decimal or column.mark or (next(iter(proven)) if len(proven) == 1 else None)
        if mark is None and column.example:
            if delimiter == ";" and "." in column.example:
                raise InputError(
                    f"Column {column.name!r}: {column.example} could be a fraction or thousands. "
                    "Name the decimal mark with `decimal` (--decimal . or --decimal ,)."
                )
            mark = "," if delimiter == ";" else "."
            if "," in column.example:
                reading = "a fraction" if mark == "," else "thousands"
                notes.append(f"read {column.example} in {column.name!r} as {reading} (--decimal changes that)")
        values.append(column.values(mark or "."))
    return values
