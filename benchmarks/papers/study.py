"""What the benchmarks of the papers share: a file of finished runs, a search for learning rates, and tables.

Every such benchmark takes `DATA RESULTS`. A finished run is a line of JSON in RESULTS/NAME.jsonl and is never repeated,
so the same command resumes. A run is known by its settings: after a change to the code, delete the file.
`--report` prints the tables of what has finished, and runs nothing.
"""

import argparse
import json
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy import stats

from mixcast.evaluation.long_horizon import customary_split
from mixcast.evaluation.open_suite import read_columns
from mixcast.training.data.windows import Windows, split_ends, split_windows
from mixcast.training.trainer import Progress, SeriesTrainer, training_arguments
from mixcast_core.series.ragged import Ragged

RECIPES = Path(__file__).parents[2] / "recipes"
RATES = [float(f"{digit}e{power}") for power in range(-6, 0) for digit in (1, 3)]
Row = dict[str, Any]


class NotRun(Exception):
    """A report has met a run that is not in the file."""


class Study:
    def __init__(self, name: str, description: str, parts: Sequence[str], arguments: Sequence[str] | None = None):
        parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
        parser.add_argument("data", type=Path)
        parser.add_argument("results", type=Path, help="the folder that keeps the finished runs")
        parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}; by default all")
        parser.add_argument("--arms", default="", help="only those whose names match this pattern")
        parser.add_argument("--seeds", type=int, default=3)
        parser.add_argument("--report", action="store_true", help="print what has finished, and run nothing")
        self.args = parser.parse_args(arguments)
        if unknown := set(self.args.parts) - set(parts):
            parser.error(f"there is no part {unknown.pop()}")
        self.data = self.args.data
        self.parts = self.args.parts or parts
        self.path = self.args.results / f"{name}.jsonl"
        self.path.parent.mkdir(parents=True, exist_ok=True)
        lines = self.path.read_text().splitlines() if self.path.exists() else []
        records = [json.loads(line) for line in lines if line.endswith("}}")]  # a kill may have cut one short
        self.done = {json.dumps(record["run"], sort_keys=True): record["result"] for record in records}

    def run(self, work: Callable[..., Row], **settings: Any) -> Row:
        """`work(**settings)`, or its recorded result."""
        settings_and_name = {"work": work.__name__, **settings}
        if (key := json.dumps(settings_and_name, sort_keys=True)) not in self.done:
            if self.args.report:
                raise NotRun
            began = time.process_time()
            self.done[key] = work(**settings) | {"CPU s": round(time.process_time() - began, 1)}
            line = json.dumps({"run": settings_and_name, "result": self.done[key]}, default=float)
            with self.path.open("a") as file:
                file.write(f"\n{line}")
            print(line, file=sys.stderr, flush=True)
        return self.done[key]

    def compare(
        self, title: str, arms: Iterable[str], trial: Callable[[str, int], Row], columns: Sequence[str], digits: int = 3
    ) -> None:
        """Run `trial(arm, seed)` for each, and print means, deviations, and differences from the first arm."""
        rows = {}
        first = None
        for arm in arms:
            if not re.search(self.args.arms, arm):
                continue
            runs = []
            try:
                for seed in range(self.args.seeds):
                    runs.append(trial(arm, seed))
            except NotRun:
                pass
            rows[arm] = {"seeds": len(runs)}
            if runs:
                table = pd.DataFrame(runs)
                first = table if first is None else first
                rows[arm] |= {name: spread(table[name], digits) for name in columns}
                rows[arm] |= {f"{columns[0]} less the first arm's": difference(table[columns[0]], first[columns[0]])}
                rows[arm] |= {"rate": runs[0].get("rate"), "CPU s": round(table["CPU s"].mean())}
        print(f"\n{title}\n{pd.DataFrame(rows).T.fillna('not run').to_string()}", flush=True)


def spread(values: pd.Series, digits: int) -> str:
    return f"{values.mean():.{digits}f}" + (f" ± {values.std():.{digits}f}" if values.std() > 0 else "")


def difference(values: pd.Series, reference: pd.Series) -> str:
    """The mean difference between runs of the same seed, and its 95 % interval by Student's t."""
    gaps = (values - reference).dropna()
    if len(gaps) < 2 or not gaps.any():
        return ""
    return f"{gaps.mean():+.4f} ± {stats.t.ppf(0.975, len(gaps) - 1) * gaps.sem():.4f}"


def best_rate(trial: Callable[[float], Row], start: float, margin: float = 0.0) -> float:
    """Walk along `RATES` from `start`, until no neighbour's "validation" is lower by more than the share `margin`."""
    at = RATES.index(start)
    while True:
        near = [index for index in (at, at - 1, at + 1) if 0 <= index < len(RATES)]
        losses = {index: np.nan_to_num(trial(RATES[index])["validation"], nan=np.inf) for index in near}
        best = min(losses, key=lambda index: losses[index])
        if losses[best] >= (1 - margin) * losses[at]:
            return RATES[at]
        at = best


@cache
def read_benchmark(data: Path, name: str) -> tuple[Ragged, np.ndarray]:
    """(the columns of DATA/eval/NAME.csv, the rows at which training, validation and test end)."""
    path = next(iter(sorted((data / "eval").glob(f"{name}.csv*"))), data / "eval" / f"{name}.csv")
    series = read_columns(path)
    return series, split_ends(series.lengths, customary_split(path))


def benchmark_windows(data: Path, name: str, context: int, horizon: int, most: int) -> tuple[Windows, Windows, Windows]:
    """(training, validation, test). The last two keep about `most` windows, at a stride that shares no daily cycle."""
    series, ends = read_benchmark(data, name)

    def stride(rows: np.ndarray) -> int:
        least = max(int((rows - horizon).sum()) // most, 1)
        return next(step for step in range(least, least + 6) if step % 2 and step % 3)

    training, validation = split_windows(series, ends, context, horizon, stride(ends[1] - ends[0]))
    test = Windows(training.series, ends[1], ends[2] - horizon, context, horizon, stride(ends[2] - ends[1]))
    return training, validation, test


def everything(windows: Windows) -> tuple[np.ndarray, np.ndarray]:
    return windows.cut(np.arange(len(windows)))


@torch.no_grad()
def forecasts(model: Any, past: np.ndarray) -> np.ndarray:
    """The model's own point forecasts, with none of the pipeline's cleaning."""
    model.eval()
    batches = torch.from_numpy(past).float()[..., None].split(64)
    return torch.cat([model(past_values=batch).prediction_outputs[..., 0] for batch in batches]).numpy()


def errors(model: Any, past: np.ndarray, future: np.ndarray) -> Row:
    error = forecasts(model, past)[:, : future.shape[1]] - future
    return {"MSE": float(np.nanmean(error**2)), "MAE": float(np.nanmean(np.abs(error)))}


def trainer_for(model: Any, training: Any, steps: int, batch: int, rate: float, seed: int, **more: Any) -> Any:
    """A silent trainer that saves nothing: AdamW, a tenth of warm-up, and then a linear decay."""
    args = training_arguments(
        tempfile.gettempdir(),
        max_steps=steps,
        per_device_train_batch_size=batch,
        per_device_eval_batch_size=batch,
        learning_rate=rate,
        warmup_steps=steps // 10,
        seed=seed,
        data_seed=seed,
        save_strategy="no",
        logging_strategy="no",
    )
    trainer = SeriesTrainer(model=model, args=args, train_dataset=training, **more)
    trainer.remove_callback(Progress)
    return trainer
