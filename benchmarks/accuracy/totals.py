"""Means and totals: their bias, and how often the 10-90 % band holds what happened.

    python -m benchmarks accuracy totals MODEL [--pasta FILE] [--seed N]

FILE is the daily pasta sales of Mancuso et al. as a long table of id, timestamp and target. Its last seven windows of
30 days are scored, as in GIFT-Eval. Generated demand is 500 series of a year of each kind, and the next 28 days.
"""

import argparse
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mixcast
from mixcast.pipelines.forecasting import as_pipeline

COUNT = 500
DAYS = 365
HORIZON = 28
GROUP = 5


def generated(rng: np.random.Generator) -> Iterator[tuple[str, pd.DataFrame, float]]:
    """(kind, sales, the total to expect of the last 28 days from how they were drawn)."""
    shape = (COUNT, DAYS + HORIZON)
    wander = np.exp(0.02 * rng.standard_normal(shape).cumsum(1))
    kinds = {
        "a sale in 4 days": (0.25, 1 + rng.poisson(3, shape)),
        "a sale in 2 to 20 days": (rng.uniform(0.05, 0.5, (COUNT, 1)), rng.geometric(0.3, shape)),
        "rare, uneven sales": (rng.uniform(0.03, 0.1, (COUNT, 1)), np.ceil(rng.lognormal(1, 0.8, shape))),
        "a wandering rate": (0.25 * wander, 1 + rng.poisson(2, shape)),
    }
    days = pd.date_range("2023", periods=shape[1])
    index = pd.MultiIndex.from_product([range(COUNT), days], names=["id", "timestamp"])
    for name, (chance, sizes) in kinds.items():
        frame = pd.DataFrame({"target": ((rng.random(shape) < chance) * sizes).ravel()}, index).reset_index()
        expected = np.broadcast_to(chance, shape)[:, DAYS:].clip(max=1).sum() * sizes.mean()
        yield name, frame.assign(group=frame["id"] // GROUP), expected


def score(
    forecaster: Any, frame: pd.DataFrame, horizon: int, windows: int, expected: float = np.nan, **sums: Any
) -> dict[str, float]:
    options = {"id_column": ["group", "id"], "target": "target", "mean": True, **sums}
    result = mixcast.backtest({"ours": forecaster}, frame, prediction_length=horizon, windows=windows, **options)
    rows = result.forecasts.query("model == 'ours'").dropna(subset="actual")
    return {
        "totals": len(rows),
        "mean / actual": rows["mean"].sum() / rows["actual"].sum(),
        "mean / expected": rows["mean"].sum() / expected,
        "coverage": result.overall.loc["ours", "coverage"],
        "below": (rows["actual"] < rows["0.1"]).mean(),
        "WQL / seasonal naive": result.overall["WQL"].iloc[0] / result.overall["WQL"].iloc[-1],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("--pasta", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    logging.getLogger("mixcast").setLevel(logging.ERROR)
    forecaster = as_pipeline(args.model)
    rows = {}
    for name, frame, expected in generated(np.random.default_rng(args.seed)):
        rows[name, "28 days"] = score(forecaster, frame, HORIZON, 1, expected, sum_over="horizon")
        if len(rows) == 1:
            rows[name, f"7 days, {GROUP} series"] = score(
                forecaster, frame, HORIZON, 1, expected, sum_over=7, sum_by="group"
            )
    if args.pasta:
        frame = pd.read_parquet(args.pasta)
        frame["group"] = frame["id"].str.split("_").str[1]  # the brand
        rows["pasta", "30 days"] = score(forecaster, frame, 30, 7, sum_over="horizon")
        rows["pasta", "7 days"] = score(forecaster, frame, 30, 7, sum_over=7)
        rows["pasta", "7 days, a brand"] = score(forecaster, frame, 30, 7, sum_over=7, sum_by="group")
    print(pd.DataFrame(rows).T.round(3).to_string())


if __name__ == "__main__":
    main()
