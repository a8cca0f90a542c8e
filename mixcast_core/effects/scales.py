"""The two scales on which effects are taken to add up. Values and effects are (series, time)."""

from dataclasses import dataclass

import numpy as np

from .adjustment import average, local_mean

CALM = 2  # spreads from the mean within which a series is hardly drawn in


@dataclass(frozen=True)
class Additive:
    """An effect is an amount, in units of the series' short-term spread."""

    centre: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, history: np.ndarray, reach: int) -> "Additive":
        centre = average(history)
        spread = average(np.abs(history - centre - local_mean(history - centre, reach)))
        return cls(centre, np.where(spread > 0, spread, 1))

    def by_steps(self, history: np.ndarray) -> "Additive":
        """In units of the median step, which is the same whether or not a series has met an event."""
        steps = np.sort(np.abs(np.diff(history, axis=1, append=np.nan)), axis=1)
        median = np.take_along_axis(steps, (~np.isnan(steps)).sum(1, keepdims=True) // 2, axis=1)
        return Additive(self.centre, np.fmax(median, self.spread / 4))

    def of_rows(self, rows: np.ndarray) -> "Additive":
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

    A series that goes below 0 has no such thing. Its extremes are drawn in instead (by asinh), so that an effect
    counts for more at a price spike than on a calm day.
    """

    linear: Additive
    positive: np.ndarray
    pad: np.ndarray  # a share of the mean that is added before the log: more where there are many zeros

    @classmethod
    def of(cls, history: np.ndarray, linear: Additive) -> "Proportional":
        positive = ((history < 0).sum(1) <= 0.01 * (history > 0).sum(1))[:, None] & (linear.centre > 0)
        empty = average(np.where(np.isnan(history), np.nan, history <= 0))
        return cls(linear, positive, 0.03 + empty / (1 - empty).clip(0.01))

    def of_rows(self, rows: np.ndarray) -> "Proportional":
        return Proportional(self.linear.of_rows(rows), self.positive[rows], self.pad[rows])

    def to_scale(self, values: np.ndarray) -> np.ndarray:
        shares = values.clip(0) / np.where(self.positive, self.linear.centre, 1)
        return np.where(self.positive, np.log(shares + self.pad), self._drawn_in(values))

    def _drawn_in(self, values: np.ndarray) -> np.ndarray:
        return np.arcsinh(self.linear.to_scale(values) / CALM)

    def _move(self, values: np.ndarray, effect: np.ndarray, sign: int) -> np.ndarray:
        effect = effect.clip(-8, 8)
        result = values * ((1 + self.pad) * np.exp(effect) - self.pad).clip(0.02) ** sign
        if self.positive.all():
            return result
        moved = CALM * np.sinh(self._drawn_in(values) + sign * effect)
        return np.where(self.positive, result, self.linear.centre + self.linear.spread * moved)

    def add(self, values: np.ndarray, effect: np.ndarray) -> np.ndarray:
        return self._move(values, effect, 1)

    def remove(self, values: np.ndarray, effect: np.ndarray) -> np.ndarray:
        return self._move(values, effect, -1)


Scale = Additive | Proportional
