"""The anomaly pipeline at its default threshold, with no labels at run time.

    python -m benchmarks anomalies score TASK [TASK ...] [DATA]

labelled [--sets nab ucr]  the files of DATA/anomaly, beside two simple scorers
faults [--seed 4]          faults.py's series, from DATA/pretrain; seeds 0 and 1 gave the settings
counts [--series 600]      healthy seasonal counts with a flag in a year
nightly [--days 730]       one new day of 2,000 series, over their forecast
speed                      CPU seconds by length

Each takes --method reconstruction or --causal.
"""

import argparse
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from transformers import pipeline

import mixcast  # noqa: F401
from mixcast_core.evaluation.anomaly_metrics import (
    EventCounts,
    adjusted_best_f1,
    average_precision,
    event_counts,
    event_f1,
)

from .faults import Labelled, generate, labelled_files, labelled_series, seasonal_counts

Detect = Callable[..., Any]
NIGHTLY_SERIES = 2000


def pooled(counts: list[EventCounts]) -> str:
    hits, windows, false_alarms = np.sum(counts, axis=0)
    return f"event F1 {event_f1(counts):.3f}: {hits} of {windows} windows hit, {false_alarms} false alarms"


def daily_table(series: Sequence[np.ndarray]) -> pd.DataFrame:
    """Series of days that all end together."""
    lengths = list(map(len, series))
    days = pd.date_range(end="2024-12-31", periods=max(lengths)).to_numpy()
    times = np.concatenate([days[-length:] for length in lengths])
    return pd.DataFrame({"id": np.repeat(np.arange(len(series)), lengths), "day": times, "y": np.concatenate(series)})


def rolling_z_scores(values: pd.Series) -> pd.Series:
    past = values.shift().rolling(100, min_periods=10)
    return (values - past.mean()).abs() / (past.std() + 1e-3 * values.std())


def labelled(detect: Detect, options: argparse.Namespace) -> None:
    for name in options.sets:
        for split in ("validation", "test") if name in ("nab", "ucr") else ("all",):  # the fit reads only these two
            rng = np.random.default_rng(0)
            counts = []
            rows = []
            for case in labelled_files(options.data, name, split):
                result = detect(case.values)
                counts.append(event_counts(case.labels, result["is_anomaly"]))
                scorers = {
                    "mixcast": np.nan_to_num(result["scores"]),
                    "rolling z-score": np.nan_to_num(rolling_z_scores(pd.Series(case.values))),
                    "random": rng.random(len(case.values)),
                }
                for scorer, scores in scorers.items():
                    rows.append((scorer, average_precision(case.labels, scores), adjusted_best_f1(case.labels, scores)))
            table = pd.DataFrame(rows, columns=["scorer", "AUPRC", "adjusted F1"]).groupby("scorer", sort=False).mean()
            print(f"{name}, {split}, {len(counts)} files: {pooled(counts)}\n{table.round(3).to_string()}", flush=True)


def flags_of(detect: Detect, cases: list[Labelled], is_daily: bool) -> list[np.ndarray]:
    series = [case.values for case in cases]
    if is_daily:
        return [flags.to_numpy() for _, flags in detect(daily_table(series)).groupby("id")["is_anomaly"]]
    return [result["is_anomaly"] for result in detect(series)]


def faults(detect: Detect, options: argparse.Namespace) -> None:
    every = [case for case in labelled_series(options.data, options.seed) if case.group != "healthy counts"]
    groups = defaultdict(list)
    found = []
    for is_daily in (False, True):
        cases = [case for case in every if case.is_daily == is_daily]
        for case, flags in zip(cases, flags_of(detect, cases, is_daily), strict=True):
            groups[case.group].append(event_counts(case.labels, flags))
            found += [(fault, flags[start : stop + 1].any()) for fault, start, stop in case.faults]
    for group, counts in groups.items():
        print(f"{group}, {len(counts)} series: {pooled(counts)}")
    by_fault = pd.DataFrame(found, columns=["fault", "flagged"]).groupby("fault")["flagged"].agg(["sum", "size"])
    print(by_fault.T.to_string(), flush=True)


def counts(detect: Detect, options: argparse.Namespace) -> None:
    rng = np.random.default_rng(options.seed)
    table = daily_table([seasonal_counts(365, rng) for _ in range(options.series)])
    flagged = detect(table).groupby("id")["is_anomaly"].any()
    print(f"{flagged.sum()} of {len(flagged)} healthy series have a flag in a year: {flagged.mean():.1%}", flush=True)


def cpu_seconds(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def nightly(detect: Detect, options: argparse.Namespace) -> None:
    forecast = partial(pipeline("forecasting"), prediction_length=7)
    judge = partial(detect, causal=True, since="2024-12-31")
    rng = np.random.default_rng(options.seed)
    for days in options.days:
        table = daily_table([seasonal_counts(days, rng) for _ in range(NIGHTLY_SERIES)])
        table.loc[table["day"].dt.strftime("%m-%d").isin(["01-01", "12-25"]), "y"] = 0  # dates to find
        for warm_up in (forecast, judge):
            warm_up(table[table["id"] < 3])
        forecasting = cpu_seconds(partial(forecast, table))
        judging = cpu_seconds(partial(judge, table))
        print(f"{days} days: {judging:.1f} s, {judging / forecasting:.1f} times the forecast's", flush=True)


def speed(detect: Detect, options: argparse.Namespace) -> None:
    detect(np.arange(100.0))  # loads the second model
    for length in options.lengths:
        values = generate("cycle", length, np.random.default_rng(0))
        print(f"{length:,} points: {cpu_seconds(partial(detect, values)):.1f} s", flush=True)


TASKS = {task.__name__: task for task in (labelled, faults, counts, nightly, speed)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("words", nargs="+", metavar="TASK|DATA")
    parser.add_argument("--sets", nargs="+", default=["nab", "ucr", "ecg", "mgab"])
    parser.add_argument("--seed", type=int, default=4)
    parser.add_argument("--series", type=int, default=600)
    parser.add_argument("--days", type=int, nargs="+", default=[730])
    parser.add_argument("--lengths", type=int, nargs="+", default=[1_000, 10_000, 100_000])
    parser.add_argument("--method", default="auto")
    parser.add_argument("--causal", action="store_true")
    options = parser.parse_args()
    options.data = None if options.words[-1] in TASKS else Path(options.words.pop())
    if not options.words or not set(options.words) <= set(TASKS):
        parser.error(f"name tasks among {', '.join(TASKS)}, and then the data's folder")
    logging.getLogger("mixcast").setLevel(logging.ERROR)
    detect = partial(pipeline("anomaly-detection"), method=options.method, causal=options.causal)
    for task in options.words:
        TASKS[task](detect, options)
