"""From the ratios of all statistics to one ratio for each point, which is the largest that it is to blame for."""

from typing import NamedTuple

import numpy as np

from ..stats.running import running_max
from .events import GAP, spans
from .evidence import STRETCHES, Evidence, Mode
from .null import Statistic
from .thresholds import discord_ratio, drop_ratio, fall_ratio, lasting_ratio, residual_ratio

CONTEXT = 0.5  # the most that a point gets for merely lying in an odd stretch: it ranks higher, and is not flagged
PLATEAU = 0.5  # a level with a higher ratio passes it on to the adjoining points at that level
HOLD_OFF = 192  # the points after an alarm in which another must be nearly as strong


class _Ratios(NamedTuple):
    points: np.ndarray  # of the statistics of single points, but for the models' error
    stretches: list[tuple[int, np.ndarray]]  # (width, that of the stretch which ends at each point)


def _over_plateaus(ratios: np.ndarray, sizes: np.ndarray, level: np.ndarray, reach: int) -> np.ndarray:
    """Spread one series' high `ratios` of a level's discords (`sizes`) over all the adjoining points at that level.

    The two ends of a long fault are neighbours to each other, which would leave only its middle standing out.
    """
    result = ratios.copy()
    for first, last in spans(ratios > PLATEAU, 1):
        peak = first + ratios[first : last + 1].argmax()
        start = max(peak - reach, 0)
        away = start + np.flatnonzero(np.abs(level[start : peak + reach] - level[peak]) > sizes[peak] / 2)
        plateau = slice(away[away < peak].max(initial=start - 1) + 1, away[away > peak].min(initial=peak + reach))
        result[plateau] = result[plateau].clip(ratios[peak])
    return result


def _without_models(evidence: Evidence, mode: Mode) -> _Ratios:
    settings = mode.settings
    points = [settings.flat_weight * evidence.stillness, drop_ratio(evidence, mode)]
    if evidence.falls is not None:
        points.append(fall_ratio(evidence.falls, evidence.scale, mode))
    for cycle in evidence.cycles:
        points.append(residual_ratio(settings.cycle_weight, cycle.single, evidence.scale, mode))
        points.append(lasting_ratio(cycle, evidence.scale, mode))
    stretches = []
    for name, discord in evidence.discords.items():
        stretch = STRETCHES[name]
        ratios = discord_ratio(name, evidence, mode)
        if name == "value":
            points.append(ratios)
        elif name == "level" and evidence.level is not None:
            rows = zip(ratios, discord.size, evidence.level, strict=True)
            points.append(np.stack([_over_plateaus(*row, 2 * stretch.exclusion) for row in rows]))
        else:
            late = 0 if mode.causal else stretch.part // 2  # centred medians read a little beyond the stretch's end
            delayed = np.pad(ratios, ((0, 0), (late, 0)))[:, : ratios.shape[1]]
            stretches.append((stretch.width + stretch.part - 1, delayed))
        if name == "short" and not mode.causal:  # a point is odd itself if every stretch that holds it is
            points.append(-running_max(-np.pad(ratios, ((0, 0), (0, 1))), 0, stretch.width - 1)[:, :-1])
    return _Ratios(np.max(points, axis=0), stretches)


def point_faults(evidence: Evidence, mode: Mode) -> np.ndarray:
    """The points that are odd by themselves, before any model has seen the series."""
    return _without_models(evidence, mode).points > 1


def _held_off(ratios: np.ndarray, power: float) -> np.ndarray:
    """One series' ratios, each over a `power` of the highest among earlier alarms in the last `HOLD_OFF` points.

    Trouble comes in bursts, and the operator has been told. An alarm that goes on is not held against itself.
    """
    earlier = np.ones_like(ratios)
    for first, last in spans(ratios > 1):
        alarm = np.pad(ratios[first : last + 1], (0, HOLD_OFF))
        after = earlier[last + GAP + 1 : last + HOLD_OFF + 1]
        np.maximum(after, running_max(alarm, HOLD_OFF)[last - first + GAP + 1 :][: len(after)], out=after)
    return ratios / earlier**power


def ratios(evidence: Evidence, mode: Mode) -> np.ndarray:
    """Above 1 at an anomaly. An odd stretch's ratio goes to its oddest point, and to others as they come near that."""
    settings = mode.settings
    result, stretches = _without_models(evidence, mode)

    def of_model(weight: float, statistic: Statistic | None) -> np.ndarray | float:
        return 0.0 if statistic is None else residual_ratio(weight, statistic, evidence.scale, mode)

    blame = np.maximum(result, of_model(settings.surprise_weight, evidence.surprise))
    result = np.maximum(result, of_model(settings.model_weight, evidence.error))
    blame = np.square(blame if mode.causal else np.maximum(blame, result))  # causally it must need no earlier forecast
    aftermath = round(settings.aftermath)
    worst = running_max(blame, aftermath, 0 if mode.causal else aftermath).clip(settings.suspect**2 + 1e-9)
    for width, ratio in stretches:
        around = ratio if mode.causal else np.pad(ratio, ((0, 0), (0, width // 2)), "edge")[:, width // 2 :]
        np.maximum(result, CONTEXT * np.tanh(around / CONTEXT), out=result)
        shares = ratio / running_max(worst, width - 1)
        np.maximum(result, blame * (shares if mode.causal else running_max(shares, 0, width - 1)), out=result)
    if holds_off(mode):
        for row in np.flatnonzero((result > 1).any(1)):
            result[row] = _held_off(result[row], settings.hold_off_power)
    return result


def holds_off(mode: Mode) -> bool:
    """In daily data a hold-off would last for months."""
    return bool(mode.settings.hold_off_power) and not mode.coarse
