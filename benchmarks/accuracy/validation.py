"""The checks on which checkpoints and ideas are compared. None reads the open suite or another benchmark's test.

    python -m benchmarks accuracy validation CHECK MODEL [MODEL ...] [--data DATA]

held-out   Held-out files, the M4 test parts and fresh synthetic series. DATA holds `pretrain/` and `eval/`.
far        Held-out files at 180 to 720 steps.
years      Held-out days, weeks and months, with several years of history and with 17 months.
kinds      Growth, totals and counts from plain formulas, not from pretraining's generators. `MAE` is over that of a
           simple forecast that suits the kind.
patterns   Repeating shapes of unit variance with noise 0.2, and six cycles of history (96 to 1,008 points).
damage     The error from damaged histories over that from clean ones; with DATA, also on the held-out files.
"""

import argparse
import logging
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from mixcast.evaluation.open_suite import Task, score_tasks
from mixcast.pipelines.forecasting import as_pipeline
from mixcast.training.data.corpus import coarsen
from mixcast.training.data.sources import DataSpec, load_sources
from mixcast.training.data.synthetic import synthetic_series
from mixcast_core.series.ragged import Ragged

M4 = {"yearly": (6, 1), "monthly_other": (18, 12), "weekly": (13, 1), "hourly": (48, 24)}
HELD_OUT = [  # file, frequency, block size, horizon, season, longest history
    ("us_gas", "MS", 1, 18, 12, 120),
    ("us_gas", "MS", 3, 8, 4, 48),
    ("births_deaths_crime", "MS", 1, 18, 12, 120),
    ("births_deaths_crime", "YS", 1, 6, 1, 40),
    ("passenger_transport", "D", 1, 28, 7, 2048),
    ("passenger_transport", "W", 1, 13, 1, 2048),
    ("weekly_product_sales", "W", 1, 8, 1, 44),
    ("markets", "B", 1, 30, 1, 1024),
    ("markets", "B", 1, 30, 1, 8192),
    ("citylearn_homes", "h", 1, 96, 24, 8192),
    ("valencia_air", "h", 1, 96, 24, 8192),
    ("uk_grid", "30min", 1, 96, 48, 8192),
    ("cloud_services", "min", 5, 96, 288, 8192),
]
FAR = [  # the same, with fewer series each
    ("citylearn_homes", "h", 1, 480, 24, 8192),
    ("valencia_air", "h", 1, 720, 24, 8192),
    ("uk_grid", "30min", 1, 720, 48, 8192),
    ("cloud_services", "min", 5, 480, 288, 8192),
    ("steel_plant", "15min", 1, 720, 96, 8192),
    ("passenger_transport", "D", 1, 180, 7, 2048),
]
YEARS = [  # the same, for a planner's series: several years, and then 17 months
    ("passenger_transport", "D", 1, 91, 7, 1500),
    ("uk_grid", "30min", 48, 91, 7, 1500),
    ("valencia_air", "h", 24, 28, 7, 1500),
    ("births_deaths_crime", "D", 1, 180, 7, 1500),
    ("us_gas", "MS", 1, 12, 12, 60),
    ("passenger_transport", "D", 1, 91, 7, 500),
    ("uk_grid", "30min", 48, 91, 7, 500),
    ("births_deaths_crime", "D", 1, 28, 7, 500),
    ("passenger_transport", "D", 7, 13, 1, 72),
    ("us_gas", "MS", 1, 12, 12, 17),
]
COUNT = 256  # series of each kind
SHAPES = ((120, 12), (400, 48))  # their history and horizon
HORIZON = 24  # of patterns, and of damaged synthetic series


