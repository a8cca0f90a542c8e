"""The calendar's part in what is usual: its cycles, and recurring dates such as Christmas.

This is the detector's only use of `effects`.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..effects.adjustment import Effect
from ..effects.clock import steps_per_day
from ..effects.dates.find import applies, describe, find_calendar_effects
from ..effects.dates.listed import read_holidays
from ..notes import Note
from ..series.calendar import DAY, Fixed, OpenHours
from ..series.future import cut_panel
from ..series.panel import Panel
from ..series.ragged import Ragged
from .batches import points_between


def calendar_periods(panel: Panel) -> list[int]:
    """The steps in the calendar's own cycles: a day and a week, or a year."""
    calendar = panel.calendar
    season = panel.calendar.season
    if isinstance(calendar, Fixed) and calendar.step < DAY and season > 1:
        return [season, 7 * season]
    if isinstance(calendar, OpenHours) and len(calendar.slots) > 1:
        return [season, calendar.weekmask.count("1") * season]
    return [season] * (season > 1)


def per_day(panel: Panel) -> float:
    """The steps in a day; 0 without dates."""
    return steps_per_day(panel) or 0


def learns_dates(panel: Panel) -> bool:
    """Whether the effects of dates can be learned, which takes hourly to weekly data."""
    return applies(panel)


def holiday_names(holidays: Any, first_year: int, last_year: int) -> dict[int, str]:
    """The days of the option `holidays`, counted from 1970, each with its name. Those of a list have the same."""
    listed = read_holidays(holidays)
    return {} if listed is None else listed.between(first_year, last_year)


@dataclass(frozen=True)
class Dates:
    """What a search found in the first points of a panel's series. Arrays about the next points are (series, steps)."""

    history: Ragged  # those first points, without the dates' effects
    has_dates: np.ndarray  # by series
    factor: np.ndarray  # a value is this times what it would be without dates, plus ...
    offset: np.ndarray
    deviation: np.ndarray  # ... give or take this standard deviation
    notes: list[Note]


def search_dates(panel: Panel, known: np.ndarray, horizon: int, holidays: Any) -> Dates:
    """Search each series' `known` first points, and forecast the effects over the next `horizon`."""
    count = len(panel.series)
    width = len(panel.targets)
    history = panel.series.slices(np.arange(count), 0 * known, known)
    ahead = Effect.none(count, horizon)
    has_dates = np.zeros(count, bool)
    notes = []
    items = np.flatnonzero((known > panel.series.observed_starts()).reshape(-1, width).any(1))
    if len(items) and applies(panel):
        rows = (items[:, None] * width + np.arange(width)).ravel()
        listed = read_holidays(holidays)
        found = find_calendar_effects(cut_panel(panel, items, known[::width][items], 0), horizon, listed)
        findings = [replace(finding, rows=rows[finding.rows], ahead=True) for finding in found.findings]
        if findings:
            has_dates[np.concatenate([finding.rows for finding in findings])] = True
            owners, positions = points_between(0 * rows, known[rows])
            history = Ragged(history.values.astype(float), history.offsets)
            history.values[history.offsets[rows[owners]] + positions] = found.rest.values
            ahead.set(rows, found.effect)
            notes = describe(findings, panel, listed)
    return Dates(history, has_dates, ahead.factor, ahead.offset, ahead.deviation, notes)
