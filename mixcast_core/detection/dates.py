"""The calendar's part in what is usual: its cycles, and recurring dates such as Christmas."""

import numpy as np

from ..effects.calendar import applies, describe, find_calendar_effects
from ..effects.clock import steps_per_day
from ..series.calendar import DAY, Fixed, OpenHours
from ..series.future import cut_panel
from ..series.panel import Panel
from ..series.ragged import Ragged

REFIT = 56  # causally, the fewest days between searches for dates


def calendar_periods(panel: Panel) -> list[int]:
    """The steps in the calendar's own cycles: a day and a week, or a year."""
    calendar = panel.calendar
    season = panel.calendar.season
    if isinstance(calendar, Fixed) and calendar.step < DAY and season > 1:
        return [season, 7 * season]
    if isinstance(calendar, OpenHours) and len(calendar.slots) > 1:
        return [season, calendar.weekmask.count("1") * season]
    return [season] * (season > 1)


def _by_earlier_dates(panel: Panel) -> Ragged:
    """Each stretch without the effects that a forecast from its start would have put in."""
    series = panel.series
    width = len(panel.targets)
    per_day = steps_per_day(panel) or 1
    rest = series.values.copy()
    week = round(7 * per_day)
    lengths = series.lengths[::width]
    origin = int(2 * REFIT * per_day)
    while origin < lengths.max():
        steps = int(np.clip(origin / 8, REFIT * per_day, 365 * per_day))
        for first in np.unique(panel.first[lengths > origin]):  # items inform each other, so only those in step
            items = np.flatnonzero((lengths > origin) & (panel.first == first))
            found = find_calendar_effects(cut_panel(panel, items, np.full(len(items), origin), 0), steps)
            if not found.findings:
                continue
            rows = (items[:, None] * width + np.arange(width)).ravel()
            values, *weeks = (
                series.windows(rows, np.full(len(rows), origin - back * week), steps) for back in range(4)
            )
            factor = found.effect.factor
            usual = np.nan_to_num(np.sort(weeks, axis=0)[1])
            # A rise is divided out. A fall is filled in, as there may be nothing left to multiply.
            values = (values - found.effect.offset + (1 - factor).clip(0) * usual) / factor.clip(1)
            inside = origin + np.arange(steps) < series.lengths[rows, None]
            rest[(series.offsets[rows, None] + origin + np.arange(steps))[inside]] = values[inside]
        origin += steps
    return Ragged(rest, series.offsets)


def without_dates(panel: Panel, causal: bool) -> Ragged:
    """The series without what recurring dates explain. Adds the dates to the panel's notes, unless `causal`."""
    if not applies(panel):
        return panel.series
    if causal:
        return _by_earlier_dates(panel)
    found = find_calendar_effects(panel, 0)
    panel.notes.extend(describe(found.findings, panel, None))
    return found.rest


def with_dates(usual: np.ndarray, values: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """What is `usual` for the `rest`, with the effects that lead from the rest to the `values`."""
    rise = (values > rest) & (rest > 0)
    return np.where(rise, usual * (values / np.where(rise, rest, 1)), usual + np.nan_to_num(values - rest))
