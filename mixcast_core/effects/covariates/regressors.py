"""One covariate made ready for a regression: on a common scale, without gaps, and with the lags that it shows."""

from dataclasses import dataclass, field

import numpy as np

from ...stats.arithmetic import divide
from ...stats.smoothing import moving_average
from ..adjustment import mean_or_zero
from ..clock import Clock
from ..settings import CovariateSettings

KNOTS = [0.02, 0.07, 0.15, 0.24, 0.33, 0.42, 0.5, 0.58, 0.67, 0.76, 0.85, 0.93, 0.98]  # quantiles where a curve bends
_LEAST_CYCLES = 8  # of a season, for a mean at each of its places
_LARGEST_INNOVATION = 6  # standard deviations
_MEDIAN_TO_DEVIATION = 1.5  # of the size of a normal variable
_RIDGE = 1e-6  # it only keeps a system solvable


@dataclass(frozen=True)
class Regressor:
    """One covariate of (series, time) without gaps: a standardised amount, or flags, or both."""

    source: int
    known: bool
    amount: np.ndarray | None  # (series, 1, time)
    flags: np.ndarray | None  # (series, flags, time)
    knots: np.ndarray = field(default_factory=lambda: np.empty(0))
    limits: tuple[float, float] = (0, 1)  # of `main` in the history
    lags: tuple[int, ...] = ()

    @property
    def main(self) -> np.ndarray:
        return self.flags if self.amount is None else self.amount  # type: ignore[return-value]


def _seasonal_means(values: np.ndarray, season: int) -> np.ndarray:
    """The mean at each point's place in the season; or of the whole series, where that has few seasons."""
    count, length = values.shape
    season = season if length >= _LEAST_CYCLES * season else 1
    centre = mean_or_zero(values)
    cycles = np.pad(values - centre, ((0, 0), (0, -length % season)), constant_values=np.nan).reshape(count, -1, season)
    return centre + np.tile(mean_or_zero(cycles, 1)[:, 0], cycles.shape[1])[:, :length]


def _autocorrelation(values: np.ndarray) -> np.ndarray:
    """At lag 1, of series whose mean is 0."""
    return divide(mean_or_zero(values[:, 1:] * values[:, :-1]), mean_or_zero(values**2), 0).clip(-1, 1)


def _impute(values: np.ndarray, clock: Clock) -> np.ndarray:
    """Gaps take the usual value of the season at the local level, and what lasts of their neighbours' departures."""
    if not (missing := np.isnan(values)).any():
        return values
    seasonal = _seasonal_means(values, clock.season)
    steps = np.arange(values.shape[1])
    level = np.where(missing, np.nan, moving_average(values - seasonal, clock.reach))
    rest = values - seasonal - level
    memory = _autocorrelation(rest).clip(0)
    before = np.maximum.accumulate(np.where(missing, 0, steps), axis=1)
    after = np.minimum.accumulate(np.where(missing, steps[-1], steps)[:, ::-1], axis=1)[:, ::-1]
    total = np.zeros(values.shape)
    weights = np.zeros(values.shape)
    for side in (before, after):
        distance = np.abs(side - steps)
        guess = np.take_along_axis(level, side, 1) + memory**distance * np.take_along_axis(rest, side, 1)
        weight = ~np.isnan(guess) / distance.clip(1)
        total += weight * np.nan_to_num(guess)
        weights += weight
    return seasonal + divide(total, weights, 0)


def _is_new(history: np.ndarray, mode: float, after: float) -> bool:
    """Whether an amount first appears late in the history, and is there to stay.

    It cannot be told from whatever else happened in that one stretch, and no earlier window can test it.
    """
    is_present = np.abs(history - mode) > 0
    start = int(is_present.any(0).argmax())
    return start > after * history.shape[1] and is_present[is_present.any(1), start:].mean() > 0.5


def _standardised(values: np.ndarray, past: int) -> np.ndarray:
    """Over all series; but first relative to each one's mean, where they differ more than they vary, as prices do."""
    history = values[:, :past]
    means = mean_or_zero(history)
    is_present = ~np.isnan(history).all(1)
    if means[is_present].var() > mean_or_zero((history - means) ** 2, (0, 1)).item():
        values = divide(values, means, 0) - 1 if np.nanmin(history) >= 0 else values - means
        values[~is_present] = np.nan
    sample = values[:, :past][~np.isnan(history)]
    return (values - sample.mean()) / sample.std()


