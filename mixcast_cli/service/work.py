"""From a request's data and options to its reply, by the core. Nothing is kept from one request to the next."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mixcast_core import limits
from mixcast_core.detection import detect as detection
from mixcast_core.detection.models import DetectorModels
from mixcast_core.detection.options import DetectOptions
from mixcast_core.errors import InputError
from mixcast_core.evaluation import backtest as backtesting
from mixcast_core.evaluation.options import BacktestOptions
from mixcast_core.forecasting import forecast as forecasting
from mixcast_core.forecasting.backend import Backend
from mixcast_core.forecasting.options import ForecastOptions, PlanOptions
from mixcast_core.forecasting.plan import Plan
from mixcast_core.series.panel import Panel
from mixcast_core.stats.quantiles import DECILES

# The time limit stops a request between two batches. These keep its memory, and each batch, small.
MAX_SERIES = 10_000
MAX_POINTS = 2_000_000  # of history, with the gaps filled
MAX_WINDOWS = 100
MAX_VALUES = 3_000_000  # series x steps x quantile levels x windows

Reply = dict[str, Any]


def _check(count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(
            f"This request has {count:,} {what}, over the service's limit of {most:,}. Split it, or use the command."
        )


@contextmanager
def few_filled_points(data: pd.DataFrame) -> Iterator[None]:
    """Lower the reader's limit on gaps, which it checks before it fills them: two rows can span millions of steps.

    The limit is the whole process's, which is safe because one thread does all the work.
    """
    usual = limits.MAX_FILLED_POINTS
    limits.MAX_FILLED_POINTS = MAX_POINTS // max(len(data.columns) - 1, 1)
    try:
        yield
    finally:
        limits.MAX_FILLED_POINTS = usual


def _check_history(panel: Panel, shares_span: bool) -> None:
    """Series that are lined up with each other take the whole table's span, however short each is."""
    _check(len(panel.series), MAX_SERIES, "series")
    points = len(panel.series.values)
    if shares_span:
        starts = (panel.first - panel.first.min()) // panel.calendar.step
        points = len(panel.series) * int((starts + panel.series.lengths[:: len(panel.targets)]).max())
    _check(points, MAX_POINTS, "points of history")


def _check_forecast(panel: Panel, options: PlanOptions, levels: int, windows: int = 1) -> None:
    _check_history(panel, shares_span=options.sum_by is not None)
    _check(windows, MAX_WINDOWS, "windows")
    _check(len(panel.series) * options.horizon * max(levels, len(DECILES)) * windows, MAX_VALUES, "values to forecast")


def _cells(column: pd.Series) -> list[Any]:
    """Times as ISO text, as in a file. A NaN may stay, since it is written as null."""
    if column.dtype.kind != "M":
        return column.tolist()
    codes, times = pd.factorize(column.array)
    texts = [*pd.DatetimeIndex(times).astype(str).tolist(), None]  # the code of a missing time is -1
    return [texts[code] for code in codes.tolist()]


def _rows(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """With every digit, which pandas' own JSON would not keep."""
    columns = {str(name): _cells(column) for name, column in frame.items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


@dataclass(frozen=True)
class Models:
    """The models that the service opened, with a method for each endpoint."""

    backend: Backend
    detector: DetectorModels

    def forecast(self, data: pd.DataFrame, options: ForecastOptions) -> Reply:
        """Forecast every series in `data`. The reply has `table`, `series` and `notes`."""
        job = forecasting.read_job(data, options)
        _check_forecast(job.panel, options, len(options.quantile_levels or ()))
        result = forecasting.run_job(job, self.backend)
        return {"table": _rows(result.table), "series": _rows(result.series), "notes": result.notes}

    def backtest(self, data: pd.DataFrame, options: BacktestOptions) -> Reply:
        """Score forecasts of the data's own past. The reply has `overall`, `per_series` and `notes`."""
        panel = backtesting.read_panel(data, options)
        _check_forecast(panel, options, len(DECILES), options.windows)
        result = backtesting.backtest({self.backend.name: Plan(self.backend, options)}, panel, options)
        return result.to_dict() | {"notes": result.notes}

    def detect(self, data: pd.DataFrame, options: DetectOptions) -> Reply:
        """Find what the series have not done before. The reply has `table`, `events`, `series` and `notes`."""
        job = detection.read_job(data, options)
        _check_history(job.panel, shares_span=False)
        result = detection.run_job(job, self.detector)
        tables = {"table": result.table, "events": result.events, "series": result.series}
        return {**{name: _rows(table) for name, table in tables.items()}, "notes": result.notes}
