"""Taking an effect out of histories, and putting it into a forecast."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..series.panel import Panel
from ..series.ragged import Ragged
from ..stats.arithmetic import Axis, nanmean
from ..stats.quantiles import normal_scores

Model = Callable[[Panel, int, Sequence[float]], np.ndarray]

STRAY_NEGATIVES = 0.01  # as many negative values, for each positive one, are returns and no sign of a signed series


@dataclass(frozen=True)
class Effect:
    """A value is `factor` times what it would be without the effect, plus `offset`. The arrays are (series, steps)."""

    factor: np.ndarray
    offset: np.ndarray
    deviation: np.ndarray  # the effect's standard deviation, in the units of the series

    @classmethod
    def none(cls, count: int, steps: int) -> "Effect":
        return cls(np.ones((count, steps)), np.zeros((count, steps)), np.zeros((count, steps)))

    def take(self, rows: np.ndarray) -> "Effect":
        return Effect(self.factor[rows], self.offset[rows], self.deviation[rows])

    def set(self, rows: np.ndarray, other: "Effect") -> None:
        self.factor[rows] = other.factor
        self.offset[rows] = other.offset
        self.deviation[rows] = other.deviation

    def put_back(self, quantiles: np.ndarray, levels: Sequence[float]) -> np.ndarray:
        """(series, steps, levels) with the effect."""
        return widen(quantiles * self.factor[..., None] + self.offset[..., None], levels, self.deviation)


@dataclass(frozen=True)
class Finding:
    """Something in the calendar that has an effect."""

    name: str
    rows: np.ndarray  # the series that have it
    shares: np.ndarray  # of their usual value; NaN where that means nothing
    ahead: bool  # whether it falls in the horizon


@dataclass(frozen=True)
class CalendarEffects:
    """Histories without their calendar, and its effect on the horizon."""

    rest: Ragged
    effect: Effect
    findings: list[Finding] = field(default_factory=list)


def widen(quantiles: np.ndarray, levels: Sequence[float], deviation: np.ndarray) -> np.ndarray:
    """In place: the bands as they are with a further, independent normal error of `deviation` (series, steps)."""
    where = deviation > 0
    normal = normal_scores(levels)
    some = quantiles[where]
    median = some[:, [list(levels).index(0.5)]]
    quantiles[where] = median + np.sign(normal) * np.hypot(some - median, deviation[where][:, None] * normal)
    return quantiles


def is_positive(values: np.ndarray) -> np.ndarray:
    """Whether each of (series, time) is an amount, on which an effect can act as a factor."""
    return (values < 0).sum(1) <= STRAY_NEGATIVES * (values > 0).sum(1)


def mean_or_zero(values: np.ndarray, axis: Axis = -1) -> np.ndarray:
    """`nanmean` as the effects use it: with the axis kept, and 0 where all is missing."""
    return nanmean(values, axis, 0, keepdims=True)


def ends(series: Ragged, steps: int, rows: np.ndarray | None = None) -> np.ndarray:
    """The last `steps` points of each series, or of `rows`, with NaN before a series starts."""
    rows = np.arange(len(series)) if rows is None else rows
    return series.windows(rows, series.lengths[rows] - steps, steps)


def write_ends(series: Ragged, rows: np.ndarray, last: np.ndarray) -> None:
    """Overwrite the last points of some of the series with (rows, steps). Their values must be the caller's own."""
    places = series.offsets[rows + 1, None] + np.arange(-last.shape[1], 0)
    inside = places >= series.offsets[rows, None]
    series.values[places[inside]] = last[inside]
