"""A column's cells as numbers. Whether 1,234 is above a thousand may take the whole table to settle."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .cells import (
    BOUND,
    CURRENCY,
    FORMS,
    NO_MONEY,
    SCALES,
    STATUS,
    UPPER_BOUND,
    WITHHELD,
    as_text,
    bare,
    is_missing,
    is_number,
    matches,
)

TRIAL_ROWS = 100  # of a long column, on which a column of words fails early
MARK_ROWS = 1000  # that are searched for a proof of the decimal mark
FEWEST_WITNESSES = 3  # different cells that it takes to read others in their light
THOUSANDS_RATIO = 5  # how far below its neighbours in the hundreds 1,234 would lie as a fraction
LONE_SCALE_RATIO = 100  # how far from the other cells a single 1.2K may lie, and still be no typing error
MOST_CODES = 12  # different cells such as 3M and 6M, with no plain number or fraction among them, are names
_DURATION = (
    r"^(?P<sign>-?)(?:(?P<days>\d+) days?,? )?(?P<hours>\d+):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d\.?\d*))?$"
)
_CLOCK_UNIT = "h:mm:ss"
_WITH_UNIT = re.compile(r"[-+]?[\d.,]*\d( ?[^\d\s.,:]\S{0,7})")
_SECONDS_IN = {"days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}
_EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_CLOSE_STATUS = r"(\d)(?:[acdefprsu]|[AEFPR])$"  # with no space before it, as in an id such as 12a


@dataclass(frozen=True)
class Remark:
    """What a note will say of some cells."""

    code: str
    wording: str  # with {cell} and {columns}
    cell: str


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
    unit: str = ""  # of cells such as 5 kWh or 0:03:25. These have no `share`: they may be names or times of day
    remarks: tuple[Remark, ...] = ()

    @property
    def is_duration(self) -> bool:
        return self.unit == _CLOCK_UNIT

    def take(self, rows: np.ndarray) -> "Numbers":
        return replace(self, codes=rows if isinstance(self.codes, slice) else self.codes[rows])


def plain_numbers(cells: pd.Series, decimal: str | None, delimiter: str | None) -> Numbers | None:
    """The fast way, for numbers as programs write them; None where a point may set thousands apart."""
    if pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_complex_dtype(cells):
        return Numbers(dict.fromkeys(".,", cells.to_numpy(dtype=np.float64, na_value=np.nan)))
    if decimal == "," or (decimal is None and delimiter == ";"):
        return None
    try:
        for part in (cells.iloc[:TRIAL_ROWS], cells) if len(cells) > MARK_ROWS else (cells,):
            text = as_text(part)
            values = pc.if_else(pc.equal(text, ""), None, text).cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    mark = None if matches(text[:MARK_ROWS], rf"{_EITHER_WAY}|^[^.]*$").all() else "."
    if mark is None and decimal is None and delimiter in ("\t", "|") and matches(text[:MARK_ROWS], _EITHER_WAY).any():
        return None
    return Numbers(dict.fromkeys(".,", values), mark=mark)


def _scales(cells: pa.Array, rows: np.ndarray, plain: np.ndarray, left: np.ndarray) -> tuple[pa.Array, np.ndarray]:
    """(`bare` text without letters such as the K of 85.2K, what they multiply each of the `left` cells by, or 1)."""
    scales = dict(SCALES)
    if matches(cells, f"\\d(?:k|bn)$|(?:{CURRENCY}).*\\dm$").any():  # else m may be metres or minutes
        scales[1e6] += "|m"
    text = bare(cells)
    letters = f"(\\d) ?(?:{'|'.join(scales.values())})$"
    digits = pc.replace_substring_regex(text, letters, r"\1")
    factor = np.ones(len(cells))
    for scale, spellings in scales.items():
        factor[left & matches(text, f"\\d ?(?:{spellings})$") & is_number(digits)] = scale
    scaled = factor > 1
    are_names = not plain.any() and scaled.sum() <= MOST_CODES and not matches(cells, f"[.,]|{CURRENCY}").any()
    is_typo = False
    if rows[scaled].sum() == 1 and plain.any():
        sizes = pd.to_numeric(pc.replace_substring(digits, ",", ".").to_pandas(), errors="coerce").abs() * factor
        is_typo = not sizes[scaled].max() <= LONE_SCALE_RATIO * sizes[plain].max()
    return digits, np.ones(len(cells)) if are_names or is_typo else factor


def _annotated(cells: pa.Array, rows: np.ndarray, missing: np.ndarray) -> tuple[pa.Array, np.ndarray, list[Remark]]:
    """(`bare` text with publishers' annotations taken off, the factor that they imply or NaN, remarks on them)."""
    text = bare(cells)
    factor = np.ones(len(cells))
    remarks = []
    plain = is_number(text)
    left = ~plain & ~missing
    if not left.any():
        return text, factor, []
    if matches(text.filter(left), r"\d ?[A-Za-z]").any():
        digits, factor = _scales(cells, rows, plain, left)
        if (scaled := factor > 1).any():
            wording = "read {cell} and its like as thousands, millions or billions in {columns}"
            remarks.append(Remark("scaled_numbers", wording, cells[int(scaled.argmax())].as_py()))
            text = pc.if_else(scaled, digits, text)
            plain |= scaled
            left &= ~scaled
    is_mostly_plain = rows[plain].sum() > rows[left].sum()
    has_witnesses = plain.sum() >= FEWEST_WITNESSES
    # (whether it applies, a pattern, its replacement, the factor for what remains, the note's code and wording)
    for applies, pattern, replacement, times, code, wording in (
        (True, STATUS, r"\1", 1, "status_marks", "passed over status marks, as in {cell},"),
        (is_mostly_plain, _CLOSE_STATUS, r"\1", 1, "status_marks", "passed over status letters, as in {cell},"),
        (plain.any(), UPPER_BOUND, "", 0.5, "bounds_as_values", "read {cell} and its like as half the bound"),
        (plain.any(), BOUND, "", 1, "bounds_as_values", "read {cell} and its like as the bound itself"),
        (has_witnesses, "^(?:T|[Tt]r|[Tt]race)$", "0", 1, "marks_as_zero", "read {cell}, a trace, as 0"),
        (True, NO_MONEY, "0", 1, "marks_as_zero", "read {cell} as 0"),
        (has_witnesses, WITHHELD, "0", np.nan, "withheld_values", "took {cell} and its like as missing"),
    ):
        if applies and left.any() and (found := left & matches(cells, pattern)).any():
            stripped = bare(pc.replace_substring_regex(cells, pattern, replacement))
            if (found := found & is_number(stripped)).any():
                text = pc.if_else(found, stripped, text)
                left = left & ~found
                factor[found] = times
                remarks.append(Remark(code, wording + " in {columns}", cells[int(found.argmax())].as_py()))
    return text, factor, remarks


def _durations(codes: np.ndarray, cells: pa.Array, missing: np.ndarray) -> Numbers | None:
    """Seconds, if every cell that is not missing is such as 0:03:25."""
    first = int(missing.argmin())
    if ":" not in cells[first].as_py() or missing.all() or not matches(cells, _DURATION)[~missing].all():
        return None
    parts = cells.to_pandas().str.extract(_DURATION)
    seconds = sum(pd.to_numeric(parts[unit]).fillna(0).to_numpy(float) * size for unit, size in _SECONDS_IN.items())
    values = np.where(missing, np.nan, np.where(parts["sign"].eq("-").fillna(False), -seconds, seconds))
    wording = "read {cell} and its like in {columns} as hours:minutes:seconds, and forecast them in seconds"
    remark = Remark("durations", wording, cells[first].as_py())
    return Numbers(dict.fromkeys(".,", values), codes=codes, share=0, unit=_CLOCK_UNIT, remarks=(remark,))


def _in_one_unit(codes: np.ndarray, cells: pa.Array, missing: np.ndarray) -> Numbers | None:
    """The numbers, if every cell that is not missing is one with the same unit after it."""
    example = cells[int(missing.argmin())].as_py()
    if not (first := _WITH_UNIT.fullmatch(example)) or not np.asarray(pc.ends_with(cells, first[1]))[~missing].all():
        return None
    digits = pc.if_else(missing, pa.scalar("", cells.type), pc.utf8_slice_codeunits(cells, 0, -len(first[1])))
    if not is_number(digits)[~missing].all():
        return None
    remark = Remark("units", "passed over the unit, as in {cell}, in {columns}", example)
    return replace(written_numbers(codes, digits, []), share=0, unit=first[1].strip(), remarks=(remark,))


def _passes_a_thousand(text: pa.Array, unsure: np.ndarray) -> bool:
    """Whether cells such as 1,234 stand beside ones such as 987, and would be far below these as fractions."""
    hundreds = text.filter(matches(text, r"^[-+]?\d{3}$") & ~matches(text, "999"))
    if unsure.sum() < FEWEST_WITNESSES or not len(hundreds):
        return False
    fractions = pc.replace_substring(text.filter(unsure), ",", ".")
    small = np.median(np.abs(np.array(fractions.to_pylist(), float)))
    large = np.median(np.abs(np.array(hundreds.to_pylist(), float)))
    return bool(THOUSANDS_RATIO * small < large)


def written_numbers(codes: np.ndarray, cells: pa.Array, markers: list[str]) -> Numbers:
    """Numbers as people write them, from each row's index into the different `cells`. `markers` are missing."""
    rows = np.bincount(codes, minlength=len(cells))
    named = pa.array([marker.lower() for marker in markers], cells.type)
    missing = is_missing(cells) | np.asarray(pc.is_in(pc.utf8_lower(cells), named))
    if durations := _durations(codes, cells, missing):
        return durations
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
    points = rows[fits["."]].sum()
    commas = rows[fits[","]].sum()
    proven = None if points == commas else "." if points > commas else ","
    if proven is None and not (factor > 1).any() and _passes_a_thousand(text, unsure):
        proven = "." if "," in example else ","
        if proven == ",":
            wording = "read {cell} and its like as thousands in {columns}; `decimal` (--decimal .) changes that"
            remarks.append(Remark("decimal_mark", wording, example))
    numeric = fits["."] | fits[","]
    if not numeric.any() and (with_unit := _in_one_unit(codes, cells, missing)):
        return with_unit
    share = rows[numeric].sum() / rows[~missing].sum() if rows[~missing].any() else 1.0
    is_percent = 2 * rows[numeric & matches(cells, "[%\uff05]")].sum() > rows[numeric].sum()
    stray = {mark: ~(fits[mark] | missing) for mark in ".,"}
    return Numbers(values, stray, codes, proven, example, float(share), bool(is_percent), remarks=tuple(remarks))
