"""Where the rows of a result lie in the panel that it was made from."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..errors import InputError
from ..series.panel import Panel

OTHER_DATA = "The result is of other series than the data. Give the data that it was made from."


def series_of(panel: Panel, table: pd.DataFrame) -> np.ndarray:
    """Each row's series, by the ids and the `target_name` that the table has."""
    known = panel.frame(np.arange(len(panel.series)), None, {})
    keys = [name for name in known.columns if name in table.columns]
    if not keys and len(known) == 1:
        return np.zeros(len(table), np.int64)
    if not keys or known.duplicated(keys).any():
        raise InputError(OTHER_DATA)
    found = pd.MultiIndex.from_frame(known[keys]).get_indexer(pd.MultiIndex.from_frame(table[keys]))
    if (found < 0).any():
        raise InputError(OTHER_DATA)
    return found


def positions_of(panel: Panel, series: np.ndarray, table: pd.DataFrame, column: Hashable) -> np.ndarray:
    """The position of each row's time in its series. It may lie after the series' end."""
    if column not in table.columns or panel.is_dated != (table[column].dtype.kind == "M"):
        raise InputError(OTHER_DATA)
    codes, times = pd.factorize(table[column])
    ticks = np.asarray(panel.calendar.ticks(times))[codes]
    positions = (ticks - panel.first[series // len(panel.targets)]) // panel.calendar.step
    if (positions < 0).any():
        raise InputError(OTHER_DATA)
    return positions
