"""The calendar of monthly and quarterly data: the length of each period, its working days, and the moving feasts.

These are the regressors of seasonal adjustment programs such as X-13. They are fitted to the changes from period to
period, by forward stagewise regression with Huber's loss, and the slopes of a table's series are pooled.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...series.calendar import DAY, Months, weekday_of
from ...series.panel import Panel
from ...series.ragged import Ragged
from ...stats.arithmetic import divide, nanmean
from ...stats.order import median
from ...stats.shrinkage import james_stein, random_effects
from ..adjustment import CalendarEffects, Effect, Finding, ends, is_positive, mean_or_zero, write_ends
from ..clock import MONTH_TICKS, end_ticks, local_times
from ..settings import PeriodSettings
from .feasts import feasts
from .listed import Holidays
from .stagewise import FEWEST_POOLED

_WINDOWS = {"the weeks before": (-21, -1), "the days around": (-7, 7), "the weeks from": (0, 20)}  # in days
_EASTER_WINDOWS = {"the days around": (-3, 1)}  # besides those: from Maundy Thursday to Easter Monday
_HUBER = 2.0  # deviations beyond which a change counts no further
_MAD_TO_DEVIATION = 1.48
_LEAST_NOISE = 1e-4  # of a change in the logarithm
_LEAST_SPREAD = 0.1  # of the table's slope, by which its series differ
_LEAST_VARIATION = 1e-6  # the sum of squares below which a regressor is the same in every year
_YEARS = range(1700, 4000)
_MID_MONTH = 15


@dataclass(frozen=True)
class _Regressor:
    name: str
    values: np.ndarray  # (periods,)
    is_feast: bool = False


def applies(panel: Panel) -> bool:
    return isinstance(panel.calendar, Months) and panel.calendar.step in (MONTH_TICKS, 3 * MONTH_TICKS)


def _edges(panel: Panel, row: int, past: int, horizon: int) -> np.ndarray:
    """The first day of each period, and of the one after them.

    A quarter's date names its last month if it is late in the month, or in March, June, September or December.
    """
    months = panel.calendar.step // MONTH_TICKS
    last = np.datetime64(int(local_times(panel, np.array([row]), 1, 0)[0, 0] // DAY), "D")
    names_last_month = last.item().day > _MID_MONTH or last.item().month % 3 == 0
    first_month = last.astype("datetime64[M]") - (months - 1) * names_last_month
    return (first_month + months * np.arange(1 - past, horizon + 2)).astype("datetime64[D]").astype(int)


def _regressors(edges: np.ndarray, holidays: Holidays | None, search: bool) -> Iterator[_Regressor]:
    """The log of each period's length, and the shares of its days that are of some kind."""
    days = np.arange(edges[0], edges[-1])
    lengths = np.diff(edges)
    first_year, last_year = (
        int(day.astype("datetime64[D]").astype("datetime64[Y]").astype(int)) + 1970 for day in edges[[0, -1]]
    )
    if first_year not in _YEARS or last_year not in _YEARS:
        return

    def share(flags: np.ndarray) -> np.ndarray:
        return np.add.reduceat(flags.astype(float), edges[:-1] - edges[0]) / lengths

    is_weekday = ~np.isin(weekday_of(days), holidays.weekend if holidays else Holidays.weekend)
    calendars = {"weekdays": is_weekday} if search else {}
    if holidays:
        is_holiday = np.isin(days, list(holidays.between(first_year, last_year)))
        calendars["working days"] = is_weekday & ~is_holiday
        yield _Regressor(holidays.label, share(is_holiday), is_feast=True)
    for name, is_worked in calendars.items():
        yield _Regressor(f"the number of {name}", np.log(np.maximum(share(is_worked) * lengths, 1)))
        yield _Regressor(f"the share of {name}", share(is_worked))
    if not search:
        return
    yield _Regressor("the length of the period", np.log(lengths))
    for feast, firsts in feasts(first_year, last_year).items():
        for name, (first, last) in [*_WINDOWS.items(), *(_EASTER_WINDOWS.items() if "Easter" in feast else ())]:
            yield _Regressor(
                f"{name} {feast}", share(np.isin(days, firsts[:, None] + np.arange(first, last + 1))), True
            )


def _less_season(values: np.ndarray, season: int, robust: bool = False) -> np.ndarray:
    """(rows, time) less the mean, or the median, of each place in a cycle of `season` steps."""
    count, length = values.shape
    cycles = np.pad(values, ((0, 0), (0, -length % season)), constant_values=np.nan).reshape(count, -1, season)
    centre = median(cycles.swapaxes(1, 2)).swapaxes(1, 2) if robust else mean_or_zero(cycles, 1)
    return (cycles - centre).reshape(count, -1)[:, :length]


