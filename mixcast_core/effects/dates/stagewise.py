"""The size of each recurring date's effect, by forward stagewise fitting. Arrays are (series, cells)."""

from dataclasses import dataclass

import numpy as np

from ...stats.arithmetic import divide
from ...stats.shrinkage import james_stein, random_effects
from ..adjustment import is_positive, mean_or_zero
from ..settings import DateSettings
from .surprises import by_weekday, local_noise

# The forms of an effect: a share of the usual value; a step towards the week's quietest day, as when a holiday is like
# a Sunday; a fixed amount.
SHARE, QUIET, AMOUNT = range(3)
FEWEST_POOLED = 3  # series
_LARGEST_MISS = 3  # times the mean miss, beyond which one occasion pulls no further
_LONGEST_QUIET_STEP = 2  # times the way to the quietest day
_LEAST_SPREAD = 0.1  # of the table's effect, by which its series differ
_LARGEST_VARIANCE = 1e30  # keeps an impossible form from making NaN


@dataclass(frozen=True)
class Estimate:
    """One date's effect in each of some series."""

    rows: np.ndarray
    cells: np.ndarray  # (rows, occasions)
    form: np.ndarray
    size: np.ndarray
    std_error: np.ndarray
    scatter: np.ndarray  # the standard deviation between occasions, beyond the noise
    z: np.ndarray  # the standard errors by which it fits better than the effects so far
    weight: np.ndarray  # how far it replaces those


