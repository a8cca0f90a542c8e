"""The step that keeps a forecast within what its series can be: the user's bounds, or those that the history shows."""

import math
import numbers
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..series.panel import Panel
from ..series.ragged import Ragged
from .backend import Request
from .steps import Forecast, Predict

# Set by judgement, and held by the cases in tests/pipelines/test_bounds.py.
STRAY_SHARE = 0.02  # of the readings, or one, may be returns
STRAY_POINTS = 20  # the shortest history in which a negative reading can count as stray
RESTING_SHARE = 0.05  # of zeros, in a series that often rests at 0
SUDDEN_DROP = 3  # times the usual change
FEWEST_RISES = 8  # of a running total, which also has either of the next two
STEADY_RISES = 30
FEWEST_PAUSES = 3
FIRST_RISES = 3  # a total that starts from nothing has no more than this many usual rises in its first value
ENDLESS_RISES = 250  # twenty years of months
_PERCENT = re.compile(r"%|(?<![a-z])(pct|per ?cent(age)?)(?![a-z])", re.IGNORECASE)


def check_bounds(bounds: Any) -> tuple[float | None, float | None]:
    """`bounds` as two floats or Nones, or an error."""
    if bounds is None:
        return None, None
    sides = list(bounds) if isinstance(bounds, list | tuple) or getattr(bounds, "ndim", 0) == 1 else []
    if len(sides) != 2 or not all(
        side is None or (isinstance(side, numbers.Real) and not isinstance(side, bool) and not math.isnan(side))
        for side in sides
    ):
        raise InputError(f"`bounds` (--bounds) must be (low, high), each a number or None; found {bounds!r}.")
    low, high = (None if side is None else float(side) for side in sides)
    if (-math.inf if low is None else low) >= (math.inf if high is None else high):
        raise InputError(f"`bounds` (--bounds) are crossed: the low one, {low}, must be below the high one, {high}.")
    return low, high


def _count(series: Ragged, flags: np.ndarray) -> np.ndarray:
    return np.add.reduceat(flags, series.offsets[:-1], dtype=np.int64)


def _observed(series: Ragged) -> Ragged:
    seen = ~np.isnan(series.values)
    return series if seen.all() else Ragged(series.values[seen], np.append(0, _count(series, seen).cumsum()))


def _changes(series: Ragged) -> np.ndarray:
    """Each point less the one before it; NaN for a series' first."""
    with np.errstate(over="ignore"):
        changes = np.diff(series.values, prepend=np.nan)
    changes[series.offsets[:-1]] = np.nan
    return changes


def is_running_total(series: Ragged) -> np.ndarray:
    """Of series without gaps: whether it never fell, and is a sum of amounts.

    A price index or a growing business may not have fallen either, and yet can. So a running total must also count
    whole things or start from nothing, or else have risen for longer than growth ever does without a setback.
    """
    changes = _changes(series)
    rises = _count(series, changes > 0)
    pauses = _count(series, changes == 0)
    first = series.values[series.offsets[:-1]]
    last = series.values[series.offsets[1:] - 1]
    never_fell = (rises + pauses == series.lengths - 1) & (rises >= FEWEST_RISES)
    is_steady = (rises >= STEADY_RISES) | (pauses >= FEWEST_PAUSES)
    is_whole = _count(series, series.values != series.values.round()) == 0
    starts_from_nothing = np.abs(first) <= (last / 2 - first / 2) / rises.clip(1) * 2 * FIRST_RISES
    return never_fell & is_steady & (is_whole | starts_from_nothing | (rises >= ENDLESS_RISES))


