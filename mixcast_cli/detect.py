"""`mixcast detect`."""

import math
from typing import Annotated, Any

import pandas as pd
import typer

from mixcast_core.detection.detect import DetectResult, read_job, run_job
from mixcast_core.detection.models import RECONSTRUCTOR, DetectorModels
from mixcast_core.detection.options import DetectOptions
from mixcast_core.errors import InputError
from mixcast_core.files.output import PLOTS, check_destination, with_text_times

from . import console, options, tables
from .console import note, readable
from .tables import Destination, Source, files_of

MAX_NOTED = 10

ExitCode = Annotated[
    bool,
    typer.Option("--exit-code", help="Exit 1 if there is an event. Errors exit 2.", rich_help_panel="Unattended runs"),
]


def open_detector(model: str = RECONSTRUCTOR, device: str | None = None, method: str = "auto") -> DetectorModels:
    """The detector's models, with `model` in place of the bundled one of its kind. It must suit `method`."""
    from mixcast import AnomalyDetectionPipeline
    from mixcast.loading.models import load_model

    return AnomalyDetectionPipeline(load_model(model, "anomaly-detection"), device=device, method=method).models


def _note_events(events: pd.DataFrame, several: bool) -> None:
    """The strongest events in the order of time, for those who send the table elsewhere."""
    strongest = with_text_times(events.nlargest(MAX_NOTED, "peak_score").sort_index())
    for *keys, start, end, peak, kind, actual, expected in strongest.itertuples(index=False):
        where = f"{' / '.join(map(str, keys))}: " if several else ""
        when = start if start == end else f"{start} to {end}"
        found = "nothing" if math.isnan(actual) else readable(actual)
        note(f"  {where}{kind}, {when}, peak score {peak:,.1f}: {found} where {readable(expected)} was expected")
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
    file: tables.Input,
    model: options.Model = RECONSTRUCTOR,
    output: tables.Output = None,
    plot: options.Plot = None,
    device: options.Device = None,
    exit_code: ExitCode = False,
    status: tables.Status = None,
    table: tables.Table = None,
    query: tables.Query = None,
    output_table: tables.OutputTable = None,
    **keywords: Any,
) -> None:
    """Find what series have not done before. A terminal shows events; a file, a table or a pipe gets every point."""
    checked = DetectOptions.of(**keywords)
    source = Source.of(file, table, query)
    destination = Destination.of(output, output_table, [source])
    check_destination(plot, PLOTS, files_of([source]))
    tables.check_status(status, destination, files_of([source]))
    job = read_job(source.read(), checked)
    panel = job.panel
    note(f"Read {panel.summary()}")
    if exit_code and (job.first >= panel.series.observed_lengths())[panel.is_real].all():
        raise InputError(f"The data ends before {checked.since}, so nothing can be judged. Has its load failed?")

    result = run_job(job, open_detector(model, device, checked.method))
    for remark in result.notes[len(panel.notes) :]:
        note(f"Allowed for {remark}" if remark.code == "calendar_effects" else f"  {remark}")
    note(_verdict(result))
    events = result.events
    if not destination.is_stdout or not (checked.events or console.is_terminal()):
        _note_events(events, len(panel.series) > 1)
    if not destination.is_stdout or len(events) or not console.is_terminal():
        destination.deliver(result.table, panel, ["start" if checked.events else panel.time_name], events)
    tables.write_status(result.series, status)
    if plot is not None:
        from mixcast_core.reports.plots import plot_anomalies

        plot_anomalies(panel, events, plot)
        note(f"Drew {plot}")
    if exit_code and len(events):
        raise typer.Exit(1)
