"""What calendar effects and covariates cost, on daily series of three years with holidays and five covariates.

    python benchmarks/effects_speed.py

Times are CPU seconds on one thread. Memory is the peak that Python and NumPy allocate during a call.
"""

import logging
import time
import tracemalloc
from typing import Any

import numpy as np
import pandas as pd
import torch
from threadpoolctl import threadpool_limits
from transformers import pipeline

import mixcast  # noqa: F401  (registers the task)

DAYS, HORIZON = 1095, 28


def shops(count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """(history, future covariates)."""
    rng, times = np.random.default_rng(0), pd.date_range("2021-01-01", periods=DAYS + HORIZON)
    frame = pd.MultiIndex.from_product([range(count), times], names=["id", "ds"]).to_frame(index=False)
    size, dates = len(frame), frame["ds"].dt
    frame = frame.assign(
        promo=rng.random(size) < 0.1,
        price=rng.uniform(8, 12, size),
        heat=15 - 10 * np.cos(dates.day_of_year / 58.1) + rng.normal(0, 4, size),
        rain=rng.exponential(3, size) * (rng.random(size) < 0.3),
        display=rng.choice(["none", "shelf", "door"], size, p=[0.8, 0.1, 0.1]),
    )
    mean = rng.lognormal(4, 1, count).repeat(len(times)) * (1 + 0.3 * (dates.day_of_week == 5))
    mean *= (1 + frame["promo"]) * (frame["price"] / 10) ** -2 * (1 + 0.02 * np.abs(frame["heat"] - 16))
    mean *= np.where(dates.day == 1, 1.5, 1) * ~((dates.month == 12) & (dates.day == 25))
    ahead = frame["ds"] >= times[DAYS]
    return frame.assign(y=rng.poisson(mean))[~ahead], frame[ahead]


def seconds(forecaster: Any, history: pd.DataFrame, tries: int = 1, **options: Any) -> float:
    times = []
    for _ in range(tries):
        start = time.process_time()
        forecaster(history, HORIZON, target="y", **options)
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    torch.set_num_threads(1)
    logging.getLogger("mixcast").setLevel(logging.ERROR)
    forecaster = pipeline("forecasting")
    for count in (1, 100, 1000):
        history, future = shops(count)
        tries = 5 if count == 1 else 1
        with threadpool_limits(1):
            plain = seconds(forecaster, history[["id", "ds", "y"]], tries, calendar_effects=False)
            dated = seconds(forecaster, history[["id", "ds", "y"]], tries)
            full = seconds(forecaster, history, min(tries, 2), future_df=future)
            tracemalloc.start()  # in a run of its own, since tracing takes time
            seconds(forecaster, history, future_df=future)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        print(
            f"{count:,} series: plain {plain:.3f} s; with calendar effects {dated / plain - 1:+.0%}; "
            f"with covariates {full:.1f} s, {full / plain:.1f} times the plain forecast, and {peak / 1e6:,.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    main()
