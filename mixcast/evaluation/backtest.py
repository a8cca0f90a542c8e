"""Backtests: forecasts from rolling origins, each made from the history before its origin alone."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..errors import InputError
from ..files.output import with_text_times
from ..pipelines.base import log_notes
from ..pipelines.engine import Engine, apply_floor
from ..pipelines.forecasters import DECILES, as_forecaster
from ..pipelines.forecasting import as_pipeline
from ..pipelines.plan import Plan
from ..pipelines.steps import Request
from ..series.frames import Layout, any_panel
from ..series.panel import Panel
from . import baseline, metrics

SHORTEST_HISTORY = 2


@dataclass(frozen=True, repr=False)
class BacktestResult:
    """Scores are MASE, WQL, MAE, sMAPE, and the coverage of the 10-90 % interval.

    Args:
        overall: One row per model, indexed by its name.
        per_series: One row per model and series.
        forecasts: One row per model, series, window and step, with the `actual` value.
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


def _named(forecasters: Any) -> dict[str, Any]:
    if isinstance(forecasters, Mapping):
        return {str(name): as_pipeline(model) for name, model in forecasters.items() if name != baseline.NAME}
    named: dict[str, Any] = {}
    for model in forecasters if isinstance(forecasters, list | tuple) else [forecasters]:
        if model == baseline.NAME:
            continue
        pipe = as_pipeline(model)
        name = (
            str(model)
            if isinstance(model, str | Path)
            else Path(pipe.model.name_or_path).name or pipe.model.config.model_type
        )
        named[f"{name} ({len(named) + 1})" if name in named else name] = pipe
    return named


def _scores(target: np.ndarray, quantiles: np.ndarray, scale: np.ndarray, by_series: bool) -> dict[str, np.ndarray]:
    """From (series, windows, steps). A point forecast stands for all its quantiles in WQL, and has no coverage."""
    axis = (1, 2) if by_series else None
    median = quantiles[..., quantiles.shape[-1] // 2]
    covered = metrics.coverage(target, quantiles[..., 0], quantiles[..., -1], axis)
    return {
        "MASE": metrics.mase(target, median, scale, 1 if by_series else None),
        "WQL": metrics.wql(target, quantiles, DECILES, axis),
        "MAE": metrics.mae(target, median, axis),
        "sMAPE": metrics.smape(target, median, axis),
        "coverage": covered if quantiles.shape[-1] > 1 else covered * np.nan,
    }


def backtest_panel(
    forecasters: Any,
    panel: Panel,
    horizon: int,
    windows: int,
    step: int | None = None,
    season: int | None = None,
    context_length: int | None = None,
    batch_size: int | None = None,
    floor_at_zero: bool = True,
    clean: bool = True,
) -> BacktestResult:
    series, windows = panel.series, limits.whole_number("windows", windows, limits.MAX_HORIZON)
    step = horizon if step is None else limits.whole_number("step", step)
    season = panel.calendar.season if season is None else limits.whole_number("season", season)
    if len(series) * windows * horizon * len(DECILES) > limits.MAX_FORECAST_VALUES:
        raise InputError(
            f"This backtest is over the limit of {limits.MAX_FORECAST_VALUES:,} values. Use fewer windows."
        )
    origins = series.lengths[:, None] - horizon - step * np.arange(windows)[::-1]  # (series, windows)
    observed = np.concatenate([[0], np.cumsum(~np.isnan(series.values))])
    usable = (
        observed[series.offsets[:-1, None] + origins.clip(0)] - observed[series.offsets[:-1, None]] >= SHORTEST_HISTORY
    )
    if not usable.all(1).any():
        needed, longest = horizon + step * (windows - 1) + SHORTEST_HISTORY, int(series.lengths.argmax())
        raise InputError(
            f"{windows} window(s) of {horizon} steps need {needed} points, and the longest series, "
            f"{panel.name(longest)!r}, has {series.lengths[longest]}. Use fewer windows or a shorter horizon."
        )
    if not usable.all():
        short = np.flatnonzero(~usable.all(1))
        panel.notes.append(
            f"{len(short)} series, such as {panel.name(short[0])!r}, are too short for some windows, which are left out"
        )

    pipes = _named(forecasters)
    engines = {name: Engine(as_forecaster(pipe.model), context_length, batch_size) for name, pipe in pipes.items()}
    levels = {name: DECILES if engine.forecaster.levels else [0.5] for name, engine in engines.items()} | {
        baseline.NAME: DECILES
    }
    quantiles = {name: np.full((*origins.shape, horizon, len(levels[name])), np.nan) for name in levels}
    target, scale = np.full((*origins.shape, horizon), np.nan), np.full(origins.shape, np.nan)
    for window in range(windows):
        rows = np.flatnonzero(usable[:, window])
        histories = series.slices(rows, 0 * rows, origins[rows, window])
        target[rows, window] = series.windows(rows, origins[rows, window], horizon)
        scale[rows, window] = metrics.seasonal_error(histories, season)
        for name in levels:
            if name in engines:
                forecast = (
                    Plan(clean, False)
                    .around(engines[name])(Request(Panel.of_series(histories), horizon, levels[name]))
                    .quantiles
                )
            else:
                forecast = baseline.seasonal_naive(histories, horizon, season, DECILES)
            quantiles[name][rows, window] = apply_floor(forecast, histories) if floor_at_zero else forecast

    rows, which = np.nonzero(usable)
    positions = (origins[rows, which, None] + np.arange(horizon)).ravel()
    per_series, forecasts = [], []
    for name, values in quantiles.items():
        scores = {"model": np.full(len(series), name), **_scores(target, values, scale, by_series=True)}
        per_series.append(panel.frame(np.arange(len(series)), None, scores))
        flat = values[usable].reshape(len(positions), -1)
        columns = {
            "model": np.full(len(flat), name),
            "window": np.repeat(which + 1, horizon),
            "actual": target[usable].ravel(),
        }
        columns |= {"predictions": flat[:, flat.shape[1] // 2]} | (
            {"0.1": flat[:, 0], "0.9": flat[:, -1]} if flat.shape[1] > 1 else {}
        )
        forecasts.append(panel.frame(np.repeat(rows, horizon), positions, columns))
    overall = pd.DataFrame(
        {name: _scores(target, values, scale, by_series=False) for name, values in quantiles.items()}
    )
    scored, listed = (pd.concat(parts, ignore_index=True) for parts in (per_series, forecasts))
    return BacktestResult(overall.T.astype(float).rename_axis("model"), scored, listed, horizon, windows, season)


def backtest(
    forecaster: Any,
    data: Any,
    *,
    prediction_length: int,
    windows: int = 3,
    step: int | None = None,
    season: int | None = None,
    context_length: int | None = None,
    batch_size: int | None = None,
    floor_at_zero: bool = True,
    clean: bool = True,
    **layout: Any,
) -> BacktestResult:
    """Score forecasts of each series' last `windows` stretches, beside seasonal naive.

    Args:
        forecaster: A pipeline, a model or what names one; or a list of these; or a dict of them by name.
        data: Whatever the forecasting pipeline takes, with the same options for reading it.
        step: The distance between origins; by default the horizon, so that windows do not overlap.
        season: The cycle for seasonal naive and MASE; by default it follows the frequency, and is 1 for arrays.
    """
    horizon = limits.check_horizon(prediction_length)
    panel, _ = any_panel(data, Layout.of(**layout))
    result = backtest_panel(
        forecaster, panel, horizon, windows, step, season, context_length, batch_size, floor_at_zero, clean
    )
    log_notes(panel, data)
    return result
