"""What the commands print: data on stdout, notes on stderr."""

import math
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 60


def is_terminal() -> bool:
    return sys.stdout.isatty()


def printable(text: object) -> str:
    """Without control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "\ufffd", str(text))


def show_status(text: str) -> None:
    """On a terminal, a line that the next one replaces. An empty one clears it."""
    if sys.stderr.isatty():
        print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)


def note(text: str) -> None:
    show_status("")
    print(printable(text), file=sys.stderr)


def readable(value: float) -> str:
    """At least five significant digits, since series of very different sizes share a column."""
    if not math.isfinite(value) or not value:
        return "-" if math.isnan(value) else f"{value:g}"
    decimals = 4 - math.floor(math.log10(abs(value)))
    return format(value, f",.{max(decimals, 0)}f" if -9 < decimals < 10 else ".4e")


def print_table(frame: "pd.DataFrame", caption: str = "") -> None:
    """The first rows, readably. Cells are text and never markup."""
    show_status("")
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from mixcast_core.files.output import with_text_times

    if len(frame) > MAX_ROWS:
        caption = f"The first {MAX_ROWS} of {len(frame):,} rows. {caption}"
    shown = with_text_times(frame).head(MAX_ROWS)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    cells = []
    for name, column in shown.items():
        is_float = column.dtype.kind == "f"
        table.add_column(
            Text(printable(name)), justify="right" if is_float else "left", no_wrap=is_float, overflow="fold"
        )
        cells.append(list(map(readable if is_float else printable, column)))
    for row in zip(*cells, strict=True):
        table.add_row(*map(Text, row))
    console = Console(width=None if is_terminal() else 200)
    console.print(table)
    if caption:
        console.print(Text(caption, style="dim"))


def deliver(frame: "pd.DataFrame", output: Path | None, brief: "pd.DataFrame") -> None:
    """To the file if there is one; else `brief` as a table on a terminal, and everything as CSV in a pipe."""
    from mixcast_core.files.output import write_csv, write_table

    if output is not None:
        write_table(frame, output)
        note(f"Wrote {len(frame):,} rows to {output}")
    elif is_terminal():
        print_table(brief, "--output FILE saves every row and column.")
    else:
        sys.stdout.flush()
        write_csv(frame, sys.stdout.buffer)
        sys.stdout.buffer.flush()
