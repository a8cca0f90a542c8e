"""`pipeline("forecasting")`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..errors import InputError
from ..hub.loading import load_model
from ..series.frames import Layout, any_panel
from ..series.panel import Panel
from .base import SeriesPipeline
from .engine import Engine, check_levels
from .forecasters import as_forecaster
from .plan import Plan
from .steps import Request


@dataclass(frozen=True)
class ForecastJob:
    panel: Panel
    kind: str
    horizon: int
    levels: list[float]
    engine: Engine
    plan: Plan


def forecast_frame(panel: Panel, quantiles: np.ndarray, levels: Sequence[float]) -> pd.DataFrame:
    """The long result, from (series, horizon, the median and then `levels`)."""
    count, horizon, _ = quantiles.shape
    positions = (panel.series.lengths[:, None] + np.arange(horizon)).ravel()
    columns = dict(zip(["predictions", *map(str, levels)], quantiles.reshape(count * horizon, -1).T, strict=True))
    return panel.frame(np.repeat(np.arange(count), horizon), positions, columns)


class ForecastingPipeline(SeriesPipeline):
    """Quantile forecasts of any length for lists, arrays, tensors, frames, files and `datasets.Dataset`s.

    One series gives a dict with `predictions` (the median), `quantiles` and `quantile_levels`; several give a list of
    such dicts; a table gives a long DataFrame.

    Args of a call:
        prediction_length: The steps to forecast.
        quantile_levels: By default 0.1, 0.2, ... 0.9.
        future_df: A table of covariates for exactly those steps.
        context_length: Read at most this many points of each history.
        batch_size: Series per forward pass. By default it follows their length.
        floor_at_zero: Whether a series that was never negative is kept from negative forecasts.
        clean: Whether to pass over faulty readings, with a note.
        id_column, timestamp_column, target, freq, aggregate, dayfirst, decimal, sheet: How to read a table, where it
            cannot be told.

    Example:
        >>> forecaster = pipeline("forecasting")
        >>> forecaster([3.0, 4.1, 5.2], prediction_length=12)["quantiles"].shape
        (12, 9)
    """

    def __init__(self, model: Any, **kwargs: Any) -> None:
        super().__init__(model, **kwargs)
        as_forecaster(self.model)  # refuse at once what cannot forecast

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
        **layout: Any,
    ) -> ForecastJob:
        if prediction_length is None:
            raise InputError("Say how many steps to forecast with `prediction_length`.")
        horizon, forecaster = limits.check_horizon(prediction_length), as_forecaster(self.model)
        levels, engine = check_levels(quantile_levels, forecaster), Engine(forecaster, context_length, batch_size)
        panel, kind = any_panel(inputs, Layout.of(**layout), future_df, horizon)
        return ForecastJob(panel, kind, horizon, levels, engine, Plan(clean, floor_at_zero))

    def _forward(self, job: ForecastJob) -> np.ndarray:
        levels = sorted({0.5, *job.levels})
        quantiles = job.plan.around(job.engine)(Request(job.panel, job.horizon, levels)).quantiles
        return quantiles[..., [levels.index(level) for level in (0.5, *job.levels)]]

    def postprocess(self, job: ForecastJob, quantiles: np.ndarray) -> Any:
        if job.kind == "table":
            return forecast_frame(job.panel, quantiles, job.levels)
        levels = np.array(job.levels)
        results = [
            {"predictions": rows[:, 0], "quantiles": rows[:, 1:], "quantile_levels": levels.copy()}
            if job.levels
            else {"predictions": rows[:, 0]}
            for rows in quantiles
        ]
        return results[0] if job.kind == "one" else results


def as_pipeline(model: Any, **options: Any) -> ForecastingPipeline:
    """A forecasting pipeline as it is, or one around a model or what names it."""
    if isinstance(model, ForecastingPipeline):
        return model
    if hasattr(model, "config"):
        return ForecastingPipeline(model, task="forecasting", device=model.device)
    return ForecastingPipeline(load_model(model), task="forecasting", **options)
