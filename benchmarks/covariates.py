"""Ten fev-bench tasks with covariates, forecast with and without them under one setting.

    python benchmarks/covariates.py FOLDER                # the scored windows
    python benchmarks/covariates.py FOLDER --earlier 4    # four windows before those, for choosing settings

FOLDER holds the tasks' data, `tasks_fev.json`, the published scores, and the `score.py` that cuts and scores windows.
"""

import argparse
import dataclasses
import importlib
import logging
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mixcast.pipelines.forecasting import as_pipeline

DECILES = [str(level / 10) for level in range(1, 10)]
WAYS = {"plain": {"calendar_effects": False}, "calendar": {}, "covariates": {}}


def predict(forecaster: Any, way: str, history: pd.DataFrame, future: pd.DataFrame, task: Any) -> np.ndarray:
    """(series, targets, horizon, deciles)."""
    options: dict[str, Any] = dict(WAYS[way])
    if way == "covariates":
        options |= {"future_df": future, "past_covariates": task.past or None}
    result = forecaster(history, task.horizon, id_column="id", target=task.targets, **options)
    return result[DECILES].to_numpy().reshape(-1, len(task.targets), task.horizon, len(DECILES))


def earlier(task: Any, windows: int, folder: Path) -> Any:
    """The task without its scored windows, and with others spread over the last half, or year, of what is left."""
    frame = pd.read_parquet(task.file)
    frame = frame[frame.groupby("id", observed=True).cumcount(ascending=False) >= task.horizon * task.windows]
    frame.to_parquet(file := folder / task.file.name)
    length = int(frame.groupby("id", observed=True).size().median())
    horizon = min(task.horizon, length // 5)
    span = min(length // 2, 8760 if task.freq == "h" else 365)
    windows = min(windows, span // horizon)
    step = span // windows // horizon * horizon
    return dataclasses.replace(task, file=file, horizon=horizon, windows=windows, step=step, min_context=horizon)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", help="a checkpoint's folder; by default the bundled forecaster")
    parser.add_argument("--tasks", nargs="+", default=[""], help="parts of the names of the tasks to run")
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=list(WAYS))
    parser.add_argument("--earlier", type=int, metavar="WINDOWS", help="score windows before the benchmark's own")
    args = parser.parse_args()
    sys.path.insert(0, str(args.folder))
    score = importlib.import_module("score")
    logging.getLogger("mixcast").setLevel(logging.ERROR)  # the notes of every window
    forecaster = as_pipeline(args.model)
    published = pd.read_csv(args.folder / "published_fev.csv").set_index(["model", "task"])["loss"]
    rows = {}
    with tempfile.TemporaryDirectory() as scratch:
        for task in score.load_tasks(args.folder):
            if task.suite != "fev" or not any(part in task.name for part in args.tasks):
                continue
            naive, start = published["seasonal_naive", task.name], time.process_time()
            if args.earlier:  # nothing is published for these, so the yardstick is seasonal naive without bands
                task = earlier(task, args.earlier, Path(scratch))
                naive = score.score(score.seasonal_naive, task)["loss"]
            row = {way: score.score(partial(predict, forecaster, way), task)["loss"] / naive for way in args.ways}
            rows[task.name] = row
            shown = ", ".join(f"{way} {loss:.3f}" for way, loss in row.items())
            print(f"{task.name}: {shown} ({time.process_time() - start:.0f} CPU s)", flush=True)
    means = np.exp(np.log(pd.DataFrame(rows)).mean(axis=1))
    print("Scaled quantile loss over seasonal naive's, geometric mean:")
    print(", ".join(f"{way} {loss:.3f}" for way, loss in means.items()))


if __name__ == "__main__":
    main()
