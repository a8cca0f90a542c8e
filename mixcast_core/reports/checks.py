"""How far to trust a forecast: its backtest, and the anomalies in its history."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..detection.detect import SHORTEST, detect
from ..detection.models import DetectorModels
from ..detection.options import DetectOptions
from ..errors import InputError
from ..evaluation.backtest import backtest
from ..evaluation.options import BacktestOptions
from ..evaluation.windows import SHORTEST_HISTORY
from ..forecasting.options import PlanOptions
from ..forecasting.plan import Plan
from ..series.panel import Panel
from ..stats.arithmetic import divide
from .locating import positions_of, series_of
from .plans import flagged_steps
from .wording import Unit, amount, percent

WINDOWS = 3
SAME = 0.02  # errors that differ by less than this share are called the same
JUDGED_POINTS = 30_000  # of a table's latest history are searched for anomalies, which takes some seconds
FEWEST_JUDGED = 30  # of each series, however many there are
EVENT_COLUMNS = ["series", "first", "last", "kind", "peak_score", "actual", "expected", "during"]
_MODEL = "forecast"


@dataclass(frozen=True)
class Trial:
    """A backtest of a panel's series.

    Args:
        past: The past forecasts: `series`, `window`, `position` and `predictions`.
        errors: By series, the mean absolute `error`, the `naive_error`, and the mean absolute value, `size`.
        verdict: What they come to, in words.
    """

    past: pd.DataFrame
    errors: pd.DataFrame
    verdict: str

    @classmethod
    def empty(cls, count: int, verdict: str = "This forecast has not been checked against the past yet.") -> "Trial":
        past = pd.DataFrame(columns=["series", "window", "position", "predictions"])
        return cls(past, pd.DataFrame(np.nan, range(count), ["error", "naive_error", "size"]), verdict)


def backtest_options(panel: Panel, options: PlanOptions) -> BacktestOptions:
    """The forecast's own options, with as many windows as hold back at most half of the longest history."""
    windows = int(panel.series.lengths.max()) // (2 * options.horizon)
    shared = {name: getattr(options, name) for name in PlanOptions.described()}
    return BacktestOptions(**shared, windows=min(max(windows, 1), WINDOWS))


def against_naive(ratio: float, rival: str) -> str:
    """A sentence on the forecast's error over that of the `rival`."""
    if np.isnan(ratio) or abs(ratio - 1) <= SAME:
        return f"That is about as good as {rival}."
    if ratio < 1:
        return f"That beats {rival}, with {min(100 * (1 - ratio), 99 if ratio else 100):.0f} % less error."
    excess = f"with {100 * (ratio - 1):,.0f} % more error" if np.isfinite(ratio) else "which made no error"
    return f"That is worse than {rival}, {excess}."


def _verdict(errors: pd.DataFrame, totals: Panel, options: BacktestOptions, season: int, coverage: float) -> str:
    """Series of one column share a unit, so their errors are pooled. Otherwise the median series speaks for all."""
    errors = errors.dropna()
    if errors.empty:
        return "This forecast could not be checked, since the latest values are missing."
    unit = Unit.of(totals)
    is_pooled = len(totals.targets) == 1
    if is_pooled:
        errors = errors.mean().to_frame().T
    shares = (errors["error"] / errors["size"]).replace(np.inf, np.nan).dropna()
    share = percent(shares.median()) if len(shares) else ""
    if is_pooled:
        miss = f"{amount(errors['error'].item())} per {unit.one}" + (f" ({share})" if share else "") + " on average"
    else:
        miss = f"{share or '0'} in the typical series"
    steps = (options.windows - 1) * (options.step or options.horizon) + options.horizon
    tried = f"Tried on the last {unit.span(steps)}" + (f", {options.horizon:,} at a time" * (options.windows > 1))
    ratio = (errors["error"] / errors["naive_error"]).fillna(1).median()
    comparison = against_naive(ratio, f"repeating the last {unit.span(season)} (seasonal naive)")
    held = f" Its range held {100 * coverage:.0f} % of the values, where 80 % is right." if coverage >= 0 else ""
    return f"{tried}, the forecast was off by {miss}. {comparison}{held}"


def run_trial(plan: Plan, panel: Panel, totals: Panel, options: BacktestOptions) -> Trial:
    """Backtest `plan` step by step. `totals` are the series of `panel` as the plan sums them."""
    options = replace(options, sum_by=plan.options.sum_by, sum_over=None)
    count = len(totals.series)
    try:
        result = backtest({_MODEL: plan}, panel, options, without_covariates=False)
    except InputError as error:
        if totals.series.lengths.max() >= 2 * options.horizon + SHORTEST_HISTORY:
            return Trial.empty(count, f"This forecast could not be checked. {error}")
        length = Unit.of(panel).count(options.horizon)
        return Trial.empty(count, f"The history is too short to check a forecast of {length}. Try a shorter one.")
    rows = result.forecasts
    series = series_of(totals, rows)
    table = pd.DataFrame({"series": series, "position": positions_of(totals, series, rows, totals.time_name)})
    table = table.assign(**{name: rows[name].to_numpy() for name in ("model", "window", "actual", "predictions")})
    table["error"] = (table["actual"] - table["predictions"]).abs()
    own = table[table["model"] == _MODEL]
    errors = pd.DataFrame(index=range(count))
    errors["error"] = own["error"].groupby(own["series"]).mean()
    errors["naive_error"] = table[table["model"] != _MODEL].groupby("series")["error"].mean()
    errors["size"] = own["actual"].abs().groupby(own["series"]).mean()
    verdict = _verdict(errors, totals, options, result.season, result.overall.loc[_MODEL, "coverage"])
    return Trial(own[["series", "window", "position", "predictions"]], errors, verdict)


def error_ratios(errors: pd.DataFrame) -> np.ndarray:
    """Each series' error over seasonal naive's. It is NaN where that made none."""
    return divide(errors["error"].to_numpy(), errors["naive_error"].to_numpy(), np.nan)


def judged_steps(panel: Panel) -> int:
    """How much of the end of each history is searched for anomalies."""
    return max(JUDGED_POINTS // len(panel.series), FEWEST_JUDGED)


def find_events(panel: Panel, detector: DetectorModels, holidays: Any) -> pd.DataFrame:
    """The anomalies, as a live alert would have found them. The `first` and `last` of each are positions.

    `during` names a 0/1 column of the plan, such as a promotion, that was set at the time and so may account for it.
    """
    series = panel.series
    if (series.observed_counts() * panel.is_real).max() < SHORTEST:
        return pd.DataFrame(columns=EVENT_COLUMNS)
    since = None
    if (steps := judged_steps(panel)) < series.lengths.max():
        since = panel.times(np.arange(len(series)), (series.lengths - steps).clip(0)).max()
    options = DetectOptions(causal=True, since=since, holidays=holidays, on_error="skip")
    found = detect(detector, replace(panel, covariates=None), options).events
    found = found[found["kind"] != "silent"].reset_index(drop=True)  # a stopped feed has a mark of its own
    rows = series_of(panel, found)
    firsts = positions_of(panel, rows, found, "start")
    lasts = positions_of(panel, rows, found, "end")
    flags = flagged_steps(panel)
    during = [
        next((name for name, steps in flags.items() if steps[item][first : last + 1].all()), "")
        for item, first, last in zip(rows // len(panel.targets), firsts, lasts, strict=True)
    ]
    return found.assign(series=rows, first=firsts, last=lasts, during=during)[EVENT_COLUMNS]
