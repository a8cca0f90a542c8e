"""The yearly shape, learned for the table, for each kind of series and for each series, as far as the evidence goes.

It is a classical decomposition of the logarithms of weekly, or coarser, means. What is left after the trend is split
into bands from quick to slow, and each band's mean over the years is shrunk by its reliability (a Wiener filter):
the share of its variance that different years, and different series, agree on.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..stats.arithmetic import divide, nanmean
from ..stats.order import lower_quantile, median
from ..stats.shrinkage import james_stein
from ..stats.smoothing import moving_average
from .adjustment import is_positive, mean_or_zero
from .clock import WEEK, YEAR
from .settings import YearSettings

WEEKS = YEAR / WEEK
PAD = 0.05  # of a series' mean, which is added before the logarithm
_SIGNED_SWING = 0.3  # what the standard deviation of a series with negative values counts as, in logarithms
_WHOLE_BIN = 0.8  # the share of its steps that a week needs for its mean to count
_CALM_YEAR = 0.3  # the quantile of the years' distances from their median that is a calm year's
_FEWEST_HALF_YEARS = 4  # that show whether a growth is steady
_STEADINESS = 2  # times their standard deviation, which a growth must exceed
_ONE_YEAR = 0.9999  # a leverage that is 1 but for rounding
_TINY = 1e-12


@dataclass(frozen=True)
class Years:
    """How the steps of a series make bins, which are weeks or longer, and the bins a year."""

    steps_per_year: float

    @property
    def bin_steps(self) -> int:
        return max(round(self.steps_per_year / WEEKS), 1)

    @property
    def bins(self) -> float:
        return self.steps_per_year / self.bin_steps

    @property
    def phases(self) -> int:
        return round(self.bins)

    @property
    def has_weeks(self) -> bool:
        return self.phases == round(WEEKS)

    def lag(self, years: np.ndarray) -> np.ndarray:
        """The whole bins that come nearest to so many years, which keeps the weekdays in line."""
        return np.round(years * self.bins).astype(int)


@dataclass(frozen=True)
class YearlyShape:
    """The shape at each phase of the year, where phase 0 is the bin after the histories."""

    years: Years
    values: np.ndarray  # (series, phases), in logarithms
    growth: np.ndarray  # (series,): in logarithms, for each year
    pad: np.ndarray  # (series,): `PAD`, as a share of the level that the shape's 0 stands for
    unit: np.ndarray  # (series,): for a series with negative values, the amount that 1 stands for. Else 0

    def at(self, rows: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The `values` at (rows, steps), counted from the end of the histories, by linear interpolation."""
        years = self.years
        place = (steps + 0.5) / years.bin_steps - 0.5
        phase = place - years.lag(np.floor((place + 0.5) / years.bins))
        below = np.floor(phase).astype(int)
        low = self.values[rows[:, None], below % years.phases]
        high = self.values[rows[:, None], (below + 1) % years.phases]
        return low + (phase - below) * (high - low)


@dataclass(frozen=True)
class _Mean:
    """The weighted mean over the years of (units, bands, years, phases)."""

    values: np.ndarray  # (units, bands, phases)
    leverage: np.ndarray  # the same: 1 over the effective number of years, or 0 where there is none
    noise: np.ndarray  # (units, bands, 1): the variance between years
    scatter: np.ndarray  # (units, bands, phases): the same at each phase alone, and infinite where one year saw it

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray) -> "_Mean":
        weights = np.where(np.isnan(values), 0, weights)
        weights = divide(weights, weights.sum(2, keepdims=True), 0)
        values = np.nan_to_num(values)
        mean = (weights * values).sum(2)
        leverage = (weights**2).sum(2)
        squares = (weights * (values - mean[:, :, None]) ** 2).sum(2)
        freedom = np.where((leverage > 0) & (leverage < _ONE_YEAR), 1 - leverage, 0)
        noise = divide(squares.sum(2), freedom.sum(2), 0)[..., None]
        return cls(mean, leverage, noise, divide(squares, freedom, np.inf))

    def shrunk(self, signal: np.ndarray, noise: np.ndarray, peak_z: float) -> np.ndarray:
        """The shape, for these variances of the true one and of one year.

        A narrow peak adds little to the variance of a band, so a phase that is `peak_z` standard errors high stays too.
        """
        peak = self.values**2 - peak_z**2 * (np.maximum(self.scatter, noise) + _TINY) * self.leverage.clip(_TINY)
        signal = np.maximum(signal, peak)
        return self.values * divide(signal, signal + noise * self.leverage, 0)


