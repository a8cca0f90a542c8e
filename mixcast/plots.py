"""Plots of forecasts, backtests, anomalies and gate scores. They need no screen, and users' text is never maths."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ._atomic import atomic_file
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
_INK, _BLUE, _RED = "#333333", "#1f6fb2", "#d1342f"


@contextmanager
def _figure(path: Path, width: float, height: float) -> Iterator[Figure]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        with atomic_file(path) as draft:
            figure.savefig(draft, dpi=110)


def _clock(times: Any) -> np.ndarray:
    times = pd.Index(times)
    return (times.tz_localize(None) if isinstance(times, pd.DatetimeIndex) else times).to_numpy()


def _times(panel: Panel, index: int, positions: np.ndarray) -> np.ndarray:
    return _clock(panel.times(np.full(len(positions), index), positions))


@contextmanager
def _histories(path: Path, panel: Panel, points: int, shown: Sequence[int] | None = None) -> Iterator[dict[int, Any]]:
    """Axes by series, with its last `points` already drawn."""
    shown = list(range(len(panel.series)) if shown is None else shown)[:MAX_SERIES]
    columns = 1 if len(shown) <= 3 else 2
    rows = -(-len(shown) // columns)
    with _figure(path, 10 + 3 * (columns - 1), 1.7 + 2.3 * rows) as figure:
        axes = {index: figure.add_subplot(rows, columns, at + 1) for at, index in enumerate(shown)}
        for index, axis in axes.items():
            positions = np.arange(len(panel.series[index]))[-points:]
            values = panel.series[index][positions]
            marker = "." if len(values) < 3 or np.isnan(values).mean() > 0.1 else None
            axis.plot(
                _times(panel, index, positions), values, color=_INK, linewidth=1.1, marker=marker, label="history"
            )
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


def plot_forecast(panel: Panel, forecast: pd.DataFrame, levels: Sequence[float], path: Path) -> None:
    horizon = len(forecast) // len(panel.series)
    ordered = sorted(levels)
    bands = [(ordered[at], ordered[-1 - at]) for at in range(0, len(ordered) // 2, 2)]
    with _histories(path, panel, max(5 * horizon, min(3 * panel.calendar.season, 400), 60)) as axes:
        for index, axis in axes.items():
            rows, last = forecast.iloc[index * horizon :][:horizon], panel.series[index][-1]
            times = _times(
                panel, index, len(panel.series[index]) + np.arange(-1, horizon)
            )  # drawn on from the last point
            for at, (low, high) in enumerate(bands):
                lower, upper = (np.append(last, rows[str(level)]) for level in (low, high))
                axis.fill_between(
                    times,
                    lower,
                    upper,
                    color=_BLUE,
                    alpha=0.16 + 0.12 * min(at, 2),
                    linewidth=0,
                    label=f"{100 * low:g}-{100 * high:g} %",
                )
            marker = "." if horizon < 3 else None
            axis.plot(
                times,
                np.append(last, rows["predictions"]),
                color=_BLUE,
                linewidth=1.8,
                marker=marker,
                label="median" if levels else "forecast",
            )


def plot_backtest(panel: Panel, forecasts: pd.DataFrame, points: int, path: Path) -> None:
    """Every model's medians over the actual values, and the first model's 10-90 % band."""
    keys = [*panel.items.columns, "target_name"]
    shown = np.arange(min(len(panel.series), MAX_SERIES))
    forecasts = forecasts.merge(panel.frame(shown, None, {"_series": shown}), on=keys)
    colours = {name: f"C{at}" for at, name in enumerate(forecasts["model"].unique())}
    with _histories(path, panel, max(2 * points, 60)) as axes:
        for (index, name, _), rows in forecasts.groupby(["_series", "model", "window"], sort=False):
            times = _clock(rows[panel.time_name])
            marker = "." if len(rows) < 3 else None
            axes[index].plot(
                times, rows["predictions"], color=colours[name], linewidth=1.5, marker=marker, label=f" {name}"
            )
            if colours[name] == "C0":
                axes[index].fill_between(
                    times, rows["0.1"], rows["0.9"], color="C0", alpha=0.18, linewidth=0, label="10-90 %"
                )
                axes[index].axvline(times[0], color=_INK, linewidth=0.6, linestyle=":")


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
