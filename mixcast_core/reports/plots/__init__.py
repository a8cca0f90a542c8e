"""Plots, which need no screen."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ...detection.options import reading_layout
from ...errors import InputError
from ...evaluation.backtest import BacktestResult
from ...files.native import is_native, to_pandas
from ...forecasting.forecast import ForecastResult
from ...series.frames import Layout, any_panel
from .anomalies import plot_anomalies
from .forecasts import as_table, plot_backtest, plot_forecast
from .gates import plot_gate_scores

__all__ = ["plot", "plot_anomalies", "plot_backtest", "plot_forecast", "plot_gate_scores"]


def plot(data: Any, result: Any, *, series: Any = None, **layout: Any) -> Figure:
    """Draw a result beside the history that it was made from: up to 12 series, or 6 with components.

    Args:
        data: What the pipeline or the backtest was given.
        result: A forecast, a backtest's result, or anomalies. Totals over steps must be a pandas table.
        series: The name of the series to draw, or several. With several id columns, a name is like "north / milk", and
            "north" is every series with that id. By default the first ones, or those with the strongest anomalies.
        layout: The options for reading a table, if any were needed.

    Returns:
        A matplotlib figure, which a notebook shows and `savefig` writes.

    Example:
        >>> forecast = pipeline("forecasting")("examples/jobs.csv", prediction_length=12)
        >>> mixcast.plot("examples/jobs.csv", forecast, series="construction").savefig("jobs.png")
    """
    if isinstance(result, BacktestResult):
        result = result.forecasts
    elif isinstance(result, ForecastResult):
        data = result.job.panel  # as it was read, up to the origin
        result = result.table
    result = to_pandas(result) if is_native(result) else result
    result = [result] if isinstance(result, dict) else result
    names = result.columns if isinstance(result, pd.DataFrame) else ()
    if isinstance(result, list) and result and isinstance(result[0], dict):
        names = result[0].keys()
    if "is_anomaly" in names or "peak_score" in names:
        return plot_anomalies(any_panel(data, reading_layout(**layout))[0], result, series=series)
    if "predictions" not in names:
        raise InputError(f"Give the result of a forecast, a backtest or a detection; found a {type(result).__name__}.")
    panel, _ = any_panel(data, Layout.of(**layout))
    if "actual" in names and "window" in names:
        return plot_backtest(panel, result, series=series)
    return plot_forecast(panel, as_table(panel, result) if isinstance(result, list) else result, series=series)
