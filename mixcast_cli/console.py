"""What the commands print: data on stdout, notes on stderr."""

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


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def _numbers(column: "pd.Series", size: float) -> list[str]:
    """About five significant digits at the given size, the same all down a column."""
    import numpy as np

    decimals = 4 - int(np.floor(np.log10(size))) if 0 < size < np.inf else 0
    style = f",.{max(decimals, 0)}f" if -9 < decimals < 10 else ".4e"
    return ["-" if np.isnan(value) else format(value, style) for value in column]


def print_table(frame: "pd.DataFrame", caption: str = "") -> None:
    """The first rows, readably. Cells are text and never markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from mixcast.data.output import with_text_times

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
        cells.append(
            _numbers(column, column.abs().median() or column.abs().max()) if is_float else list(map(printable, column))
        )
    for row in zip(*cells, strict=True):
        table.add_row(*map(Text, row))
    console = Console(width=None if is_terminal() else 200)
    console.print(table)
    if caption:
        console.print(Text(caption, style="dim"))


def deliver(frame: "pd.DataFrame", output: Path | None, brief: "pd.DataFrame") -> None:
    """To the file if there is one; else `brief` as a table on a terminal, and everything as CSV in a pipe."""
    from mixcast.data.output import write_csv, write_table

    if output is not None:
        write_table(frame, output)
        note(f"Wrote {len(frame):,} rows to {output}")
    elif is_terminal():
        print_table(brief, "--output FILE saves every row and column.")
    else:
        sys.stdout.flush()
        write_csv(frame, sys.stdout.buffer)
        sys.stdout.buffer.flush()
