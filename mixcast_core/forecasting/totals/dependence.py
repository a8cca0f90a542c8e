"""How errors go together, between steps and between series: as those of exponential smoothing did in the history."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...series.ragged import Ragged
from .means import blocks
from .smoothing import HISTORY, RATES, average, latest, smooth

ORIGINS = 384  # the latest ones
TRUST = 8.0  # stretches of history that weigh as much as what smoothing's own theory expects
SHARED = 0.003  # of the errors' variance is the model's own bias, which all series share and no history shows
_CYCLES = (4, 7, 12, 24, 52)  # tried where the calendar has none


def _without_season(values: np.ndarray, seasons: tuple[int, ...]) -> np.ndarray:
    """Less the one cycle that explains most, shrunk by its noise."""
    best = values
    gain = np.zeros(len(values))
    for season in (season for season in seasons if 2 * season <= values.shape[1]):
        cycles = values[:, values.shape[1] % season :].reshape(len(values), -1, season)
        means = average(cycles)
        slopes = np.gradient(means, axis=1)[..., None] / season * (np.arange(season) - (season - 1) / 2)
        swings = cycles - means[..., None] - slopes
        counts = (~np.isnan(cycles)).sum((1, 2)) / season
        profile = average(swings, 1)
        noise = average(((swings - profile[:, None]) ** 2).reshape(len(values), -1)) / (counts - 1).clip(1e-9)
        signal = (profile**2).mean(1)
        explained = (signal - 1.5 * noise) * (counts >= 2)
        profile *= (explained / signal.clip(1e-300)).clip(0)[:, None]
        rest = values - profile[:, np.arange(-values.shape[1], 0) % season]
        best = np.where((explained > gain)[:, None], rest, best)
        gain = np.maximum(gain, explained)
    return best


def _unit(errors: np.ndarray) -> np.ndarray:
    size = np.sqrt(average(errors**2))[..., None]
    return errors / np.where(size > 0, size, np.nan)


def _shares(deviations: np.ndarray) -> np.ndarray:
    total = deviations.sum(1, keepdims=True)
    return deviations / np.where(total > 0, total, 1)


def _correlation(errors: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of (sums, members, origins): (the mean over pairs, weighted by `shares`; the origins that it rests on)."""
    weights = shares.astype(np.float32)[:, None]
    seen = (~np.isnan(errors)).astype(np.float32)
    products, pairs = (
        ((weights @ part) ** 2 - weights**2 @ part**2).sum((1, 2)) for part in (np.nan_to_num(errors), seen)
    )
    origins = pairs / (1 - (shares**2).sum(1)).clip(1e-6)
    return np.where(pairs > 1e-6, products / pairs.clip(1e-6), 0).clip(-1, 1), origins.clip(0)


class Dependence:
    """Of series whose effects are taken out. Those that are summed must end at the same time."""

    def __init__(self, series: Ragged, season: int) -> None:
        count = len(series)
        length = min(HISTORY, int(series.lengths.max()))
        self.values, self.levels = np.full((2, count, length), np.nan, np.float32)
        self.belief = np.empty((count, len(RATES)))
        for block in blocks(count, 2**13):
            values = latest(series, np.arange(count)[block])
            size = np.fmax.reduce(np.abs(values), axis=1, keepdims=True)
            values /= np.where(size > 0, size, 1)
            values = _unit(values - average(values)[:, None])
            values = _without_season(values, (season, 7 * season) if season > 1 else _CYCLES)
            smoothed = smooth(values)
            width = values.shape[1]
            ages = (~np.isnan(values)).cumsum(1)
            self.values[block, -width:] = values
            self.levels[block, -width:] = np.where(3 * ages > ages[:, -1:], smoothed.levels, np.nan)  # once settled
            self.belief[block] = smoothed.belief
        self.points = (~np.isnan(self.values)).sum(1).clip(1)

    def errors(self, rows: np.ndarray, steps: slice) -> np.ndarray:
        """(rows, steps, origins), each step's in units of their own size."""
        origins = min(self.values.shape[1] - steps.stop, ORIGINS)
        if origins < 1:
            return np.full((len(rows), steps.stop - steps.start, 1), np.nan, np.float32)
        ahead = sliding_window_view(self.values[rows], origins, axis=1)[:, steps.start - steps.stop :]
        return _unit(ahead - self.levels[rows, None, -steps.stop - origins : -steps.stop])

    def _expected(self, rows: np.ndarray, steps: slice, shares: np.ndarray) -> np.ndarray:
        """For a level that wanders as each rate supposes, and is known no better than a mean of the history."""
        rates = RATES[:, None]
        unknown = 1 / self.points[rows, None, None]
        drift = np.arange(steps.start, steps.stop) * rates**2
        weights = shares[:, None] / np.sqrt(1 + drift + unknown)
        later = weights.sum(2, keepdims=True) - weights.cumsum(2)
        products = 2 * (weights * later * (rates + drift + unknown)).sum(2)
        return (products * self.belief[rows]).sum(1) / (1 - (shares**2).sum(1)).clip(1e-6)

    def over_steps(self, rows: np.ndarray, steps: slice, deviations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(the mean correlation between `steps` of these `deviations`, the (rows, origins) errors of their total)."""
        errors = self.errors(rows, steps)
        shares = _shares(deviations)
        if errors.shape[1] == 1:
            return np.zeros(len(rows)), errors[:, 0]
        found, origins = _correlation(errors, shares)
        stretches = origins / errors.shape[1]
        correlation = (stretches * found + TRUST * self._expected(rows, steps, shares)) / (stretches + TRUST)
        totals = np.einsum("rs,rso->ro", shares.astype(np.float32), np.nan_to_num(errors))
        return correlation, _unit(np.where(np.isnan(errors).all(1), np.nan, totals))

    def across(self, members: np.ndarray, errors: np.ndarray, deviations: np.ndarray, steps: int) -> np.ndarray:
        """The mean correlation within each of (sums, members), from the `errors` of their totals of `steps` steps."""
        shares = _shares(deviations)
        first = self.errors(members.ravel(), slice(0, 1))
        (found, origins), (expected, points) = (
            _correlation(part.reshape(*members.shape, -1), shares) for part in (errors, first)
        )
        expected = expected * points / (points + 1)
        correlation = (origins / steps * found + TRUST * expected) / (origins / steps + TRUST)
        return correlation + SHARED * (1 - correlation)
