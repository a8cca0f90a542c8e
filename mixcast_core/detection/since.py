"""Where `since` falls in each series."""

import datetime
import numbers
import re

import numpy as np
import pandas as pd

from ..errors import InputError
from ..series.panel import Panel


def _moment(since: object, zone: datetime.tzinfo | None) -> pd.Timestamp:
    """A time without a zone is on the data's clock."""
    advice = f"since must be a time, written year first as in 2024-06-20 or '2024-06-20 14:00'; found {since!r}."
    if isinstance(since, numbers.Integral) and 1000 <= int(since) <= 9999:
        since = str(since)
    if not (
        re.match(r"\d{4}(\D|$)", since) if isinstance(since, str) else isinstance(since, datetime.date | np.datetime64)
    ):
        raise InputError(advice)
    try:
        moment = pd.Timestamp(since)
    except ValueError as error:
        raise InputError(advice) from error
    if moment is pd.NaT:
        raise InputError(advice)
    if moment.tz is None:
        return moment.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    if zone is None:
        raise InputError(f"since has a time zone and the data has none. Leave it out of {since!r}.")
    return moment


def _bound(since: object, times: pd.Index) -> object:
    if isinstance(times, pd.DatetimeIndex):
        return _moment(since, times.tz)
    if not pd.api.types.is_numeric_dtype(times):  # labels in order, such as the fiscal year 2024-25
        return str(since)
    try:
        if np.isfinite(number := float(since)) and number >= min(times[0], 0):  # type: ignore[arg-type]
            return number
    except (TypeError, ValueError):
        pass
    raise InputError(f"The data has no dates, so since must be one of its steps, such as {times[0]}; found {since!r}.")


def first_reported(panel: Panel, since: object) -> np.ndarray:
    """The position of each series' first point at or after `since`; its length if there is none."""
    series = panel.series
    if since is None:
        return np.zeros(len(series), np.int64)
    rows = np.repeat(np.arange(len(series)), series.lengths)
    times = panel.times(rows, np.arange(len(rows)) - series.offsets[rows])
    return np.add.reduceat(np.asarray(times < _bound(since, times)), series.offsets[:-1], dtype=np.int64)
