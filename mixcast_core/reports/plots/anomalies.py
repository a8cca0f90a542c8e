"""The plot of anomalies: each series with its events shaded."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...detection.events import spans
from ...errors import InputError
from ...series.panel import Panel
from ..locating import OTHER_DATA, positions_of, series_of
from .canvas import MAX_SERIES, RED, histories, times_of
from .choosing import chosen_series

MAX_WORDS = 15  # on one series; more would cover each other


def _flagged(panel: Panel, result: Any) -> pd.DataFrame:
    """The `series`, `position` and `score` of each flagged point. With `since`, dicts cover the series' ends alone."""
    if isinstance(result, pd.DataFrame):
        flagged = result[result["is_anomaly"]]
        rows = series_of(panel, flagged)
        positions = positions_of(panel, rows, flagged, panel.time_name)
        scores = flagged["scores"].to_numpy()
    else:
        skipped = [length - len(each["is_anomaly"]) for length, each in zip(panel.series.lengths, result, strict=False)]
        if len(result) != len(panel.series) or min(skipped) < 0:
            raise InputError(OTHER_DATA)
        found = [skip + np.flatnonzero(each["is_anomaly"]) for skip, each in zip(skipped, result, strict=True)]
        rows = np.repeat(np.arange(len(found)), list(map(len, found)))
        positions = np.concatenate(found)
        scores = np.concatenate([each["scores"][each["is_anomaly"]] for each in result])
    return pd.DataFrame({"series": rows, "position": positions, "score": scores})


def _events(panel: Panel, result: Any) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
    """(events with `series`, `first`, `last` and `kind`; the points to mark; the highest score by series)."""
    if isinstance(result, pd.DataFrame) and "peak_score" in result.columns:
        rows = series_of(panel, result)
        first = positions_of(panel, rows, result, "start")
        last = positions_of(panel, rows, result, "end")
        events = pd.DataFrame({"series": rows, "first": first, "last": last, "kind": result["kind"].to_numpy()})
        points = pd.DataFrame({"series": rows, "position": first})[first == last]
        return events, points, result["peak_score"].groupby(rows).max()
    points = _flagged(panel, result)
    found = [
        (index, first, last, "")
        for index, own in points.groupby("series")
        for first, last in spans(np.bincount(own["position"]) > 0)
    ]
    events = pd.DataFrame(found, columns=["series", "first", "last", "kind"])
    return events, points, points.groupby("series")["score"].max()


def plot_anomalies(panel: Panel, result: Any, path: Path | None = None, series: Any = None) -> Figure:
    """Draw the chosen `series`, or else the strongest anomalies first. A table of events adds their kinds."""
    events, points, peaks = _events(panel, [result] if isinstance(result, dict) else result)
    points = points[points["position"] < panel.series.lengths[points["series"]]]  # a silence may follow the last row
    counts = np.bincount(events["series"].to_numpy(np.int64), minlength=len(panel.series))
    strengths = peaks.fillna(0).reindex(range(len(panel.series)), fill_value=-1).to_numpy()
    by_strength = np.argsort(-strengths, kind="stable").tolist()
    shown = (by_strength if series is None else chosen_series(panel, series))[:MAX_SERIES]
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
