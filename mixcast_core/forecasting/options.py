"""The options of a forecast."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..effects.dates.listed import read_holidays
from ..errors import InputError
from ..files.options import Layout
from ..options import NOTHING, OneOf, column_names, option, switch
from ..series.origin import check_origin
from .bounds import check_bounds
from .totals.groups import check_sum_by
from .totals.periods import check_sum_over

_effects = functools.partial(option, group="Dates and covariates")
_totals = functools.partial(option, group="Totals and components")
_faults = functools.partial(option, group="Bounds and faults")
_model = functools.partial(option, group="The model")
_unattended = functools.partial(option, group="Unattended runs")


def check_holidays(label: str, given: Any) -> Any:
    given = list(given) if isinstance(given, Iterator) else given  # it is read more than once
    read_holidays(given)
    return given


def _check_levels(label: str, given: Any) -> list[float]:
    try:
        levels = [float(level) for level in np.atleast_1d(given)]
    except (TypeError, ValueError):
        levels = [np.nan]
    if not all(0 < level < 1 for level in levels) or len(set(levels)) < len(levels):
        raise InputError(f"{label} must be different numbers strictly between 0 and 1; found {given!r}.")
    return levels


def _parse_bounds(text: str) -> list[float | None]:
    try:
        low, high = (None if side.strip().lower() in NOTHING else float(side) for side in text.split(","))
    except ValueError:
        raise InputError(f"--bounds takes LOW,HIGH, such as 0,100 or 0, or ,100; found {text!r}.") from None
    return [low, high]


@dataclass(frozen=True, kw_only=True)
class PlanOptions(Layout):
    """The options that a forecast and a backtest share."""

    prediction_length: int | None = option(
        None, "The steps to forecast.", lambda _, steps: limits.check_horizon(steps), written=int, flag="--horizon"
    )
    calendar_effects: bool = _effects(
        True,
        "Carry forward the recurring dates that a history shows.",
        switch,
        written=bool,
        title="Find recurring dates",
    )
    holidays: Any = _effects(None, "A country or region, such as DE or US-TX; or a list of dates.", check_holidays)
    past_covariates: Any = _effects(
        None,
        "Columns that may explain the target, and are not known ahead.",
        column_names,
        written=list[str],
        title="Columns that explain, but are not known ahead",
    )
    mean: bool = _totals(
        False,
        "Add `mean`, the expected value. Means can be summed, and medians cannot.",
        switch,
        written=bool,
        title="Add the mean",
    )
    sum_over: Any = _totals(
        None,
        "Give totals over `horizon`, over a number of steps, or over a frequency such as MS.",
        lambda _, period: check_sum_over(period),
        title="Also give totals for",
        menu={"D": "days", "W": "weeks", "MS": "months", "QS": "quarters", "YS": "years"},
    )
    sum_by: Any = _totals(
        None,
        "Sum across series, keeping these columns. With none at all, give the grand total.",
        lambda _, names: check_sum_by(names),
        written=list[str],
        parse=lambda names: [name for name in names if name.lower() not in NOTHING],
    )
    components: bool | str = _totals(
        False,
        "Add `baseline`, `calendar_effect` and `covariate_effect`, which add up to `predictions`. With `each`, also a "
        "column for each covariate.",
        OneOf((True, False, "each")),
        written=bool,
    )
    bounds: Any = _faults(
        None,
        "The lowest and the highest possible value, such as 0,100. A side that is left out follows from the history.",
        lambda _, bounds: check_bounds(bounds),
        parse=_parse_bounds,
        title="Lowest and highest value",
    )
    floor_at_zero: bool = _faults(
        True,
        "Keep a series that was never negative from negative forecasts, and a running total from falling.",
        switch,
        title="No negative forecasts",
        written=bool,
    )
    clean: bool = _faults(
        True, "Pass over faulty readings, with a note.", switch, written=bool, title="Pass over faulty readings"
    )
    context_length: int | None = _model(
        None,
        "Read at most this many points of each history.",
        limits.whole_number,
        written=int,
        title="Longest history to read",
    )
    batch_size: int | None = _model(
        None, "Series per forward pass. By default it follows their length.", limits.whole_number, written=int
    )

    @property
    def horizon(self) -> int:
        if self.prediction_length is None:
            raise InputError("Say how many steps to forecast with `prediction_length`.")
        return self.prediction_length

    @property
    def has_totals(self) -> bool:
        return self.sum_over is not None or self.sum_by is not None


@dataclass(frozen=True, kw_only=True)
class ForecastOptions(PlanOptions):
    """Every option of a forecast."""

    quantile_levels: list[float] | None = option(
        None,
        "Levels such as 0.05,0.5,0.95. By default the deciles, 0.1 to 0.9.",
        _check_levels,
        parse=lambda text: text.split(","),
        flag="--quantiles",
    )
    future_df: Any = _effects(
        None,
        "A table of covariates, such as prices, for exactly the steps to forecast.",
        written=Path,
        flag="--future",
        title="Plan",
    )
    origin: Any = _unattended(
        None,
        "The time after which every forecast starts, or `latest` for that of the table's last value. By default each "
        "series goes on from its own last row.",
        check_origin,
        title="Start after",
    )
    stamp: bool = _unattended(
        False, "Add `origin` and `model`, so that the forecasts of many runs can share a table.", switch, written=bool
    )

    @classmethod
    def of(cls, /, **keywords: Any) -> "ForecastOptions":
        if "covariates" in keywords:
            raise InputError("`covariates` is for backtests. For a forecast, give their coming values in `future_df`.")
        return super().of(**keywords)
