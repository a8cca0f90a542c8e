"""The shapes that a covariate's effect may take, as groups of columns for a regression."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from .adjustment import average, local_mean, ratio

MAX_COLUMNS = 480
MAX_FLAGS = 30  # categories of one column with an effect of their own
YEAR = 365.2425
KNOTS = [
    0.02,
    0.07,
    0.15,
    0.24,
    0.33,
    0.42,
    0.5,
    0.58,
    0.67,
    0.76,
    0.85,
    0.93,
    0.98,
]  # quantiles at which a curve bends
O = dict(slow=(0.15, 0.6, 2.5), yearly=0, weekyear=8, rw=4, rd=14)


@dataclass(frozen=True)
class Clock:
    """When each point of (series, time) is. Without dates, `days` counts steps."""

    days: np.ndarray  # since 1970, on the local clock
    per_day: float  # steps; 1 without dates
    season: int
    dated: bool

    @property
    def reach(self) -> int:
        """The steps to either side over which a level counts as local."""
        if self.per_day > 1:
            return round(O.get("rh", 7) * self.per_day)
        return O.get("rd", 28) if self.per_day > 0.5 else O.get("rw", 13) if self.per_day > 0.05 else 6

    def waves(self, period: float, count: int) -> np.ndarray:
        angle = (2 * np.pi * (self.days % period) / period).astype(np.float32)[:, None]
        angle = angle * np.arange(1, count + 1, dtype=np.float32)[:, None]
        return np.concatenate([np.sin(angle), np.cos(angle)], axis=1)


@dataclass(frozen=True)
class Group:
    """Columns (series, columns, time) whose coefficients are expected to be of one size."""

    make: Callable[[], np.ndarray]
    source: int = -1  # the covariate, if any
    lag: int = 0
    event: bool = False  # whether the columns are 0 but on certain occasions


@dataclass(frozen=True)
class Design:
    columns: np.ndarray  # (series, columns, time) float32
    group: np.ndarray  # (columns,) from 0
    source: np.ndarray  # (columns,) as in `Group`
    lag: np.ndarray
    event: np.ndarray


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


def _fill(values: np.ndarray, clock: Clock) -> np.ndarray:
    """Gaps take the usual value for their place in the season, moved as the values around them are."""
    if not np.isnan(values).any():
        return values
    count, length = values.shape
    season = clock.season if length >= 4 * clock.season else 1
    centre = average(values)
    cycles = np.pad(values - centre, ((0, 0), (0, -length % season)), constant_values=np.nan).reshape(count, -1, season)
    usual = centre + np.tile(average(cycles, 1)[:, 0], cycles.shape[1])[:, :length]
    rest = values - usual
    for reach in (1, clock.reach, 4 * clock.reach):
        rest = np.where(np.isnan(rest), local_mean(values - usual, reach), rest)
    return usual + np.nan_to_num(rest)


def as_driver(
    source: int, values: np.ndarray, past: int, categorical: bool, known: bool, clock: Clock
) -> Driver | None:
    """None for a covariate that never varied within a series. The first `past` points are the history."""
    history = values[:, :past]
    if not (np.fmax.reduce(history, axis=1) > np.fmin.reduce(history, axis=1)).any():
        return None
    seen, counts = np.unique(history[~np.isnan(history)], return_counts=True)
    usual, none = seen[counts.argmax()], np.empty(0)
    if categorical:
        others = seen[np.argsort(-counts, kind="stable")[1 : MAX_FLAGS + 1]]
        return Driver(source, known, None, (values[:, None] == others[:, None]).astype(np.float32), none)
    if len(seen) == 2:  # a third value in the future lies on the line through the two
        share = np.nan_to_num((values - usual) / (seen[counts.argmin() if counts[0] != counts[1] else 1] - usual))
        return Driver(source, known, None, share.clip(-1, 2)[:, None].astype(np.float32), none)
    flags, values = None, values / np.abs(seen).max()
    if 2 * counts.max() > counts.sum():  # such as a discount, or rain
        values = np.nan_to_num(values - usual / np.abs(seen).max())
        flags, sample = (values != 0)[:, None].astype(np.float32), values[:, :past][values[:, :past] != 0]
        values, sample = (part / np.sqrt(np.mean(sample**2)) for part in (values, sample))
    else:
        means, present = average(values[:, :past]), ~np.isnan(history).all(1)
        if means[present].var() > average((values[:, :past] - means) ** 2, (0, 1)).item():  # as prices of products do
            values = ratio(values, means) - 1 if seen[0] >= 0 else values - means
            values[~present] = np.nan
        sample = values[:, :past][~np.isnan(history)]
        values, sample = ((part - sample.mean()) / sample.std() for part in (values, sample))
        values = _fill(values, clock)
    low, high = min(sample.min(), 0), max(sample.max(), 0)
    values = values.clip(low - (high - low) / 2, high + (high - low) / 2)
    knots = np.quantile(sample, KNOTS)
    return Driver(source, known, values[:, None].astype(np.float32), flags, knots.astype(np.float32))


def _shift(values: np.ndarray, lag: int) -> np.ndarray:
    return values[..., (np.arange(values.shape[-1]) - lag).clip(0, values.shape[-1] - 1)]


def _bends(amount: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Hinges that open away from 0, so that a curve is straight unless the data bend it."""
    knots = np.unique(knots)[:, None]
    return np.maximum(np.where(knots < 0, np.float32(-1), np.float32(1)) * (amount - knots), 0)


