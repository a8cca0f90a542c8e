"""The two scales on which effects are taken to add up. Values and effects are (series, time)."""

from dataclasses import dataclass

import numpy as np

from ...stats.order import middle_pair
from ...stats.smoothing import moving_average
from ..adjustment import is_positive, mean_or_zero

_LINEAR_SPREADS = 2  # from the mean, within which asinh is nearly a straight line
_LEAST_STEP = 0.25  # of the spread
_LEAST_PAD = 0.03  # of the mean
_LEAST_NONZERO = 0.01  # the share of values that count as other than 0
_LARGEST_EFFECT = 8  # in logarithms; it only guards against overflow
_LEAST_FACTOR = 0.02  # by which a history is divided


@dataclass(frozen=True)
class Additive:
    """An effect is an amount, in units of the series' short-term spread."""

    centre: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, history: np.ndarray, reach: int) -> "Additive":
        centre = mean_or_zero(history)
        spread = mean_or_zero(np.abs(history - centre - moving_average(history - centre, reach)))
        return cls(centre, np.where(spread > 0, spread, 1))

    def by_steps(self, history: np.ndarray) -> "Additive":
        """In units of the median step, which is the same whether or not a series has met an event."""
        median = middle_pair(np.abs(np.diff(history, axis=1, append=np.nan)))[1]
        return Additive(self.centre, np.fmax(median, _LEAST_STEP * self.spread))

    def take(self, rows: np.ndarray) -> "Additive":
        return Additive(self.centre[rows], self.spread[rows])

    def to_scale(self, values: np.ndarray) -> np.ndarray:
        return (values - self.centre) / self.spread

    def add(self, values: np.ndarray, effect: np.ndarray) -> np.ndarray:
        return values + effect * self.spread

    def remove(self, values: np.ndarray, effect: np.ndarray) -> np.ndarray:
        return values - effect * self.spread


@dataclass(frozen=True)
class Proportional:
    """An effect is the log of a factor.

    A series that goes below 0 has no such thing. It goes through asinh instead, so that an effect
    counts for more at a price spike than on a calm day.
    """

    linear: Additive
    positive: np.ndarray
    pad: np.ndarray  # a share of the mean that is added before the log: more where there are many zeros

    @classmethod
    def of(cls, history: np.ndarray, linear: Additive) -> "Proportional":
        positive = is_positive(history)[:, None] & (linear.centre > 0)
        empty = mean_or_zero(np.where(np.isnan(history), np.nan, history <= 0))
        return cls(linear, positive, _LEAST_PAD + empty / (1 - empty).clip(_LEAST_NONZERO))

    def take(self, rows: np.ndarray) -> "Proportional":
        return Proportional(self.linear.take(rows), self.positive[rows], self.pad[rows])

    def to_scale(self, values: np.ndarray) -> np.ndarray:
        shares = values.clip(0) / np.where(self.positive, self.linear.centre, 1)
        return np.where(self.positive, np.log(shares + self.pad), self._asinh(values))

    def _asinh(self, values: np.ndarray) -> np.ndarray:
        return np.arcsinh(self.linear.to_scale(values) / _LINEAR_SPREADS)

    def _move(self, values: np.ndarray, effect: np.ndarray, sign: int) -> np.ndarray:
        effect = effect.clip(-_LARGEST_EFFECT, _LARGEST_EFFECT)
        result = values * ((1 + self.pad) * np.exp(effect) - self.pad).clip(_LEAST_FACTOR) ** sign
        if self.positive.all():
            return result
        moved = _LINEAR_SPREADS * np.sinh(self._asinh(values) + sign * effect)
        return np.where(self.positive, result, self.linear.centre + self.linear.spread * moved)

    def add(self, values: np.ndarray, effect: np.ndarray) -> np.ndarray:
        return self._move(values, effect, 1)

    def remove(self, values: np.ndarray, effect: np.ndarray) -> np.ndarray:
        return self._move(values, effect, -1)


Scale = Additive | Proportional
