"""The shapes that a covariate's effect may take, as groups of columns for a regression."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from .clock import YEAR, Clock
from .drivers import Driver

MAX_COLUMNS = 480
# rhythms: within a day or week, and within a month or year
WEEKLY = -1
YEARLY = -2
SLOW = (0.15, 0.6, 2.5)  # half-lives, in days, of the means through which a covariate acts on data finer than daily


@dataclass(frozen=True)
class Group:
    """Columns (series, columns, time) whose coefficients are expected to be of one size."""

    make: Callable[[], np.ndarray]
    source: int  # the covariate, or else a rhythm
    lag: int = 0
    event: bool = False  # whether the columns are 0 but on certain occasions


@dataclass(frozen=True)
class Design:
    columns: np.ndarray  # (series, columns, time) float32
    group: np.ndarray  # (columns,) from 0
    source: np.ndarray  # (columns,) as in `Group`
    lag: np.ndarray
    event: np.ndarray


def shift(values: np.ndarray, lag: int) -> np.ndarray:
    """Past the horizon a value is taken to last, unless it is an event of a single step."""
    shifted = values[..., (np.arange(values.shape[-1]) - lag).clip(0, values.shape[-1] - 1)]
    if lag < 0 and 2 * np.count_nonzero(values * shifted) < np.count_nonzero(values):
        shifted[..., lag:] = 0
    return shifted


def _bends(amount: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Hinges that open away from 0, so that a curve is straight unless the data bend it."""
    knots = np.unique(knots)[:, None]
    return np.maximum(np.where(knots < 0, np.float32(-1), np.float32(1)) * (amount - knots), 0)


def smooth(amount: np.ndarray, steps: float) -> np.ndarray:
    """The exponential mean of the values so far, with a half-life of `steps`."""
    # All series go through as one, which is far quicker, and each then loses what the one before it left.
    means = pd.Series(np.append(0, amount)).ewm(halflife=steps, adjust=False).mean().to_numpy()
    length = amount.shape[-1]
    left = 0.5 ** (np.arange(1, length + 1) / steps)
    own = means[1:].reshape(amount.shape) - means[:-1:length, None, None] * left
    return (own / (1 - left)).astype(np.float32)


def _cross(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    product = one[:, :, None] * other[:, None]
    return product.reshape(len(product), -1, product.shape[-1])


def _one_hot(codes: np.ndarray) -> np.ndarray:
    return (codes[:, None] == np.unique(codes)[:, None]).astype(np.float32)


def _rhythms(clock: Clock, past: int) -> Iterator[tuple[int, Group]]:
    """The usual day, week and year, without which a covariate would take the credit for them."""
    if not clock.dated or clock.per_day < 0.1:
        if 1 < clock.season <= past / 3:
            place = np.arange(clock.days.shape[1])[None] % clock.season
            yield 1, Group(partial(_one_hot, place), WEEKLY)
        return
    years = (clock.days[0, past - 1] - clock.days[0, 0]) / YEAR
    weekday = clock.weekday
    if clock.per_day > 0.5:
        yield 1, Group(partial(_one_hot, weekday), WEEKLY)
    if clock.per_day > 1:

        def day(count: int) -> np.ndarray:
            return clock.waves(1, min(count, int(clock.per_day // 2) + 1))

        yield 1, Group(partial(day, 12), WEEKLY)
        yield 1, Group(lambda: _cross(np.stack([weekday == 5, weekday == 6], axis=1), day(5)), WEEKLY)
        yield 1, Group(lambda: _cross(np.stack([weekday == 0, weekday == 4], axis=1), day(2)), WEEKLY)
        if years > 1:
            yield 1, Group(lambda: _cross(clock.waves(YEAR, 1), day(7)), WEEKLY)
            yield 1, Group(lambda: _cross(clock.waves(YEAR / 2, 1), day(5)), WEEKLY)
        return
    if years > 0.5:
        yield 3, Group(partial(clock.waves, YEAR / 12, 2 if clock.per_day > 0.5 else 1), YEARLY)
    if years > 1.1:
        yield 3, Group(partial(clock.bumps, 52), YEARLY)


def _shapes(driver: Driver, lags: list[int], clock: Clock, past: int) -> Iterator[tuple[int, Group]]:
    """(rank, group). Where there is no room for all, the groups of low rank go first."""
    amount = driver.amount
    flags = driver.flags
    knots = driver.knots
    main = driver.main

    def group(make: Callable[[], np.ndarray], lag: int = 0) -> Group:
        return Group(make, driver.source, lag, flags is not None)

    near = [1, -1, 2] if driver.known and main.shape[1] <= 6 else []
    for lag in dict.fromkeys([*lags, *near]):
        yield 1 if lag in lags else 3, group(partial(shift, main, lag), lag)
    if lags and amount is not None:
        yield 3, group(lambda: _bends(shift(amount, lags[0]), knots[2::4]), lags[0])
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
        yield 5, group(lambda: curve * (clock.weekday >= 5)[:, None])
    for at, steps in enumerate(np.array(SLOW) * clock.per_day if within_day else (2, 7)):
        if main.shape[1] > 1:
            break
        slow = smooth(main, steps)
        if amount is not None and flags is None:
            slow = np.concatenate([slow, _bends(slow, knots[2::4])], axis=1)
        yield 4, group(partial(np.asarray, slow))
        if within_day and at < 2:
            yield 6, group(partial(_cross, slow, clock.waves(1, 2)))
    if clock.dated and amount is not None and past > YEAR * clock.per_day > 100:
        yield 7, group(lambda: _cross(curve, clock.waves(YEAR, 1)))


def build(drivers: list[tuple[Driver, list[int]]], clock: Clock, past: int, rows: int) -> Design:
    """As many groups as `rows` observations can carry, of `drivers` that each come with their delays."""
    ranked = list(_rhythms(clock, past))
    for driver, found in drivers:
        ranked += _shapes(driver, found, clock, past)
    for one, other in combinations([driver for driver, _ in drivers if driver.known][:8], 2):
        event = one.flags is not None or other.flags is not None
        ranked.append((5, Group(partial(_cross, one.main[:, :3], other.main[:, :3]), one.source, 0, event)))
    room = min(MAX_COLUMNS, rows // 3)
    groups = []
    parts = []
    for rank, group in sorted(ranked, key=lambda entry: entry[0]):
        if (rank == 0 or room > 0) and ((part := group.make()).shape[1] <= room or rank == 0):
            groups.append(group)
            parts.append(np.broadcast_to(part, (len(drivers[0][0].main), *part.shape[1:])))
            room -= part.shape[1]
    index = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    about = (np.array([getattr(group, name) for group in groups])[index] for name in ("source", "lag", "event"))
    return Design(np.concatenate(parts, axis=1, dtype=np.float32), index, *about)
