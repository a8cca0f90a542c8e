"""The options of a backtest."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from .. import limits
from ..errors import InputError
from ..forecasting.options import PlanOptions
from ..options import column_names, option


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
