"""`mixcast backtest`."""

import json
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import typer

from mixcast_core.evaluation import backtest as core
from mixcast_core.evaluation import baseline
from mixcast_core.evaluation.options import BacktestOptions
from mixcast_core.files.output import PLOTS, check_destination, write_table
from mixcast_core.forecasting.plan import Plan

from . import options, reports, tables
from .backends import open_backend
from .console import note, print_table
from .tables import Destination, Source, files_of


@options.takes(BacktestOptions)
def backtest(
    file: tables.Input,
    model: Annotated[
        list[str] | None, typer.Option(help="A bundled name, a folder or a Hub id; repeat to compare.")
    ] = None,
    as_json: options.AsJson = False,
    output: tables.Output = None,
    plot: options.Plot = None,
    device: options.Device = None,
    precision: options.Precision = None,
    table: tables.Table = None,
    query: tables.Query = None,
    output_table: tables.OutputTable = None,
    report: reports.ReportFile = None,
    **keywords: Any,
) -> None:
    """Score forecasts of the data's own past, beside seasonal naive. --output saves the scores of each series."""
    checked = BacktestOptions.of(**keywords)
    source = Source.of(file, table, query)
    destination = Destination.of(output, output_table, [source])
    check_destination(plot, PLOTS, files_of([source]))
    reports.check_report(report, files_of([source]), [destination.path])
    panel = core.read_panel(source.read(), checked)
    names = [name for name in model or [options.DEFAULT_MODEL] if name != baseline.NAME]
    plans = {name: Plan(open_backend(name, device, precision), checked) for name in names}
    result = core.backtest(plans, panel, checked)
    note(f"Read {replace(panel, notes=result.notes).summary()}")
    if as_json:
        print(json.dumps(result.to_dict(), indent=2))
    else:
        if (count := len(result.per_series) // len(result.overall)) > 1:
            print_table(result.per_series.iloc[(result.per_series.index % count).argsort(kind="stable")])
        print_table(
            result.overall.reset_index(),
            f"{result.windows} window(s) of {result.prediction_length} steps, season {result.season}. "
            "Lower is better, except coverage: "
            "the 10-90 % interval should hold 0.8 of the values.",
        )
    if destination.database is not None:  # stamped with the data's last time, so that many runs can share a table
        last = panel.times(np.arange(len(panel.series)), panel.series.lengths - 1).max()
        destination.deliver(result.per_series.assign(origin=last), panel, ["origin", "model"])
    elif destination.path is not None:
        write_table(result.per_series, destination.path)
    if plot is not None:
        from mixcast_core.reports.plots import plot_backtest

        plot_backtest(panel, result.forecasts, plot)
        note(f"Drew {plot}")
    if report is not None:
        backend = plans[names[0]].backend if names else baseline.SeasonalNaive(result.season)
        reports.report_backtest(report, source, panel, checked, backend, device, result.overall)
