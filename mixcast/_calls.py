"""`mixcast.forecast` and `mixcast.backtest`: the core's functions, for whatever names a model."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from mixcast_core.checkpoints import DEFAULT
from mixcast_core.errors import InputError
from mixcast_core.evaluation import backtest as core
from mixcast_core.evaluation import baseline
from mixcast_core.evaluation.options import BacktestOptions
from mixcast_core.files.options import Layout
from mixcast_core.forecasting.forecast import ForecastResult, read_job, run_job
from mixcast_core.forecasting.options import ForecastOptions
from mixcast_core.forecasting.plan import Plan
from mixcast_core.options import Options

from .pipelines.base import log_notes
from .pipelines.forecasting import ForecastingPipeline, as_pipeline

Call = TypeVar("Call", bound=Callable[..., Any])

# A backtest takes these from a pipeline's own defaults. Those that say how to read the data must agree.
_OF_EACH_MODEL = ("calendar_effects", "holidays", "bounds", "floor_at_zero", "clean", "context_length", "batch_size")
_OF_THE_DATA = (*Layout.described(), "past_covariates")


def _documents(options: type[Options]) -> Callable[[Call], Call]:
    def document(call: Call) -> Call:
        call.__doc__ = (call.__doc__ or "") + options.documentation("Args that are options")
        return call

    return document


@functools.cache
def _default_pipeline(device: Any, precision: str | None) -> ForecastingPipeline:
    return as_pipeline(DEFAULT, device=device, precision=precision)


@_documents(ForecastOptions)
def forecast(
    data: Any,
    prediction_length: int | None = None,
    model: Any = None,
    *,
    device: Any = None,
    precision: str | None = None,
    **options: Any,
) -> ForecastResult:
    """Forecast every series in `data`, and say what happened to each.

    Args:
        data: One series, several, a table or a file's path.
        prediction_length: The steps to forecast.
        model: A bundled name, a folder, a Hub id, a model or a pipeline. By default the bundled forecaster.
        device, precision: As for the pipeline.
        options: The pipeline's, listed below.

    Returns:
        An object with three parts. `table` is what the pipeline returns. `series` has a row for each series: its ids,
        `status` ("ok" or "skipped"), `reason`, `first_observation` and `last_observation`. `notes` lists what was
        assumed, found or passed over, each with a stable `code`, a `text` and the `series` that it concerns.

    Example:
        >>> result = mixcast.forecast("examples/co2.csv", 52)
        >>> len(result.table), result.series["status"].tolist()
        (52, ['ok'])
    """
    defaults = model.defaults if isinstance(model, ForecastingPipeline) else {}
    if prediction_length is not None:
        options["prediction_length"] = prediction_length
    job = read_job(data, ForecastOptions.of(**(defaults | options)))
    if model is None:
        return run_job(job, _default_pipeline(device, precision).backend)
    return run_job(job, as_pipeline(model, device=device, precision=precision).backend)


def _named(forecasters: Any, precision: str | None) -> dict[str, ForecastingPipeline]:
    if isinstance(forecasters, Mapping):
        models = {str(name): model for name, model in forecasters.items() if name != baseline.NAME}
        return {name: as_pipeline(model, precision=precision) for name, model in models.items()}
    named: dict[str, ForecastingPipeline] = {}
    for model in forecasters if isinstance(forecasters, list | tuple) else [forecasters]:
        if model == baseline.NAME:
            continue
        pipe = as_pipeline(model, precision=precision)
        name = str(model) if isinstance(model, str | Path) else Path(pipe.backend.name).name
        named[f"{name} ({len(named) + 1})" if name in named else name] = pipe
    return named


def _reading_defaults(pipelines: dict[str, ForecastingPipeline], given: set[str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for pipe in pipelines.values():
        for name, value in pipe.defaults.items():
            if name in _OF_THE_DATA and name not in given and found.setdefault(name, value) != value:
                raise InputError(f"The pipelines differ in `{name}`, but share the data. Give it to the backtest.")
    return found


@_documents(BacktestOptions)
def backtest(
    forecaster: Any, data: Any, *, prediction_length: int, precision: str | None = None, **options: Any
) -> core.BacktestResult:
    """Score forecasts of each series' last `windows` stretches, beside seasonal naive.

    Each is made by the forecasting pipeline's own steps, from what was known at its origin.

    Args:
        forecaster: A pipeline, a model or what names one; or a list of these; or a dict of them by name.
        data: Whatever the forecasting pipeline takes.
        prediction_length: The steps in each window.
        precision: As for the pipeline.
        options: Those listed below. With `sum_over` or `sum_by`, the totals are scored. A pipeline keeps the options
            that it was made with, but for those that ask for totals or further columns.

    Returns:
        An object with three pandas tables: `overall` has a row of scores for each model, `per_series` one for each
        model and series, and `forecasts` every forecast beside its `actual` value. `to_dict()` gives the scores for
        JSON. They are MASE, WQL, MAE, sMAPE, and the coverage of the 10-90 % interval. `notes` are as for `forecast`.

    Example:
        >>> result = mixcast.backtest(pipeline("forecasting"), "examples/jobs.csv", prediction_length=12)
        >>> list(result.overall)
        ['MASE', 'WQL', 'MAE', 'sMAPE', 'coverage']
    """
    checked = BacktestOptions.of(prediction_length=prediction_length, **options)
    given = {name for name, value in options.items() if value is not None or name in ("holidays", "bounds")}
    pipelines = _named(forecaster, precision)
    checked = replace(checked, **_reading_defaults(pipelines, given))
    plans = {}
    for name, pipe in pipelines.items():
        own = {key: value for key, value in pipe.defaults.items() if key in _OF_EACH_MODEL and key not in given}
        plans[name] = Plan(pipe.backend, replace(checked, **own))
    result = core.backtest(plans, data, checked)
    log_notes(result.notes)
    return result
