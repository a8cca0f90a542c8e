"""What every plot shares: the style, and histories on their axes. Users' text is never taken for maths."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...atomic import atomic_file
from ...series.panel import Panel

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
INK = "#333333"
BLUE = "#1f6fb2"
RED = "#d1342f"
ORANGE = "#e69f00"
GREEN = "#009e73"


@contextmanager
def new_figure(path: Path | None, width: float, height: float) -> Iterator[Figure]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        if path is not None:
            with atomic_file(path) as draft:
                figure.savefig(draft, dpi=110)


def clock(times: Any) -> np.ndarray:
    times = pd.Index(times)
    if times.dtype.kind == "O":  # fiscal years
        return times.str[:4].astype(int).to_numpy()
    return (times.tz_localize(None) if isinstance(times, pd.DatetimeIndex) else times).to_numpy()


def times_of(panel: Panel, index: int, positions: np.ndarray) -> np.ndarray:
    return clock(panel.times(np.full(len(positions), index), positions))


@contextmanager
def histories(
    path: Path | None,
    panel: Panel,
    points: int,
    shown: Sequence[int] | None = None,
    size: int = 1,
    room: int = 0,
    dated_by: int = 0,
) -> Iterator[dict[int, Any]]:
    """Axes by series, with its last `points` already drawn, in totals of `size`, and `room` to their right.

    A total is drawn at its step number `dated_by`.
    """
    shown = list(range(len(panel.series)) if shown is None else shown)[: MAX_SERIES // (1 + room)]
    columns = 1 if len(shown) <= 3 and not room else 2
    rows = -(-len(shown) * (1 + room) // columns)
    with new_figure(path, 10 + 3 * (columns - 1), 1.7 + 2.3 * rows) as figure:
        axes = {index: figure.add_subplot(rows, columns, at * (1 + room) + 1) for at, index in enumerate(shown)}
        for index, axis in axes.items():
            positions = np.arange(len(panel.series[index]))[-points:]
            positions = positions[len(positions) % size :]
            values = panel.series[index][positions].reshape(-1, size).sum(1)
            positions = positions[dated_by::size]
            label = "history" if size == 1 else f"history, in totals of {size} steps"
            marker = "." if len(values) < 3 or size > 1 or np.isnan(values).mean() > 0.1 else None
            axis.plot(times_of(panel, index, positions), values, color=INK, linewidth=1.1, marker=marker, label=label)
            axis.set_title(panel.name(index)[:80])
        yield axes
        entries = {
            label: handle
            for axis in figure.axes
            for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)
        }
        figure.legend(
            entries.values(),
            [label.strip() for label in entries],
            loc="outside lower center",
            ncols=3 + 2 * columns,
            frameon=False,
        )
        if len(shown) < len(panel.series):
            figure.suptitle(f"{len(shown)} of {len(panel.series):,} series")
