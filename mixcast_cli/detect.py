"""`mixcast detect`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from mixcast_core.files.options import Layout

from . import console, options
from .console import deliver, note

if TYPE_CHECKING:
    import pandas as pd

MAX_NOTED = 10


def _note_events(events: "pd.DataFrame", several: bool) -> None:
    """The strongest events in the order of time, for those who send the table elsewhere."""
    from mixcast_core.files.output import with_text_times

    for *keys, start, end, peak, kind in with_text_times(
        events.nlargest(MAX_NOTED, "peak_score").sort_index()
    ).itertuples(index=False):
        where = f"{' / '.join(map(str, keys))}: " if several else ""
        note(f"  {where}{kind}, {start}{'' if start == end else f' to {end}'}, peak score {peak:,.1f}")
    if len(events) > MAX_NOTED:
        note(f"  and {len(events) - MAX_NOTED:,} weaker ones; --events lists them all")


@options.takes(Layout)
def detect(
    file: options.File,
    model: options.Model = "moment-tiny",
    threshold: Annotated[
        float | None, typer.Option(help="Flag scores above this. By default 4.5, or more with reconstruction.")
    ] = None,
    method: Annotated[str, typer.Option(help="auto, or reconstruction for MOMENT's errors alone.")] = "auto",
    causal: Annotated[bool, typer.Option("--causal", help="Judge each point by earlier ones alone.")] = False,
    since: Annotated[str | None, typer.Option(help="Report from this time on, such as 2024-06-20.")] = None,
    events: Annotated[bool, typer.Option("--events", help="One row an event instead of one a point.")] = False,
    output: options.Output = None,
    plot: options.Plot = None,
    device: options.Device = None,
    **reading: Any,
) -> None:
    """Find what a file's series have not done before. A terminal shows events; a file or a pipe gets every point."""
    from mixcast import AnomalyDetectionPipeline
    from mixcast.loading.models import load_model
    from mixcast.pipelines.anomaly import event_table, point_table
    from mixcast_core.detection.options import reading_layout
    from mixcast_core.files.output import PLOTS, TABLES, check_destination
    from mixcast_core.series.frames import to_panel

    check_destination(output, TABLES, [file])
    check_destination(plot, PLOTS, [file])
    panel = to_panel(file, reading_layout(**reading))
    note(f"Read {panel.summary()}")
    detector = AnomalyDetectionPipeline(load_model(model, "anomaly-detection"), device=device)
    job = detector.preprocess(panel, method=method, threshold=threshold, causal=causal, since=since)
    results = detector._forward(job)
    for finding in job.panel.notes:
        note(f"Allowed for {finding}")
    points = point_table(job, results)
    found = event_table(job, results)
    if points.empty:
        note(f"The data ends before {since}")
    elif found.empty:
        note(f"Found nothing unusual in {len(points):,} points; the highest score is {points['scores'].max():.1f}")
    else:
        note(f"Flagged {points['is_anomaly'].sum():,} of {len(points):,} points, in {len(found):,} event(s)")
    if output is not None or not (events or console.is_terminal()):
        _note_events(found, len(panel.series) > 1)
    if output is not None or len(found) or not console.is_terminal():
        deliver(found if events else points, output, found)
    if plot is not None:
        from mixcast_core.reports.plots import plot_anomalies

        plot_anomalies(panel, found, plot)
        note(f"Drew {plot}")
