"""`mixcast detect`."""

from typing import Any

import pandas as pd

from mixcast_core.detection.detect import DetectResult, read_job, run_job
from mixcast_core.detection.models import RECONSTRUCTOR, DetectorModels
from mixcast_core.detection.options import DetectOptions
from mixcast_core.files.output import PLOTS, TABLES, check_destination, with_text_times

from . import console, options
from .console import deliver, note

MAX_NOTED = 10


def open_detector(model: str = RECONSTRUCTOR, device: str | None = None, method: str = "auto") -> DetectorModels:
    """The detector's models, with `model` in place of the bundled one of its kind. It must suit `method`."""
    from mixcast import AnomalyDetectionPipeline
    from mixcast.loading.models import load_model

    return AnomalyDetectionPipeline(load_model(model, "anomaly-detection"), device=device, method=method).models


def _note_events(events: pd.DataFrame, several: bool) -> None:
    """The strongest events in the order of time, for those who send the table elsewhere."""
    strongest = with_text_times(events.nlargest(MAX_NOTED, "peak_score").sort_index())
    for *keys, start, end, peak, kind in strongest.itertuples(index=False):
        where = f"{' / '.join(map(str, keys))}: " if several else ""
        note(f"  {where}{kind}, {start}{'' if start == end else f' to {end}'}, peak score {peak:,.1f}")
    if len(events) > MAX_NOTED:
        note(f"  and {len(events) - MAX_NOTED:,} weaker ones; --events lists them all")


def _verdict(result: DetectResult) -> str:
    points = result.points
    if points.empty:
        return f"The data ends before {result.job.options.since}"
    if result.events.empty:
        return f"Found nothing unusual in {len(points):,} points; the highest score is {points['scores'].max():.1f}"
    return f"Flagged {points['is_anomaly'].sum():,} of {len(points):,} points, in {len(result.events):,} event(s)"


@options.takes(DetectOptions)
def detect(
    file: options.File,
    model: options.Model = RECONSTRUCTOR,
    output: options.Output = None,
    plot: options.Plot = None,
    device: options.Device = None,
    **keywords: Any,
) -> None:
    """Find what a file's series have not done before. A terminal shows events; a file or a pipe gets every point."""
    checked = DetectOptions.of(**keywords)
    check_destination(output, TABLES, [file])
    check_destination(plot, PLOTS, [file])
    job = read_job(file, checked)
    note(f"Read {job.panel.summary()}")
    result = run_job(job, open_detector(model, device, checked.method))
    for finding in result.notes[len(job.panel.notes) :]:
        note(f"Allowed for {finding}")
    note(_verdict(result))
    events = result.events
    if output is not None or not (checked.events or console.is_terminal()):
        _note_events(events, len(job.panel.series) > 1)
    if output is not None or len(events) or not console.is_terminal():
        deliver(result.table, output, events)
    if plot is not None:
        from mixcast_core.reports.plots import plot_anomalies

        plot_anomalies(job.panel, events, plot)
        note(f"Drew {plot}")
