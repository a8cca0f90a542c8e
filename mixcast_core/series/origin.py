"""`origin`: the time after which forecasts start, and what to say of series that stop before the others."""

import numbers
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..errors import InputError
from ..files.table import Table
from ..notes import Note
from .calendar import FiscalYears
from .future import cut_panel, extend
from .grid import Placement, show
from .panel import Panel
from .skipping import refuse_or_skip

LATEST = "latest"
_LABEL = "`origin` (--origin)"
_ADVICE = '`origin="latest"` (--origin latest)'


def check_origin(label: str, origin: Any) -> Any:
    """ "latest", or what may be a time. Which kind of time is right depends on the data."""
    if isinstance(origin, str) and origin.strip().lower() == LATEST:
        return LATEST
    is_number = isinstance(origin, numbers.Real) and not isinstance(origin, bool) and np.isfinite(float(origin))
    is_time = hasattr(origin, "year") or isinstance(origin, np.datetime64)
    is_written = isinstance(origin, str) and origin.strip()[:1].isdigit()
    if not (is_number or is_time or is_written) or pd.isna(origin):
        raise InputError(f"{label} must be a time such as 2024-06-30, or 'latest'; found {origin!r}.")
    return origin


def _as_time(panel: Panel, origin: Any) -> pd.Index:
    """`origin` as an index of one time, of the panel's own kind."""
    example = panel.calendar.times(panel.first[:1])
    try:
        if isinstance(panel.calendar, FiscalYears):
            return pd.Index([origin])
        if not isinstance(example, pd.DatetimeIndex):
            return pd.Index([float(origin)])
        if isinstance(origin, numbers.Real) or (isinstance(origin, str) and not origin.strip()[:4].isdigit()):
            raise ValueError  # a number is no date, and 01/02/2024 is two
        time = origin.end_time.floor("s") if isinstance(origin, pd.Period) else pd.Timestamp(origin)
    except (TypeError, ValueError):
        raise InputError(
            f"{_LABEL} must be a time like the data's, such as {show(example[0])}; found {origin!r}."
        ) from None
    if time.tz is not None and example.tz is not None:
        time = time.tz_convert(example.tz)
    else:
        time = time.tz_localize(None).tz_localize(example.tz, True, "shift_forward")
    return pd.date_range(time, periods=1, unit="us")  # from a list, pandas 2 would make nanoseconds, which end in 2262


def _points_until(panel: Panel, time: pd.Index) -> np.ndarray:
    """By item: how many points of its grid are at `time` or before it."""
    calendar = panel.calendar
    points = (calendar.ticks(time)[0] - panel.first) // calendar.step + 1
    if not isinstance(calendar, FiscalYears):  # a time that is not on the grid may have the tick of a later one
        while (is_later := calendar.times(panel.first + (points - 1) * calendar.step) > time[0]).any():
            points -= is_later
    return points.clip(0)


def _points_until_latest(panel: Panel, ends: np.ndarray) -> np.ndarray:
    """By item: its points up to the table's last value. Series without times each end at their own."""
    if not panel.shares_clock:
        return ends
    step = panel.calendar.step
    latest = (panel.first + (ends - 1) * step)[ends > 0].max(initial=panel.first.min())
    return ((latest - panel.first) // step + 1).clip(0)


def written_ends(placement: Placement, values: np.ndarray) -> np.ndarray:
    """By item: its points up to the last row that has any of (targets, rows) `values`. Absent rows do not count."""
    places = placement.places[~np.isnan(values[:, placement.order]).all(0)]
    items = np.searchsorted(placement.offsets, places, side="right") - 1
    ends = np.zeros(len(placement.first), np.int64)
    np.maximum.at(ends, items, places - placement.offsets[items] + 1)
    return ends


def plan_columns(
    table: Table, placement: Placement, targets: list[Hashable], others: list[Hashable], horizon: int, are_named: bool
) -> list[Hashable]:
    """The columns that go on after the targets' last value, and so hold a plan.

    Where the targets are only guessed, some of them may be that plan, if they outlast the rest by the whole horizon.
    In a table without ids they may as well be series that go on beside one that stopped, so there it must be exact.
    """
    items = np.searchsorted(placement.offsets, placement.places, side="right") - 1
    ticks = placement.first[items] + (placement.places - placement.offsets[items]) * placement.calendar.step

    def last_tick(name: Hashable) -> int:
        column = table[name]
        is_filled = column.observed if name in targets else np.asarray(column.text != "")
        return int(ticks[is_filled[placement.order]].max(initial=ticks.min() - 1))

    lasts = {name: last_tick(name) for name in (*targets, *others)}
    lasts = {name: last for name, last in lasts.items() if last >= ticks.min()}
    ends = [last for name, last in lasts.items() if name in targets]
    if not ends:
        return []
    end = max(ends)
    lead = (end - min(ends)) // placement.calendar.step
    if not are_named and (lead >= horizon if len(placement.first) > 1 else lead == horizon):
        end = max(last for last in ends if last < end)
    return [name for name, last in lasts.items() if last > end]


def at_origin(panel: Panel, origin: Any, horizon: int, ends: np.ndarray, on_error: str) -> Panel:
    """Every series cut at `origin`, or filled up to it as missing. Covariates in later rows become the plan.

    `ends` are by item: its points up to its last value.
    """
    points = _points_until_latest(panel, ends) if origin == LATEST else _points_until(panel, _as_time(panel, origin))
    width = len(panel.targets)
    lengths = panel.series.lengths[::width]
    if (points - lengths).clip(0).sum(dtype=float) * width > limits.MAX_FILLED_POINTS:
        raise InputError(f"{_LABEL} lies too far after the data. Correct a mistyped time.")
    every = np.arange(len(points))
    panel = replace(cut_panel(extend(panel, points), every, points, horizon), notes=panel.notes)
    if (is_unborn := (points == 0).repeat(width)).any():
        error = InputError(f"{panel.label(int(is_unborn.argmax()))} has no value up to the {_LABEL}, {origin}.")
        panel = refuse_or_skip(panel, is_unborn, "it begins after the origin", error, on_error)
    return panel


def note_plan(panel: Panel, names: list[Hashable]) -> None:
    """Say that the table's last rows were taken as the plan, and where they fall short."""
    assert panel.covariates is not None
    panel.notes.append(
        Note("plan_rows", f"took the rows after the origin as the plan for {', '.join(map(str, names))}")
    )
    planned = panel.covariates.future[..., [panel.covariates.names.index(name) for name in names]]
    is_short = np.isnan(planned).any((1, 2)).repeat(len(panel.targets))
    panel.note_on("unknown_covariates", is_short, "the plan lacks some values, which count as unknown")


def note_early_ends(panel: Panel, has_origin: bool, is_summed: bool) -> None:
    """Say which series stop before the table does, and where their forecasts then start."""
    series = panel.series
    blanks = series.lengths - series.observed_lengths()
    if has_origin:
        panel.note_on("stopped", blanks > 0, "stopped before the origin, and forecast as if only the data were missing")
        return
    if panel.shares_clock and not is_summed:  # a total lines its series up itself
        lengths = series.lengths[:: len(panel.targets)]
        ends = series.observed_lengths().reshape(len(lengths), -1).max(1)
        is_early = (_points_until_latest(panel, ends) > lengths).repeat(len(panel.targets))
        text = f"stopped before the others, and forecast from there, into the past ({_ADVICE} starts all together)"
        panel.note_on("stopped", is_early, text)
    text = f"ends in blanks, and the forecast starts after them ({_ADVICE} starts after the table's last value)"
    panel.note_on("blank_end", blanks > 0, text)
