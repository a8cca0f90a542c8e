"""A column's cells as numbers. Whether 1,234 is above a thousand may take the whole table to settle."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .cells import BOUND, FORMS, NO_MONEY, STATUS, WITHHELD, as_text, bare, is_missing, is_number, matches

_EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_CLOSE_STATUS = r"(\d)(?:[acdefprsu]|[AEFPR])$"  # with no space before it, as in an id such as 12a


@dataclass(frozen=True)
class Numbers:
    """The different cells of a column under each decimal mark, and each row's index into them."""

    values: dict[str, np.ndarray]  # NaN for a cell that is missing or stray
    stray: dict[str, np.ndarray] | None = None  # the cells that are neither missing nor a number
    codes: np.ndarray | slice = field(default_factory=lambda: slice(None))
    mark: str | None = None  # the decimal mark that this column proves
    example: str = ""  # a cell that reads differently under each
    share: float = 1.0  # of the rows that are not missing, those that hold numbers
    is_percent: bool = False
    remarks: tuple[str, ...] = ()  # what a note says, with {} for the columns

    def take(self, rows: np.ndarray) -> "Numbers":
        return replace(self, codes=rows if isinstance(self.codes, slice) else self.codes[rows])


def plain_numbers(cells: pd.Series, decimal: str | None, delimiter: str | None) -> Numbers | None:
    """The fast way, for numbers as programs write them; None where a point may set thousands apart."""
    if pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_complex_dtype(cells):
        return Numbers(dict.fromkeys(".,", cells.to_numpy(dtype=np.float64, na_value=np.nan)))
    if decimal == "," or (decimal is None and delimiter == ";"):
        return None
    try:
        for part in (cells.iloc[:100], cells) if len(cells) > 2000 else (cells,):  # a column of words fails early
            text = as_text(part)
            values = pc.if_else(pc.equal(text, ""), None, text).cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    mark = None if matches(text[:1000], rf"{_EITHER_WAY}|^[^.]*$").all() else "."
    if mark is None and decimal is None and delimiter in ("\t", "|") and matches(text[:1000], _EITHER_WAY).any():
        return None
    return Numbers(dict.fromkeys(".,", values), mark=mark)


def _annotated(cells: pa.Array, rows: np.ndarray, missing: np.ndarray) -> tuple[pa.Array, np.ndarray, list[str]]:
    """(`bare` text with publishers' annotations taken off, the factor that they imply or NaN, remarks on them)."""
    text = bare(cells)
    factor = np.ones(len(cells))
    remarks = []
    plain = is_number(text)
    left = ~plain & ~missing
    for pattern, replacement, applies, remark in (
        (STATUS, r"\1", True, "passed over status marks, as in %r, in {}"),
        (_CLOSE_STATUS, r"\1", rows[plain].sum() > rows[left].sum(), "passed over status letters, as in %r, in {}"),
        (BOUND.replace(">", "").replace("\u2265", ""), "", plain.any(), "read %r and its like as half the bound in {}"),
        (BOUND, "", plain.any(), "read %r and its like as the bound itself in {}"),
        ("^(?:T|[Tt]r|[Tt]race)$", "0", plain.sum() > 2, "read %r, a trace, as 0 in {}"),
        (NO_MONEY, "0", True, "read %r as 0 in {}"),
        (WITHHELD, "0", (~left & ~missing).sum() > 2 or left.sum() == 0, "took %r and its like as missing in {}"),
    ):
        if applies and left.any() and (found := left & matches(cells, pattern)).any():
            stripped = bare(pc.replace_substring_regex(cells, pattern, replacement))
            if (found := found & is_number(stripped)).any():
                text = pc.if_else(found, stripped, text)
                left = left & ~found
                factor[found] = np.nan if pattern == WITHHELD else 0.5 if "half" in remark else 1
                remarks.append(remark % cells[int(found.argmax())].as_py().replace("{", "").replace("}", ""))
    return text, factor, remarks


def _passes_a_thousand(text: pa.Array, unsure: np.ndarray) -> bool:
    """Whether cells such as 1,234 stand beside ones such as 987, and would be far below these as fractions."""
    hundreds = text.filter(matches(text, r"^[-+]?\d{3}$") & ~matches(text, "999"))
    if unsure.sum() < 3 or not len(hundreds):
        return False
    fractions = pc.replace_substring(text.filter(unsure), ",", ".")
    small, large = (np.median(np.abs(np.array(part.to_pylist(), float))) for part in (fractions, hundreds))
    return bool(5 * small < large)


def written_numbers(codes: np.ndarray, cells: pa.Array, markers: list[str]) -> Numbers:
    """Numbers as people write them, from each row's index into the different `cells`. `markers` are missing."""
    rows = np.bincount(codes, minlength=len(cells))
    named = pa.array([marker.lower() for marker in markers], cells.type)
    missing = is_missing(cells) | np.asarray(pc.is_in(pc.utf8_lower(cells), named))
    text, factor, remarks = _annotated(cells, rows, missing)
    missing |= is_missing(text) | np.isnan(factor)
    values = {}
    fits = {}
    for mark, other in (".,", ",."):
        fits[mark] = matches(text, FORMS[mark]) & ~matches(text, rf"^[-+]?0\d*[{other}]") & ~missing
        digits = pc.replace_substring(pc.replace_substring(text, other, ""), ",", ".")
        values[mark] = pc.if_else(fits[mark], digits, None).cast(pa.float64()).to_numpy(zero_copy_only=False) * factor
    unsure = matches(text, _EITHER_WAY)
    example = text[int(unsure.argmax())].as_py() if unsure.any() else ""
    points, commas = (rows[fits[mark]].sum() for mark in ".,")
    proven = None if points == commas else "." if points > commas else ","
    if proven is None and _passes_a_thousand(text, unsure):
        proven = "." if "," in example else ","
        remarks += [f"read {example!r} and its like as thousands in {{}} (--decimal . changes that)"] * (proven == ",")
    numeric = fits["."] | fits[","]
    share = rows[numeric].sum() / rows[~missing].sum() if rows[~missing].any() else 1.0
    is_percent = 2 * rows[numeric & matches(cells, "[%\uff05]")].sum() > rows[numeric].sum()
    stray = {mark: ~(fits[mark] | missing) for mark in ".,"}
    return Numbers(values, stray, codes, proven, example, float(share), bool(is_percent), tuple(remarks))