def has_stray_returns(series: Ragged) -> np.ndarray:
    """Of series without gaps: whether the negative readings are a few lone ones, and no drift across zero.

    A lone one is stray in a series that often rests at 0, where it is a sudden drop, or amid whole numbers.
    """
    values = series.values
    lengths = series.lengths
    negative = series.values < 0
    counts = _count(series, negative)
    is_rare = (counts > 0) & (counts <= np.maximum(STRAY_SHARE * lengths, 1)) & (lengths >= STRAY_POINTS)
    if not is_rare.any():
        return is_rare
    changes = _changes(series)
    places = np.flatnonzero(negative)
    rows = np.searchsorted(series.offsets, places, side="right") - 1
    usual = np.add.reduceat(np.nan_to_num(np.abs(changes)), series.offsets[:-1]) / lengths
    is_whole = _count(series, values != values.round()) == 0
    rests = _count(series, values == 0) >= RESTING_SHARE * lengths
    is_last = places == series.offsets[rows + 1] - 1
    is_lone = is_last | ~negative.take(places + 1, mode="clip")
    is_stray = is_lone & (rests[rows] | (changes[places] < -SUDDEN_DROP * usual[rows]) | (is_whole[rows] & ~is_last))
    return is_rare & (np.bincount(rows[~is_stray], minlength=len(series)) == 0)


def _is_percentage(panel: Panel, most: np.ndarray) -> np.ndarray:
    """By series: whether its column is written or named as a percentage, and never passed 100."""
    written = panel.percent or [False] * len(panel.targets)
    marked = [flag or bool(_PERCENT.search(str(name))) for flag, name in zip(written, panel.targets, strict=True)]
    return np.tile(marked & (most.reshape(-1, len(marked)).max(0) <= 100), len(most) // len(marked))


@dataclass(frozen=True)
class Bounds:
    """A side that is None follows from the history."""

    low: float | None = None
    high: float | None = None
    floor_at_zero: bool = True

    def _limits(self, panel: Panel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By series: (low, high, whether it never falls)."""
        series = _observed(panel.series)
        least, most = (side.reduceat(series.values, series.offsets[:-1]) for side in (np.minimum, np.maximum))
        low = np.full(len(series), -np.inf if self.low is None else self.low)
        high = np.full(len(series), np.inf if self.high is None else self.high)
        panel.note_on(
            "outside_bounds",
            (least < low) | (most > high),
            "the history goes outside `bounds`, and the forecast does not",
        )
        if self.high is None:
            is_percentage = _is_percentage(panel, most) & (low < 100)
            high[is_percentage] = 100
            panel.note_on("percentage", is_percentage, "a percentage, kept to at most 100")
        if not self.floor_at_zero or self.low == -np.inf:
            return low, high, np.zeros(len(series), bool)
        if self.low is None:
            is_stray = has_stray_returns(series) & (high > 0)
            low[is_stray | ((least >= 0) & (high >= 0))] = 0
            panel.note_on(
                "stray_returns",
                is_stray,
                "the few negative readings are taken as returns, and the forecast is kept from 0 up",
            )
        is_running = is_running_total(series)
        panel.note_on("running_total", is_running, "never fell, so taken as a running total")
        return np.where(is_running, series.values[series.offsets[1:] - 1].clip(low, high), low), high, is_running

    def __call__(self, request: Request, rest: Predict) -> Forecast:
        forecast = rest(request)
        low, high, is_running = self._limits(request.panel)
        low = low[:, None]
        high = high[:, None]
        quantiles = forecast.quantiles
        middle = list(request.levels).index(0.5)
        effect = sum(forecast.effects.values(), np.zeros(quantiles.shape[:2]))
        baseline = (quantiles[..., middle] - effect).clip(low, high)
        is_certain = (quantiles[..., 0] == quantiles[..., -1]) & (len(request.levels) > 1)  # a closed day
        np.clip(quantiles, low[..., None], high[..., None], out=quantiles)
        quantiles[is_running] = np.maximum.accumulate(quantiles[is_running], axis=1)
        # An effect counts for as much of it as the bounds let through.
        share = ((quantiles[..., middle] - baseline) / np.where(effect != 0, effect, np.inf)).clip(0, 1)
        effects = {name: part * np.where(effect != 0, share, 1) for name, part in forecast.effects.items()}
        limits = np.stack([np.where(is_certain, quantiles[..., 0], side) for side in (low, high)], axis=-1)
        return replace(forecast, quantiles=quantiles, effects=effects, limits=limits)