def as_regressor(
    source: int,
    values: np.ndarray,
    past: int,
    categorical: bool,
    known: bool,
    clock: Clock,
    settings: CovariateSettings,
) -> Regressor | None:
    """None if it never varied within a series, or is too new. The first `past` points are the history."""
    history = values[:, :past]
    if not (np.fmax.reduce(history, axis=1) > np.fmin.reduce(history, axis=1)).any():
        return None
    seen, counts = np.unique(history[~np.isnan(history)], return_counts=True)
    ranked = seen[np.argsort(-counts, kind="stable")]
    mode = ranked[0]
    if categorical:
        others = ranked[1 : settings.most_categories + 1]
        return Regressor(source, known, None, (values[:, None] == others[:, None]).astype(np.float32))
    if len(seen) == 2:  # a third value in the future lies on the line through the two
        share = np.nan_to_num((values - mode) / (ranked[1] - mode))
        return Regressor(source, known, None, share[:, None].astype(np.float32))
    if _is_new(history, mode, settings.new_after):
        return None
    flags = None
    size = np.abs(seen).max()
    if 2 * counts.max() > counts.sum():  # such as a discount, or rain
        values = np.nan_to_num((values - mode) / size)
        flags = (values != 0)[:, None].astype(np.float32)
        is_sample = values[:, :past] != 0
        values /= np.sqrt(np.mean(values[:, :past][is_sample] ** 2))
    else:
        values = _impute(_standardised(values / size, past), clock)
        is_sample = ~np.isnan(history)
    sample = values[:, :past][is_sample]
    knots = np.quantile(sample, KNOTS).astype(np.float32)
    limits = min(sample.min(), 0), max(sample.max(), 0)
    span = settings.farthest * (limits[1] - limits[0])
    amount = values.clip(limits[0] - span, limits[1] + span)[:, None].astype(np.float32)
    return Regressor(source, known, amount, flags, knots, limits)


def _innovations(values: np.ndarray, season: int) -> np.ndarray:
    """(series, time) without what its last value and its season foretell, of unit size and with 0 for NaN."""
    rest = values - _seasonal_means(values, season)
    rest = rest[:, 1:] - _autocorrelation(rest) * rest[:, :-1]
    return np.nan_to_num(divide(rest, np.sqrt(mean_or_zero(rest**2)), 0)).clip(
        -_LARGEST_INNOVATION, _LARGEST_INNOVATION
    )


def select_lags(
    regressor: Regressor, target: np.ndarray, clock: Clock, longest: int, settings: CovariateSettings
) -> tuple[int, ...]:
    """Forward selection by the prewhitened cross-correlation: the lags at which the covariate clearly leads `target`.

    Each is sought in what the present value and the lags before it leave. A promotion that runs every other week would
    otherwise seem to act a week early, and one, two and three weeks late.
    """
    past = target.shape[1]
    longest = min(longest, past // 3)
    cause = regressor.main[:, :, :past].sum(1, dtype=np.float64)
    cause = _innovations(np.where(np.isnan(target), np.nan, cause), clock.season)
    response = _innovations(target, clock.season)
    size = 1 << (past + longest).bit_length()
    spectra = np.fft.rfft([cause, cause**2], size).conj()
    lead = min(settings.most_lead, longest) if regressor.known and regressor.amount is None else 0
    lags = np.array([*range(-lead, 0), *range(1, longest + 1)], int)
    found = [0]
    while len(lags) and len(found) <= settings.most_lags:
        columns = np.stack([np.roll(cause, lag, 1) for lag in found], 1)
        slopes = np.linalg.solve(columns @ columns.mT + _RIDGE * np.eye(len(found)), columns @ response[..., None])
        left = response - (slopes * columns).sum(1)
        sums, squares = np.fft.irfft((spectra * np.fft.rfft([left, left**2], size)).sum(1), size)
        z = np.abs(sums) / np.sqrt(np.maximum(squares, 0) + 1)
        # Series that move together repeat each other's accidents, which shows at lags of either sign.
        z /= max(1, _MEDIAN_TO_DEVIATION * np.median(z[np.arange(-longest, longest + 1)]))
        best = int(lags[z[lags].argmax()])
        if z[best] <= settings.least_lag_z:
            break
        lags = lags[lags != best]
        found.append(best)
    return tuple(found[1:])
