"""`pipeline("forecasting")`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .. import limits
from ..errors import InputError
from ..files.native import in_kind_of
from ..hub.loading import load_model
from ..series.frames import Layout, any_panel
from ..series.panel import Panel
from .base import SeriesPipeline
from .engine import Engine, check_levels
from .forecasters import as_forecaster
from .outcome import Outcome
from .plan import Plan


@dataclass(frozen=True)
class ForecastJob:
    inputs: Any
    panel: Panel
    kind: str
    horizon: int
    levels: list[float]
    engine: Engine
    plan: Plan


class ForecastingPipeline(SeriesPipeline):
    """Quantile forecasts of any length for lists, arrays, tensors, frames, files and `datasets.Dataset`s.

    What was assumed, found or passed over is logged as a note.

    Args:
        model: A forecaster. `pipeline("forecasting")` takes the default one, or loads a folder or a Hub id.
        kwargs: `device`, `precision` ("float32", "bfloat16" or "int8"), and defaults for any option of a call.

    Args of a call:
        inputs: One series, several, a table or a file's path.
        prediction_length: The steps to forecast.
        quantile_levels: By default 0.1, 0.2, ... 0.9.
        future_df: A table of covariates for exactly those steps.
        past_covariates: Columns that may explain the target, and are known only up to the end of the history.
        calendar_effects: Whether recurring dates found in a dated history are carried forward.
        holidays: A country or region ("DE", "US-TX"), or a list of dates.
        mean: Adds `mean`, the expected value. Means can be summed, and medians cannot.
        sum_over: "horizon", a number of steps, or a frequency such as "MS": one row for each such total.
        sum_by: The columns to keep while summing across series: ids, or others with one value for each series. []
            gives the grand total.
        components: Adds `baseline`, `calendar_effect` and `covariate_effect`, which add up to `predictions`.
        bounds: (low, high) for each step of each series. A side that is None follows from the history.
        floor_at_zero: Whether a series that was never negative, but for a stray return, is kept from negative
            forecasts, and a running total from falling.
        clean: Whether to pass over faulty readings.
        context_length: The model reads at most this many points of each history.
        batch_size: Series per forward pass. By default it follows their length.
        id_column, timestamp_column, target, freq, aggregate, absent, missing_values, dayfirst, decimal, encoding,
            sheet: How to read a table, where it cannot be told.

    Returns:
        For one series, a dict with `predictions` (the median), `quantiles` (steps, levels) and `quantile_levels`; for
        several, a list of such dicts. For a table, a long table with the ids, the time, `target_name`, `predictions`
        and a column for each level: polars or Arrow for those, and otherwise pandas.

    Example:
        >>> forecaster = pipeline("forecasting")
        >>> forecaster([3.0, 4.1, 5.2], prediction_length=12)["quantiles"].shape
        (12, 9)
    """

    def __init__(self, model: Any, **kwargs: Any) -> None:
        super().__init__(model, **kwargs)
        as_forecaster(self.model)  # refuse at once what cannot forecast

    @property
    def defaults(self) -> dict[str, Any]:
        """The options of a call that were given to `pipeline()`."""
        return dict(self._preprocess_params)

    def preprocess(
        self,
        inputs: Any,
        prediction_length: int | None = None,
        *,
        quantile_levels: Sequence[float] | None = None,
        future_df: Any = None,
        context_length: int | None = None,
        batch_size: int | None = None,
        floor_at_zero: bool = True,
        clean: bool = True,
        calendar_effects: bool = True,
        holidays: Any = None,
        past_covariates: Any = None,
        bounds: tuple[float | None, float | None] | None = None,
        mean: bool = False,
        sum_over: int | str | None = None,
        sum_by: Any = None,
        components: bool = False,
        **layout: Any,
    ) -> ForecastJob:
        if prediction_length is None:
            raise InputError("Say how many steps to forecast with `prediction_length`.")
        if "covariates" in layout:
            raise InputError("`covariates` is for backtests. For a forecast, give their coming values in `future_df`.")
        horizon, forecaster = limits.check_horizon(prediction_length), as_forecaster(self.model)
        levels, engine = check_levels(quantile_levels, forecaster), Engine(forecaster, context_length, batch_size)
        plan = Plan(floor_at_zero, clean, calendar_effects, holidays, bounds, mean, sum_over, sum_by, components)
        panel, kind = any_panel(
            inputs, Layout.of(**layout), future_df, horizon, past_covariates=past_covariates, sum_by=sum_by
        )
        return ForecastJob(inputs, panel, kind, horizon, levels, engine, plan)

    def _forward(self, job: ForecastJob) -> Outcome:
        return job.plan(job.engine, job.panel, job.horizon, job.levels)

    def postprocess(self, job: ForecastJob, outcome: Outcome) -> Any:
        if job.kind == "table":
            return in_kind_of(job.inputs, outcome.table())
        is_one = job.kind == "one" or not len(outcome.panel.items.columns)
        return outcome.dicts()[0] if is_one else outcome.dicts()


def as_pipeline(model: Any, **options: Any) -> ForecastingPipeline:
    """A forecasting pipeline as it is, or one around a model or what names it, with those `options` that are given."""
    options = {name: value for name, value in options.items() if value is not None}
    if isinstance(model, ForecastingPipeline):
        return as_pipeline(model.model, **(model.defaults | options)) if options else model
    if hasattr(model, "config"):
        return ForecastingPipeline(model, task="forecasting", **({"device": model.device} | options))
    return ForecastingPipeline(load_model(model), task="forecasting", **options)
