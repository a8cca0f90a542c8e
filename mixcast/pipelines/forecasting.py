"""`pipeline("forecasting")`."""

from typing import Any

from mixcast_core.forecasting.backend import Backend
from mixcast_core.forecasting.forecast import ForecastJob, ForecastResult, read_job, run_job
from mixcast_core.forecasting.options import ForecastOptions

from ..loading.backends import backend_of
from ..loading.models import load_model
from .base import SeriesPipeline, log_notes


class ForecastingPipeline(SeriesPipeline):
    """Quantile forecasts of any length for lists, arrays, tensors, frames, files and `datasets.Dataset`s.

    What was assumed, found or passed over is logged as a note. `mixcast.forecast` returns the notes instead.

    Args:
        model: A forecaster. `pipeline("forecasting")` takes the default one, or loads a folder or a Hub id.
        kwargs: `device`, `precision` ("float32", "bfloat16" or "int8"), and defaults for any option of a call.

    Args of a call:
        inputs: One series, several, a table or a file's path.
        options: Those listed below.

    Returns:
        For one series, a dict with `predictions` (the median), `quantiles` (steps, levels) and `quantile_levels`; for
        several, a list of such dicts. For a table, a long table with the ids, the time, `target_name`, `predictions`
        and a column for each level: polars or Arrow for those, and otherwise pandas.

    Example:
        >>> forecaster = pipeline("forecasting")
        >>> forecaster([3.0, 4.1, 5.2], prediction_length=12)["quantiles"].shape
        (12, 9)
    """

    __doc__ = (__doc__ or "") + ForecastOptions.documentation("Args that are options")

    def __init__(self, model: Any, **kwargs: Any) -> None:
        super().__init__(model, **kwargs)
        backend_of(self.model)  # refuse at once what cannot forecast

    @property
    def backend(self) -> Backend:
        """The model as the core sees it. It is made anew each time, since a model may be moved or replaced."""
        return backend_of(self.model)

    def __call__(self, inputs: Any, *args: Any, **kwargs: Any) -> Any:
        defaults = {name: value for name, value in self.defaults.items() if not args or name != "prediction_length"}
        result = self._forward(self.preprocess(inputs, *args, **(defaults | kwargs)))
        log_notes(result.notes)
        return self.postprocess(result)

    def preprocess(self, inputs: Any, prediction_length: int | None = None, **options: Any) -> ForecastJob:
        return read_job(inputs, ForecastOptions.of(prediction_length=prediction_length, **options))

    def _forward(self, job: ForecastJob) -> ForecastResult:
        with self.device_placement():
            return run_job(job, self.backend)

    def postprocess(self, result: ForecastResult) -> Any:
        return result.table


def as_pipeline(model: Any, **options: Any) -> ForecastingPipeline:
    """A forecasting pipeline as it is, or one around a model or what names it, with those `options` that are given."""
    options = {name: value for name, value in options.items() if value is not None}
    if isinstance(model, ForecastingPipeline):
        return as_pipeline(model.model, **(model.defaults | options)) if options else model
    if hasattr(model, "config"):
        return ForecastingPipeline(model, task="forecasting", **({"device": model.device} | options))
    return ForecastingPipeline(load_model(model), task="forecasting", **options)
