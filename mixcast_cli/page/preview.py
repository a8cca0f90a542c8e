"""What the page shows of a table before it forecasts: the first cells, each column's role, and the notes."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mixcast_core.files.output import with_text_times
from mixcast_core.files.reader import read_table
from mixcast_core.reports.report import UNSAID
from mixcast_core.reports.wording import Unit, sentence, when

from .options import controls_named_in
from .reading import Reading

ROWS = 4
MOST_COLUMNS = 12
MOST_CHARACTERS = 60
_ROLES = {
    "timestamp_column": "time",
    "id_column": "names the series",
    "target": "to forecast",
    "covariates": "explains",
    "past_covariates": "explains the past",
}


def _cell(value: object) -> str:
    text = "" if pd.isna(value) is True else f"{value:.10g}" if isinstance(value, float) else str(value)
    return text if len(text) <= MOST_CHARACTERS else text[:MOST_CHARACTERS] + "…"


def first_cells(data: Path, sheet: str | None, encoding: str | None) -> dict[str, Any]:
    """They need no option but these two, so they can be shown beside an error."""
    cells = read_table(data, sheet, None, encoding)
    shown = with_text_times(cells.iloc[:ROWS, :MOST_COLUMNS])
    return {
        "columns": [str(name) for name in cells.columns],
        "cells": [list(map(_cell, row)) for row in shown.itertuples(index=False, name=None)],
    }


def describe(reading: Reading) -> dict[str, Any]:
    panel = reading.job.panel
    unit = Unit.of(panel)
    every = np.arange(len(panel.series))
    start = when(panel, panel.times(every, 0 * every).min())
    end = when(panel, panel.times(every, panel.series.lengths - 1).max())
    notes = [note for note in panel.notes if note.code not in UNSAID]
    found = reading.roles()
    roles: dict[Hashable, str] = dict.fromkeys(
        () if panel.static is None else panel.static.columns, "groups the series"
    )
    roles |= {name: _ROLES[option] for option, names in found.items() for name in names}
    return {
        "summary": f"Read {panel.is_real.sum():,} series, by {unit.one}, from {start} to {end}.",
        "roles": {str(name): role for name, role in roles.items()},
        "found": {option: list(map(str, names)) for option, names in found.items()},
        "notes": [{"text": sentence(note.text), "controls": controls_named_in(note.text)} for note in notes],
        "units": unit.many,
        "horizon": reading.job.options.horizon,
    }