def m4_tasks(data: Path) -> Iterator[Task]:
    for name, (horizon, season) in M4.items():
        past = pd.read_parquet(data / f"pretrain/m4_{name}.parquet").set_index("item_id")["target"]
        future = pd.read_parquet(data / f"eval/m4_{name}_test.parquet").set_index("item_id")["target"]
        arrays = [np.concatenate([past[item], future[item]]) for item in past.index[:: len(past) // 3000 + 1]]
        yield Task(f"m4_{name}", Ragged.from_arrays(arrays), horizon, season)


def held_out_tasks(data: Path, rows_of: list[Any] = HELD_OUT, count: int = 300) -> Iterator[Task]:
    rng = np.random.default_rng(0)
    for name, freq, block, horizon, season, longest in rows_of:
        source = next(
            part
            for part in load_sources(DataSpec(f"{data}/pretrain/{name}.parquet"))
            if str(part.freq).startswith(freq)
        )
        series = coarsen(source, block).series
        rows = rng.choice(np.flatnonzero(series.lengths >= 3 * horizon), count)
        stops = rng.integers(np.minimum(longest, series.lengths[rows] * 2 // 3), series.lengths[rows], endpoint=True)
        crops = series.slices(rows, (stops - longest - horizon).clip(0), stops)
        arrays = [crop for crop in crops if np.isnan(crop).mean() < 0.2 and np.nanstd(crop[:-horizon]) > 0]
        yield Task(f"{name}_{block}x{freq}_{horizon}_of_{longest}", Ragged.from_arrays(arrays), horizon, season)


def scores_on(forecaster: Any, tasks: Iterable[Task]) -> pd.DataFrame:
    scores = score_tasks(forecaster, list(tasks))
    table = pd.DataFrame([*scores["tasks"], {**scores, "task": "all"}]).set_index("task")
    return table[["relative_MASE", "relative_WQL", "coverage"]]


def held_out(forecaster: Any, args: argparse.Namespace) -> pd.DataFrame:
    tasks = [*m4_tasks(args.data), *held_out_tasks(args.data)]
    rng = np.random.default_rng(2**31)
    for length, horizon in ((80, 12), (600, 48)):
        tasks.append(Task(f"synthetic_{length}", Ragged.from_matrix(synthetic_series(rng, 400, length)), horizon, 1))
    return scores_on(forecaster, tasks)


def far(forecaster: Any, args: argparse.Namespace) -> pd.DataFrame:
    return scores_on(forecaster, held_out_tasks(args.data, FAR, 40))


def years(forecaster: Any, args: argparse.Namespace) -> pd.DataFrame:
    return scores_on(forecaster, held_out_tasks(args.data, YEARS, 100))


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


def kinds(forecaster: Any, args: argparse.Namespace) -> pd.DataFrame:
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
    """The MAE from clean contexts, in their deviations, and the MAE from each kind of damaged context over it.

    Outliers are 10 deviations, up or down. They and the stretch of zeros fall anywhere in the context.
    """
    count, length = past.shape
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


def patterns(forecaster: Any, args: argparse.Namespace) -> pd.DataFrame:
    rng = np.random.default_rng(args.seed)
    periods = args.periods or range(2, 366, args.every)
    rows = {}
    for shape in ("rough", "smooth"):
        ratios = pd.Series({period: pattern_ratio(forecaster, rng, period, shape == "smooth") for period in periods})
        rows[shape] = {"mean": ratios.mean(), "worst": ratios.max(), "at period": ratios.idxmax()}
    return pd.DataFrame(rows).T


def damage(forecaster: Any, args: argparse.Namespace) -> pd.DataFrame:
    rng = np.random.default_rng(args.seed)
    table = pd.DataFrame({"synthetic": synthetic_damage(forecaster, rng)}).T
    if not args.data:
        return table
    real = pd.DataFrame({task.name: real_damage(forecaster, rng, task) for task in held_out_tasks(args.data)}).T
    return pd.concat([table, real, np.exp(np.log(real).mean()).to_frame("held-out files").T])


CHECKS = {check.__name__.replace("_", "-"): check for check in (held_out, far, years, kinds, patterns, damage)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("check", choices=CHECKS)
    parser.add_argument("models", nargs="+")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--seed", type=int, default=0, help="of the patterns and the damage")
    parser.add_argument("--every", type=int, default=1, help="score the patterns of every K-th period")
    parser.add_argument("--periods", type=int, nargs="+", help="score the patterns of these periods alone")
    args = parser.parse_args()
    if args.data is None and CHECKS[args.check] in (held_out, far, years):
        parser.error(f"{args.check} needs --data")
    logging.getLogger("mixcast").setLevel(logging.ERROR)
    for model in args.models:
        print(model, CHECKS[args.check](as_pipeline(model), args).round(4).to_string(), sep="\n")


if __name__ == "__main__":
    main()
