"""A model's scores and its table of forecasts, from the windows of a backtest."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..forecasting.outcome import Outcome
from ..series.panel import Panel
from ..stats.quantiles import DECILES
from . import metrics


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


@dataclass(frozen=True)
class Scored:
    """A model's forecast of one window, beside what happened."""

    outcome: Outcome
    is_made: np.ndarray  # by row, like `actual`
    actual: np.ndarray
    scale: np.ndarray  # by series: MASE's, for a period


def report(name: str, windows: list[Scored], totals: Panel) -> tuple[dict[str, Any], pd.DataFrame, pd.DataFrame]:
    """One model's (overall scores, scores by series, forecasts)."""
    count = len(totals.series)
    width = len(windows[0].outcome.levels)
    most = max(np.bincount(window.outcome.periods.series).max() for window in windows)
    target = np.full((count, len(windows), most), np.nan)
    quantiles = np.full((*target.shape, width), np.nan)
    frames = []
    owners = []
    for at, window in enumerate(windows):
        outcome = window.outcome
        made = window.is_made
        series = outcome.periods.series
        places = series[made], at, (np.arange(len(series)) - np.searchsorted(series, series))[made]
        target[places] = window.actual[made]
        quantiles[places] = outcome.quantiles[made]
        columns = {"model": np.full(len(made), name), "window": np.full(len(made), at + 1), "actual": window.actual}
        columns |= {"predictions": outcome.median}
        columns |= {"0.1": outcome.quantiles[:, 0], "0.9": outcome.quantiles[:, -1]} if width > 1 else {}
        frames.append(outcome.frame(columns | outcome.extras)[made])
        owners.append(series[made])
    scale = np.stack([window.scale for window in windows], axis=1)
    scores = {"model": np.full(count, name), **_scores(target, quantiles, scale, by_series=True)}
    forecasts = pd.concat(frames).iloc[np.argsort(np.concatenate(owners), kind="stable")]
    return (
        _scores(target, quantiles, scale, by_series=False),
        totals.frame(np.arange(count), None, scores)[totals.is_real],
        forecasts,
    )
