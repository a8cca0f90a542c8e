"""A subset of GIFT-Eval, through the pipeline with dated frames and its defaults, beside the published rows.

    python benchmarks/gift_eval.py TASKS MODEL [--match TEXT]

TASKS holds the rebuilt tasks, the published scores, and the `score.py` that cuts and scores their windows.
"""

import argparse
import importlib
import logging
import sys
from typing import Any

import numpy as np
import pandas as pd

from mixcast.pipelines.forecasting import as_pipeline

DECILES = [str(level / 10) for level in range(1, 10)]
PAST_HEAD = 96  # coverage is also given for the steps after this one


def score_task(tasks: Any, task: Any, forecaster: Any) -> dict[str, float]:
    """The benchmark's two scores, and the share of values within the 10-90 % band."""
    forecasts = []

    def predict(history: pd.DataFrame, future: pd.DataFrame, task: Any) -> np.ndarray:
        result = forecaster(history, task.horizon, id_column="id", timestamp_column="timestamp", target=task.targets)
        keys = pd.MultiIndex.from_product([future["id"].unique(), task.targets])
        rows = result.groupby(["id", "target_name"], observed=True).indices
        deciles = result[DECILES].to_numpy()[np.stack([rows[key] for key in keys])]
        forecasts.append(deciles.reshape(-1, len(task.targets), task.horizon, len(DECILES)))
        return forecasts[-1]

    scores = tasks.score(predict, task)
    actual = np.concatenate([np.stack(tasks.series_of(truth, task)) for _, truth in tasks.windows(task)])
    deciles = np.concatenate(forecasts)
    inside = np.where(np.isnan(actual), np.nan, (deciles[..., 0] <= actual) & (actual <= deciles[..., -1]))
    late = np.nanmean(inside[..., PAST_HEAD:]) if task.horizon > PAST_HEAD else np.nan
    return scores | {"coverage": np.nanmean(inside), "late coverage": late}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks")
    parser.add_argument("model")
    parser.add_argument("--match", default="", help="only the tasks whose name holds this")
    args = parser.parse_args()
    sys.path.insert(0, args.tasks)
    tasks, forecaster = importlib.import_module("score"), as_pipeline(args.model)
    logging.getLogger("mixcast").setLevel(logging.ERROR)
    chosen = [task for task in tasks.load_tasks() if task.suite == "gift" and args.match in task.name]
    rows = [{"model": "mixcast", "task": task.name, **score_task(tasks, task, forecaster)} for task in chosen]
    table = tasks.relative(pd.DataFrame(rows))
    ours = table[table.model == "mixcast"].drop(columns="model").set_index("task")
    print(ours.round(3).to_string(na_rep=""), ours[["coverage", "late coverage"]].mean().round(3).to_string(), sep="\n")
    for title, part in (("All", table), ("Medium and long", table[~table.task.str.endswith("short")])):
        if len(part):
            print(f"\n{title}: {part.task.nunique()} tasks\n{tasks.summary(part).to_string()}")


if __name__ == "__main__":
    main()
