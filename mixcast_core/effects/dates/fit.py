"""Fitting the shortlisted dates: first those that the whole table shares, then each series' own."""

from dataclasses import dataclass, replace

import numpy as np

from ..clock import WEEK
from ..settings import DateSettings
from .recurring import Family
from .search import Occasions, shortlist
from .stagewise import FEWEST_POOLED, StagewiseFit
from .surprises import baseline, table_scores

_HOLIDAYS = (Family.LISTED, Family.NAMED, Family.FAMILIAR)
_RARE = (*_HOLIDAYS, Family.OBSCURE)  # the others are too many to leave out of what is usual
_LEAST_SHARED_Z = 2  # what one series needs of a date that the table has proved
_LEAST_HOURLY_Z = 1  # and one hour of a date that its series has proved


@dataclass(frozen=True)
class Entry:
    """One stage of a fit: a date for each of some series, with its effect as a share of the usual value."""

    rows: np.ndarray
    dates: np.ndarray
    shares: np.ndarray
    is_found: np.ndarray  # as in `Shortlist`


@dataclass(frozen=True)
class FittedDates:
    active: np.ndarray  # the series that may have effects, which are the rows of the fit and of its entries
    fit: StagewiseFit
    entries: list[Entry]


def _special(
    shape: tuple[int, ...],
    rows: np.ndarray,
    dates: np.ndarray,
    occasions: Occasions,
    families: tuple[Family, ...] = _RARE,
) -> np.ndarray:
    """(series, cells): where those of the dates fall that are of these `families`."""
    is_chosen = np.isin(occasions.dates.families[dates], families)
    is_special = np.zeros(shape, bool)
    is_special[rows[is_chosen, None], occasions.of(dates[is_chosen])] = True
    return is_special


def _start_fit(
    values: np.ndarray, rough: np.ndarray, week: int, is_special: np.ndarray, settings: DateSettings
) -> StagewiseFit:
    """With a baseline that leaves the special cells out, which the `rough` one has in."""
    usual = baseline(np.where(is_special & ~np.isnan(values), rough, values), week, settings)
    return StagewiseFit(values, usual, week, is_special, settings)


def _shared_dates(
    scores: np.ndarray, week: int, occasions: Occasions, settings: DateSettings
) -> tuple[np.ndarray, np.ndarray]:
    """(the dates that show in the sum of all series, each beyond those before it; `is_found` as in `Shortlist`)."""
    if len(scores) < FEWEST_POOLED:
        return np.zeros(0, int), np.zeros(0, bool)
    together = table_scores(scores, week)
    tried = shortlist(together, week, occasions, settings)
    fit = StagewiseFit(together, np.zeros_like(together), week, np.zeros(together.shape, bool), settings)
    fit.noise[:] = 1
    shared = []
    for turn in tried.turns():
        rows = tried.rows[turn]
        precedence = occasions.precedence(tried.dates[turn])
        found = fit.estimate(rows, fit.free(rows, occasions.of(tried.dates[turn]), precedence))
        keep = found.z > settings.least_z  # ranks cannot reach the bar for a date that was seen once
        if keep.any():
            fit.accept(found, keep, precedence)
            shared.append(turn[0])
    return tried.dates[shared], tried.is_found[shared]


def fit_dates(
    values: np.ndarray, usual: np.ndarray, scores: np.ndarray, week: int, occasions: Occasions, settings: DateSettings
) -> FittedDates | None:
    """Of (series, cells), with their baseline and the scores of their surprises. None if no date has an effect."""
    shared, is_shared_found = _shared_dates(scores, week, occasions, settings)
    tried = shortlist(scores, week, occasions, settings)
    active = np.arange(len(values)) if len(shared) else np.unique(tried.rows)
    if not len(active):
        return None
    own_rows = np.searchsorted(active, tried.rows)

    def days_of(families: tuple[Family, ...]) -> np.ndarray:
        own = _special((len(active), values.shape[1]), own_rows, tried.dates, occasions, families)
        return own | _special((1, values.shape[1]), 0 * shared, shared, occasions, families)

    fit = _start_fit(values[active], usual[active], week, days_of(_RARE), settings)
    is_holiday = days_of(_HOLIDAYS)

    entries = []

    def stage(rows: np.ndarray, dates: np.ndarray, least_z: np.ndarray | None, is_found: np.ndarray) -> None:
        """Without `least_z`, the date is the table's."""
        precedence = occasions.precedence(dates)
        cells = fit.free(rows, occasions.of(dates), precedence)
        # The first of the month is not to take the credit for New Year and May Day.
        is_claimed = is_holiday[rows[:, None], cells] & (precedence[:, None] < Family.LISTED)
        evidence = np.where(is_claimed, fit.spare, cells)
        found = fit.pooled_estimate(evidence) if least_z is None else fit.estimate(rows, evidence)
        keep = (found.z > (_LEAST_SHARED_Z if least_z is None else least_z)) & fit.matters(found)
        if keep.any():
            shares = fit.accept(replace(found, cells=cells), keep, precedence)
            entries.append(Entry(rows[keep], dates[keep], shares, is_found[keep]))

    for date, is_found in zip(shared, is_shared_found, strict=True):
        stage(np.arange(len(active)), np.full(len(active), date), None, np.full(len(active), is_found))
    for turn in tried.turns():
        stage(own_rows[turn], tried.dates[turn], tried.least_z[turn], tried.is_found[turn])
    return FittedDates(active, fit, entries) if entries else None


def refit_by_time_of_day(
    values: np.ndarray, found: FittedDates, occasions: Occasions, settings: DateSettings
) -> StagewiseFit:
    """The same dates for each row of (series, times of day, days), as a holiday hardly changes the night."""
    count, slots, size = values.shape
    is_special = np.zeros((count, size), bool)
    for entry in found.entries:
        is_special |= _special((count, size), entry.rows, entry.dates, occasions)
    values = values.reshape(-1, size)
    fit = _start_fit(values, baseline(values, WEEK, settings), WEEK, is_special.repeat(slots, axis=0), settings)
    for entry in found.entries:
        rows = (entry.rows[:, None] * slots + np.arange(slots)).ravel()
        dates = entry.dates.repeat(slots)
        precedence = occasions.precedence(dates)
        estimate = fit.estimate(rows, fit.free(rows, occasions.of(dates), precedence))
        fit.accept(estimate, estimate.z > _LEAST_HOURLY_Z, precedence)
    return fit
