"""A panel as parts that can be judged without regard to dates, since what those explain has been taken out.

Causally, dates are searched for anew at a few origins. The points up to the next origin are then judged by a history
from which all the dates known at that time have been taken, those from before they were learned included.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..progress import track
from ..series.panel import Panel
from ..series.ragged import Ragged
from ..stats.order import median
from .batches import points_between
from .dates import Dates, learns_dates, per_day, search_dates
from .holidays import NewHolidays

REFIT_GROWTH = 1 / 8  # of the table's age, from one origin to the next; but at least and at most so many days:
REFIT_DAYS = (56, 365)
WEEKS = 3  # before a date, whose same weekday shows what is usual
DEVIATIONS = 2  # of a forecast effect, by which a date may differ from it before that counts at all
MISSED_WEIGHT = 2  # times that the residual of a date counts if its effect failed to come


@dataclass(frozen=True)
class Part:
    """Some `rows` of a panel up to some time, without what dates explain. They are to be judged from `first` on.

    A value is `factor` times what it would be without dates, plus `offset`. Both are laid out as the values are.
    """

    rows: np.ndarray
    series: Ragged
    first: np.ndarray
    factor: np.ndarray
    offset: np.ndarray

    @classmethod
    def plain(cls, series: Ragged, first: np.ndarray, stops: np.ndarray) -> "Part":
        """Those series as they are that have points between `first` and `stops`."""
        rows = np.flatnonzero(first < stops)
        cut = series.slices(rows, 0 * rows, stops[rows])
        values = cut.values.astype(float)
        return cls(rows, Ragged(values, cut.offsets), first[rows], np.ones_like(values), np.zeros_like(values))

    def take(self, chosen: np.ndarray) -> "Part":
        factor, offset = (Ragged(one, self.series.offsets).take(chosen).values for one in (self.factor, self.offset))
        return Part(self.rows[chosen], self.series.take(chosen), self.first[chosen], factor, offset)

    def with_dates(self, usual: np.ndarray) -> np.ndarray:
        """What is expected, from what would be `usual` on ordinary days."""
        return usual * self.factor + self.offset


def _usual(series: Ragged, points: np.ndarray, week: int) -> np.ndarray:
    """The median of the same moment in the weeks before each of the `points`; NaN without any."""
    starts = series.offsets[np.searchsorted(series.offsets, points, side="right") - 1]
    earlier = points[:, None] - week * np.arange(1, WEEKS + 1)
    return median(np.where(earlier >= starts[:, None], series.values[earlier.clip(0)], np.nan))[:, 0]


def _take_out_history(part: Part, history: Ragged) -> None:
    """Overwrite the part's first points with the same without dates."""
    owners, positions = points_between(0 * history.lengths, history.lengths)
    points = part.series.offsets[owners] + positions
    values = part.series.values[points]
    is_rise = (values > history.values) & (history.values > 0)
    part.factor[points] = np.divide(values, history.values, out=np.ones(len(values)), where=is_rise)
    part.offset[points] = np.where(is_rise, 0, np.nan_to_num(values - history.values))
    part.series.values[points] = history.values


def _take_out_ahead(part: Part, dates: Dates, week: int) -> None:
    """Overwrite the points after the search's origin with the same without the effects forecast for them."""
    series = part.series
    owners, steps = np.nonzero((dates.factor[part.rows] != 1) | (dates.offset[part.rows] != 0))
    positions = dates.history.lengths[part.rows[owners]] + steps
    is_inside = positions < series.lengths[owners]
    points = (series.offsets[owners] + positions)[is_inside]
    cells = (part.rows[owners[is_inside]], steps[is_inside])
    part.factor[points] = dates.factor[cells]
    part.offset[points] = dates.offset[cells]
    usual = np.nan_to_num(_usual(series, points, week))
    surprise = series.values[points] - dates.factor[cells] * usual - dates.offset[cells]
    surprise = np.sign(surprise) * (np.abs(surprise) - DEVIATIONS * dates.deviation[cells]).clip(0)
    series.values[points] = usual + surprise / dates.factor[cells].clip(1)  # a rise is divided out, noise and all


