"""Plots, which need no screen."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ...detection.options import reading_layout
from ...errors import InputError
from ...files.native import is_native, to_pandas
from ...series.frames import Layout, any_panel
from .anomalies import plot_anomalies
from .forecasts import as_table, plot_backtest, plot_forecast
from .gates import plot_gate_scores

__all__ = ["plot", "plot_anomalies", "plot_backtest", "plot_forecast", "plot_gate_scores"]


def plot(data: Any, result: Any, **layout: Any) -> Figure:
    """Draw a result beside the history that it was made from: the first 12 series, or 6 with components.

    Args:
        data: What the pipeline or the backtest was given.
        result: A forecast, a backtest's result, or anomalies. Totals over steps must be a pandas table.
        layout: The options for reading a table, if any were needed.

    Returns:
        A matplotlib figure, which a notebook shows and `savefig` writes.

    Example:
        >>> forecast = pipeline("forecasting")("examples/jobs.csv", prediction_length=12)
        >>> mixcast.plot("examples/jobs.csv", forecast).savefig("jobs.png")
    """
    result = getattr(result, "forecasts", to_pandas(result) if is_native(result) else result)
    result = [result] if isinstance(result, dict) else result
    names = result.columns if isinstance(result, pd.DataFrame) else ()
    if isinstance(result, list) and result and isinstance(result[0], dict):
        names = result[0].keys()
    if "is_anomaly" in names or "peak_score" in names:
        return plot_anomalies(any_panel(data, reading_layout(**layout))[0], result)
    if "predictions" not in names:
        raise InputError(f"Give the result of a forecast, a backtest or a detection; found a {type(result).__name__}.")
    panel, _ = any_panel(data, Layout.of(**layout))
    if "actual" in names and "window" in names:
        return plot_backtest(panel, result)
    return plot_forecast(panel, as_table(panel, result) if isinstance(result, list) else result)
