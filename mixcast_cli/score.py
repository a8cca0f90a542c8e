"""`mixcast score`."""

import json
from typing import Annotated, Any

import typer

from mixcast_core.evaluation import score as core
from mixcast_core.evaluation.options import ScoreOptions
from mixcast_core.files.databases.connection import is_url
from mixcast_core.files.output import json_records

from . import options, tables
from .console import note, print_table
from .tables import Destination, Source, database_flag

Forecasts = Annotated[str, typer.Argument(help="What `forecast --stamp` wrote: a file, a folder of them, or a URL.")]
Actuals = Annotated[str, typer.Argument(help="What happened, best with its history: a file or a URL.")]
ForecastsTable = Annotated[str | None, database_flag("The table of the forecasts.")]
ForecastsQuery = Annotated[str | None, database_flag("A SELECT of the forecasts, in place of a table.")]
Table = Annotated[str | None, database_flag("The table of the actual values, or of the only database.")]


def _caption(result: core.ScoreResult) -> str:
    text = f"Season {result.season}. Lower is better, but bias should be near 0"
    if result.interval is None:
        return f"{text}."
    low, high = result.interval
    return f"{text}, and the coverage of the {100 * low:g}-{100 * high:g} % interval near {high - low:g}."


@options.takes(ScoreOptions, without=["on_error"])
def score(
    forecasts: Forecasts,
    actuals: Actuals,
    as_json: options.AsJson = False,
    output: tables.Output = None,
    forecasts_table: ForecastsTable = None,
    forecasts_query: ForecastsQuery = None,
    table: Table = None,
    query: tables.Query = None,
    output_table: tables.OutputTable = None,
    **keywords: Any,
) -> None:
    """Score saved forecasts against what happened. --output saves the scores of each series, or those of --by."""
    checked = ScoreOptions.of(**keywords)
    if is_url(forecasts) and not is_url(actuals) and forecasts_table is None and forecasts_query is None:
        saved = Source.of(forecasts, table, query)
        happened = Source.of(actuals, None, None)
    else:
        saved = Source.of(forecasts, forecasts_table, forecasts_query, "--forecasts-")
        happened = Source.of(actuals, table, query)
    destination = Destination.of(output, output_table, [saved, happened])
    result = core.score(saved.read(), happened.read(), checked)
    note(f"Read {result.panel.summary()}")
    by = checked.by or "series"
    overall = result.scores()
    parts = result.scores(by)
    if as_json:
        document = {
            "season": result.season,
            "overall": {row.pop("model"): row for row in map(json.loads, json_records(overall))},
            f"per_{by}": list(map(json.loads, json_records(parts))),
        }
        print(json.dumps(document, indent=2))
    else:
        if checked.by is not None:
            print_table(parts)
        print_table(overall, _caption(result))
    if not destination.is_stdout:
        destination.deliver(parts, result.panel, ["model"] if by == "series" else [by, "model"])