def _trend(values: np.ndarray, period: int) -> np.ndarray:
    """The centred mean of a year. Each end is first extended by its last year, at its recent yearly growth.

    NaN for a series that has too few bins a year apart to show any growth.
    """
    half = period // 2
    growth = values[:, period:] - values[:, :-period]
    rank = np.cumsum(~np.isnan(growth), axis=1)
    early = nanmean(np.where(rank <= half, growth, np.nan), 1, np.nan, keepdims=True)
    late = nanmean(np.where(rank > rank[:, -1:] - half, growth, np.nan), 1, np.nan, keepdims=True)
    padded = np.pad(values, ((0, 0), (half, half)), constant_values=np.nan)
    extended = padded.copy()
    np.copyto(extended[:, period:], padded[:, :-period] + late, where=np.isnan(extended[:, period:]))
    np.copyto(extended[:, :-period], padded[:, period:] - early, where=np.isnan(extended[:, :-period]))
    trend = moving_average(extended, half) * (2 * half + 1) + moving_average(extended, half - 1) * (2 * half - 1)
    return np.where(12 * rank[:, -1:] >= period - WEEK, trend[:, half:-half] / (4 * half), np.nan)


def _steady_growth(values: np.ndarray, period: int, years: int) -> np.ndarray:
    """The mean yearly growth of the last `years`, with James-Stein shrinkage by how much their half-years differ."""
    half = period // 2
    growth = values[:, period:] - values[:, :-period]
    latest = np.pad(growth, ((0, 0), (2 * years * half, 0)), constant_values=np.nan)[:, growth.shape[1] :]
    halves = nanmean(latest.reshape(len(values), 2 * years, half), 2, np.nan)
    count = (~np.isnan(halves)).sum(1)
    mean = nanmean(halves, 1, 0)
    squares = np.nansum((halves - mean[:, None]) ** 2, axis=1)
    variance = divide(squares, np.where(count >= _FEWEST_HALF_YEARS, count - 1, 0), np.inf)
    return mean * james_stein(mean / (_STEADINESS * np.sqrt(variance + _TINY)))


def _bands(values: np.ndarray, phases: int) -> tuple[np.ndarray, np.ndarray]:
    """((series, bands, time) that add up to `values`, about how many free values each band has in a year)."""

    def keeping_gaps(smooth: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(values), np.nan, smooth)

    smooth = keeping_gaps((3 * moving_average(values, 1) + values) / 4)  # with weights 1, 2, 1
    if phases <= 24:
        return np.stack([values - smooth, smooth], 1), phases / np.array([[2], [3]])
    slow = keeping_gaps(moving_average(moving_average(smooth, 4), 2))  # over about a quarter
    return np.stack([values - smooth, smooth - slow, slow], 1), phases / np.array([[2], [6], [16]])


def _year_weights(by_year: np.ndarray, settings: YearSettings) -> np.ndarray:
    """(series, 1, years, 1): less for older years, and for those that are unlike the others."""
    count = by_year.shape[1]
    weights = np.tile(settings.decay ** np.arange(count), (len(by_year), 1))
    if count > 2 and np.isfinite(settings.outlying_year):
        typical = median(by_year.swapaxes(1, 2)).swapaxes(1, 2)
        distance = nanmean((by_year - typical) ** 2, 2, np.nan) + _TINY
        weights *= np.nan_to_num(
            np.minimum(settings.outlying_year * lower_quantile(distance, _CALM_YEAR) / distance, 1)
        )
    return weights[:, None, :, None].astype(np.float32)


def _group_shapes(
    values: np.ndarray, weights: np.ndarray, group: np.ndarray, freedom: np.ndarray, settings: YearSettings
) -> np.ndarray:
    """Each series' multiple of its group's shape. A shape seen once counts if series agree."""
    order = np.argsort(group, kind="stable")
    starts = np.flatnonzero(np.diff(group[order], prepend=-1))

    def total(terms: np.ndarray) -> np.ndarray:
        return np.add.reduceat(terms[order], starts, dtype=float)

    size = nanmean(values**2, (2, 3), np.nan, keepdims=True)
    typical = median(size[..., 0, 0].T)[..., None]
    precision = np.nan_to_num(~np.isnan(values) / (np.maximum(size, typical) + _TINY)).astype(float)
    mass = total(precision)
    mean = divide(total(precision * np.nan_to_num(values)), mass, np.nan)
    mean[total(precision > 0) < settings.least_group] = np.nan
    sampling = divide(total(np.nan_to_num(precision * (values - mean[group])) ** 2), mass**2 - total(precision**2), 0)
    sampling = nanmean(np.where(np.isnan(mean), np.nan, sampling), (2, 3), 0)[..., None]

    shared = _Mean.of(mean, divide(total(precision * weights), mass, 0))
    shared = replace(shared, scatter=np.nan_to_num(shared.scatter, posinf=0))  # so that a peak seen once can count
    noise = np.maximum(shared.noise, sampling)
    chance = mean_or_zero(noise * shared.leverage) * (1 + settings.group_margin * np.sqrt(2 / freedom))
    shape = shared.shrunk((mean_or_zero(shared.values**2) - chance).clip(0), noise, settings.peak_z)[group]

    # The multiple is the slope of a ridge regression on the group's shape.
    own = _Mean.of(values, weights)
    common = np.where(own.leverage > 0, shared.values[group], 0)
    loading = np.ones((len(values), 1, 1))
    for _ in range(2 if settings.loading_spread else 0):
        misfit = ((own.values - loading * common) ** 2).sum(2, keepdims=True) / freedom + _TINY
        information = (shape * common / misfit).sum((1, 2), keepdims=True) + settings.loading_spread**-2
        loading = (1 + (shape * (own.values - common) / misfit).sum((1, 2), keepdims=True) / information).clip(0)
    return loading * shape


