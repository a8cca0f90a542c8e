"""`mixcast forecast`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from mixcast_core.errors import InputError
from mixcast_core.files.databases.connection import is_url
from mixcast_core.files.output import PLOTS, TABLES, check_destination
from mixcast_core.forecasting.forecast import read_job, run_job
from mixcast_core.forecasting.options import ForecastOptions

from . import options, reports, tables
from .backends import open_backend
from .console import note
from .tables import Destination, Source, database_flag, files_of

_FUTURE = ForecastOptions.described()["future_df"]
Future = Annotated[str | None, typer.Option(help=_FUTURE.help, rich_help_panel=_FUTURE.group)]
FutureTable = Annotated[str | None, database_flag("The table of --future, which is by default the database read.")]
FutureQuery = Annotated[str | None, database_flag("A SELECT in place of --future-table.")]


def _is_in_parts(source: Source, output: str | None) -> bool:
    if int(os.environ.get("WORLD_SIZE", "1")) > 1:
        return True
    if source.path is None:
        return False
    return source.path.is_dir() or (source.path.suffix == ".parquet" and _is_folder(output))


def _is_folder(output: str | None) -> bool:
    return output is not None and not is_url(output) and not Path(output).suffix


@options.takes(ForecastOptions, without=["future_df"])
def forecast(
    file: tables.Input,
    model: options.Model = options.DEFAULT_MODEL,
    output: tables.Output = None,
    plot: options.Plot = None,
    device: options.Device = None,
    precision: options.Precision = None,
    future: Future = None,
    status: tables.Status = None,
    table: tables.Table = None,
    query: tables.Query = None,
    future_table: FutureTable = None,
    future_query: FutureQuery = None,
    output_table: tables.OutputTable = None,
    report: reports.ReportFile = None,
    **keywords: Any,
) -> None:
    """Forecast every series in a file or a database. A folder of Parquet files is forecast in parts, into a folder."""
    checked = ForecastOptions.of(**keywords)
    source = Source.of(file, table, query)
    plan = source.beside(future, future_table, future_query, "--future-")
    if _is_in_parts(source, output):
        if source.path is None or output_table or is_url(output or "") or (plan and plan.database):
            raise InputError("A forecast in parts reads and writes Parquet files, and no database.")
        if output is None or Path(output).suffix.lower() in TABLES or plot or report:
            raise InputError(f"{source} is forecast in parts: give --output a folder, and no --plot or --report.")
        check_destination(status, TABLES, files_of([source, plan]))
        from .parts import forecast_in_parts

        keywords |= {"future_df": plan.path} if plan else {}
        return forecast_in_parts(source.path, Path(output), model, keywords, device, precision, status)

    destination = Destination.of(output, output_table, [source, plan])
    inputs = files_of([source, plan])
    check_destination(plot, PLOTS, inputs)
    tables.check_status(status, destination, inputs)
    reports.check_report(report, inputs, [destination.path, status])
    checked = replace(
        checked, future_df=plan.read() if plan else None, stamp=checked.stamp or destination.database is not None
    )
    job = read_job(source.read(), checked)
    backend = open_backend(model, device, precision)
    result = run_job(job, backend)
    note(f"Read {result.job.panel.summary()}")
    inner_levels = [str(level) for level in sorted(result.outcome.levels)[1:-1]]
    destination.deliver(
        result.table, result.outcome.panel, ["origin", "model"], result.table.drop(columns=inner_levels)
    )
    tables.write_status(result.series, status)
    if plot is not None:
        from mixcast_core.reports.plots import plot_forecast

        plot_forecast(result.job.panel, result.table, plot)
        note(f"Drew {plot}")
    if report is not None:
        reports.report_forecast(report, source, job, backend, device)
