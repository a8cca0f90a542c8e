"""Everything that is measured at each point of a batch of series. `thresholds.py` says how large each may be."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..stats.running import running_median
from .batches import Batch
from .cycles import LOCAL, Cycle, excuse, seasonality, smaller
from .discords import Stretch, distances
from .falls import Falls, falls
from .flat import stillness
from .null import BLOCK, Null, Statistic, with_null, without_faults
from .scale import WINSORISED, Scale, series_scale
from .settings import Settings

STRETCHES = {
    "value": Stretch(1),
    "level": Stretch(1, part=15, stride=4, exclusion=512),
    "short": Stretch(4),
    "shape": Stretch(16, shape=True),
    "long": Stretch(13, part=5, stride=2),
}
AROUND = 5  # the points of the median that checks MOMENT where there is no forecast


@dataclass(frozen=True)
class Mode:
    """How the series of a job are judged."""

    causal: bool
    periods: list[int]  # the calendar's cycles, in steps
    coarse: bool  # whether a step is a day or more
    settings: Settings


@dataclass(frozen=True)
class Evidence:
    """Arrays are (series, points), in a batch's units, and run along the last observed points alone."""

    values: np.ndarray
    scale: Scale
    stillness: np.ndarray
    lows: Statistic  # of the negated values, so that their peaks are the series' lows
    discords: dict[str, Statistic]
    falls: Falls | None  # in daily and coarser data
    level: np.ndarray | None = None  # the running median that the discord "level" reads
    cycles: list[Cycle] = field(default_factory=list)
    least_residual: np.ndarray | None = None  # of any period
    by_cycle: np.ndarray | None = None  # what the best real cycle expects; NaN without one
    surprise: Statistic | None = None  # the forecaster's error; causally that of a running median, which needs no model
    error: Statistic | None = None  # as much of that as a second opinion shares


def measure(batch: Batch, mode: Mode, start: int) -> Evidence:
    """What needs neither cycles nor models, from the observed point number `start` on."""
    causal = mode.causal
    values = batch.observed(batch.grid)
    discords = {
        name: with_null(distances(values, stretch, causal), causal, start, max(BLOCK, stretch.exclusion // 4))
        for name, stretch in STRETCHES.items()
        if mode.settings.discord_weight(name)
    }
    has_level = "level" in discords and not causal
    return Evidence(
        values=values[:, start:],
        scale=series_scale(values, 1 / batch.unit, causal, start),
        stillness=stillness(values, causal, start),
        lows=with_null(-values.astype(np.float32), causal, start, body=1 - WINSORISED),
        discords=discords,
        falls=falls(batch, mode.periods, causal, start) if mode.coarse else None,
        level=running_median(values, STRETCHES["level"].part, padding="reflect") if has_level else None,
    )


def with_cycles(evidence: Evidence, batch: Batch, mode: Mode, faults: np.ndarray | None) -> Evidence:
    """Add the seasonal residuals. The `faults` found so far are kept out of their null distributions."""
    start = batch.places.shape[1] - evidence.values.shape[1]
    offset = int(batch.places[:, start].min())

    def observed(on_grid: np.ndarray) -> np.ndarray:
        return batch.observed(on_grid, start, offset)

    def of_observed(statistic: Statistic) -> Statistic:
        return Statistic(observed(statistic.size), Null(*map(observed, statistic.null)))

    faults = None if faults is None else batch.on_grid(faults) > 0
    found = seasonality(batch.grid, mode.periods, mode.causal, mode.coarse, offset, faults)
    local = found.local._replace(size=excuse(found.local.size, found.least))
    return replace(
        evidence,
        cycles=[Cycle(*map(of_observed, cycle)) for cycle in found.cycles],
        least_residual=observed(found.least),
        by_cycle=observed(found.expected),
        surprise=of_observed(local) if mode.causal else None,
    )


def with_forecast(evidence: Evidence, median: np.ndarray) -> Evidence:
    """Causally, a point must surprise both the running median and the forecaster, whose `median` this is.

    The threshold comes from the running median's errors, so that judging a new point takes a single forecast.
    """
    assert evidence.surprise is not None
    size = np.minimum(evidence.surprise.size, np.abs(evidence.values - median), dtype=np.float32)
    return replace(evidence, error=evidence.surprise._replace(size=size))


def with_models(evidence: Evidence, quantiles: list[np.ndarray], filled: np.ndarray, faults: np.ndarray) -> Evidence:
    """Add the smaller of two errors: of MOMENT's `filled` values, and of the forecast with these three `quantiles`.

    A fault nearby misleads MOMENT, which is why the forecast checks it.
    """

    def statistic(errors: np.ndarray) -> Statistic:
        assert evidence.least_residual is not None
        sizes = np.abs(errors).astype(np.float32)
        return Statistic(
            excuse(sizes, evidence.least_residual), with_null(without_faults(sizes, faults), False, 0).null
        )

    values = evidence.values
    low, median, high = quantiles
    errors = values - median
    so_far = np.pad(running_median(errors, LOCAL, trailing=True)[:, :-1], ((0, 0), (1, 0)), constant_values=np.nan)
    errors = smaller(errors, errors - so_far)  # what the forecast has been wrong by since its origin is no news
    usual_band = with_null(high - low, False, 0).null.body + evidence.scale.rounding
    errors = errors * np.fmin(2 * usual_band / (high - low + usual_band), 1)  # a wide band was a warning
    checks = np.where(np.isnan(errors), values - running_median(values, AROUND, padding="reflect"), errors)
    return replace(evidence, surprise=statistic(errors), error=statistic(smaller(values - filled, checks)))
