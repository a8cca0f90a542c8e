"""A row about each series of a table."""

import numpy as np
import pandas as pd

from .panel import Panel, Skipped
from .skipping import observed_spans


def _rows(about: Skipped, status: str) -> pd.DataFrame:
    columns = {
        "target_name": about.targets,
        "status": status,
        "reason": about.reason,
        "first_observation": about.first,
        "last_observation": about.last,
    }
    ids = about.ids.reset_index(drop=True).rename(columns={name: f"{name}_id" for name in columns})
    return ids.assign(**{name: column for name, column in columns.items() if not _is_empty(column)})


def _is_empty(column: object) -> bool:
    return isinstance(column, pd.Series) and column.empty


def status_table(panel: Panel) -> pd.DataFrame:
    """The ids, `target_name`, `status`, `reason`, `first_observation` and `last_observation`. Skipped ones are last."""
    rows = np.flatnonzero(panel.is_real)
    items, targets = np.divmod(rows, len(panel.targets))
    used = Skipped(panel.items.iloc[items], [panel.targets[at] for at in targets], "", *observed_spans(panel, rows))
    return pd.concat([_rows(used, "ok"), *(_rows(part, "skipped") for part in panel.skipped)], ignore_index=True)
