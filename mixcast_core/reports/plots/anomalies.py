"""The plot of anomalies: each series with its events shaded."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...detection.events import spans
from ...errors import InputError
from ...series.panel import Panel
from .canvas import MAX_SERIES, RED, histories, times_of

MAX_WORDS = 15  # on one series; more would cover each other
_OTHER_DATA = "The result is of other series than the data. Give the data that it was made from."


def _locate(panel: Panel, table: pd.DataFrame, column: Any) -> tuple[np.ndarray, np.ndarray]:
    """(series, position) of the times in a `column` of a result's rows."""
    series = panel.series
    rows = np.repeat(np.arange(len(series)), series.lengths)
    points = panel.frame(rows, np.arange(len(rows)) - series.offsets[rows], {})
    keys = [name for name in (*panel.items.columns, "target_name") if name in table.columns]
    known = pd.MultiIndex.from_frame(points[[*keys, panel.time_name]])
    if column not in table.columns or not known.is_unique:
        raise InputError(_OTHER_DATA)
    if ((found := known.get_indexer(pd.MultiIndex.from_frame(table[[*keys, column]]))) < 0).any():
        raise InputError(_OTHER_DATA)
    return rows[found], found - series.offsets[rows[found]]


def _flagged(panel: Panel, result: Any) -> pd.DataFrame:
    """The `series` and the `position` of each flagged point. With `since`, dicts cover the series' ends alone."""
    if isinstance(result, pd.DataFrame):
        flagged = result[result["is_anomaly"]]
        rows, positions = _locate(panel, flagged, panel.time_name)
    else:
        skipped = [length - len(each["is_anomaly"]) for length, each in zip(panel.series.lengths, result, strict=False)]
        if len(result) != len(panel.series) or min(skipped) < 0:
            raise InputError(_OTHER_DATA)
        found = [skip + np.flatnonzero(each["is_anomaly"]) for skip, each in zip(skipped, result, strict=True)]
        rows = np.repeat(np.arange(len(found)), list(map(len, found)))
        positions = np.concatenate(found)
    return pd.DataFrame({"series": rows, "position": positions})


def _events(panel: Panel, result: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """(events with `series`, `first`, `last` and `kind`; the points to mark)."""
    if isinstance(result, pd.DataFrame) and "peak_score" in result.columns:
        (rows, first), (_, last) = (_locate(panel, result, name) for name in ("start", "end"))
        events = pd.DataFrame({"series": rows, "first": first, "last": last, "kind": result["kind"].to_numpy()})
        return events, pd.DataFrame({"series": rows, "position": first})[first == last]
    points = _flagged(panel, result)
    found = [
        (index, first, last, "")
        for index, own in points.groupby("series")
        for first, last in spans(np.bincount(own["position"]) > 0)
    ]
    return pd.DataFrame(found, columns=["series", "first", "last", "kind"]), points


def plot_anomalies(panel: Panel, result: Any, path: Path | None = None) -> Figure:
    """Draw the series with the most events, from any `result` of the pipeline. A table of events adds their kinds."""
    events, points = _events(panel, [result] if isinstance(result, dict) else result)
    counts = np.bincount(events["series"].to_numpy(np.int64), minlength=len(panel.series))
    shown = np.sort(np.argsort(-counts, kind="stable")[:MAX_SERIES]).tolist()
    with histories(path, panel, int(panel.series.lengths.max()), shown) as axes:
        for index, axis in axes.items():
            for _, first, last, kind in events[events["series"] == index].itertuples(index=False):
                start, end = times_of(panel, index, np.array([first, last]))
                axis.axvspan(start, end, color=RED, alpha=0.2, linewidth=4, label="event")  # the edge shows one point
                if kind and counts[index] <= MAX_WORDS:
                    place = start + (end - start) / 2, 1
                    axis.text(*place, kind, color=RED, ha="center", va="bottom", transform=axis.get_xaxis_transform())
            if len(marked := points["position"][points["series"] == index].to_numpy()):
                values = panel.series[index][marked]
                axis.scatter(times_of(panel, index, marked), values, color=RED, s=22, zorder=3, label="anomaly")
            axis.set_title(axis.get_title("left"), pad=16)  # above the kinds
    return axis.figure
