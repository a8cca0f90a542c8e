"""Where `since` falls in each series."""

import datetime
import numbers
import re

import numpy as np
import pandas as pd

from ..errors import InputError
from ..series.panel import Panel

LATEST = "latest"  # stands for the time of the last value


def _moment(since: object, zone: datetime.tzinfo | None) -> pd.Timestamp:
    """A time without a zone is on the data's clock."""
    advice = f"since must be a time, written year first as in '2024-06-20 14:00', or 'latest'; found {since!r}."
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


def first_reported(panel: Panel, since: object, lengths: np.ndarray | None = None) -> np.ndarray:
    """The position of each series' first point at or after `since`; its length if there is none.

    With `lengths`, the series are taken to go on to those.
    """
    rows = np.arange(len(panel.series))
    low = 0 * rows
    if since is None:
        return low
    if isinstance(since, str) and since == LATEST:
        last = panel.series.observed_lengths() - 1
        if not panel.shares_clock:
            return last
        bound = panel.times(rows, last)[panel.is_real].max()
    else:
        bound = _bound(since, panel.times(rows, low))
    high = panel.series.lengths if lengths is None else lengths
    while (is_open := low < high).any():  # a binary search in every series at once
        middle = (low + high) // 2
        is_before = np.asarray(panel.times(rows, middle * is_open) < bound)
        low = np.where(is_open & is_before, middle + 1, low)
        high = np.where(is_open & ~is_before, middle, high)
    return low