def _own_shapes(values: np.ndarray, weights: np.ndarray, freedom: np.ndarray, settings: YearSettings) -> np.ndarray:
    """Each series' own shape. Only the phases that were seen in two years say how reliable it is."""
    own = _Mean.of(values, weights)
    is_repeated = np.isfinite(own.scatter)
    chance = mean_or_zero(np.where(is_repeated, own.noise * own.leverage, np.nan)) + _TINY
    ratio = mean_or_zero(np.where(is_repeated, own.values**2, np.nan)) / chance  # an F statistic
    margin = settings.own_margin * np.sqrt(divide(np.array(2.0), freedom * is_repeated.mean(2, keepdims=True), np.inf))
    strength = (ratio - 1 - margin).clip(0)
    return own.shrunk(strength * chance, own.noise, settings.peak_z)


def _lend(shape: np.ndarray, has_year: np.ndarray, groups: list[np.ndarray]) -> None:
    """In place: a series without a year takes the mean shape of the group that agrees most, as far as it agrees."""
    best = np.zeros(len(shape))
    for group in groups:
        for number in np.unique(group[~has_year]):
            peers = shape[has_year & (group == number)]
            if len(peers) < 2 or not peers.any():
                continue
            mean = peers.mean(0)
            agreement = 1 - divide(peers.var(0, ddof=1).mean(), (mean**2).mean(), 1)
            takers = ~has_year & (group == number) & (agreement > best)
            shape[takers] = agreement * mean
            best[takers] = agreement


def fit_yearly_shape(
    history: np.ndarray, years: Years, groups: list[np.ndarray], settings: YearSettings
) -> YearlyShape | None:
    """Of (series, time), whose columns are the same times for all. None if no series has a shape.

    Args:
        groups: Ways to group the series, coarsest first. Each numbers them from 0.
    """
    history = history[:, -int(settings.years * years.steps_per_year) :]
    if history.shape[1] < settings.least_years * years.steps_per_year - 0.5:
        return None
    padded = np.pad(history, ((0, 0), (-history.shape[1] % years.bin_steps, 0)), constant_values=np.nan)
    by_bin = padded.reshape(len(history), -1, years.bin_steps)
    counts = (~np.isnan(by_bin)).sum(2)
    means = np.where(counts > _WHOLE_BIN * counts.max(1, keepdims=True), nanmean(by_bin, 2, np.nan), np.nan)
    level = mean_or_zero(means)
    unit = np.where(is_positive(history), 0, mean_or_zero(np.abs(means - level))[:, 0] / _SIGNED_SWING)
    logs = np.log(divide(means.clip(0), level, np.nan) + PAD)
    logs = np.where(unit[:, None] > 0, divide(means - level, unit[:, None], np.nan), logs)
    if logs.shape[1] <= years.phases:
        return None
    detrended = (logs - _trend(logs, years.phases)).astype(np.float32)

    back = years.lag(np.arange(1, np.ceil(logs.shape[1] / years.bins) + 1))
    places = logs.shape[1] - back[:, None] + np.arange(years.phases)  # (years, phases), the latest year first

    def by_year(values: np.ndarray) -> np.ndarray:
        return np.where(places >= 0, values.take(places, axis=-1, mode="clip"), np.nan)

    weights = _year_weights(by_year(detrended), settings)
    bands, freedom = _bands(detrended, years.phases)
    bands = by_year(bands)
    shape = np.zeros((*bands.shape[:2], years.phases), np.float32)
    for group in groups if len(history) >= settings.least_group else []:
        shape += _group_shapes(bands - shape[:, :, None], weights, group, freedom, settings)
    shape += _own_shapes(bands - shape[:, :, None], weights, freedom, settings)
    has_year = ~np.isnan(detrended).all(1)
    total = shape.sum(1, dtype=float) * has_year[:, None]
    _lend(total, has_year, groups)
    growth = _steady_growth(logs, years.phases, settings.growth_years)
    pad = PAD * np.exp(-nanmean(logs, 1, 0)) * has_year
    if years.bin_steps > 1:  # so that lines drawn between the weeks have those weeks' means
        total += (2 * total - np.roll(total, 1, 1) - np.roll(total, -1, 1)) / 8
    return YearlyShape(years, total, growth, pad, unit) if total.any() else None
