"""What the effects cost, in CPU seconds on one thread.

    python -m benchmarks speed effects
    python -m benchmarks speed effects --beside amazon/chronos-2 --tasks FOLDER... [--match epf] [--windows 1]

The first times daily series of three years, with holidays and five covariates. The second times whole forecasts of the
tasks in some folders (see accuracy/tasks.py), beside another model that reads 2,048 points and gets no effects.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mixcast_cli.backends import open_backend
from mixcast_core.checkpoints import DEFAULT
from mixcast_core.evaluation.tasks import load_tasks
from mixcast_core.forecasting.backend import Backend
from mixcast_core.forecasting.forecast import forecast
from mixcast_core.forecasting.options import ForecastOptions

from ..accuracy.tasks import YOUNG, forecaster_of, thinned, timed_score

DAYS = 1095
HORIZON = 28
OTHERS_CONTEXT = 2048


def shops(count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """(history, future covariates)."""
    rng = np.random.default_rng(0)
    times = pd.date_range("2021-01-01", periods=DAYS + HORIZON)
    frame = pd.MultiIndex.from_product([range(count), times], names=["id", "ds"]).to_frame(index=False)
    size = len(frame)
    dates = frame["ds"].dt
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


def seconds(backend: Backend, history: pd.DataFrame, **options: Any) -> float:
    start = time.process_time()
    forecast(backend, history, ForecastOptions.of(prediction_length=HORIZON, target="y", **options))
    return time.process_time() - start


def time_shops(backend: Backend, counts: list[int]) -> None:
    for count in counts:
        history, future = shops(count)
        alone = history[["id", "ds", "y"]]
        plain = seconds(backend, alone, calendar_effects=False)
        dated = seconds(backend, alone)
        full = seconds(backend, history, future_df=future)
        print(f"{count:,} series: plain {plain:.2f} s, with the calendar {dated:.2f} s, with covariates {full:.2f} s")


def time_tasks(backend: Backend, args: argparse.Namespace) -> None:
    other = open_backend(args.beside, "cpu")
    forecasters = {
        "ours": forecaster_of(backend),
        args.beside: forecaster_of(other, context_length=OTHERS_CONTEXT, calendar_effects=False, clean=False),
    }
    for folder in args.tasks:
        chosen = [task for task in load_tasks(folder) if any(part in task.name for part in args.match)]
        totals = dict.fromkeys(forecasters, 0.0)
        for task in (task for task in chosen if not task.name.endswith(YOUNG)):
            sample = thinned(task, args.windows)
            spent = {name: timed_score(sample, one)["cpu_seconds"] for name, one in forecasters.items()}
            print(f"{task.name}: " + ", ".join(f"{name} {value:.2f} s" for name, value in spent.items()), flush=True)
            totals = {name: totals[name] + spent[name] * task.windows / sample.windows for name in totals}
        if totals["ours"]:
            print(f"{folder.name}, scaled to all windows: {totals['ours'] / totals[args.beside]:.3f} of its time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--series", type=int, nargs="+", default=[1, 100, 1000])
    parser.add_argument("--beside", metavar="MODEL")
    parser.add_argument("--tasks", type=Path, nargs="+", default=[], metavar="FOLDER")
    parser.add_argument("--match", nargs="+", default=["business", "epf"], help="parts of the tasks' names")
    parser.add_argument("--windows", type=int, default=1, help="of each task")
    args = parser.parse_args()
    backend = open_backend(DEFAULT, "cpu", quick_start=False)
    import torch

    torch.set_num_threads(1)
    history, future = shops(1)
    seconds(backend, history, future_df=future)  # so that no figure holds an import
    if args.beside:
        time_tasks(backend, args)
    else:
        time_shops(backend, args.series)


if __name__ == "__main__":
    main()
