"""The options of a backtest, and of scoring saved forecasts."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from .. import limits
from ..errors import InputError
from ..files.options import Layout
from ..forecasting.options import PlanOptions
from ..options import OneOf, column_names, option


@dataclass(frozen=True, kw_only=True)
class BacktestOptions(PlanOptions):
    """Those of a forecast's steps, and where the windows lie."""

    windows: int = option(
        3,
        "How many stretches at the end of each series to forecast.",
        partial(limits.whole_number, most=limits.MAX_HORIZON),
        written=int,
    )
    step: int | None = option(
        None,
        "The distance between origins. By default the horizon, so no windows overlap.",
        limits.whole_number,
        written=int,
    )
    season: int | None = option(
        None,
        "The cycle for seasonal naive and MASE. By default it follows the frequency, and is 1 for arrays.",
        limits.whole_number,
        written=int,
    )
    covariates: Any = option(
        None,
        "Columns that count as known ahead, such as a price. Each model is then scored without covariates too.",
        column_names,
        written=list[str],
        group="Dates and covariates",
    )

    @classmethod
    def of(cls, /, **keywords: Any) -> "BacktestOptions":
        if "future_df" in keywords:
            raise InputError("A backtest takes no `future_df`. Name the columns that are known ahead in `covariates`.")
        return super().of(**keywords)


def _as_in_a_forecast(name: str, text: str) -> Any:
    about = PlanOptions.described()[name]
    return option(None, text, about.check, written=about.written, parse=about.parse, group="Forecasts of totals")


@dataclass(frozen=True, kw_only=True)
class ScoreOptions(Layout):
    """How to read the actual values, and what to score."""

    by: str | None = option(
        None,
        "Also show scores by `series`, by `origin`, or by `step` ahead.",
        OneOf(("series", "origin", "step")),
    )
    since: Any = option(None, "Score only the times from this one on, such as 2024-06-01.")
    season: int | None = option(
        None,
        "The cycle for seasonal naive and MASE. By default it follows the frequency.",
        limits.whole_number,
        written=int,
    )
    sum_over: Any = _as_in_a_forecast("sum_over", "The steps or the period, such as MS, that each forecast sums.")
    sum_by: Any = _as_in_a_forecast("sum_by", "The columns that were kept when the forecasts were summed, or none.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.sum_over, str):
            raise InputError("Saved forecasts do not record their horizon. Give `sum_over` (--sum-over) as its steps.")
