"""`mixcast forecast`."""

import os
from typing import Any

from mixcast_core.errors import InputError
from mixcast_core.files.output import PLOTS, TABLES, check_destination
from mixcast_core.forecasting.forecast import read_job, run_job
from mixcast_core.forecasting.options import ForecastOptions

from . import options
from .backends import open_backend
from .console import deliver, note


@options.takes(ForecastOptions)
def forecast(
    file: options.File,
    model: options.Model = options.DEFAULT_MODEL,
    output: options.Output = None,
    plot: options.Plot = None,
    device: options.Device = None,
    precision: options.Precision = None,
    **keywords: Any,
) -> None:
    """Forecast every series in a file. A folder of Parquet files is forecast in parts, into the --output folder."""
    checked = ForecastOptions.of(**keywords)
    in_parts = file.suffix == ".parquet" and output is not None and not output.suffix
    if in_parts or file.is_dir() or int(os.environ.get("WORLD_SIZE", "1")) > 1:
        if output is None or output.suffix.lower() in TABLES or plot:
            raise InputError(f"{file} is forecast in parts: give --output a folder, and no --plot.")
        from .parts import forecast_in_parts

        return forecast_in_parts(file, output, model, keywords, device, precision)
    check_destination(output, TABLES, [file, checked.future_df])
    check_destination(plot, PLOTS, [file, checked.future_df])
    job = read_job(file, checked)
    result = run_job(job, open_backend(model, device, precision))
    note(f"Read {result.job.panel.summary()}")
    inner_levels = [str(level) for level in sorted(result.outcome.levels)[1:-1]]
    deliver(result.table, output, result.table.drop(columns=inner_levels))
    if plot is not None:
        from mixcast_core.reports.plots import plot_forecast

        plot_forecast(result.job.panel, result.table, plot)
        note(f"Drew {plot}")
