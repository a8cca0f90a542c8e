"""The size of each recurring date's effect, one date after another, so that no two take credit for the same day."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .adjustment import average, ratio
from .search import NEIGHBOURS, Occasions, Shortlist, by_weekday, noise, usual

# An effect is a share of the usual value; or a step towards the week's quietest day, as when a holiday is like a
# Sunday; or a fixed amount. The later forms must fit better by this much.
SHARE, QUIET, AMOUNT = range(3)
HANDICAP = np.array([0, 2, 4], np.float32)[:, None]


@dataclass(frozen=True)
class Estimate:
    """For each of some series."""

    form: np.ndarray
    size: np.ndarray
    error: np.ndarray  # its standard error
    scatter: np.ndarray  # between occasions, beyond the noise


class Ledger:
    """The effects so far, on (series, cells). The axis runs on past the histories, where values are NaN."""

    def __init__(self, values: np.ndarray, base: np.ndarray, week: int, special: np.ndarray) -> None:
        """`base` is the usual value. `special` cells do not count towards the noise."""
        self.left = values - base
        self.noise = noise(np.where(special, np.nan, self.left), week)
        weeks = by_weekday(base, week)
        latest = np.maximum.accumulate(~np.isnan(weeks) * np.arange(weeks.shape[1])[:, None], axis=1)
        weeks = np.take_along_axis(weeks, latest, axis=1)
        above = np.nan_to_num(weeks - np.fmin.reduce(weeks, axis=2, keepdims=True)).reshape(base.shape)
        self.base = np.nan_to_num(weeks.reshape(base.shape))
        self.positive = (values < 0).sum(1) <= 0.01 * (values > 0).sum(1)
        self.shapes = np.stack([self.base.clip(0) * self.positive[:, None], above, np.ones_like(base)])
        self.reach = NEIGHBOURS * week
        self.swing = average(np.abs(base - average(base)))[:, 0]
        self.share, self.amount, self.variance = np.zeros((3, *base.shape), np.float32)

    @classmethod
    def of(cls, values: np.ndarray, rough: np.ndarray, week: int, special: np.ndarray) -> "Ledger":
        """With `special` cells kept out of what is usual too, which `rough` has them in."""
        return cls(values, usual(np.where(special & ~np.isnan(values), rough, values), week), week, special)

    def estimate(self, rows: np.ndarray, cells: np.ndarray, only: int | None = None) -> Estimate:
        """By least squares on each row's `cells`, with wild occasions pulled in."""
        at = rows[:, None], cells
        scale = self.noise[at]
        surprise = self.left[at] / scale
        seen = ~np.isnan(surprise)
        count = seen.sum(1).clip(1)
        surprise = np.where(seen, surprise, 0)
        shapes = self.shapes[:, *at] * (seen / scale)
        weight = (shapes**2).sum(2)
        size = ratio((shapes * surprise).sum(2), weight)
        misses = surprise - size[..., None] * shapes
        bound = 3 * (np.abs(misses).sum(2) / count).clip(1)[..., None]
        misses = misses.clip(-bound, bound)
        size += ratio((shapes * misses).sum(2), weight)
        squares = (misses**2).sum(2)
        cost = ((surprise - size[..., None] * shapes) ** 2).sum(2)
        cost[QUIET, (size[QUIET] > 0) | (size[QUIET] < -2)] = np.inf
        cost[weight == 0] = np.inf
        form = (cost + HANDICAP * (cost.min(0) / count).clip(1, 1e30)).argmin(0) if only is None else 0 * rows + only
        size, weight, squares = (part[form, np.arange(len(rows))] for part in (size, weight, squares))
        variance = (squares / (count - 1).clip(1)).clip(1)
        scaled_noise = np.where(form == SHARE, 1 + size, 1).clip(1) ** 2
        error = np.where(weight > 0, np.sqrt(ratio(variance, weight)), np.inf)
        return Estimate(form, size, error, np.sqrt(ratio((variance - scaled_noise).clip(0) * count, weight)))

    def matters(self, rows: np.ndarray, cells: np.ndarray, found: Estimate) -> np.ndarray:
        """Whether an effect is more than the error that a median makes at the peak of a season, or at its edge."""
        largest = self.shapes[found.form[:, None], rows[:, None], cells].max(1)
        before, after = (
            self.base[rows[:, None], (cells + reach).clip(0, self.base.shape[1] - 1)]
            for reach in (-self.reach, self.reach)
        )
        step = average(np.where(np.isnan(self.left[rows[:, None], cells]), np.nan, np.abs(after - before)))[:, 0]
        level = np.abs(self.base[rows[:, None], cells]).max(1)
        least = (0.01 * level).clip(0.08 * self.swing[rows], 0.4 * self.swing[rows])
        return np.abs(found.size) * largest > np.maximum(least, 0.3 * step)

    def enter(self, rows: np.ndarray, cells: np.ndarray, found: Estimate, keep: np.ndarray) -> np.ndarray:
        """Take in the effects of the rows to `keep`, and give each as a share of the usual value, or NaN."""
        at = (rows[keep, None], cells[keep])
        form = found.form[keep, None]
        shape = self.shapes[form, *at]
        base = self.base[at]
        effect = found.size[keep, None] * shape
        as_share = (form != AMOUNT) & self.positive[at[0]]
        self.left[at] -= effect
        self.share[at] += np.where(form == SHARE, found.size[keep, None], ratio(effect, base)) * as_share
        self.amount[at] += effect * ~as_share
        self.variance[at] = (found.error[keep, None] ** 2 + found.scatter[keep, None] ** 2) * shape**2
        self.noise[at] *= 1.2 * (1 + ratio(effect, base)).clip(1, 3)  # a second date on these days needs more proof
        seen = ~np.isnan(self.left[at])
        level = (base * seen).sum(1) * self.positive[rows[keep]]
        return np.where(level > 0, ratio((effect * seen).sum(1), level), np.nan)


