"""Reading saved forecasts back: from a table, a file, or a folder with a file for each run."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..files.output import TABLES
from ..files.reader import read_table
from ..files.table import Column, Provenance, Table
from ..notes import Note

UNNAMED_MODEL = "forecast"  # of rows without a stamp
_GUARD = r"^'(?=[-+=@])"  # the apostrophe that keeps a CSV file's text from being run as a formula


@dataclass(frozen=True)
class SavedForecasts:
    """Forecasts with their types back. Ids are text, as two files need not agree on the type of one.

    Args:
        rows: The `ids`, the `time`, `target_name`, `predictions`, the `levels`, `model`, and `origin` if stamped.
        levels: Each quantile level's column, in rising order.
    """

    rows: pd.DataFrame
    ids: list[Hashable]
    time: Hashable
    levels: dict[float, Hashable]
    notes: list[Note]


def _level(name: Hashable) -> float | None:
    try:
        level = float(str(name))
    except ValueError:
        return None
    return level if 0 < level < 1 else None


def _times(column: Column) -> pd.Index:
    codes, readings = column.times
    return readings[0].times.take(codes)


def _typed(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """A result starts with its ids and its time, and then has `target_name`."""
    frame = frame.rename(columns=lambda column: re.sub(_GUARD, "", str(column)))
    names = list(frame.columns)
    if "predictions" not in names or "target_name" not in names[1:]:
        raise InputError(
            f"{name} holds no forecasts: it needs the ids, the time, `target_name` and `predictions`, in that order, "
            "as `mixcast forecast --stamp` writes them."
        )
    table = Table(frame[frame["predictions"] != "predictions"], Provenance(is_file=True))  # headers of appended runs
    *ids, time = names[: names.index("target_name")]
    columns: dict[Hashable, Any] = {"model": UNNAMED_MODEL}
    for column in names:
        if column in (*ids, "target_name", "model"):
            columns[column] = table[column].text.str.replace(_GUARD, "", regex=True).to_numpy()
        elif column in (time, "origin"):
            columns[column] = _times(table[column])
        elif column == "predictions" or _level(column):
            columns[column] = table[column].numbers(".")
    return pd.DataFrame({column: columns[column] for column in dict.fromkeys([*names, "model"]) if column in columns})


def _read_folder(folder: Path) -> pd.DataFrame:
    files = sorted(file for file in folder.iterdir() if file.suffix.lower() in TABLES and file.name[0] not in "._")
    if not files:
        raise InputError(f"{folder} holds no file that ends in {', '.join(TABLES)}.")
    parts = [_typed(read_table(file), str(file)) for file in files]
    keys = [[name for name in part.columns if not _level(name)] for part in parts]
    for file, own in zip(files, keys, strict=True):
        if own != keys[0]:
            raise InputError(f"{file} has the columns {own}, and {files[0]} has {keys[0]}. Score each kind apart.")
    rows = pd.concat(parts, ignore_index=True)
    for name in parts[0].select_dtypes("datetimetz"):  # files from summer and from winter differ in their offset
        rows[name] = pd.to_datetime(rows[name], utc=True)
    return rows


def read_saved(data: pd.DataFrame | Path) -> SavedForecasts:
    """Of rows that a rerun repeated, the last is kept."""
    if isinstance(data, pd.DataFrame):
        rows = _typed(data, "The table of forecasts")
    else:
        rows = _read_folder(data) if data.is_dir() else _typed(read_table(data), str(data))
    *ids, time = rows.columns[: rows.columns.get_loc("target_name")]
    is_stamped = "origin" in rows
    repeated = rows.duplicated([*ids, time, "target_name", "model", *["origin"] * is_stamped], keep="last")
    notes = []
    if repeated.any() and not is_stamped:
        raise InputError("Some times are forecast twice, and no `origin` tells the runs apart. Forecast with --stamp.")
    if repeated.any():
        notes.append(
            Note("repeated_forecasts", f"{repeated.sum():,} row(s) were written again later, and are left out")
        )
    levels = {level: name for name in rows.columns if (level := _level(name))}
    return SavedForecasts(rows[~repeated].reset_index(drop=True), ids, time, dict(sorted(levels.items())), notes)
