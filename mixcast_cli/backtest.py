"""`mixcast backtest`."""

import json
from typing import Annotated, Any

import typer

from . import options, shaping
from .console import note, print_table


@options.reads_table
@shaping.shapes_forecast
def backtest(
    file: options.File,
    horizon: options.Horizon,
    model: Annotated[
        list[str] | None, typer.Option(help="A bundled name, a folder or a Hub id; repeat to compare.")
    ] = None,
    windows: Annotated[int, typer.Option(help="How many stretches at the end of each series to forecast.")] = 3,
    step: Annotated[int | None, typer.Option(help="The distance between origins. By default the horizon.")] = None,
    season: Annotated[int | None, typer.Option(help="The cycle for seasonal naive and MASE.")] = None,
    covariates: Annotated[
        list[str] | None, typer.Option(help="A column that is known ahead, such as a price; repeat for more.")
    ] = None,
    as_json: options.AsJson = False,
    output: options.Output = None,
    plot: options.Plot = None,
    context_length: options.ContextLength = None,
    batch_size: options.BatchSize = None,
    device: options.Device = None,
    precision: shaping.Precision = None,
    **reading: Any,
) -> None:
    """Score forecasts of the file's own past, beside seasonal naive. --output saves the scores of each series."""
    from mixcast.evaluation import baseline
    from mixcast.evaluation.backtest import backtest_panel
    from mixcast.files.output import PLOTS, TABLES, check_destination, write_table
    from mixcast.limits import check_horizon
    from mixcast.pipelines.forecasting import as_pipeline
    from mixcast.series.frames import Layout, to_panel

    check_horizon(horizon)
    check_destination(output, TABLES, [file])
    check_destination(plot, PLOTS, [file])
    shape = shaping.take(reading)
    past_covariates = shape.pop("past_covariates", None)
    panel = to_panel(
        file,
        Layout(**reading),
        covariates=covariates or None,
        past_covariates=past_covariates,
        sum_by=shape.get("sum_by"),
    )
    models = {
        name: as_pipeline(name, device=device, precision=precision)
        for name in model or [options.DEFAULT_MODEL]
        if name != baseline.NAME
    }
    result = backtest_panel(models, panel, horizon, windows, shape, step, season, context_length, batch_size)
    note(f"Read {panel.summary()}")
    if as_json:
        print(json.dumps(result.to_dict(), indent=2))
    else:
        if (count := len(result.per_series) // len(result.overall)) > 1:
            print_table(result.per_series.iloc[(result.per_series.index % count).argsort(kind="stable")])
        print_table(
            result.overall.reset_index(),
            f"{windows} window(s) of {horizon} steps, season {result.season}. Lower is better, except coverage: "
            "the 10-90 % interval should hold 0.8 of the values.",
        )
    if output is not None:
        write_table(result.per_series, output)
    if plot is not None:
        from mixcast.plots import plot_backtest

        plot_backtest(panel, result.forecasts, plot)
        note(f"Drew {plot}")
