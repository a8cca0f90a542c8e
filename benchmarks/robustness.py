"""Repeating patterns of every period, and damaged contexts.

    python benchmarks/robustness.py MODEL [--seed N] [--every K | --periods P ...] [--data DATA]

Patterns have unit variance and noise 0.2, with six cycles or 96 points of history, capped at 1,008, and 24 steps ahead.
Outliers are 10 deviations, up or down. They and the stretch of zeros fall anywhere in the context.
"""

import argparse
import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from validation import held_out_tasks

from mixcast.evaluation.open_suite import Task
from mixcast.pipelines.forecasting import as_pipeline

HORIZON = 24


def medians(forecaster: Any, past: np.ndarray, horizon: int = HORIZON) -> np.ndarray:
    return np.stack([row["predictions"] for row in forecaster(past, prediction_length=horizon)])


def pattern_ratio(forecaster: Any, rng: np.random.Generator, period: int, smooth: bool, count: int = 32) -> float:
    """MAE over seasonal naive's, for shapes with a free value at every step or with three harmonics."""
    shapes = rng.standard_normal((count, period))
    if smooth:
        shapes = np.fft.irfft(np.fft.rfft(shapes)[:, :4], period)
    shapes = (shapes - shapes.mean(1, keepdims=True)) / shapes.std(1, keepdims=True)
    length = min(max(6 * period, 96), 1008)
    values = shapes[:, np.arange(length + HORIZON) % period] + 0.2 * rng.standard_normal((count, length + HORIZON))
    past = values[:, :length]
    future = values[:, length:]
    naive = past[:, length - period + np.arange(HORIZON) % period]
    return float(np.abs(medians(forecaster, past) - future).mean() / np.abs(naive - future).mean())


def damage_ratios(forecaster: Any, rng: np.random.Generator, past: np.ndarray, future: np.ndarray) -> dict[str, float]:
    """The MAE from clean contexts, in their deviations, and the MAE from each kind of damaged context over it."""
    (count, length) = past.shape
    deviation = np.nanstd(past, axis=1, keepdims=True)
    time = np.arange(length)
    start = rng.integers(0, length - length // 10, (count, 1))
    spiked = past.copy()
    spiked[np.arange(count)[:, None], rng.integers(0, length, (count, 3))] += (
        10 * deviation * rng.choice([-1, 1], (count, 3))
    )
    contexts = {
        "clean": past,
        "10 % missing": np.where(rng.random(past.shape) < 0.1, np.nan, past),
        "three outliers": spiked,
        "10 % zero-filled": np.where((time >= start) & (time < start + length // 10), 0, past),
    }
    errors = {
        name: np.nanmean(np.abs(medians(forecaster, context, future.shape[1]) - future) / deviation)
        for name, context in contexts.items()
    }
    clean = errors.pop("clean")
    return {"clean MAE": clean} | {name: error / clean for name, error in errors.items()}


def real_damage(forecaster: Any, rng: np.random.Generator, task: Task) -> dict[str, float]:
    """On the task's longer half of the histories, cut to one length of at most 1,024."""
    histories, future = task.split()
    length = int(min(np.median(histories.lengths), 1024))
    rows = np.flatnonzero(histories.lengths >= length)
    past = histories.windows(rows, histories.lengths[rows] - length, length)
    varies = np.fmax.reduce(past, axis=1) > np.fmin.reduce(past, axis=1)
    return damage_ratios(forecaster, rng, past[varies], future[rows][varies])


def synthetic_damage(
    forecaster: Any, rng: np.random.Generator, count: int = 512, length: int = 512
) -> dict[str, float]:
    """On seasonal series with a drifting level near 10."""
    time = np.arange(length + HORIZON)
    period = rng.choice([7, 12, 24, 48], (count, 1))
    values = sum(
        rng.normal(0, 1 / k, (count, 1)) * np.sin(2 * np.pi * k * time / period + rng.uniform(0, 7, (count, 1)))
        for k in (1, 2, 3)
    )
    values = 10 + values + 0.03 * rng.standard_normal(values.shape).cumsum(1) + 0.3 * rng.standard_normal(values.shape)
    return damage_ratios(forecaster, rng, values[:, :length], values[:, length:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--every", type=int, default=1, help="score every K-th period")
    parser.add_argument("--periods", type=int, nargs="+", help="score these periods alone")
    parser.add_argument("--data", type=Path, help="also damage the held-out files in DATA/pretrain")
    args = parser.parse_args()
    forecaster = as_pipeline(args.model)
    rng = np.random.default_rng(args.seed)
    logging.getLogger("mixcast").setLevel(logging.ERROR)
    periods = args.periods or range(2, 366, args.every)
    for smooth in (False, True):
        ratios = {period: pattern_ratio(forecaster, rng, period, smooth) for period in periods}
        worst = max(ratios, key=lambda period: ratios[period])
        print(
            f"{'smooth' if smooth else 'rough'} patterns: mean {np.mean(list(ratios.values())):.3f}, worst "
            f"{ratios[worst]:.3f} at period {worst}, "
            f"{sum(ratio >= 1 for ratio in ratios.values())} of {len(ratios)} at 1 or more"
        )
    rng = np.random.default_rng(args.seed)
    table = pd.DataFrame({"synthetic": synthetic_damage(forecaster, rng)}).T
    if args.data:
        real = pd.DataFrame({task.name: real_damage(forecaster, rng, task) for task in held_out_tasks(args.data)}).T
        table = pd.concat([table, real, np.exp(np.log(real).mean()).to_frame("held-out files").T])
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
