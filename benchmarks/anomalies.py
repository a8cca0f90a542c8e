"""The anomaly pipeline at its default threshold, with no labels at run time.

python benchmarks/anomalies.py labelled DATA [--sets nab ucr]   # the files of DATA/anomaly, beside two simple scorers
python benchmarks/anomalies.py faults DATA [--seed 4]           # faults.py's series; seeds 0 to 3 chose the settings
python benchmarks/anomalies.py speed                            # CPU seconds by length

Each takes --method reconstruction or --causal.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from faults import MARGIN, REAL, generate, labelled_series
from transformers import pipeline

from mixcast_core.evaluation.anomaly_metrics import (
    EventCounts,
    adjusted_best_f1,
    average_precision,
    event_counts,
    event_f1,
)


def pooled(counts: list[EventCounts]) -> str:
    hits, windows, false_alarms = np.sum(counts, axis=0)
    return f"event F1 {event_f1(counts):.3f}: {hits} of {windows} windows hit, {false_alarms} false alarms"


def labelled(detect: Callable[..., Any], options: argparse.Namespace) -> None:
    for group in options.sets:
        rng, counts, rows = np.random.default_rng(0), [], []
        for path in sorted((options.data / "anomaly").glob(f"{group}_*")):
            frame = pd.read_csv(path)
            values, labels = frame["value"], frame["label"].to_numpy() > 0
            past, result = values.shift().rolling(100, min_periods=10), detect(values.to_numpy())
            counts.append(event_counts(labels, result["is_anomaly"]))
            scorers = {
                "mixcast": result["scores"],
                "rolling z-score": (values - past.mean()).abs() / (past.std() + 1e-3 * values.std()),
                "random": rng.random(len(frame)),
            }
            for name, scores in scorers.items():
                scores = np.nan_to_num(scores)
                rows.append((name, average_precision(labels, scores), adjusted_best_f1(labels, scores)))
        table = pd.DataFrame(rows, columns=["scorer", "AUPRC", "adjusted F1"]).groupby("scorer", sort=False).mean()
        print(f"{group}, {len(counts)} files: {pooled(counts)}\n{table.round(3).to_string()}", flush=True)


def faults(detect: Callable[..., Any], options: argparse.Namespace) -> None:
    cases = list(labelled_series(options.data, options.seed))
    groups: dict[str, list[EventCounts]] = {"real": [], "generated": [], "healthy": []}
    found = []
    for case, result in zip(cases, detect([case.values for case in cases]), strict=True):
        flags = result["is_anomaly"]
        group = "healthy" if "healthy" in case.source else "real" if case.source in REAL else "generated"
        groups[group].append(event_counts(case.labels, flags))
        found += [(fault, flags[start - MARGIN : stop + MARGIN].any()) for fault, start, stop in case.faults]
    for group, counts in groups.items():
        print(f"{group}, {len(counts)} series: {pooled(counts)}")
    print(pd.DataFrame(found, columns=["fault", "hit"]).groupby("fault")["hit"].agg(["sum", "size"]).T.to_string())


def speed(detect: Callable[..., Any], options: argparse.Namespace) -> None:
    detect(np.arange(100.0))  # loads the second model
    for length in options.lengths:
        values, start = generate("cycle", length, np.random.default_rng(0)), time.process_time()
        flagged = detect(values)["is_anomaly"].sum()
        print(f"{length:,} points: {time.process_time() - start:.1f} s, {flagged} flagged", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("task", choices=["labelled", "faults", "speed"])
    parser.add_argument("data", type=Path, nargs="?")
    parser.add_argument("--sets", nargs="+", default=["nab", "ucr", "ecg", "mgab"])
    parser.add_argument("--seed", type=int, default=4)
    parser.add_argument("--lengths", type=int, nargs="+", default=[1_000, 10_000, 100_000, 1_000_000])
    parser.add_argument("--method", default="auto")
    parser.add_argument("--causal", action="store_true")
    options = parser.parse_args()
    detect = partial(pipeline("anomaly-detection"), method=options.method, causal=options.causal)
    {"labelled": labelled, "faults": faults, "speed": speed}[options.task](detect, options)
