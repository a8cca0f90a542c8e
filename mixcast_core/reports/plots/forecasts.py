"""Plots of forecasts, their parts, and backtests."""

from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...errors import InputError
from ...forecasting.outcome import SUMMED
from ...forecasting.totals.groups import find_groups
from ...series.panel import Panel
from ..locating import OTHER_DATA
from .canvas import BLUE, GREEN, INK, MAX_SERIES, ORANGE, RED, clock, histories, times_of
from .choosing import chosen_series


def _like(panel: Panel, result: pd.DataFrame, wanted: Any) -> tuple[Panel, pd.DataFrame]:
    """(the histories, summed across series as `result` is; the rows of the `wanted` ones, numbered in `_series`)."""
    kept = [name for name in panel.items.columns if name in result.columns]
    is_used = pd.Index(panel.targets).isin(result["target_name"].unique())
    is_wide_total = len(panel.targets) > 1 and not is_used.any()
    if is_used.any():  # the others were covariates, or not asked for
        series = panel.series.take(np.flatnonzero(np.tile(is_used, len(panel.items))))
        panel = replace(panel, series=series, targets=list(compress(panel.targets, is_used)), stand_ins=None)
    if is_wide_total or len(kept) < len(panel.items.columns):
        panel = find_groups(replace(panel, notes=[]), kept, 0).totals
    every = np.arange(len(panel.series)) if wanted is None else np.array(chosen_series(panel, wanted))
    keys = [*kept, "target_name"]
    shown = panel.frame(every, None, {"_series": every}).merge(result[keys].drop_duplicates()).head(MAX_SERIES)
    if shown.empty or panel.time_name not in result.columns:
        raise InputError(OTHER_DATA)
    return panel, shown.merge(result, on=keys)


def _draw_parts(axis: Any, rows: pd.DataFrame, times: np.ndarray, width: Any) -> None:
    """The baseline, and each effect as a bar that leads from it towards the median."""
    level = rows["baseline"].to_numpy()
    marker = "_" if len(rows) < 3 else None
    axis.plot(times, level, color=INK, linewidth=1.1, linestyle="--", marker=marker, label="baseline")
    for name, colour in (("calendar_effect", ORANGE), ("covariate_effect", GREEN)):
        if (effect := rows[name].to_numpy()).any():
            axis.bar(times, effect, width, level, color=colour, alpha=0.8, label=name.replace("_", " "))
            level = level + effect
    axis.plot(times, rows["predictions"], ".", color=BLUE)
    axis.set_title("its parts")
    axis.use_sticky_edges = False


def _draw_forecast(axis: Any, rows: pd.DataFrame, times: np.ndarray, width: Any, last: np.ndarray) -> None:
    """`times` start with that of the `last` value of the history, if there is one to draw on from."""
    levels = sorted((name for name in rows.loc[:, "predictions":] if name[0].isdigit()), key=float)
    for at, (low, high) in enumerate(zip(levels[: len(levels) // 2 : 2], levels[::-2], strict=False)):
        lower = np.append(last, rows[low])
        upper = np.append(last, rows[high])
        label = f"{100 * float(low):g}-{100 * float(high):g} %"
        style = {"color": BLUE, "alpha": 0.16 + 0.12 * min(at, 2), "linewidth": 0, "label": label}
        if len(times) > 1:
            axis.fill_between(times, lower, upper, **style)
        else:
            axis.bar(times, upper - lower, width, lower, **style)
            axis.use_sticky_edges = False
    marker = "." if len(rows) < 3 or not len(last) else None
    label = "median" if levels else "forecast"
    axis.plot(times, np.append(last, rows["predictions"]), color=BLUE, linewidth=1.8, marker=marker, label=label)
    if "mean" in rows.loc[:, "predictions":]:
        axis.plot(times[len(last) :], rows["mean"], color=RED, linewidth=1, marker=marker, label="mean")


def plot_forecast(panel: Panel, forecast: pd.DataFrame, path: Path | None = None, series: Any = None) -> Figure:
    """The median and its bands after the history; the mean, and the components beside it, if `forecast` has them."""
    size = forecast.attrs.get(SUMMED, 1)
    has_parts = "baseline" in forecast.loc[:, "predictions":]
    panel, forecast = _like(panel, forecast, series)
    by_series = dict(list(forecast.groupby("_series", sort=False)))
    points = max(5 * size * max(map(len, by_series.values())), min(3 * panel.calendar.season, 400), 60)
    first = next(iter(by_series))
    end_of_first = times_of(panel, first, np.array([len(panel.series[first]) + size - 1]))[0]
    dated_by = size - 1 if clock(by_series[first][panel.time_name])[0] == end_of_first else 0  # as weeks are by Sundays
    with histories(path, panel, points, list(by_series), size, has_parts, dated_by) as axes:
        for at, (index, axis) in enumerate(axes.items()):
            rows = by_series[index]
            history = panel.series[index]
            times = clock(rows[panel.time_name])
            before = times_of(panel, index, len(history) - np.array([1, 1 + size]))
            width = 0.7 * (before[0] - before[1])
            joined = int(size == 1)
            _draw_forecast(axis, rows, np.append(before[:joined], times), width, history[-1:][:joined])
            if has_parts:
                _draw_parts(axis.figure.add_subplot(len(axes), 2, 2 * at + 2), rows, times, width)
    return axis.figure


def plot_backtest(panel: Panel, forecasts: pd.DataFrame, path: Path | None = None, series: Any = None) -> Figure:
    """Every model's medians over the actual values, and the first model's 10-90 % band."""
    size = forecasts.attrs.get(SUMMED, 1)
    panel, forecasts = _like(panel, forecasts, series)
    colours = {name: f"C{at}" for at, name in enumerate(forecasts["model"].unique())}
    shown = list(forecasts["_series"].unique())
    start = clock(forecasts[panel.time_name][:1])[0]
    first = forecasts["_series"].iloc[0]
    points = int((times_of(panel, first, np.arange(len(panel.series[first]))) >= start).sum())
    with histories(path, panel, max(2 * points, 60), shown, size) as axes:
        for (index, name, _), rows in forecasts.groupby(["_series", "model", "window"], sort=False):
            axis = axes[index]
            times = clock(rows[panel.time_name])
            marker = "." if len(rows) < 3 else None
            axis.plot(times, rows["predictions"], color=colours[name], linewidth=1.5, marker=marker, label=f" {name}")
            if colours[name] == "C0":
                draw, width = (axis.fill_between, 0) if len(rows) > 1 else (axis.vlines, 8)
                draw(times, rows["0.1"], rows["0.9"], color="C0", alpha=0.18, linewidth=width, label="10-90 %")
                axis.axvline(times[0], color=INK, linewidth=0.6, linestyle=":")
    return axis.figure


def as_table(panel: Panel, results: list[dict[str, Any]]) -> pd.DataFrame:
    """The forecasts of series that came without times."""
    if len(results) != len(panel.series):
        raise InputError(f"The result holds {len(results)} series and the data {len(panel.series)}. Give its own data.")
    horizon = len(results[0]["predictions"])
    joined = {name: np.concatenate([result[name] for result in results]) for name in results[0]}
    levels = results[0].get("quantile_levels", ())
    quantiles = joined.pop("quantiles", np.empty((0, 0)))
    joined.pop("quantile_levels", None)
    positions = (panel.series.lengths[:, None] + np.arange(horizon)).ravel()
    columns = joined | dict(zip(map(str, levels), quantiles.T, strict=True))
    return panel.frame(np.repeat(np.arange(len(results)), horizon), positions, columns)
