"""What a user may say about how to read a table."""

import functools
import numbers
import re
import shlex
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..options import NOTHING, OneOf, Options, column_names, option, switch
from .names import as_list

_reading = functools.partial(option, None, group="Reading the file (rarely needed)")
FREQUENCIES = {"15min": "15 minutes", "h": "hours", "D": "days", "B": "working days", "W": "weeks", "MS": "months"}
FREQUENCIES |= {"QS": "quarters", "YS": "years", "rows": "rows, ignoring the times"}


OTHER_COLUMNS = "*"  # in `aggregate`, the columns that it does not name


def _quoted(text: str) -> str:
    """For a shell. Windows knows only double quotes, so these are used wherever they are safe."""
    return shlex.quote(text) if shlex.quote(text) == text or re.search(r'["$`!\\]', text) else f'"{text}"'


class _Aggregates(OneOf):
    """The check of `aggregate`: one of its values, or one for each column, in a mapping or as in sum,Balance=last."""

    def __call__(self, label: str, value: Any) -> str | dict[Hashable, str]:
        if isinstance(value, str) and "=" in value:
            value = self._pairs(value)
        if not isinstance(value, Mapping) or not value:
            return str(super().__call__(label, value))
        return {name: OneOf(self.values)(f"{label} for {name!r}", how) for name, how in value.items()}

    def _pairs(self, text: str) -> dict[str, str]:
        """A column's name may itself hold commas and equals signs."""
        hows = "|".join(self.values)
        parts = re.findall(rf"\s*(?:({hows})|(.+?)\s*=\s*(\w+)|(.+))\s*(?:,|$)", text)
        return {name or OTHER_COLUMNS: bare or how or rest for bare, name, how, rest in parts}


def _parse_aggregate(texts: str | list[str]) -> str:
    """From a flag that may be repeated."""
    return texts if isinstance(texts, str) else ",".join(texts)


def _check_decimal(label: str, mark: Any) -> str:
    if mark not in (".", ","):
        raise InputError(f"{label} must be a point or a comma; found {mark!r}.")
    return str(mark)


def _check_encoding(label: str, encoding: Any) -> str:
    try:
        "a".encode(encoding)
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"{label} is {encoding!r}, which is unknown. Use one such as utf-8 or gbk.") from error
    return str(encoding)


def _check_markers(label: str, given: Any) -> tuple[float | str, ...]:
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    markers: list[float | str] = []
    for marker in [given] if is_one else given:
        if isinstance(marker, bool) or not isinstance(marker, str | numbers.Real):
            raise InputError(f"{label} must list numbers or words; found {marker!r}.")
        try:
            markers.append(float(marker))
        except ValueError:
            markers.append(str(marker).strip())
    return tuple(markers)


def parse_markers(texts: list[str]) -> list[str]:
    """From a flag that may be repeated, or hold a list with commas."""
    markers = [marker.strip() for text in texts for marker in text.strip("[]").split(",")]
    return [marker for marker in markers if marker.lower() not in NOTHING]


@dataclass(frozen=True, kw_only=True)
class Layout(Options):
    """What the user says about a table. Whatever is None is worked out from the table itself."""

    target: Hashable | Sequence[Hashable] | None = _reading(
        "The column to use, or several. By default every numeric one.",
        column_names,
        written=list[str],
        title="Columns to forecast",
    )
    id_column: Hashable | Sequence[Hashable] | None = _reading(
        "The column that tells series apart, or several.",
        column_names,
        written=list[str],
        title="Columns that name a series",
    )
    timestamp_column: Hashable | None = _reading("The column of times.", title="Time column")
    freq: Any = _reading(
        "Such as 15min, h, D, B, W or MS; `rows` ignores the times.", title="Frequency", menu=FREQUENCIES
    )
    aggregate: str | Mapping[Hashable, str] | None = _reading(
        "Combine rows that share a time or a period: sum, mean or last. It may differ by column, as in "
        "sum,Balance=last.",
        _Aggregates(("sum", "mean", "last")),
        written=list[str],
        parse=_parse_aggregate,
        title="Combine rows by",
    )
    dayfirst: bool | None = _reading(
        "Whether 01/02/2024 is in February.",
        switch,
        written=bool,
        title="01/02/2024 is in",
        menu={True: "February", False: "January"},
    )
    decimal: str | None = _reading(
        "The decimal mark: a point or a comma.",
        _check_decimal,
        title="Decimal mark",
        menu={".": "a point", ",": "a comma"},
    )
    sheet: str | None = _reading("The sheet of a workbook.")
    absent: str | None = _reading(
        "What a time with no row is: zero or missing. By default zero where rows are summed.",
        OneOf(("zero", "missing")),
        title="A time with no row is",
    )
    missing_values: Any = _reading(
        "Markers for a missing value, such as -999,n.v. With none at all, -999 stays a number.",
        _check_markers,
        written=list[str],
        parse=parse_markers,
        title="Markers of a missing value",
    )
    encoding: str | None = _reading("The encoding of a text file, such as cp1251 or gbk.", _check_encoding)
    on_error: str = option(
        "raise",
        "What a series that cannot be used does: raise an error, or skip it with a note.",
        OneOf(("raise", "skip")),
        group="Unattended runs",
    )

    @classmethod
    def advice(cls, **options: Any) -> str:
        """How a message names these options, with flags that can be pasted."""
        names = " and ".join(f"`{name}`" for name in options)
        pairs = [(cls.described()[name].flag, value) for name, values in options.items() for value in as_list(values)]
        return f"{names} ({' '.join(f'{flag} {_quoted(str(value))}' for flag, value in pairs)})"

    @property
    def aggregates(self) -> list[str]:
        """The ways in which rows are combined: none, one for all columns, or one for each."""
        return list(self.aggregate.values()) if isinstance(self.aggregate, Mapping) else as_list(self.aggregate)

    @property
    def sums_rows(self) -> bool:
        return "sum" in self.aggregates

    @property
    def absent_is_zero(self) -> bool:
        return self.absent == "zero" or (self.absent is None and self.sums_rows)
