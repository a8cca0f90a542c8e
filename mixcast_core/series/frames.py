"""From anything that holds series to a `Panel`: a table, a file, lists, arrays or a stream."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files.markers import find_markers, marker_note
from ..files.names import as_list
from ..files.native import arrow_to_pandas, is_native
from ..files.options import Layout
from ..files.streams import gather
from ..notes import Note
from . import columns as find
from .arrays import from_list_column, from_python, holds_plain_lists
from .from_table import Wanted, read_panel
from .origin import at_origin
from .panel import Panel
from .ragged import Ragged
from .skipping import check_values

__all__ = ["Layout", "any_panel", "is_table", "to_panel"]


def is_table(data: object) -> bool:
    return isinstance(data, pd.DataFrame | pd.Series | str | os.PathLike | Panel) or is_native(data)


def to_panel(
    data: Any,
    layout: Layout,
    future: Any = None,
    horizon: int = 0,
    *,
    covariates: Any = None,
    past_covariates: Any = None,
    sum_by: Any = None,
    origin: Any = None,
) -> Panel:
    """The series of a table, up to `origin`. With `future`, the columns that both tables have are covariates.

    Columns in `sum_by` that describe each series, as its category does, join its ids.
    """
    if isinstance(data, Panel):
        return data
    return read_panel(data, layout, future, Wanted(horizon, covariates, past_covariates, sum_by, origin))


def _undated_panel(series: Ragged, ids: list[object] | None, layout: Layout, origin: Any) -> Panel:
    group = np.repeat(np.arange(len(series)), series.lengths)
    found = find_markers(series.values, layout.missing_values, group)
    notes = []
    if found.any():
        notes.append(Note("missing_markers", marker_note(series.values[found], layout.missing_values, "the series")))
        series = Ragged(np.where(found, np.nan, series.values), series.offsets)
    panel = check_values(replace(Panel.of_series(series, ids), notes=notes), layout.on_error)
    if origin is None:
        return panel
    return check_values(at_origin(panel, origin, 0, panel.series.observed_lengths(), layout.on_error), layout.on_error)


def any_panel(
    data: Any,
    layout: Layout,
    future: Any = None,
    horizon: int = 0,
    *,
    covariates: Any = None,
    past_covariates: Any = None,
    sum_by: Any = None,
    origin: Any = None,
) -> tuple[Panel, str]:
    """(the series in any supported input, the input's kind: "table", "one" series or "many")."""
    has_covariates = future is not None or bool(as_list(covariates) or as_list(past_covariates))
    data, rows = (data, None) if is_table(data) else gather(data)
    if rows is not None:
        target = layout.target or "target"
        if not has_covariates and holds_plain_lists(rows, target):
            ids = layout.id_column or next((name for name in find.ID_NAMES if name in rows.column_names), None)
            labels = rows[ids].to_pylist() if ids in rows.column_names else None
            return _undated_panel(from_list_column(rows, target), labels, layout, origin), "many"  # type: ignore[arg-type]
        data = arrow_to_pandas(rows)
    if is_table(data):
        roles = {"covariates": covariates, "past_covariates": past_covariates, "sum_by": sum_by, "origin": origin}
        return to_panel(data, layout, future, horizon, **roles), "table"
    series, single = from_python(data)
    if future is not None:
        raise InputError("`future_df` needs the history as a table, with the same covariate columns.")
    if has_covariates:
        raise InputError("Covariates need the history as a table that has those columns.")
    return _undated_panel(series, None, layout, origin), "one" if single else "many"