class StagewiseFit:
    """The effects so far. The axis runs on past the histories, where values are NaN, and its last cell is spare.

    A day has the effect of one date only, so that none counts twice. A more particular date replaces a more general
    one as far as it fits better, and of two equal ones the first keeps the day.
    """

    def __init__(
        self, values: np.ndarray, usual: np.ndarray, week: int, is_special: np.ndarray, settings: DateSettings
    ) -> None:
        """Cells that are special do not count towards the noise."""
        self.settings = settings
        self.spare = values.shape[1] - 1
        self.residuals = values - usual
        self.noise = local_noise(np.where(is_special, np.nan, self.residuals), week)
        weeks = by_weekday(usual, week)
        latest = np.maximum.accumulate(~np.isnan(weeks) * np.arange(weeks.shape[1])[:, None], axis=1)
        weeks = np.take_along_axis(weeks, latest, axis=1)
        above_quietest = np.nan_to_num(weeks - np.fmin.reduce(weeks, axis=2, keepdims=True)).reshape(usual.shape)
        self.usual = np.nan_to_num(weeks.reshape(usual.shape))
        self.is_positive = is_positive(values)
        self.shapes = np.stack([self.usual.clip(0) * self.is_positive[:, None], above_quietest, np.ones_like(usual)])
        self.swing = mean_or_zero(np.abs(usual - mean_or_zero(usual)))[:, 0]
        self.share = np.zeros(usual.shape, np.float32)
        self.amount = np.zeros(usual.shape, np.float32)
        self.variance = np.zeros(usual.shape, np.float32)
        self.precedence = np.full(usual.shape, -1, np.int8)

    def free(self, rows: np.ndarray, cells: np.ndarray, precedence: np.ndarray) -> np.ndarray:
        """`cells`, with the spare one for each that a date of this precedence may not take."""
        return np.where(self.precedence[rows[:, None], cells] < precedence[:, None], cells, self.spare)

    def estimate(self, rows: np.ndarray, cells: np.ndarray, only: int | None = None) -> Estimate:
        """By winsorised least squares in the form that fits best, or `only` that one, with James-Stein shrinkage."""
        at = rows[:, None], cells
        surprise = self.residuals[at] / self.noise[at]
        seen = ~np.isnan(surprise)
        count = seen.sum(1).clip(1)
        surprise = np.where(seen, surprise, 0)
        scale = seen / self.noise[at]
        shapes = self.shapes[:, *at] * scale
        information = (shapes**2).sum(2)
        size = divide((shapes * surprise).sum(2), information, 0)
        misses = surprise - size[..., None] * shapes
        bound = _LARGEST_MISS * (np.abs(misses).sum(2) / count).clip(1)[..., None]
        winsorised = size[..., None] * shapes + misses.clip(-bound, bound)
        size = divide((shapes * winsorised).sum(2), information, 0)

        cost = ((surprise - size[..., None] * shapes) ** 2).sum(2)
        cost[QUIET, (size[QUIET] > 0) | (size[QUIET] < -_LONGEST_QUIET_STEP)] = np.inf
        cost[information == 0] = np.inf
        penalties = np.outer(self.settings.form_penalties, (cost.min(0) / count).clip(1, _LARGEST_VARIANCE))
        form = (cost + penalties).argmin(0) if only is None else np.full(len(rows), only)
        best = form, np.arange(len(rows))

        squares = ((winsorised[best] - size[best][:, None] * shapes[best]) ** 2).sum(1)
        so_far = (self.share[at] * self.usual[at] + self.amount[at]) * scale
        gain = ((winsorised[best] - so_far) ** 2).sum(1) - squares
        variance = (squares / (count - 1).clip(1)).clip(1)
        z = np.sqrt(gain.clip(0) / variance)
        explained = np.where(form == SHARE, 1 + size[best], 1).clip(1) ** 2  # a rise lifts the noise too
        scatter = np.sqrt(divide((variance - explained).clip(0) * count, information[best], 0))
        std_error = np.sqrt(divide(variance, information[best], np.inf))
        return Estimate(rows, cells, form, size[best], std_error, scatter, z, james_stein(z))

    def pooled_estimate(self, cells: np.ndarray) -> Estimate:
        """For a date that the table shares: a series that says little itself takes the others' share."""
        rows = np.arange(len(cells))
        own = self.estimate(rows, cells)
        shares = self.estimate(rows, cells, SHARE)
        if np.isfinite(shares.std_error).sum() < FEWEST_POOLED:
            return own
        size, std_error = random_effects(shares.size, shares.std_error, _LEAST_SPREAD)
        is_real = cells < self.spare
        so_far = mean_or_zero(np.where(is_real, self.share[rows[:, None], cells], np.nan))[:, 0]
        borrows = (own.z < self.settings.least_z_alone) & self.is_positive & (std_error > 0)
        return Estimate(
            rows,
            cells,
            np.where(borrows, SHARE, own.form),
            np.where(borrows, size, own.size),
            np.where(borrows, std_error, own.std_error),
            np.where(borrows, 0, own.scatter),
            np.where(borrows, divide(np.abs(size - so_far), std_error, 0), own.z),
            np.where(borrows, 1, own.weight),
        )

    def matters(self, found: Estimate) -> np.ndarray:
        """Whether the change is more than the error that a running median makes at the peak of a season."""
        at = found.rows[:, None], found.cells
        change = found.size[:, None] * self.shapes[found.form[:, None], *at]
        change -= self.share[at] * self.usual[at] + self.amount[at]
        change *= found.cells < self.spare
        low, high = np.outer(self.settings.least_swing_shares, self.swing[found.rows])
        return np.abs(change).max(1) > (self.settings.least_share * np.abs(self.usual[at]).max(1)).clip(low, high)

    def accept(self, found: Estimate, keep: np.ndarray, precedence: np.ndarray) -> np.ndarray:
        """Take in the effects of the rows to `keep`, and give each as a share of the usual value, or NaN."""
        at = found.rows[keep, None], found.cells[keep]
        form = found.form[keep, None]
        size = found.size[keep, None]
        weight = found.weight[keep, None]
        shape = self.shapes[form, *at]
        usual = self.usual[at]
        is_share = (form != AMOUNT) & self.is_positive[at[0]]
        share = np.where(form == SHARE, size, divide(size * shape, usual, 0)) * is_share
        self.share[at] += weight * (share - self.share[at])
        self.amount[at] += weight * (size * shape * ~is_share - self.amount[at])
        self.variance[at] = (found.std_error[keep, None] ** 2 + found.scatter[keep, None] ** 2) * shape**2
        self.precedence[at] = precedence[keep, None]
        for part in (self.share, self.amount):
            part[:, -1] = 0
        seen = ~np.isnan(self.residuals[at])
        total = ((self.share[at] * usual + self.amount[at]) * seen).sum(1)
        return divide(total, (usual * seen).sum(1) * self.is_positive[found.rows[keep]], np.nan)
