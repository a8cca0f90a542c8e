"""What `mixcast.finetune` gains with its defaults: tuned once on what precedes a task's first window, scored on all.

    python benchmarks/finetuning.py TASKS DATA              # the scored windows
    python benchmarks/finetuning.py TASKS DATA --earlier    # as many windows before those, for choosing settings

TASKS holds the rebuilt GIFT-Eval and fev-bench tasks and their `score.py`; DATA holds `eval/national_illness.csv`.
"""

import argparse
import dataclasses
import importlib
import json
import logging
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mixcast
from mixcast.pipelines.forecasting import as_pipeline

SIX = ["bizitobs_l2c/H/short", "ett1/H/short", "ett2/H/short", "hierarchical_sales/D/short", "proenfo_gfc17", "ili"]
DECILES = [str(level / 10) for level in range(1, 10)]


def ili(score: Any, data: Path, scratch: Path) -> Any:
    """24 weeks ahead from row 700 and every 11th after it, by scaled quantile loss, so that columns count alike."""
    frame = pd.read_csv(data / "eval/national_illness.csv", parse_dates=["date"]).rename(columns={"date": "timestamp"})
    frame.assign(id="ili").to_parquet(file := scratch / "ili.parquet")
    return score.Task("ili", "fev", file, "W-TUE", 24, 23, 1, list(frame.columns[1:]), step=11)


def earlier(task: Any, scratch: Path) -> Any:
    """The task without the rows of its scored windows."""
    frame, scored = pd.read_parquet(task.file), task.horizon + (task.windows - 1) * (task.step or task.horizon)
    frame[frame.groupby("id", observed=True).cumcount(ascending=False) >= scored].to_parquet(
        scratch / "earlier.parquet"
    )
    return dataclasses.replace(task, file=scratch / "earlier.parquet")


def predict(forecaster: Any, history: pd.DataFrame, future: pd.DataFrame, task: Any) -> np.ndarray:
    result = forecaster(history, task.horizon, id_column="id", timestamp_column="timestamp", target=task.targets)
    rows = result.groupby(["id", "target_name"], observed=True).indices
    order = np.stack([rows[key] for key in pd.MultiIndex.from_product([future["id"].unique(), task.targets])])
    return result[DECILES].to_numpy()[order].reshape(-1, len(task.targets), task.horizon, len(DECILES))


def compare(score: Any, task: Any, model: str, seed: int) -> dict[str, float]:
    """The saved model, opened as `mixcast forecast --model` opens it, against the one that it began as."""
    history, began = next(score.windows(task))[0], time.process_time()
    reading = {"id_column": "id", "timestamp_column": "timestamp", "target": task.targets}
    with tempfile.TemporaryDirectory() as folder:
        mixcast.finetune(model, history, prediction_length=task.horizon, output_dir=folder, seed=seed, **reading)
        seconds, results = time.process_time() - began, json.loads((Path(folder) / "results.json").read_text())
        before, after = (score.score(partial(predict, as_pipeline(one)), task) for one in (model, folder))
    return {
        "zero-shot": before["loss"],
        "tuned": after["loss"],
        "ratio": after["loss"] / before["loss"],
        "MASE ratio": after["mase"] / before["mase"],
        "held-out ratio": 1 - results["gain"],
        "step": results["best_step"],
        "share": results["share_of_the_way"],
        "CPU s": round(seconds),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", metavar="TASKS", type=Path)
    parser.add_argument("data", metavar="DATA", type=Path)
    parser.add_argument("--model", default="timeexpert-g-mini-v2")
    parser.add_argument("--tasks", nargs="+", default=SIX, help="the names of any of the tasks, or ili")
    parser.add_argument("--earlier", action="store_true", help="score windows before the benchmark's own")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    sys.path.insert(0, str(args.folder))
    score, rows = importlib.import_module("score"), {}
    logging.getLogger("mixcast").setLevel(logging.ERROR)  # the notes of every window
    with tempfile.TemporaryDirectory() as scratch:
        tasks = {task.name: task for task in [*score.load_tasks(args.folder), ili(score, args.data, Path(scratch))]}
        for name in args.tasks:
            task = dataclasses.replace(tasks[name], known=[], past=[], static=[])
            rows[name] = compare(score, earlier(task, Path(scratch)) if args.earlier else task, args.model, args.seed)
            print(name, rows[name], flush=True)
    table = pd.DataFrame(rows).T
    print(table.round(4).to_string())
    print(f"Geometric mean {np.exp(np.log(table['ratio']).mean()):.3f}, worst {table['ratio'].max():.3f}")


if __name__ == "__main__":
    main()
