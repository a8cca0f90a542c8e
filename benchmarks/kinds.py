"""Are the bands right for kinds of series that public benchmarks hardly hold?

    python benchmarks/kinds.py MODEL [MODEL ...]

Each row is 256 series from a plain formula, not from pretraining's generators. `coverage` is the share of values in the
10-90 % band, and `MAE` is the median's over that of a simple forecast that suits the kind.
"""

import logging
import sys
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from mixcast.pipelines.forecasting import as_pipeline

COUNT = 256
SHAPES = ((120, 12), (400, 48))  # history, horizon


def draw(rng: Generator, low: float, high: float) -> np.ndarray:
    return np.exp(rng.uniform(np.log(low), np.log(high), (COUNT, 1)))


def compound_growth(rng: Generator, time: np.ndarray) -> np.ndarray:
    return np.exp(draw(rng, 0.5, 3) * time + draw(rng, 0.001, 0.02) * rng.standard_normal((COUNT, len(time))))


def saturating_growth(rng: Generator, time: np.ndarray) -> np.ndarray:
    curve = 1 / (1 + np.exp(-draw(rng, 4, 12) * (time - rng.uniform(0.4, 1.1, (COUNT, 1)))))
    return curve + draw(rng, 0.0005, 0.01) * rng.standard_normal(curve.shape)


def counts(rng: Generator, time: np.ndarray) -> np.ndarray:
    return rng.poisson(draw(rng, 1, 50), (COUNT, len(time)))


def intermittent_demand(rng: Generator, time: np.ndarray) -> np.ndarray:
    return counts(rng, time) * (rng.random((COUNT, len(time))) < draw(rng, 0.1, 0.6))


def running_totals(rng: Generator, time: np.ndarray) -> np.ndarray:
    return np.where(rng.random((COUNT, 1)) < 0.5, counts(rng, time), intermittent_demand(rng, time)).cumsum(1)


def drift(past: np.ndarray, horizon: int) -> np.ndarray:
    return past[:, -1:] + np.diff(past[:, -past.shape[1] // 4 :]).mean(1, keepdims=True) * np.arange(1, horizon + 1)


def median(past: np.ndarray, horizon: int) -> np.ndarray:
    return np.median(past, axis=1, keepdims=True)


KINDS = {
    compound_growth: drift,
    saturating_growth: drift,
    running_totals: drift,
    counts: median,
    intermittent_demand: median,
}


def score(forecaster: Any) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    rows = {}
    for kind, simple in KINDS.items():
        for length, horizon in SHAPES:
            past, future = np.split(kind(rng, np.linspace(0, 1, length + horizon)).astype(float), [length], axis=1)
            deciles = np.stack([row["quantiles"] for row in forecaster(past, prediction_length=horizon)])
            rows[kind.__name__, length] = {
                "coverage": ((deciles[..., 0] <= future) & (future <= deciles[..., -1])).mean(),
                "MAE": np.abs(deciles[..., 4] - future).mean() / np.abs(simple(past, horizon) - future).mean(),
            }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    logging.getLogger("mixcast").setLevel(logging.ERROR)
    print(pd.concat({model: score(as_pipeline(model)) for model in sys.argv[1:]}, axis=1).round(2).to_string())
