"""Plots of forecasts, backtests and gate scores. They need no screen, and users' text is never maths."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ._atomic import atomic_file
from .errors import InputError
from .files.native import is_native, to_pandas
from .pipelines.anomaly import reading_layout
from .pipelines.outcome import SUMMED
from .pipelines.steps import take
from .pipelines.totals.groups import find_groups
from .series.frames import Layout, any_panel
from .series.panel import Panel

MAX_SERIES = 12
_STYLE: Any = {
    "text.parse_math": False,
    "date.converter": "concise",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
}
_INK, _BLUE, _RED, _ORANGE, _GREEN = "#333333", "#1f6fb2", "#d1342f", "#e69f00", "#009e73"


@contextmanager
def _figure(path: Path | None, width: float, height: float) -> Iterator[Figure]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        if path is not None:
            with atomic_file(path) as draft:
                figure.savefig(draft, dpi=110)


def _clock(times: Any) -> np.ndarray:
    times = pd.Index(times)
    if times.dtype.kind == "O":  # fiscal years
        return times.str[:4].astype(int).to_numpy()
    return (times.tz_localize(None) if isinstance(times, pd.DatetimeIndex) else times).to_numpy()


def _times(panel: Panel, index: int, positions: np.ndarray) -> np.ndarray:
    return _clock(panel.times(np.full(len(positions), index), positions))


@contextmanager
def _histories(
    path: Path | None, panel: Panel, points: int, shown: Sequence[int] | None = None, size: int = 1, room: int = 0
) -> Iterator[dict[int, Any]]:
    """Axes by series, with its last `points` already drawn, in totals of `size`, and `room` to their right."""
    shown = list(range(len(panel.series)) if shown is None else shown)[: MAX_SERIES // (1 + room)]
    columns = 1 if len(shown) <= 3 and not room else 2
    rows = -(-len(shown) * (1 + room) // columns)
    with _figure(path, 10 + 3 * (columns - 1), 1.7 + 2.3 * rows) as figure:
        axes = {index: figure.add_subplot(rows, columns, at * (1 + room) + 1) for at, index in enumerate(shown)}
        for index, axis in axes.items():
            positions = np.arange(len(panel.series[index]))[-points:]
            positions = positions[len(positions) % size :]
            values, positions = panel.series[index][positions].reshape(-1, size).sum(1), positions[::size]
            label = "history" if size == 1 else f"history, in totals of {size} steps"
            marker = "." if len(values) < 3 or size > 1 or np.isnan(values).mean() > 0.1 else None
            axis.plot(_times(panel, index, positions), values, color=_INK, linewidth=1.1, marker=marker, label=label)
            axis.set_title(panel.name(index)[:80])
        yield axes
        entries = {
            label: handle
            for axis in figure.axes
            for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)
        }
        figure.legend(
            entries.values(), [label.strip() for label in entries], loc="outside lower center", ncols=5, frameon=False
        )
        if len(shown) < len(panel.series):
            figure.suptitle(f"{len(shown)} of {len(panel.series):,} series")


def _like(panel: Panel, result: pd.DataFrame) -> tuple[Panel, pd.DataFrame]:
    """(the histories, summed across series as `result` is; the rows of the first ones, numbered in `_series`)."""
    kept = [name for name in panel.items.columns if name in result.columns]
    is_used = pd.Index(panel.targets).isin(result["target_name"].unique())
    is_wide_total = len(panel.targets) > 1 and not is_used.any()
    if is_used.any():  # the others were covariates, or not asked for
        series = take(panel.series, np.flatnonzero(np.tile(is_used, len(panel.items))))
        panel = replace(panel, series=series, targets=list(compress(panel.targets, is_used)))
    if is_wide_total or len(kept) < len(panel.items.columns):
        panel = find_groups(replace(panel, notes=[]), kept, 0).totals
    every, keys = np.arange(len(panel.series)), [*kept, "target_name"]
    shown = panel.frame(every, None, {"_series": every}).merge(result[keys].drop_duplicates()).head(MAX_SERIES)
    if shown.empty or panel.time_name not in result.columns:
        raise InputError("The result is of other series than the data. Give the data that it was made from.")
    return panel, result.merge(shown, on=keys)


def _draw_parts(axis: Any, rows: pd.DataFrame, times: np.ndarray, width: Any) -> None:
    """The baseline, and each effect as a bar that leads from it towards the median."""
    level, marker = rows["baseline"].to_numpy(), "_" if len(rows) < 3 else None
    axis.plot(times, level, color=_INK, linewidth=1.1, linestyle="--", marker=marker, label="baseline")
    for name, colour in (("calendar_effect", _ORANGE), ("covariate_effect", _GREEN)):
        if (effect := rows[name].to_numpy()).any():
            axis.bar(times, effect, width, level, color=colour, alpha=0.8, label=name.replace("_", " "))
            level = level + effect
    axis.plot(times, rows["predictions"], ".", color=_BLUE)
    axis.set_title("its parts")
    axis.use_sticky_edges = False


def _draw_forecast(axis: Any, rows: pd.DataFrame, times: np.ndarray, width: Any, last: np.ndarray) -> None:
    """`times` start with that of the `last` value of the history, if there is one to draw on from."""
    levels = sorted((name for name in rows.loc[:, "predictions":] if name[0].isdigit()), key=float)
    for at, (low, high) in enumerate(zip(levels[: len(levels) // 2 : 2], levels[::-2], strict=False)):
        lower, upper = np.append(last, rows[low]), np.append(last, rows[high])
        label = f"{100 * float(low):g}-{100 * float(high):g} %"
        style = {"color": _BLUE, "alpha": 0.16 + 0.12 * min(at, 2), "linewidth": 0, "label": label}
        if len(times) > 1:
            axis.fill_between(times, lower, upper, **style)
        else:
            axis.bar(times, upper - lower, width, lower, **style)
            axis.use_sticky_edges = False
    marker, label = "." if len(rows) < 3 or not len(last) else None, "median" if levels else "forecast"
    axis.plot(times, np.append(last, rows["predictions"]), color=_BLUE, linewidth=1.8, marker=marker, label=label)
    if "mean" in rows.loc[:, "predictions":]:
        axis.plot(times[len(last) :], rows["mean"], color=_RED, linewidth=1, marker=marker, label="mean")


def plot_forecast(panel: Panel, forecast: pd.DataFrame, path: Path | None = None) -> Figure:
    """The median and its bands after the history; the mean, and the components beside it, if `forecast` has them."""
    size, has_parts = forecast.attrs.get(SUMMED, 1), "baseline" in forecast.loc[:, "predictions":]
    panel, forecast = _like(panel, forecast)
    by_series = dict(list(forecast.groupby("_series")))
    points = max(5 * size * max(map(len, by_series.values())), min(3 * panel.calendar.season, 400), 60)
    with _histories(path, panel, points, list(by_series), size, room=has_parts) as axes:
        for at, (index, axis) in enumerate(axes.items()):
            rows, history = by_series[index], panel.series[index]
            times, before = _clock(rows[panel.time_name]), _times(panel, index, len(history) - np.array([1, 1 + size]))
            width, joined = 0.7 * (before[0] - before[1]), int(size == 1)
            _draw_forecast(axis, rows, np.append(before[:joined], times), width, history[-1:][:joined])
            if has_parts:
                _draw_parts(axis.figure.add_subplot(len(axes), 2, 2 * at + 2), rows, times, width)
    return axis.figure


def plot_backtest(panel: Panel, forecasts: pd.DataFrame, path: Path | None = None) -> Figure:
    """Every model's medians over the actual values, and the first model's 10-90 % band."""
    size = forecasts.attrs.get(SUMMED, 1)
    panel, forecasts = _like(panel, forecasts)
    colours = {name: f"C{at}" for at, name in enumerate(forecasts["model"].unique())}
    shown, start = sorted(forecasts["_series"].unique()), _clock(forecasts[panel.time_name][:1])[0]
    first = forecasts["_series"].iloc[0]
    points = int((_times(panel, first, np.arange(len(panel.series[first]))) >= start).sum())
    with _histories(path, panel, max(2 * points, 60), shown, size) as axes:
        for (index, name, _), rows in forecasts.groupby(["_series", "model", "window"], sort=False):
            axis, times, marker = axes[index], _clock(rows[panel.time_name]), "." if len(rows) < 3 else None
            axis.plot(times, rows["predictions"], color=colours[name], linewidth=1.5, marker=marker, label=f" {name}")
            if colours[name] == "C0":
                draw, width = (axis.fill_between, 0) if len(rows) > 1 else (axis.vlines, 8)
                draw(times, rows["0.1"], rows["0.9"], color="C0", alpha=0.18, linewidth=width, label="10-90 %")
                axis.axvline(times[0], color=_INK, linewidth=0.6, linestyle=":")
    return axis.figure


def _as_table(panel: Panel, results: list[dict[str, Any]]) -> pd.DataFrame:
    """The forecasts of series that came without times."""
    if len(results) != len(panel.series):
        raise InputError(f"The result holds {len(results)} series and the data {len(panel.series)}. Give its own data.")
    results, horizon = results[:MAX_SERIES], len(results[0]["predictions"])
    joined = {name: np.concatenate([result[name] for result in results]) for name in results[0]}
    levels, quantiles = results[0].get("quantile_levels", ()), joined.pop("quantiles", np.empty((0, 0)))
    joined.pop("quantile_levels", None)
    positions = (panel.series.lengths[: len(results), None] + np.arange(horizon)).ravel()
    columns = joined | dict(zip(map(str, levels), quantiles.T, strict=True))
    return panel.frame(np.repeat(np.arange(len(results)), horizon), positions, columns)


def plot(data: Any, result: Any, **layout: Any) -> Figure:
    """Draw a result beside the history that it was made from: the first 12 series, or 6 with components.

    Args:
        data: What the pipeline or the backtest was given.
        result: A forecast, a backtest's result, or anomalies. Totals over steps must be a pandas table.
        layout: The options for reading a table, if any were needed.

    Returns:
        A matplotlib figure, which a notebook shows and `savefig` writes.
    """
    result = getattr(result, "forecasts", to_pandas(result) if is_native(result) else result)
    result = [result] if isinstance(result, dict) else result
    names = result.columns if isinstance(result, pd.DataFrame) else ()
    if isinstance(result, list) and result and isinstance(result[0], dict):
        names = result[0].keys()
    if "is_anomaly" in names or "peak_score" in names:
        from .anomaly_plot import plot_anomalies

        return plot_anomalies(any_panel(data, reading_layout(**layout))[0], result)
    if "predictions" not in names:
        raise InputError(f"Give the result of a forecast, a backtest or a detection; found a {type(result).__name__}.")
    panel, _ = any_panel(data, Layout.of(**layout))
    if "actual" in names and "window" in names:
        return plot_backtest(panel, result)
    return plot_forecast(panel, _as_table(panel, result) if isinstance(result, list) else result)


def plot_gate_scores(scores: pd.DataFrame, kept: pd.DataFrame, path: Path) -> None:
    """A heat map of layers by modules, with a dot on each survivor."""
    with _figure(path, 3 + 0.55 * scores.shape[1], 2.8 + 0.35 * len(scores)) as figure:
        axis = figure.add_subplot()
        figure.colorbar(
            axis.imshow(scores.to_numpy(float), cmap="Blues", aspect="auto", vmin=0), label="mean |d loss / d gate|"
        )
        layers, modules = np.nonzero(kept.to_numpy())
        axis.scatter(modules, layers, color=_RED, s=30)
        axis.set_xticks(range(scores.shape[1]), scores.columns, rotation=60, ha="right")
        axis.set_yticks(range(len(scores)), scores.index)
        axis.set(title="Each gate's last score; dots mark the survivors", ylabel="layer")
        axis.grid(False)
