"""`mixcast detect`."""

from typing import Annotated, Any

import typer

from . import options
from .console import deliver, note


@options.reads_table
def detect(
    file: options.File,
    model: options.Model = "moment-tiny",
    threshold: Annotated[
        float | None, typer.Option(help="Flag scores above this. By default set from the data.")
    ] = None,
    output: options.Output = None,
    plot: options.Plot = None,
    device: options.Device = None,
    **reading: Any,
) -> None:
    """Give every point of a file an anomaly score and a flag. A terminal shows the flagged points."""
    from mixcast import AnomalyDetectionPipeline
    from mixcast.files.output import PLOTS, TABLES, check_destination
    from mixcast.hub.loading import load_model
    from mixcast.series.frames import Layout, to_panel

    check_destination(output, TABLES, [file])
    check_destination(plot, PLOTS, [file])
    panel = to_panel(file, Layout(**reading))
    note(f"Read {panel.summary()}")
    result = AnomalyDetectionPipeline(load_model(model, "anomaly-detection"), device=device)(panel, threshold=threshold)
    flags = result["is_anomaly"].to_numpy()
    note(f"Flagged {flags.sum():,} of {len(flags):,} points")
    deliver(result, output, result[flags].drop(columns="is_anomaly"))
    if plot is not None:
        from mixcast.plots import plot_anomalies

        plot_anomalies(panel, flags, plot)
        note(f"Drew {plot}")
