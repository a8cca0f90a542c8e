"""Backtests: forecasts from rolling origins, each made from the history before its origin alone."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..errors import InputError
from ..files.output import with_text_times
from ..pipelines.base import log_notes
from ..pipelines.engine import Engine
from ..pipelines.forecasters import DECILES, as_forecaster
from ..pipelines.forecasting import as_pipeline
from ..pipelines.outcome import Members
from ..pipelines.plan import Plan
from ..pipelines.steps import as_predict, chain
from ..pipelines.totals.groups import Groups, find_groups
from ..pipelines.totals.periods import find_periods
from ..pipelines.totals.summing import add_plainly
from ..series.calendar import Fixed, OpenHours
from ..series.frames import Layout, any_panel
from ..series.panel import Panel
from . import baseline, metrics
from .scoring import Scored, report
from .windows import SHORTEST_HISTORY, Window, observed_before

WITHOUT = "{} without covariates"
_INHERITED = ("calendar_effects", "holidays", "bounds", "floor_at_zero", "clean")  # from a pipeline's own defaults


@dataclass(frozen=True, repr=False)
class BacktestResult:
    """Scores are MASE, WQL, MAE, sMAPE, and the coverage of the 10-90 % interval.

    Args:
        overall: One row per model, indexed by its name. With covariates, each has a row "NAME without covariates" too.
        per_series: One row per model and series, or total across series.
        forecasts: One row per model, series, window and step or period, with the `actual` value.
        season: The steps in the cycle that seasonal naive and MASE use.
    """

    overall: pd.DataFrame
    per_series: pd.DataFrame
    forecasts: pd.DataFrame
    prediction_length: int
    windows: int
    season: int

    def to_dict(self) -> dict[str, Any]:
        """The scores as plain values for JSON, with None for an undefined one."""
        return {
            "prediction_length": self.prediction_length,
            "windows": self.windows,
            "season": self.season,
            "overall": json.loads(self.overall.to_json(orient="index", double_precision=15)),
            "per_series": json.loads(with_text_times(self.per_series).to_json(orient="records", double_precision=15)),
        }

    def __repr__(self) -> str:
        return f"Backtest of {self.windows} window(s) of {self.prediction_length} steps\n{self.overall.round(4)}"


def _named(forecasters: Any, precision: str | None) -> dict[str, Any]:
    if isinstance(forecasters, Mapping):
        return {
            str(name): as_pipeline(model, precision=precision)
            for name, model in forecasters.items()
            if name != baseline.NAME
        }
    named: dict[str, Any] = {}
    for model in forecasters if isinstance(forecasters, list | tuple) else [forecasters]:
        if model == baseline.NAME:
            continue
        pipe = as_pipeline(model, precision=precision)
        name = (
            str(model)
            if isinstance(model, str | Path)
            else Path(pipe.model.name_or_path).name or pipe.model.config.model_type
        )
        named[f"{name} ({len(named) + 1})" if name in named else name] = pipe
    return named


def _windows(panel: Panel, groups: Groups, origins: np.ndarray, horizon: int) -> list[Window]:
    """One for each row of the totals' `origins`."""
    windows, width, is_short = [], len(panel.targets), np.zeros(len(panel.series), bool)
    usable = np.zeros(origins.shape, bool)
    for at, row in enumerate(origins):
        own, counts = groups.origins(panel, row, horizon)
        has_history = observed_before(panel.series, np.repeat(own, width)) >= SHORTEST_HISTORY
        windows.append(Window(panel, own, counts & has_history, horizon))
        is_short |= counts & ~has_history
        usable[at, groups.total_of[counts & has_history]] = True
    if not usable.all(0).any():
        lengths = groups.totals.series.lengths
        needed, longest = lengths[0] - origins[0, 0] + SHORTEST_HISTORY, int(lengths.argmax())
        raise InputError(
            f"{len(origins)} window(s) of {horizon} steps need {needed} points, and the longest series, "
            f"{groups.totals.name(longest)!r}, has {lengths[longest]}. Use fewer windows or a shorter horizon."
        )
    if is_short.any():
        panel.notes.append(
            f"{is_short.sum()} series, such as {panel.name(int(is_short.argmax()))!r}, are too short for some windows, "
            "which are left out"
        )
    return windows


