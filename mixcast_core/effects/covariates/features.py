"""The shapes that a covariate's effect may take, as groups of columns for a regression."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from itertools import combinations

import numpy as np

from ...stats.smoothing import exponential_mean
from ..clock import SATURDAY, YEAR, Clock
from ..settings import CovariateSettings
from .regressors import Regressor

# The sources of the columns that belong to no covariate: the usual day and week, and the usual month and year.
WEEKLY = -1
YEARLY = -2
ROWS_PER_COLUMN = 3
MOST_CROSSED = 8  # covariates that are multiplied by each other
MOST_CROSSED_FLAGS = 3  # of one covariate's categories
FEW_KNOTS = np.s_[2::4]  # three of `KNOTS`, for a curve that is multiplied by something
STEP_KNOTS = np.s_[2:-1:2]  # five, for thresholds
STEEPNESS = 4  # of a threshold, for each standard deviation
MONDAY = 0
FRIDAY = 4


class Rank(IntEnum):
    """Where there is no room for all groups, the earlier ones go first. The first always do."""

    LINE = 0
    PATTERN = 1
    CURVE = 2
    EXTRA = 3
    MEAN = 4
    PRODUCT = 5
    DETAIL = 6


@dataclass(frozen=True)
class Group:
    """Columns (series, columns, time) whose coefficients are expected to be of one size."""

    rank: Rank
    make: Callable[[], np.ndarray]
    source: int  # the covariate, `WEEKLY` or `YEARLY`
    lag: int = 0
    event: bool = False  # whether the columns are 0 but on certain occasions
    partner: int | None = None  # the other covariate of a product


@dataclass(frozen=True)
class Design:
    columns: np.ndarray  # (series, columns, time) float32
    group: np.ndarray  # (columns,) from 0
    source: np.ndarray  # (columns,) as in `Group`
    partner: np.ndarray  # the same as `source`, but in a product
    lag: np.ndarray
    event: np.ndarray


def _shift(values: np.ndarray, lag: int) -> np.ndarray:
    """Past the horizon a value is taken to last, unless it is an event of a single step."""
    shifted = values[..., (np.arange(values.shape[-1]) - lag).clip(0, values.shape[-1] - 1)]
    if lag < 0 and 2 * np.count_nonzero(values * shifted) < np.count_nonzero(values):
        shifted[..., lag:] = 0
    return shifted


def _hinges(amount: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """A hinge basis that opens away from 0, so that a curve is straight unless the data bend it."""
    knots = np.unique(knots)[:, None]
    return np.maximum(np.where(knots < 0, np.float32(-1), np.float32(1)) * (amount - knots), 0)


def _curve(amount: np.ndarray, knots: np.ndarray) -> np.ndarray:
    return np.concatenate([amount, _hinges(amount, knots[FEW_KNOTS])], axis=1)


def _steps(regressor: Regressor) -> np.ndarray:
    """Smooth thresholds of an amount."""
    return np.tanh(STEEPNESS * (regressor.main - regressor.knots[STEP_KNOTS, None]))


def _cross(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    product = one[:, :, None] * other[:, None]
    return product.reshape(len(product), -1, product.shape[-1])


def _one_hot(codes: np.ndarray) -> np.ndarray:
    return (codes[:, None] == np.unique(codes)[:, None]).astype(np.float32)


def _patterns(clock: Clock, past: int) -> Iterator[Group]:
    """The usual day, week and year, without which a covariate would take the credit for them."""
    if not clock.dated or clock.per_day < 0.1:  # coarser than weekly
        if 1 < clock.season <= past / 3:
            yield Group(Rank.PATTERN, partial(_one_hot, np.arange(clock.days.shape[1])[None] % clock.season), WEEKLY)
        return
    years = (clock.days[0, past - 1] - clock.days[0, 0]) / YEAR
    weekday = clock.weekday
    if clock.has_weekdays:
        yield Group(Rank.PATTERN, partial(_one_hot, weekday), WEEKLY)
    if not clock.has_hours:
        if years > 0.5:
            yield Group(Rank.EXTRA, partial(clock.waves, YEAR / 12, 2 if clock.has_weekdays else 1), YEARLY)
        if years > 1.1:
            yield Group(Rank.EXTRA, partial(clock.tents, 52), YEARLY)
        return
    most = min(12, int(clock.per_day // 2) + 1)
    day = clock.waves(1, most)
    yield Group(Rank.PATTERN, lambda: day, WEEKLY)
    # What changes the day's pattern, and the harmonics of the day that it changes.
    changes = [
        (_one_hot(weekday.clip(SATURDAY - 1))[:, 1:], 5),
        (np.stack([weekday == MONDAY, weekday == FRIDAY], 1), 2),
    ]
    changes += [(clock.waves(YEAR, 1), 7), (clock.waves(YEAR / 2, 1), 5)] if years > 1 else []
    for columns, harmonics in changes:
        yield Group(Rank.PATTERN, partial(_cross, columns, day[:, np.arange(2 * most) % most < harmonics]), WEEKLY)


def _shapes(regressor: Regressor, clock: Clock, past: int, settings: CovariateSettings) -> Iterator[Group]:
    amount = regressor.amount
    flags = regressor.flags
    knots = regressor.knots if settings.curves else regressor.knots[:0]
    main = regressor.main
    lags = regressor.lags
    group = partial(Group, source=regressor.source, event=flags is not None)

    for lag in lags:
        yield group(Rank.PATTERN, partial(_shift, main, lag), lag=lag)
    if lags and amount is not None:
        yield group(Rank.EXTRA, lambda: _hinges(_shift(amount, lags[0]), knots[FEW_KNOTS]), lag=lags[0])
    if flags is not None:
        yield group(Rank.LINE, lambda: flags)
    if amount is not None and (regressor.known or flags is not None):
        yield group(Rank.LINE, lambda: amount)
    if not regressor.known:
        return
    if amount is not None:
        yield group(Rank.CURVE, lambda: _hinges(amount, knots))
    curve = main[:, :MOST_CROSSED_FLAGS] if amount is None else _curve(amount, knots)
    time_of_day = clock.waves(1, 2) if clock.has_hours and settings.interactions else None
    if time_of_day is not None:
        yield group(Rank.MEAN, partial(_cross, curve, time_of_day))
    if clock.has_weekdays and settings.interactions:
        yield group(Rank.PRODUCT, lambda: curve * (clock.weekday >= SATURDAY)[:, None])
    in_days = np.multiply(settings.half_lives_in_days, clock.per_day)
    half_lives = in_days if clock.has_hours else settings.half_lives_in_steps
    for half_life in half_lives if main.shape[1] == 1 else ():
        mean = exponential_mean(main, half_life)
        mean = _curve(mean, knots) if flags is None else mean
        yield group(Rank.MEAN, partial(np.asarray, mean))
        if time_of_day is not None and half_life < clock.per_day:
            yield group(Rank.DETAIL, partial(_cross, mean, time_of_day))
    if settings.interactions and clock.has_weekdays and amount is not None and past > YEAR * clock.per_day:
        yield group(Rank.DETAIL, lambda: _cross(curve, clock.waves(YEAR, 1)))


def _products(one: Regressor, other: Regressor, has_thresholds: bool) -> Iterator[Group]:
    is_event = one.flags is not None or other.flags is not None
    group = partial(Group, source=one.source, event=is_event, partner=other.source)
    yield group(Rank.PRODUCT, lambda: _cross(one.main[:, :MOST_CROSSED_FLAGS], other.main[:, :MOST_CROSSED_FLAGS]))
    if has_thresholds and not is_event:
        yield group(Rank.DETAIL, lambda: _cross(_steps(one), _steps(other)))


def build(regressors: list[Regressor], clock: Clock, past: int, rows: int, settings: CovariateSettings) -> Design:
    """As many groups as `rows` observations can carry."""
    offered = list(_patterns(clock, past))
    for regressor in regressors:
        offered += _shapes(regressor, clock, past, settings)
    crossed = [regressor for regressor in regressors if regressor.known and settings.interactions][:MOST_CROSSED]
    for one, other in combinations(crossed, 2):
        offered += _products(one, other, past >= settings.steps_for_thresholds)
    room = min(settings.most_columns, rows // ROWS_PER_COLUMN)
    groups = []
    parts = []
    for group in sorted(offered, key=lambda group: group.rank):
        if group.rank != Rank.LINE and room <= 0:
            break
        part = group.make()
        if group.rank == Rank.LINE or 0 < part.shape[1] <= room:
            groups.append(group)
            parts.append(np.broadcast_to(part, (len(regressors[0].main), *part.shape[1:])))
            room -= part.shape[1]
    index = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    return Design(
        columns=np.concatenate(parts, axis=1, dtype=np.float32),
        group=index,
        source=np.array([group.source for group in groups])[index],
        partner=np.array([group.source if group.partner is None else group.partner for group in groups])[index],
        lag=np.array([group.lag for group in groups])[index],
        event=np.array([group.event for group in groups])[index],
    )
