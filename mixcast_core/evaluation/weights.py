"""The weights of an ensemble, learned from a backtest of its members."""

import numpy as np

from ..stats.arithmetic import divide
from ..stats.stacking import stacking_weights
from . import baseline
from .backtest import WITHOUT, BacktestResult


def models_of(result: BacktestResult) -> list[str]:
    """The models that a backtest was given, in their order."""
    names = list(result.overall.index)
    added = {baseline.NAME, *map(WITHOUT.format, names)}
    return [name for name in names if name not in added]


def learn_weights(result: BacktestResult, names: list[str]) -> np.ndarray:
    """Stacking weights of these models of the backtest, pooled over its series and shrunk towards equal ones."""
    tables = [result.forecasts[result.forecasts["model"] == name] for name in names]
    columns = {0.1: "0.1", 0.5: "predictions", 0.9: "0.9"}
    if "0.1" not in tables[0] or tables[0]["0.1"].isna().all():  # point models
        columns = {0.5: "predictions"}
    errors = np.stack([table[["actual"]].to_numpy() - table[list(columns.values())].to_numpy() for table in tables])

    ids = list(result.per_series.columns[: result.per_series.columns.get_loc("model")])
    series = tables[0].groupby(ids, sort=False, observed=True, dropna=False).ngroup().to_numpy()
    by_window = tables[0].groupby([series, "window"], sort=False)
    window = by_window.ngroup().to_numpy()
    step = by_window.cumcount().to_numpy()
    # Each series counts alike: its errors are measured in its own mean absolute error, over all the models.
    sizes = np.abs(errors).mean((0, 2))
    scale = divide(np.bincount(series, np.nan_to_num(sizes)), np.bincount(series, ~np.isnan(sizes)), np.nan)

    stacked = np.full((len(names), window.max() + 1, step.max() + 1, len(columns)), np.nan)
    stacked[:, window, step] = errors / np.where(scale > 0, scale, np.nan)[series, None]
    return stacking_weights(stacked, list(columns), origins=by_window["window"].first().to_numpy())
