"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

DEFAULT_MODEL = "timeexpert-g-mini-v2"

File = Annotated[Path, typer.Argument(help="CSV or other text, Parquet, JSON Lines or a spreadsheet, in any layout.")]
Horizon = Annotated[int, typer.Option(help="The steps to forecast.")]
Model = Annotated[str, typer.Option(help="A bundled name, a folder or a Hub id.")]
Output = Annotated[Path | None, typer.Option(help="Write .csv, .tsv, .parquet, .json, .jsonl or .xlsx.")]
Plot = Annotated[Path | None, typer.Option(help="Draw a .png, .svg or .pdf.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
ContextLength = Annotated[int | None, typer.Option(help="Read at most this many points of each history.")]
BatchSize = Annotated[int | None, typer.Option(help="Series per forward pass.")]
Floor = Annotated[bool, typer.Option(help="Keep a series that was never negative from negative forecasts.")]
Device = Annotated[str | None, typer.Option(help="Such as cpu or cuda:0. By default an accelerator, if there is one.")]

_READING: dict[str, tuple[Any, str]] = {
    "target": (list[str] | None, "A column to use; repeat for more. By default every numeric one."),
    "id_column": (list[str] | None, "The column that tells series apart; repeat for more."),
    "timestamp_column": (str | None, "The column of times."),
    "freq": (str | None, "Such as 15min, h, D, B, W or MS; `rows` ignores the times."),
    "aggregate": (str | None, "Combine rows that share a time or a period: sum, mean or last."),
    "dayfirst": (bool | None, "Whether 01/02/2024 is in February."),
    "decimal": (str | None, "The decimal mark: a point or a comma."),
    "sheet": (str | None, "The sheet of a workbook."),
    "absent": (str | None, "What a time with no row is: zero or missing. By default zero with --aggregate sum."),
    "missing_values": (list[str] | None, "Markers for a missing value, such as -999,n.v.; `none` keeps -999 a number."),
    "encoding": (str | None, "Of a text file, such as cp1251 or gbk."),
}


def _markers(given: list[str] | None) -> list[str] | None:
    """From a flag that may be repeated, or hold a list with commas."""
    markers = [marker.strip() for text in given or () for marker in text.strip("[]").split(",")]
    return [marker for marker in markers if marker.lower() not in ("", "none")] if given else None


def reads_table(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options for reading a table, which it takes together as `**reading`."""
    signature = inspect.signature(command)
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind, typer.Option(help=text, rich_help_panel="Reading the file (rarely needed)")],
        )
        for name, (kind, text) in _READING.items()
    ]

    @functools.wraps(command)
    def reading(*args: Any, missing_values: list[str] | None = None, **options: Any) -> None:
        command(*args, missing_values=_markers(missing_values), **options)

    reading.__signature__ = signature.replace(parameters=[*list(signature.parameters.values())[:-1], *added])  # type: ignore[attr-defined]
    reading.__annotations__ = command.__annotations__ | {parameter.name: parameter.annotation for parameter in added}
    return reading
