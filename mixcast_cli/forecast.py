"""`mixcast forecast`."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from . import options, shaping
from .console import deliver, note


@options.reads_table
@shaping.shapes_forecast
def forecast(
    file: options.File,
    horizon: options.Horizon,
    model: options.Model = options.DEFAULT_MODEL,
    output: options.Output = None,
    plot: options.Plot = None,
    future: Annotated[Path | None, typer.Option(help="A file of known future covariates, such as prices.")] = None,
    quantiles: Annotated[str | None, typer.Option(help="Levels such as 0.05,0.5,0.95. By default the deciles.")] = None,
    context_length: options.ContextLength = None,
    batch_size: options.BatchSize = None,
    device: options.Device = None,
    precision: shaping.Precision = None,
    **reading: Any,
) -> None:
    """Forecast every series in a file. A folder of Parquet files is forecast in parts, into the --output folder."""
    from mixcast import InputError
    from mixcast.files.output import PLOTS, TABLES, check_destination
    from mixcast.limits import check_horizon
    from mixcast.pipelines.forecasting import as_pipeline
    from mixcast.pipelines.plan import Plan
    from mixcast.series.frames import Layout, to_panel

    shape = shaping.take(reading)
    Plan(**{name: value for name, value in shape.items() if name != "past_covariates"})  # refuse before any work
    layout = Layout(**reading)
    settings = {
        "prediction_length": check_horizon(horizon),
        "quantile_levels": None if quantiles is None else quantiles.split(","),
        "context_length": context_length,
        "floor_at_zero": True,
    } | shape
    in_parts = file.suffix == ".parquet" and output is not None and not output.suffix
    if in_parts or file.is_dir() or int(os.environ.get("WORLD_SIZE", "1")) > 1:
        if output is None or output.suffix.lower() in TABLES or plot:
            raise InputError(f"{file} is forecast in parts: give --output a folder, and no --plot.")
        return _in_parts(file, future, output, model, layout, settings, batch_size, device, precision)
    check_destination(output, TABLES, [file, future])
    check_destination(plot, PLOTS, [file, future])
    past_covariates = settings.pop("past_covariates", None)
    panel = to_panel(file, layout, future, horizon, past_covariates=past_covariates, sum_by=shape.get("sum_by"))
    result = as_pipeline(model, device=device, precision=precision)(panel, batch_size=batch_size, **settings)
    note(f"Read {panel.summary()}")
    levels = [name for name in result.columns[result.columns.get_loc("predictions") :] if name[0].isdigit()]
    deliver(result, output, result.drop(columns=sorted(levels, key=float)[1:-1]))
    if plot is not None:
        from mixcast.plots import plot_forecast

        plot_forecast(panel, result, plot)
        note(f"Drew {plot}")


def _in_parts(
    source: Path,
    future: Path | None,
    folder: Path,
    model: str,
    layout: Any,
    settings: dict[str, Any],
    batch_size: int | None,
    device: str | None,
    precision: str | None,
) -> None:
    import torch
    from accelerate import PartialState

    from mixcast.hub.adapters import weights_hash
    from mixcast.hub.loading import load_model
    from mixcast.pipelines.forecasting import as_pipeline
    from mixcast.pipelines.sharded import forecast_parts

    state = PartialState(cpu=device == "cpu" or precision == "int8" or not torch.accelerator.is_available())
    loaded = load_model(model).to(device or state.device)
    job = {"model": weights_hash(loaded), "precision": None if precision == "float32" else precision}
    forecaster = as_pipeline(loaded, precision=precision)
    written, skipped = forecast_parts(
        lambda frame, ahead: forecaster(frame, future_df=ahead, batch_size=batch_size, **settings, **vars(layout)),
        source,
        folder,
        layout,
        settings | job,
        state.process_index,
        state.num_processes,
        future,
    )
    note(f"Process {state.process_index}: wrote {written} part(s) to {folder}, and skipped {skipped} already finished")
    state.wait_for_everyone()
