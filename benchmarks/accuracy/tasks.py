"""Score a model on tasks of GIFT-Eval, of fev-bench or of business data, beside the scores that a folder records.

    python -m benchmarks accuracy tasks FOLDER --suite gift --model timeexpert-g-mini
    python -m benchmarks accuracy tasks FOLDER --suite fev --match epf --earlier 4
    python -m benchmarks accuracy tasks --sources

The data is not in this repository. `--sources` says where each task's comes from, and
mixcast_core/evaluation/tasks.py describes the folder. Every task is forecast with the same options. The figures are
over seasonal naive's, so lower is better, and their means are geometric.
"""

import argparse
import ast
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mixcast_cli.backends import open_backend
from mixcast_core.checkpoints import DEFAULT
from mixcast_core.evaluation import tasks
from mixcast_core.evaluation.metrics import geometric_mean
from mixcast_core.forecasting.backend import Backend
from mixcast_core.forecasting.forecast import forecast
from mixcast_core.forecasting.options import ForecastOptions
from mixcast_core.stats.quantiles import DECILES

SOURCES = Path(__file__).with_name("task_sources.csv")
YOUNG = "/young"  # ends the name of a task whose histories are cut short


def forecaster_of(backend: Backend, covariates: bool = True, **options: Any) -> tasks.Forecaster:
    """The whole forecast around `backend`, from dated tables, as a user would call it."""

    def predict(window: tasks.Window) -> np.ndarray:
        task = window.task
        keywords = {"id_column": "id", "timestamp_column": "timestamp", "target": task.targets, **options}
        if covariates and task.known:
            keywords["future_df"] = window.future
        if covariates and task.past:
            keywords["past_covariates"] = task.past
        result = forecast(backend, window.history, ForecastOptions.of(prediction_length=task.horizon, **keywords))
        deciles = result.table[[str(level) for level in DECILES]].to_numpy()
        return deciles.reshape(-1, len(task.targets), task.horizon, len(DECILES))

    return predict


def thinned(task: tasks.Task, windows: int) -> tasks.Task:
    """With at most `windows` of its windows, evenly spaced and ending with the last."""
    every = max(task.windows // windows, 1)
    return replace(task, windows=min(windows, task.windows), step=every * (task.step or task.horizon))


def timed_score(task: tasks.Task, forecaster: tasks.Forecaster) -> dict[str, Any]:
    """The task's scores, and the CPU seconds spent in `forecaster`."""
    seconds = []

    def timed(window: tasks.Window) -> np.ndarray:
        start = time.process_time()
        deciles = forecaster(window)
        seconds.append(time.process_time() - start)
        return deciles

    return {"task": task.name, **tasks.score_task(task, timed), "cpu_seconds": sum(seconds)}


def print_means(scores: pd.DataFrame, title: str, belongs: Callable[[str], bool]) -> None:
    scores = scores[scores["task"].map(belongs)]
    if scores.empty:
        return
    means = pd.DataFrame({name: tasks.relative_scores(scores, name).apply(geometric_mean) for name in ("mase", "loss")})
    means["cpu_seconds"] = scores.groupby("model")["cpu_seconds"].sum(min_count=1)
    print(f"\n{title}: {scores['task'].nunique()} tasks")
    print(means.sort_values("loss").round(3).to_string(na_rep=""))


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--model", nargs="+", default=[DEFAULT], help="bundled names, folders or Hub ids")
    parser.add_argument("--suite", choices=["gift", "fev"], help="only the tasks that are scored by its rules")
    parser.add_argument("--match", nargs="+", default=[""], help="only the tasks whose name holds one of these")
    parser.add_argument("--earlier", type=int, metavar="N", help="N windows before the scored ones, to choose settings")
    parser.add_argument("--windows", type=int, metavar="N", help="only N of each task's windows")
    parser.add_argument("--precision", choices=["float32", "bfloat16", "int8"])
    parser.add_argument("--no-covariates", action="store_true")
    parser.add_argument("--option", nargs="+", default=[], metavar="NAME=VALUE", help="such as context_length=2048")
    parser.add_argument("--output", type=Path, help="a CSV file for the scores")
    parser.add_argument("--sources", action="store_true", help="say where the data comes from")
    args = parser.parse_args()
    if args.folder is None and not args.sources:
        parser.error("give the folder of tasks")
    return args


def main() -> None:
    args = parse_arguments()
    if args.sources:
        for source in pd.read_csv(SOURCES).itertuples():
            print(
                f"{source.tasks}: {source.what}. By {source.creator}; GitHub: {source.copy}. Licence: {source.licence}"
            )
        return
    options = {name: ast.literal_eval(value) for name, value in (entry.split("=", 1) for entry in args.option)}
    chosen = [task for task in tasks.load_tasks(args.folder) if args.suite in (None, task.suite)]
    chosen = [task for task in chosen if any(part in task.name for part in args.match)]
    chosen = [task.earlier(args.earlier) if args.earlier else task for task in chosen]
    chosen = [thinned(task, args.windows) if args.windows else task for task in chosen]
    if args.earlier or args.windows:  # nothing is recorded for these windows, so the yardstick has no band
        rows = [{"task": task.name, **tasks.score_task(task, tasks.seasonal_naive)} for task in chosen]
        others = pd.DataFrame(rows).assign(model=tasks.YARDSTICK)
    else:
        others = tasks.recorded_scores(args.folder)
        others = others[others["task"].isin([task.name for task in chosen])].assign(cpu_seconds=np.nan)
    yardstick = others[others["model"] == tasks.YARDSTICK].set_index("task")["loss"]

    rows = []
    for model in args.model:
        forecaster = forecaster_of(open_backend(model, precision=args.precision), not args.no_covariates, **options)
        for task in chosen:
            row = {"model": model, **timed_score(task, forecaster)}
            rows.append(row)
            loss = row["loss"] / yardstick[task.name]
            print(f"{model}, {task.name}: {loss:.3f}, coverage {row['coverage']:.2f}, {row['cpu_seconds']:.1f} CPU s")
            if args.output:
                pd.DataFrame(rows).to_csv(args.output, index=False)
    scores = pd.concat([pd.DataFrame(rows), others], ignore_index=True)
    for suite in ("gift", "fev"):
        names = {task.name for task in chosen if task.suite == suite and not task.name.endswith(YOUNG)}
        print_means(scores, f"Whole histories, by the rules of {suite}", names.__contains__)
    print_means(scores, "Medium and long horizons", lambda name: name.endswith(("/medium", "/long")))
    print_means(scores, "Young histories", lambda name: name.endswith(YOUNG))


if __name__ == "__main__":
    main()
