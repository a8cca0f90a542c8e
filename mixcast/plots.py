"""Plots of forecasts, backtests, anomalies and gate scores. They need no screen, and users' text is never maths."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ._atomic import atomic_file
from .errors import InputError
from .pipelines.outcome import SUMMED
from .pipelines.totals.groups import find_groups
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
    return (times.tz_localize(None) if isinstance(times, pd.DatetimeIndex) else times).to_numpy()


def _times(panel: Panel, index: int, positions: np.ndarray) -> np.ndarray:
    return _clock(panel.times(np.full(len(positions), index), positions))


@contextmanager
def _histories(
    path: Path | None, panel: Panel, points: int, shown: Sequence[int] | None = None, size: int = 1
) -> Iterator[dict[int, Any]]:
    """Axes by series, with its last `points` already drawn, in totals of `size`."""
    shown = list(range(len(panel.series)) if shown is None else shown)[:MAX_SERIES]
    columns = 1 if len(shown) <= 3 else 2
    rows = -(-len(shown) // columns)
    with _figure(path, 10 + 3 * (columns - 1), 1.7 + 2.3 * rows) as figure:
        axes = {index: figure.add_subplot(rows, columns, at + 1) for at, index in enumerate(shown)}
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
            for axis in axes.values()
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
    is_wide_total = len(panel.targets) > 1 and not result["target_name"].isin(panel.targets).all()
    if is_wide_total or len(kept) < len(panel.items.columns):
        panel = find_groups(replace(panel, notes=[]), kept, 0).totals
    shown = np.arange(min(len(panel.series), MAX_SERIES))
    rows = result.merge(panel.frame(shown, None, {"_series": shown}), on=[*kept, "target_name"])
    if rows.empty:
        raise InputError("The result is of other series than the data. Give the data that it was made from.")
    return panel, rows


def _draw_parts(axis: Any, times: np.ndarray, rows: pd.DataFrame, width: Any) -> None:
    """The baseline, and each effect as a bar that leads from it towards the median."""
    level = rows["baseline"].to_numpy()
    axis.plot(times, level, color=_INK, linewidth=1, linestyle="--", marker="_" * (len(rows) < 3), label="baseline")
    for name, colour in (("calendar_effect", _ORANGE), ("covariate_effect", _GREEN)):
        if (effect := rows[name].to_numpy()).any():
            bars = axis.bar(times, effect, width, level, color=colour, alpha=0.75, label=name.replace("_", " "))
            for bar in bars:
                bar.sticky_edges.y.clear()
            level = level + effect


def plot_forecast(panel: Panel, forecast: pd.DataFrame, path: Path | None = None) -> Figure:
    """The median and its bands after the history, with the mean and the components where `forecast` has them."""
    size = forecast.attrs.get(SUMMED, 1)
    names = forecast.columns[forecast.columns.get_loc("predictions") :]
    ordered = sorted((name for name in names if name[0].isdigit()), key=float)
    bands = [(ordered[at], ordered[-1 - at]) for at in range(0, len(ordered) // 2, 2)]
    panel, forecast = _like(panel, forecast)
    points = max(5 * size * forecast["_series"].value_counts().max(), min(3 * panel.calendar.season, 400), 60)
    with _histories(path, panel, points, size=size) as axes:
        for index, rows in forecast.groupby("_series"):
            axis, times = axes[index], _clock(rows[panel.time_name])
            before = _times(panel, index, len(panel.series[index]) - np.array([1, 1 + size]))
            width, is_joined = 0.7 * (before[0] - before[1]), size == 1 and times[0] > before[0]

            def line(
                name: str, rows: pd.DataFrame = rows, index: int = index, is_joined: bool = is_joined
            ) -> np.ndarray:
                return np.append(panel.series[index][-1:][: int(is_joined)], rows[name])  # on from the last point

            joined = np.append(before[: int(is_joined)], times)
            for at, (low, high) in enumerate(bands):
                style = {"color": _BLUE, "alpha": 0.16 + 0.12 * min(at, 2), "linewidth": 0}
                label = f"{100 * float(low):g}-{100 * float(high):g} %"
                if len(joined) > 1:
                    axis.fill_between(joined, line(low), line(high), label=label, **style)
                else:
                    axis.bar(times, rows[high] - rows[low], width, rows[low], label=label, **style)
                    axis.use_sticky_edges = False
            marker, label = "." if len(rows) < 3 or size > 1 else None, "median" if ordered else "forecast"
            axis.plot(joined, line("predictions"), color=_BLUE, linewidth=1.8, marker=marker, label=label)
            if "mean" in names:
                axis.plot(times, rows["mean"], color=_RED, linewidth=1.1, marker=marker, label="mean")
            if "baseline" in names:
                _draw_parts(axis, times, rows, width)
    return axes[0].figure


def plot_backtest(panel: Panel, forecasts: pd.DataFrame, path: Path | None = None) -> Figure:
    """Every model's medians over the actual values, and the first model's 10-90 % band."""
    size = forecasts.attrs.get(SUMMED, 1)
    panel, forecasts = _like(panel, forecasts)
    colours = {name: f"C{at}" for at, name in enumerate(forecasts["model"].unique())}
    first = panel.calendar.ticks(pd.Index(forecasts[panel.time_name]))
    ends = np.repeat(panel.first, len(panel.targets)) + panel.series.lengths * panel.calendar.step
    points = int((ends[forecasts["_series"]] - first).max() // panel.calendar.step)
    with _histories(path, panel, max(2 * points, 60), size=size) as axes:
        for (index, name, _), rows in forecasts.groupby(["_series", "model", "window"], sort=False):
            axis, times, marker = axes[index], _clock(rows[panel.time_name]), "." if len(rows) < 3 else None
            axis.plot(times, rows["predictions"], color=colours[name], linewidth=1.5, marker=marker, label=f" {name}")
            if colours[name] == "C0" and "0.1" in rows:
                draw, width = (axis.fill_between, 0) if len(rows) > 1 else (axis.vlines, 8)
                draw(times, rows["0.1"], rows["0.9"], color="C0", alpha=0.18, linewidth=width, label="10-90 %")
                axis.axvline(times[0], color=_INK, linewidth=0.6, linestyle=":")
    return axes[0].figure


def plot_anomalies(panel: Panel, flags: np.ndarray, path: Path) -> None:
    """The series with the most flagged points. `flags` runs along the panel's values."""
    offsets = panel.series.offsets
    counts = np.add.reduceat(flags, offsets[:-1], dtype=np.int64)
    with _histories(
        path, panel, int(panel.series.lengths.max()), np.sort(np.argsort(-counts, kind="stable")[:MAX_SERIES]).tolist()
    ) as axes:
        for index, axis in axes.items():
            if len(positions := np.flatnonzero(flags[offsets[index] : offsets[index + 1]])):
                axis.scatter(
                    _times(panel, index, positions),
                    panel.series[index][positions],
                    color=_RED,
                    s=22,
                    zorder=3,
                    label="anomaly",
                )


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