def _weigh_missed(part: Part, values: np.ndarray, week: int) -> None:
    """Enlarge the residuals of dates whose effect failed to come, as the `values` show: they are an ordinary day's.

    Few dates are tested for that one fault, so it takes less evidence than a fault of any kind on any day. And an
    ordinary day has no more noise than usual, so dividing by a rise has understated the residual.
    """
    points = np.flatnonzero((part.factor != 1) | (part.offset != 0))
    usual = _usual(part.series, points, week)
    residuals = part.series.values[points] - usual
    is_missed = 2 * np.abs(values[points] - usual) < np.abs(residuals)
    weight = MISSED_WEIGHT * part.factor[points].clip(1, MISSED_WEIGHT)
    part.series.values[points[is_missed]] = (usual + weight * residuals)[is_missed]


def _dated_part(panel: Panel, dates: Dates, new_holidays: NewHolidays, first: np.ndarray, stops: np.ndarray) -> Part:
    """The series that dates concern, of those with points between `first` and `stops`."""
    rows, positions = new_holidays.points(dates.history.lengths, first, stops)
    is_concerned = dates.has_dates | np.isin(np.arange(len(first)), rows)
    part = Part.plain(panel.series, first, stops * is_concerned)
    values = part.series.values.copy()
    week = max(round(7 * per_day(panel)), 1)
    _take_out_history(part, dates.history.take(part.rows))
    _take_out_ahead(part, dates, week)
    _weigh_missed(part, values, week)
    is_in_part = np.isin(rows, part.rows)
    starts = part.series.offsets[np.searchsorted(part.rows, rows[is_in_part])]
    part.series.values[starts + positions[is_in_part]] = np.nan
    return part


def _spans(panel: Panel, causal: bool) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, int]]:
    """For each search: (the points of each series that it knows, where those to judge start and stop, its horizon)."""
    lengths = panel.series.lengths
    if not causal or not learns_dates(panel):
        yield lengths * (not causal), 0 * lengths, lengths, 0
        return
    starts = np.repeat((panel.first - panel.first.min()) // panel.calendar.step, len(panel.targets))
    fewest, most = (round(days * per_day(panel)) for days in REFIT_DAYS)
    origin = 0
    while origin < (starts + lengths).max():
        steps = int(np.clip(REFIT_GROWTH * origin, fewest, most))
        known = (origin - starts).clip(0, lengths)
        yield known, known, (origin + steps - starts).clip(0, lengths), steps
        origin += steps


def parts(panel: Panel, first: np.ndarray, causal: bool, holidays: Any) -> Iterator[Part]:
    """Parts that hold every point from each series' `first` on. Where two hold a point, the earlier counts.

    Notes on the dates go to the panel.
    """
    series = panel.series
    new_holidays = NewHolidays(panel, holidays, first)
    first = first if causal else 0 * first
    plain_first = series.lengths  # the series that no date concerns are judged once, for all the spans together
    plain_stops = 0 * first
    notes = []
    spans = [span for span in _spans(panel, causal) if (np.maximum(span[1], first) < span[2]).any()]
    for known, starts, stops, horizon in track(spans, "searches for dates"):
        starts = np.maximum(starts, first)
        dates = search_dates(panel, known, horizon, holidays)
        notes = dates.notes
        part = _dated_part(panel, dates, new_holidays, starts, stops)
        yield part
        is_plain = (starts < stops) & ~np.isin(np.arange(len(series)), part.rows)
        plain_first = np.where(is_plain, np.minimum(plain_first, starts), plain_first)
        plain_stops = np.where(is_plain, stops, plain_stops)
    panel.notes.extend(notes)
    new_holidays.note()
    yield Part.plain(series, plain_first, plain_stops)
