"""What a user may say about how to read a table."""

import dataclasses
import numbers
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError


@dataclass(frozen=True)
class Layout:
    """What the user says about a table. Whatever is None is worked out from the table itself."""

    id_column: Hashable | Sequence[Hashable] | None = None
    timestamp_column: Hashable | None = None
    target: Hashable | Sequence[Hashable] | None = None
    freq: Any = None  # "rows" ignores the times
    aggregate: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    sheet: str | None = None
    absent: str | None = None
    missing_values: Any = None  # numbers and words, besides the usual markers; none at all turns those off too
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.aggregate not in (None, "sum", "mean", "last"):
            raise InputError(f"`aggregate` (--aggregate) must be sum, mean or last; found {self.aggregate!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"`decimal` (--decimal) must be a point or a comma; found {self.decimal!r}.")
        if self.absent not in (None, "zero", "missing"):
            raise InputError(f"`absent` (--absent) must be zero or missing; found {self.absent!r}.")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError) as error:
                raise InputError(
                    f"`encoding` (--encoding) is {self.encoding!r}, which is unknown. Use one such as utf-8 or gbk."
                ) from error
        if self.missing_values is not None:
            is_one = isinstance(self.missing_values, str) or not isinstance(self.missing_values, Iterable)
            given = [self.missing_values] if is_one else self.missing_values
            object.__setattr__(self, "missing_values", tuple(map(_marker, given)))

    @classmethod
    def of(cls, **options: Any) -> "Layout":
        known = [entry.name for entry in dataclasses.fields(cls)]
        if unknown := sorted(options.keys() - set(known)):
            raise InputError(f"Unknown option {unknown[0]!r}. The options for reading data are: {', '.join(known)}.")
        return cls(**options)

    @property
    def absent_is_zero(self) -> bool:
        return self.absent == "zero" or (self.absent is None and self.aggregate == "sum")


def _marker(given: Any) -> float | str:
    if isinstance(given, bool) or not isinstance(given, str | numbers.Real):
        raise InputError(f"`missing_values` (--missing-values) must list numbers or words; found {given!r}.")
    try:
        return float(given)
    except ValueError:
        return str(given).strip()
