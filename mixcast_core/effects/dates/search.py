"""Which recurring dates stand out of a history by more than chance, given how many are tried."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...stats.significance import benjamini_hochberg
from ...stats.smoothing import moving_average
from ..settings import DateSettings
from .recurring import MAJOR, Family, RecurringDates

_SEARCHED = (Family.MONTHLY, Family.FAMILIAR, Family.OBSCURE)
_LEAST_OCCASIONS = {Family.MONTHLY: 3, Family.OBSCURE: 2}  # the others may have been seen once
# Standard deviations that settle which of two dates that fit alike is meant.
_PREFERENCE = {Family.NAMED: 1.3, Family.FAMILIAR: 1.0}
_MAJOR_PREFERENCE = 0.2


@dataclass(frozen=True)
class Occasions:
    """The cells (days or weeks) of each date: (dates, most), padded with the axis' last cell, which is empty."""

    cells: np.ndarray
    counts: np.ndarray
    dates: RecurringDates
    members: np.ndarray  # the same cells without the padding, but at least one for each date

    @classmethod
    def on_axis(cls, dates: RecurringDates, start: int, size: int, width: int) -> "Occasions":
        """On `size` cells of `width` days from the day `start`."""
        cell = (dates.days - start) // width
        owner = np.repeat(np.arange(len(dates.names)), np.diff(dates.offsets))
        keep = (cell >= 0) & (cell < size - 1)
        keep[1:] &= (np.diff(cell) != 0) | (np.diff(owner) != 0)
        cell = cell[keep]
        owner = owner[keep]
        counts = np.bincount(owner, minlength=len(dates.names))
        starts = np.cumsum(counts) - counts
        cells = np.full((len(counts), max(counts.max(), 1)), size - 1, np.int32)
        cells[owner, np.arange(len(cell)) - starts[owner]] = cell
        return cls(cells, counts, dates, np.insert(cell, starts[counts == 0], size - 1))

    def of(self, chosen: np.ndarray) -> np.ndarray:
        return self.cells[chosen, : self.counts[chosen].max(initial=1)]

    def precedence(self, chosen: np.ndarray) -> np.ndarray:
        """On a day that two dates share, the higher counts. All dates that come once a year are equal."""
        return self.dates.families[chosen].clip(max=Family.NAMED)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """From (series, cells) to (series, dates)."""
        sizes = self.counts.clip(1)
        return np.add.reduceat(values.take(self.members, axis=1), np.cumsum(sizes) - sizes, axis=1, dtype=np.float32)

    def strengths(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(the size of each date's sum of `scores` in standard deviations, its occasions), both (series, dates)."""
        seen = ~np.isnan(scores)
        counts = self.sums(seen[:1] if (seen == seen[:1]).all() else seen)
        strength = np.abs(self.sums(np.where(seen, scores, 0))) / np.sqrt(counts.clip(1))
        least = np.array([_LEAST_OCCASIONS.get(family, 1) for family in Family])[self.dates.families]
        return strength * (counts >= least), np.broadcast_to(counts, strength.shape)


@dataclass(frozen=True)
class Shortlist:
    """Pairs of a series and a date, each series' in the order in which to fit them."""

    rows: np.ndarray
    dates: np.ndarray
    is_found: np.ndarray  # or else it is tried only for the sake of another date
    least_z: np.ndarray  # the standard errors by which it must improve the fit, after those before it

    def turns(self) -> Iterator[np.ndarray]:
        """The indexes of every series' first pair, then of its second, and so on."""
        place = np.arange(len(self.rows)) - np.searchsorted(self.rows, self.rows)
        return (np.flatnonzero(place == turn) for turn in range(place.max(initial=-1) + 1))


def _lie_near(is_found: np.ndarray, scores: np.ndarray, occasions: Occasions, reach: int) -> np.ndarray:
    """(series, dates): whether a date was always within `reach` cells of one that was found, as a feast's ramps are."""
    is_near = np.zeros(is_found.shape, bool)
    if len(having := np.flatnonzero(is_found.any(1))):
        rows, chosen = np.nonzero(is_found[having])
        marks = np.zeros((len(having), scores.shape[1]), np.float32)
        marks[rows[:, None], occasions.of(chosen)] = 1
        is_near[having] = occasions.sums((moving_average(marks, reach) == 0) & ~np.isnan(scores[having])) == 0
    return is_near


def shortlist(scores: np.ndarray, week: int, occasions: Occasions, settings: DateSettings) -> Shortlist:
    """The dates whose normal `scores` add up, by Benjamini and Hochberg's procedure within each family.

    A strict test first asks whether a series follows the calendar at all. Only then are searched dates accepted, at a
    more lenient rate. The user's holidays need no such proof.
    """
    families = occasions.dates.families
    strength, counts = occasions.strengths(scores)
    is_found = np.zeros(strength.shape, bool)
    follows_calendar = np.zeros(len(scores), bool)
    for family in np.unique(families):
        members = families == family
        rate = settings.familiar_rate if family == Family.FAMILIAR else settings.other_rate
        is_found[:, members] = benjamini_hochberg(strength[:, members], rate)
        if family in _SEARCHED:
            follows_calendar |= benjamini_hochberg(strength[:, members], settings.false_alarm_rate).any(1)
    is_found &= follows_calendar[:, None] | ~np.isin(families, _SEARCHED)
    # One holiday may differ from the others, as by having no effect.
    is_exception = (
        (families == Family.NAMED) & (counts > 0) & is_found[:, families == Family.LISTED].any(1, keepdims=True)
    )

    is_ramp = (families >= Family.FAMILIAR) & (strength > settings.ramp_score) & (counts > 1)
    is_ramp &= _lie_near(is_found & (families >= Family.NAMED) & (week > 1), scores, occasions, settings.ramp_days)

    rows, chosen = np.nonzero(is_found | is_exception | is_ramp)
    preference = np.array([_PREFERENCE.get(family, 0) for family in Family])[families]
    preference += _MAJOR_PREFERENCE * np.isin(occasions.dates.names, MAJOR)
    order = np.lexsort((-strength[rows, chosen] - preference[chosen], occasions.precedence(chosen), rows))
    rows = rows[order]
    chosen = chosen[order]
    is_alone = (counts[rows, chosen] == 1) | ~is_found[rows, chosen]
    return Shortlist(rows, chosen, is_found[rows, chosen], np.where(is_alone, settings.least_z_alone, settings.least_z))
