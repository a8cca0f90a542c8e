"""Repeating patterns of every period, and damaged contexts, on synthetic series.

    python benchmarks/robustness.py MODEL [--seed N] [--every K]

Patterns have unit variance and noise 0.2, with six cycles or 96 points of history, capped at 1,008, and 24 steps ahead.
"""

import argparse
from typing import Any

import numpy as np

from mixcast.pipelines.forecasting import as_pipeline

HORIZON = 24


def medians(forecaster: Any, past: np.ndarray) -> np.ndarray:
    return np.stack([row["predictions"] for row in forecaster(past, prediction_length=HORIZON)])


def pattern_ratio(forecaster: Any, rng: np.random.Generator, period: int, smooth: bool, count: int = 32) -> float:
    """MAE over seasonal naive's, for shapes with a free value at every step or with three harmonics."""
    shapes = rng.standard_normal((count, period))
    if smooth:
        shapes = np.fft.irfft(np.fft.rfft(shapes)[:, :4], period)
    shapes = (shapes - shapes.mean(1, keepdims=True)) / shapes.std(1, keepdims=True)
    length = min(max(6 * period, 96), 1008)
    values = shapes[:, np.arange(length + HORIZON) % period] + 0.2 * rng.standard_normal((count, length + HORIZON))
    past, future = values[:, :length], values[:, length:]
    naive = past[:, length - period + np.arange(HORIZON) % period]
    return float(np.abs(medians(forecaster, past) - future).mean() / np.abs(naive - future).mean())


def damage_ratios(forecaster: Any, rng: np.random.Generator, count: int = 512, length: int = 512) -> dict[str, float]:
    """MAE from a damaged context over that from the clean one, on seasonal series with a drifting level near 10."""
    time, period = np.arange(length + HORIZON), rng.choice([7, 12, 24, 48], (count, 1))
    values = sum(
        rng.normal(0, 1 / k, (count, 1)) * np.sin(2 * np.pi * k * time / period + rng.uniform(0, 7, (count, 1)))
        for k in (1, 2, 3)
    )
    values = 10 + values + 0.03 * rng.standard_normal(values.shape).cumsum(1) + 0.3 * rng.standard_normal(values.shape)
    past, future = values[:, :length], values[:, length:]
    spiked, start = past.copy(), rng.integers(0, length - length // 10, (count, 1))
    spiked[np.arange(count)[:, None], rng.integers(0, length, (count, 3))] += (
        10 * past.std(1, keepdims=True) * rng.choice([-1, 1], (count, 3))
    )
    contexts = {
        "clean": past,
        "10 % missing": np.where(rng.random(past.shape) < 0.1, np.nan, past),
        "three outliers of 10 deviations": spiked,
        "10 % zero-filled": np.where((time[:length] >= start) & (time[:length] < start + length // 10), 0, past),
    }
    errors = {name: np.abs(medians(forecaster, context) - future).mean() for name, context in contexts.items()}
    return {"clean MAE": errors["clean"]} | {
        name: error / errors["clean"] for name, error in errors.items() if name != "clean"
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--every", type=int, default=1, help="score every K-th period")
    args = parser.parse_args()
    forecaster, rng = as_pipeline(args.model), np.random.default_rng(args.seed)
    for smooth in (False, True):
        ratios = {period: pattern_ratio(forecaster, rng, period, smooth) for period in range(2, 366, args.every)}
        worst = max(ratios, key=lambda period: ratios[period])
        print(
            f"{'smooth' if smooth else 'rough'} patterns: mean {np.mean(list(ratios.values())):.3f}, worst "
            f"{ratios[worst]:.3f} at period {worst}, "
            f"{sum(ratio >= 1 for ratio in ratios.values())} of {len(ratios)} at 1 or more"
        )
    for name, ratio in damage_ratios(forecaster, rng).items():
        print(f"{name}: {ratio:.3f}")


if __name__ == "__main__":
    main()