def _smooth(amount: np.ndarray, steps: float) -> np.ndarray:
    return pd.DataFrame(amount[:, 0].T).ewm(halflife=steps).mean().to_numpy(np.float32).T[:, None]


def _cross(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    product = one[:, :, None] * other[:, None]
    return product.reshape(len(product), -1, product.shape[-1])


def _one_hot(codes: np.ndarray) -> np.ndarray:
    return (codes[:, None] == np.unique(codes)[:, None]).astype(np.float32)


def _innovations(values: np.ndarray, season: int) -> np.ndarray:
    """(series, time) without what its last value and its season foretell, of unit size and with 0 for NaN."""
    count, length = values.shape
    season = season if length >= 4 * season else 1
    cycles = np.pad(values, ((0, 0), (0, -length % season)), constant_values=np.nan).reshape(count, -1, season)
    rest = (cycles - average(cycles, 1)).reshape(count, -1)[:, :length]
    memory = ratio(average(rest[:, 1:] * rest[:, :-1]), average(rest**2))
    rest = rest[:, 1:] - memory * rest[:, :-1]
    return np.nan_to_num(ratio(rest, np.sqrt(average(rest**2)))).clip(-6, 6)


def delays(driver: Driver, target: np.ndarray, clock: Clock, most: int) -> list[int]:
    """The few lags at which surprises in the covariate are clearly followed by surprises in `target`, strongest first."""
    past = target.shape[1]
    most = min(most, past // 3)
    cause = driver.main[:, :, :past].sum(1, dtype=np.float64)
    pair = [_innovations(np.where(np.isnan(target), np.nan, part), clock.season) for part in (cause, target)]

    def lagged_sums(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        size = 1 << (past + most).bit_length()
        return np.fft.irfft((np.fft.rfft(one, size).conj() * np.fft.rfft(other, size)).sum(0), size)

    sums = lagged_sums(*pair)
    scores = ratio(sums, np.sqrt(np.maximum(lagged_sums(pair[0] ** 2, pair[1] ** 2), 0) + 1))
    # Series that move together repeat each other's accidents, which shows at lags of either sign.
    scores = np.abs(scores[1 : most + 1]) / max(1, 1.5 * np.median(np.abs(scores[np.arange(-most, most + 1)])))
    return [int(lag) + 1 for lag in np.argsort(-scores)[:4] if scores[lag] > 3.6]


def _rhythms(clock: Clock, past: int) -> Iterator[Group]:
    """The usual day, week and year, without which a covariate would take the credit for them."""
    years = past / clock.per_day / YEAR
    if not clock.dated:
        return
    weekday = (np.floor(clock.days) + 3) % 7
    if clock.per_day > 0.5:
        yield Group(lambda: _one_hot(weekday))
    if clock.per_day > 1:
        day = clock.waves(1, min(12, int(clock.per_day // 2) + 1))
        kinds = np.stack([weekday == 5, weekday == 6], axis=1)
        few = clock.waves(1, min(5, int(clock.per_day // 2) + 1))
        yield Group(lambda: day)
        yield Group(lambda: _cross(kinds, few))
        yield Group(lambda: _cross(np.stack([weekday == 0, weekday == 4], axis=1), clock.waves(1, 2)))
        if years > 1:
            yield Group(lambda: _cross(clock.waves(YEAR, 1), clock.waves(1, min(7, int(clock.per_day // 2) + 1))))
            yield Group(lambda: _cross(clock.waves(YEAR / 2, 1), few))
    if years > 1.5 and O["yearly"] and clock.per_day * YEAR > 3:
        yield Group(lambda: clock.waves(YEAR, 2))
        if clock.per_day < 0.5:
            yield Group(lambda: clock.waves(YEAR, int(min(O["weekyear"], clock.season // 2 + 1))))


def _shapes(driver: Driver, lags: list[int], clock: Clock, past: int) -> Iterator[tuple[int, Group]]:
    """(rank, group). Where there is no room for all, the groups of low rank go first."""
    amount, flags, knots, main = driver.amount, driver.flags, driver.knots, driver.main

    def group(make: Callable[[], np.ndarray], lag: int = 0) -> Group:
        return Group(make, driver.source, lag, flags is not None)

    near = [1, -1, 2] if driver.known and main.shape[1] <= 6 else []
    for lag in dict.fromkeys([*lags, *near]):
        yield 1 if lag in lags else 3, group(lambda lag=lag: _shift(main, lag), lag)
    if lags and amount is not None:
        yield 3, group(lambda: _bends(_shift(amount, lags[0]), knots[2::4]), lags[0])
    if flags is not None:
        yield 0, group(lambda: flags)
    if amount is not None and (driver.known or flags is not None):
        yield 0, group(lambda: amount)
    if not driver.known:
        return
    curve = main[:, :3]
    if amount is not None:
        curve = np.concatenate([amount, _bends(amount, knots[2::4])], axis=1)
        yield 2, group(lambda: _bends(amount, knots))
    within_day = clock.dated and clock.per_day > 1
    if within_day:
        yield 4, group(lambda: _cross(curve, clock.waves(1, 2)))
    if clock.dated and clock.per_day > 0.5:
        yield 5, group(lambda: curve * ((np.floor(clock.days) + 3) % 7 >= 5)[:, None])
    for at, steps in enumerate(np.array(O["slow"]) * clock.per_day if within_day else (2, 7)):
        if main.shape[1] > 1:
            break
        slow = _smooth(main, steps)
        if amount is not None and flags is None:
            slow = np.concatenate([slow, _bends(slow, knots[2::4])], axis=1)
        yield 4, group(lambda slow=slow: slow)
        if within_day and at < 2:
            yield 6, group(lambda slow=slow: _cross(slow, clock.waves(1, 2)))
    if clock.dated and amount is not None and past > YEAR * clock.per_day > 100:
        yield 7, group(lambda: _cross(curve, clock.waves(YEAR, 1)))


def build(drivers: list[Driver], lags: list[list[int]], clock: Clock, past: int, rows: int) -> Design:
    """As many groups as `rows` observations can carry."""
    ranked = [(1, group) for group in _rhythms(clock, past)]
    for driver, found in zip(drivers, lags, strict=True):
        ranked += _shapes(driver, found, clock, past)
    for one, other in combinations([driver for driver in drivers if driver.known][:8], 2):
        event = one.flags is not None or other.flags is not None
        ranked.append((5, Group(lambda a=one, b=other: _cross(a.main[:, :3], b.main[:, :3]), one.source, 0, event)))
    room, groups, parts = min(MAX_COLUMNS, rows // 3), [], []
    for rank, group in sorted(ranked, key=lambda entry: entry[0]):
        if (rank == 0 or room > 0) and ((part := group.make()).shape[1] <= room or rank == 0):
            groups.append(group)
            parts.append(np.broadcast_to(part, (len(drivers[0].main), *part.shape[1:])))
            room -= part.shape[1]
    index = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    about = (np.array([getattr(group, name) for group in groups])[index] for name in ("source", "lag", "event"))
    return Design(np.concatenate(parts, axis=1, dtype=np.float32), index, *about)