def shrunk(found: Estimate) -> tuple[Estimate, np.ndarray]:
    """(the estimate, pulled towards none as far as it is unsure; its size in standard errors)."""
    errors = np.abs(found.size) / found.error
    return Estimate(found.form, found.size * (1 - 1 / errors.clip(1) ** 2), found.error, found.scatter), errors


def pooled(ledger: Ledger, rows: np.ndarray, cells: np.ndarray) -> tuple[Estimate, np.ndarray]:
    """As `shrunk`, for a date that the table shares: a series that says little itself takes the others' share."""
    own, errors = shrunk(ledger.estimate(rows, cells))
    shares = ledger.estimate(rows, cells, SHARE)
    variance = shares.error.astype(float) ** 2
    between = 0.0
    if np.isfinite(variance).sum() < 3:
        return own, errors
    for _ in range(4):
        weight = 1 / (variance + between)
        centre = np.average(shares.size, weights=weight)
        excess = (shares.size - centre) ** 2 - np.nan_to_num(variance, posinf=0)
        between = max(np.average(excess, weights=weight**2), (0.1 * centre) ** 2, 1e-8)
    between += 1 / weight.sum()
    trust = between / (between + variance)
    size = centre + trust * (shares.size - centre)
    error = np.sqrt((1 - trust) * between)
    lean = (errors < 4) & ledger.positive[rows] & (error > 0)
    mixed = Estimate(
        *(
            np.where(lean, one, other)
            for one, other in ((SHARE, own.form), (size, own.size), (error, own.error), (0, own.scatter))
        )
    )
    return mixed, np.where(lean, ratio(np.abs(size), error), errors)


def turns(tried: Shortlist) -> Iterator[np.ndarray]:
    """Indexes of every series' first pair, then of its second, and so on."""
    place = np.arange(len(tried.rows)) - np.searchsorted(tried.rows, tried.rows)
    return (np.flatnonzero(place == turn) for turn in range(place.max(initial=-1) + 1))


def marked(shape: tuple[int, ...], rows: np.ndarray, candidates: np.ndarray, occasions: Occasions) -> np.ndarray:
    """(series, cells): where those of the candidates fall that come once a year, or are the user's."""
    rare = occasions.about.kinds[candidates] > 0
    special = np.zeros(shape, bool)
    special[rows[rare, None], occasions.of(candidates[rare])] = True
    return special