def _slopes(changes: np.ndarray, regressor: np.ndarray, season: int) -> tuple[np.ndarray, np.ndarray]:
    """(slope, standard error) of each row of `changes` on the same row of `regressor`, beside a seasonal mean."""
    x = _less_season(np.where(np.isnan(changes), np.nan, regressor), season)
    information = np.nansum(x**2, axis=1)
    information[information < _LEAST_VARIATION] = 0
    count = (~np.isnan(x)).sum(1)
    freedom = count - np.minimum(count, season) - 1
    slope = divide(np.nansum(x * changes, axis=1), information, 0)
    for _ in range(2):
        errors = _less_season(changes - slope[:, None] * x, season, robust=True)
        bound = (
            _HUBER * _MAD_TO_DEVIATION * np.fmax(median(np.where(errors == 0, np.nan, np.abs(errors))), _LEAST_NOISE)
        )
        errors = errors.clip(-bound, bound)
        slope += divide(np.nansum(x * errors, axis=1), information, 0)
    variance = np.maximum(divide(np.nansum(errors**2, axis=1), freedom, np.inf), _LEAST_NOISE**2)
    # Neighbouring changes share a value, and so its error. That matters where the regressor, too, goes up and down.
    products = [divide(np.nansum(part[:, 1:] * part[:, :-1], 1), np.nansum(part**2, 1), 0) for part in (x, errors)]
    variance *= np.maximum(1 + 2 * products[0] * products[1], 1)
    return slope, np.sqrt(divide(variance, information, np.inf))


def _fit(
    changes: np.ndarray, regressors: list[_Regressor], end: int, season: int, settings: PeriodSettings
) -> Iterator[tuple[_Regressor, np.ndarray, np.ndarray]]:
    """(regressor, slopes, their standard errors), the most telling first. Only the table's mean has to prove it.

    The `changes` end after the regressors' first `end` periods.
    """
    steps = np.diff([regressor.values[end - changes.shape[1] - 1 : end] for regressor in regressors], axis=1)
    feast_z = settings.least_z_feast if season > 1 else np.inf  # or a feast would stand in for its month's season
    least_z = np.array([feast_z if one.is_feast else settings.least_z_days for one in regressors])
    while True:
        centred = _less_season(changes, season, robust=True)
        noise = np.fmax(median(np.where(centred == 0, np.nan, np.abs(centred))), _LEAST_NOISE)
        weights = ~np.isnan(changes) / np.maximum(noise, np.median(noise)) ** 2
        mean = divide(np.nansum(weights * _less_season(changes, season), axis=0), weights.sum(0), np.nan)
        slopes, std_errors = _slopes(np.broadcast_to(mean, steps.shape), steps, season)
        z = np.abs(slopes) / std_errors
        best = int(np.argmax(z * (z > least_z)))
        if z[best] <= least_z[best]:
            return
        slopes, std_errors = _slopes(changes, steps[best], season)
        if np.isfinite(std_errors).sum() >= FEWEST_POOLED:
            slopes, std_errors = random_effects(slopes, std_errors, _LEAST_SPREAD)
        slopes *= james_stein(z[best])
        yield regressors[best], slopes, np.nan_to_num(std_errors, posinf=0)
        changes = changes - slopes[:, None] * steps[best]
        least_z[best] = np.inf


def find_period_effects(
    panel: Panel, horizon: int, holidays: Holidays | None, search: bool, settings: PeriodSettings
) -> CalendarEffects:
    """As `find_calendar_effects`. Only series that are never negative have such effects, which are factors."""
    series = panel.series
    per_year = panel.calendar.season
    every = np.arange(len(series))
    behind = (end_ticks(panel, every).max() // MONTH_TICKS - end_ticks(panel, every) // MONTH_TICKS) * per_year // 12
    past = int(min((series.lengths + behind).max(), settings.years * per_year))
    none = CalendarEffects(series, Effect.none(len(series), horizon))
    aligned = series.windows(every, series.lengths + behind - past, past)  # so that a column is one period
    rows = np.flatnonzero(is_positive(aligned) & (aligned > 0).any(1))
    if past < settings.least_periods or not len(rows):
        return none
    # The regressors reach back over the whole of every history, so that no seam is left in it.
    whole = int((series.lengths + behind).max())
    regressors = list(_regressors(_edges(panel, int(behind.argmin()), whole, horizon), holidays, search))
    if not regressors:
        return none
    positive = np.where(aligned[rows] > 0, aligned[rows], np.nan)
    changes = np.log(positive[:, 1:] / positive[:, :-1])
    season = per_year if past >= settings.seasonal_years * per_year else 1

    log_factor = np.zeros((len(rows), whole + horizon))
    variance = np.zeros(log_factor.shape)
    findings = []
    for regressor, slopes, std_errors in _fit(changes, regressors, whole, season, settings):
        values = regressor.values - regressor.values.mean()
        log_factor += np.outer(slopes, values)
        variance += np.outer(std_errors, _less_season(values[None], season)[0]) ** 2
        findings.append(Finding(regressor.name, rows, np.full(len(rows), np.nan), bool(np.ptp(values[whole - 1 :]))))
    if not findings:
        return none
    own_steps = (np.arange(whole + horizon) - behind[rows, None]).clip(0)
    factor = np.exp(np.take_along_axis(log_factor, own_steps, axis=1))
    history = ends(series, whole, rows) / factor[:, :whole]
    rest = Ragged(series.values.astype(float), series.offsets)
    write_ends(rest, rows, history)
    level = nanmean(history[:, -per_year:], 1, 0, keepdims=True)
    deviation = level * np.sqrt(np.take_along_axis(variance, own_steps[:, whole:], axis=1))
    none.effect.set(rows, Effect(factor[:, whole:], np.zeros(deviation.shape), deviation))
    return CalendarEffects(rest, none.effect, findings)