@dataclass(frozen=True)
class _Contender:
    """A model, with or without covariates; or with no engine, seasonal naive."""

    engine: Engine | None
    plan: Plan
    has_covariates: bool

    def forecast(self, window: Window, groups: Groups, season: int) -> tuple[Members, list[str]]:
        plan = self.plan
        if not self.has_covariates:
            window = replace(window, panel=replace(window.panel, covariates=None))
        if self.engine is None:  # unbounded in a sum, which would otherwise lie above the sum of its forecasts
            naive = as_predict(lambda series, horizon, levels: baseline.seasonal_naive(series, horizon, season, levels))
            predict, own, is_pooled = chain([] if plan.sums else [plan.bound], naive), DECILES, False
        else:
            predict = chain(plan.steps(self.engine), as_predict(self.engine))
            own, has_dates = (
                self.engine.forecaster.levels or [0.5],
                isinstance(window.panel.calendar, Fixed | OpenHours),
            )
            is_pooled = self.has_covariates or (has_dates and (plan.calendar_effects or plan.holidays is not None))
        rows, histories, forecast, notes = window.forecast(predict, plan.levels(self.levels, own), is_pooled)
        return Members(histories, forecast, groups.total_of[rows], own, self.engine), notes

    @property
    def levels(self) -> list[float]:
        return DECILES if self.engine is None or self.engine.forecaster.levels else [0.5]


def backtest_panel(
    forecasters: Any,
    panel: Panel,
    horizon: int,
    windows: int,
    options: dict[str, Any],
    step: int | None = None,
    season: int | None = None,
    context_length: int | None = None,
    batch_size: int | None = None,
    precision: str | None = None,
) -> BacktestResult:
    """`backtest`, of data that is read already. `options` are a `Plan`'s, and notes go to the panel."""
    plan, windows = Plan(**options), limits.whole_number("windows", windows, limits.MAX_HORIZON)
    step = horizon if step is None else limits.whole_number("step", step)
    season = panel.calendar.season if season is None else limits.whole_number("season", season)
    if len(panel.series) * windows * horizon * len(DECILES) > limits.MAX_FORECAST_VALUES:
        raise InputError(
            f"This backtest is over the limit of {limits.MAX_FORECAST_VALUES:,} values. Use fewer windows."
        )
    groups = find_groups(panel, plan.sum_by, horizon)
    totals, every = groups.totals, np.arange(len(groups.totals.series))
    all_origins = totals.series.lengths - horizon - step * np.arange(windows)[::-1, None]
    cuts = _windows(panel, groups, all_origins, horizon)

    contenders = {}
    for name, pipe in _named(forecasters, precision).items():
        length = pipe.defaults.get("context_length") if context_length is None else context_length
        engine = Engine(as_forecaster(pipe.model), length, batch_size)
        own = Plan(**({name: value for name, value in pipe.defaults.items() if name in _INHERITED} | options))
        contenders[name] = _Contender(engine, own, panel.covariates is not None)
        if panel.covariates is not None:
            contenders[WITHOUT.format(name)] = _Contender(engine, own, False)
    contenders[baseline.NAME] = _Contender(None, plan, False)

    scored: dict[str, list[Scored]] = {name: [] for name in contenders}
    for origins, window in zip(all_origins, cuts, strict=True):
        notes: list[str] = []
        periods = find_periods(replace(totals, notes=notes), origins, horizon, plan.sum_over)
        actual = add_plainly(totals.series.windows(every, origins, horizon), every, len(every), periods)
        sizes = periods.stops - periods.starts
        steps = metrics.ratio(*(np.bincount(periods.series, weights, len(every)) for weights in (sizes, None)))
        histories = totals.series.slices(every, 0 * every, origins.clip(0))
        scale = steps * metrics.seasonal_error(histories, season)
        for at, (name, contender) in enumerate(contenders.items()):
            members, said = contender.forecast(window, groups, season)
            outcome = plan.conclude(members, totals, origins, periods, contender.levels)
            if contender.engine is None and plan.sums and plan.floor_at_zero and not (histories.values < 0).any():
                outcome = replace(outcome, median=outcome.median.clip(0), quantiles=outcome.quantiles.clip(0))
            scored[name].append(Scored(outcome, np.isin(periods.series, members.total_of), actual, scale))
            notes += said if at == 0 else []
    panel.notes.extend(f"in the last window, {note}" if windows > 1 else note for note in notes)
    if plan.sums and (unknown := sum(np.isnan(window.actual).sum() for window in scored[baseline.NAME])):
        panel.notes.append(f"{unknown:,} total(s) hold a missing value, and are not scored")

    overall, per_series, forecasts = zip(*(report(name, scored[name], totals) for name in scored), strict=True)
    table = pd.DataFrame(list(overall), index=pd.Index(list(scored), name="model")).astype(float)
    by_series, listed = (pd.concat(parts, ignore_index=True) for parts in (per_series, forecasts))
    return BacktestResult(table, by_series, listed, horizon, windows, season)


