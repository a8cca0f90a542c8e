"""The options of anomaly detection."""

import numbers
from dataclasses import dataclass
from typing import Any

from .. import limits
from ..errors import InputError
from ..files.options import Layout
from ..forecasting.options import check_holidays
from ..options import OneOf, option, switch


def reading_layout(missing_values: Any = None, **options: Any) -> Layout:
    """A reading of -999 is for a detector to flag, so it is no marker unless the user names markers."""
    return Layout.of(missing_values=() if missing_values is None else missing_values, **options)


def _check_threshold(label: str, threshold: Any) -> float:
    if isinstance(threshold, bool) or not (isinstance(threshold, numbers.Real) and float(threshold) > 0):
        raise InputError(f"{label} must be a number above 0; found {threshold!r}.")
    return float(threshold)


@dataclass(frozen=True, kw_only=True)
class DetectOptions(Layout):
    """Every option of anomaly detection."""

    threshold: float | None = option(
        None, "Flag scores above this. By default 4.5, or more with `reconstruction`.", _check_threshold, written=float
    )
    method: str = option(
        "auto",
        "`auto` weighs several kinds of evidence. `reconstruction` is MOMENT's errors alone.",
        OneOf(("auto", "reconstruction")),
    )
    causal: bool = option(
        False, "Judge each point by earlier ones alone, so that later data never changes a score.", switch, written=bool
    )
    since: Any = option(
        None,
        "Report from this time on, such as 2024-06-20; from this position; or `latest` for the last time with a value. "
        "Earlier points are still read.",
    )
    events: bool = option(False, "Give one row for each event, instead of one for each point.", switch, written=bool)
    holidays: Any = option(None, "A country or region, such as DE or US-TX; or a list of dates.", check_holidays)
    batch_size: int = option(8, "MOMENT's windows per forward pass.", limits.whole_number, written=int)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.causal and self.method == "reconstruction":
            raise InputError("The method 'reconstruction' looks both ways, so it cannot be causal. Use 'auto'.")
        if self.holidays is not None and self.method == "reconstruction":
            raise InputError("The method 'reconstruction' knows no dates, so it takes no `holidays`. Use 'auto'.")

    @property
    def layout(self) -> Layout:
        """How to read the data."""
        return reading_layout(**{name: getattr(self, name) for name in Layout.described()})
