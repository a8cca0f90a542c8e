"""One covariate made ready for a regression: on a common scale, without gaps, and with the delays that it shows."""

from dataclasses import dataclass

import numpy as np

from .adjustment import average, local_mean, ratio
from .clock import Clock

MAX_FLAGS = 30  # categories of one column with an effect of their own
MAX_DELAYS = 4
LEAD = 7  # steps by which an event that is known ahead may be anticipated
KNOTS = [0.02, 0.07, 0.15, 0.24, 0.33, 0.42, 0.5, 0.58, 0.67, 0.76, 0.85, 0.93, 0.98]  # quantiles where a curve bends


@dataclass(frozen=True)
class Driver:
    """One covariate of (series, time) without gaps: a standardised amount, or flags, or both."""

    source: int
    known: bool
    amount: np.ndarray | None  # (series, 1, time)
    flags: np.ndarray | None  # (series, flags, time)
    knots: np.ndarray

    @property
    def main(self) -> np.ndarray:
        return self.flags if self.amount is None else self.amount  # type: ignore[return-value]


def _profile(values: np.ndarray, season: int) -> np.ndarray:
    """The mean at each point's place in the season; or of the whole series, where that has few seasons."""
    count, length = values.shape
    season = season if length >= 8 * season else 1
    centre = average(values)
    cycles = np.pad(values - centre, ((0, 0), (0, -length % season)), constant_values=np.nan).reshape(count, -1, season)
    return centre + np.tile(average(cycles, 1)[:, 0], cycles.shape[1])[:, :length]


def _memory(rest: np.ndarray) -> np.ndarray:
    """How much of each series' departure from 0 is left a step later."""
    return ratio(average(rest[:, 1:] * rest[:, :-1]), average(rest**2)).clip(-1, 1)


def _fill(values: np.ndarray, clock: Clock) -> np.ndarray:
    """Gaps take the usual value of the season at the local level, and what lasts of their neighbours' departures."""
    if not (missing := np.isnan(values)).any():
        return values
    usual = _profile(values, clock.season)
    steps = np.arange(values.shape[1])
    level = np.where(missing, np.nan, local_mean(values - usual, clock.reach))
    rest = values - usual - level
    memory = _memory(rest).clip(0)
    before = np.maximum.accumulate(np.where(missing, 0, steps), axis=1)
    after = np.minimum.accumulate(np.where(missing, steps[-1], steps)[:, ::-1], axis=1)[:, ::-1]
    total, weights = np.zeros((2, *values.shape))
    for side in (before, after):
        distance = np.abs(side - steps)
        guess = np.take_along_axis(level, side, 1) + memory**distance * np.take_along_axis(rest, side, 1)
        weight = ~np.isnan(guess) / distance.clip(1)
        total = total + weight * np.nan_to_num(guess)
        weights = weights + weight
    return usual + ratio(total, weights)


def _is_new(history: np.ndarray, usual: float) -> bool:
    """Whether an amount first appears in the last quarter of the history, and is there to stay.

    It cannot be told from whatever else happened in that one stretch, and no earlier window can test it.
    """
    present = np.abs(history - usual) > 0
    start = int(present.any(0).argmax())
    since = present[present.any(1), start:]
    return start > 0.75 * history.shape[1] and since.mean() > 0.5


def as_driver(
    source: int, values: np.ndarray, past: int, categorical: bool, known: bool, clock: Clock
) -> Driver | None:
    """None if it never varied within a series, or is too new. The first `past` points are the history."""
    history = values[:, :past]
    if not (np.fmax.reduce(history, axis=1) > np.fmin.reduce(history, axis=1)).any():
        return None
    seen, counts = np.unique(history[~np.isnan(history)], return_counts=True)
    usual = seen[counts.argmax()]
    none = np.empty(0)
    if categorical:
        others = seen[np.argsort(-counts, kind="stable")[1 : MAX_FLAGS + 1]]
        return Driver(source, known, None, (values[:, None] == others[:, None]).astype(np.float32), none)
    if len(seen) == 2:  # a third value in the future lies on the line through the two
        share = np.nan_to_num((values - usual) / (seen[counts.argmin() if counts[0] != counts[1] else 1] - usual))
        return Driver(source, known, None, share.clip(-1, 2)[:, None].astype(np.float32), none)
    if _is_new(history, usual):
        return None
    flags = None
    values = values / np.abs(seen).max()
    if 2 * counts.max() > counts.sum():  # such as a discount, or rain
        values = np.nan_to_num(values - usual / np.abs(seen).max())
        flags = (values != 0)[:, None].astype(np.float32)
        sample = values[:, :past][values[:, :past] != 0]
        values, sample = (part / np.sqrt(np.mean(sample**2)) for part in (values, sample))
    else:
        means = average(values[:, :past])
        present = ~np.isnan(history).all(1)
        if means[present].var() > average((values[:, :past] - means) ** 2, (0, 1)).item():  # as prices of products do
            values = ratio(values, means) - 1 if seen[0] >= 0 else values - means
            values[~present] = np.nan
        sample = values[:, :past][~np.isnan(history)]
        values, sample = ((part - sample.mean()) / sample.std() for part in (values, sample))
        values = _fill(values, clock)
    low = min(sample.min(), 0)
    high = max(sample.max(), 0)
    values = values.clip(low - (high - low) / 2, high + (high - low) / 2)
    knots = np.quantile(sample, KNOTS)
    return Driver(source, known, values[:, None].astype(np.float32), flags, knots.astype(np.float32))


def _innovations(values: np.ndarray, season: int) -> np.ndarray:
    """(series, time) without what its last value and its season foretell, of unit size and with 0 for NaN."""
    rest = values - _profile(values, season)
    rest = rest[:, 1:] - _memory(rest) * rest[:, :-1]
    return np.nan_to_num(ratio(rest, np.sqrt(average(rest**2)))).clip(-6, 6)


def delays(driver: Driver, target: np.ndarray, clock: Clock, most: int) -> list[int]:
    """The few lags at which surprises in the covariate clearly lead to surprises in `target`, strongest first.

    Each is sought in what the present value and the lags before it leave. A promotion that runs every other week would
    otherwise seem to act a week early, and one, two and three weeks late.
    """
    past = target.shape[1]
    most = min(most, past // 3)
    cause = driver.main[:, :, :past].sum(1, dtype=np.float64)
    cause, rest = (_innovations(np.where(np.isnan(target), np.nan, part), clock.season) for part in (cause, target))
    size = 1 << (past + most).bit_length()
    spectra = np.fft.rfft([cause, cause**2], size).conj()
    lead = min(LEAD, most) if driver.known and driver.amount is None else 0
    lags = np.array([*range(-lead, 0), *range(1, most + 1)], int)
    found = [0]
    while len(lags) and len(found) <= MAX_DELAYS:
        known = np.stack([np.roll(cause, lag, 1) for lag in found], 1)
        slopes = np.linalg.solve(known @ known.mT + 1e-6 * np.eye(len(found)), known @ rest[..., None])
        left = rest - (slopes * known).sum(1)
        sums, squares = np.fft.irfft((spectra * np.fft.rfft([left, left**2], size)).sum(1), size)
        scores = np.abs(sums) / np.sqrt(np.maximum(squares, 0) + 1)
        # Series that move together repeat each other's accidents, which shows at lags of either sign.
        scores /= max(1, 1.5 * np.median(scores[np.arange(-most, most + 1)]))
        if scores[best := int(lags[scores[lags].argmax()])] <= 3.6:
            break
        lags = lags[lags != best]
        found = [*found, best]
    return found[1:]