def backtest(
    forecaster: Any,
    data: Any,
    *,
    prediction_length: int,
    windows: int = 3,
    step: int | None = None,
    season: int | None = None,
    covariates: Any = None,
    past_covariates: Any = None,
    context_length: int | None = None,
    batch_size: int | None = None,
    precision: str | None = None,
    **options: Any,
) -> BacktestResult:
    """Score forecasts of each series' last `windows` stretches, beside seasonal naive.

    Each is made by the forecasting pipeline's own steps, from what was known at its origin.

    Args:
        forecaster: A pipeline, a model or what names one; or a list of these; or a dict of them by name.
        data: Whatever the forecasting pipeline takes.
        prediction_length: The steps in each window.
        windows: How many stretches to forecast.
        step: The distance between origins; by default the horizon, so that windows do not overlap.
        season: The cycle for seasonal naive and MASE; by default it follows the frequency, and is 1 for arrays.
        covariates: Columns that count as known ahead. Each model is then scored without covariates too.
        past_covariates: Columns that are known only up to each origin.
        context_length, batch_size, precision: As for the pipeline.
        options: The pipeline's `calendar_effects`, `holidays`, `bounds`, `floor_at_zero`, `clean`, `mean`,
            `components`, `sum_over` and `sum_by` (the totals are then scored), and its options for reading a table.
            A pipeline that was made with one of the first five, or with `context_length`, keeps it by default.

    Returns:
        An object with three pandas tables: `overall` has a row of scores for each model, `per_series` one for each
        model and series, and `forecasts` every forecast beside its `actual` value. `to_dict()` gives the scores for
        JSON. They are MASE, WQL, MAE, sMAPE, and the coverage of the 10-90 % interval.

    Example:
        >>> result = mixcast.backtest(pipeline("forecasting"), "examples/jobs.csv", prediction_length=12)
        >>> list(result.overall)
        ['MASE', 'WQL', 'MAE', 'sMAPE', 'coverage']
    """
    horizon = limits.check_horizon(prediction_length)
    if "future_df" in options:
        raise InputError("A backtest takes no `future_df`. Name the columns that are known ahead in `covariates`.")
    shape = {entry.name: options.pop(entry.name) for entry in fields(Plan) if entry.name in options}
    panel, _ = any_panel(
        data, Layout.of(**options), covariates=covariates, past_covariates=past_covariates, sum_by=shape.get("sum_by")
    )
    result = backtest_panel(
        forecaster, panel, horizon, windows, shape, step, season, context_length, batch_size, precision
    )
    log_notes(panel, data)
    return result
