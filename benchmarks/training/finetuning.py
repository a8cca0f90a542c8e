"""What `mixcast.finetune` gains, and how its methods compare on large models.

    python -m benchmarks training finetuning DATA RESULTS gains --tasks TASKS [--model NAME] [--earlier] [--match X]
    python -m benchmarks training finetuning DATA RESULTS bolt chronos-2

gains: the model is tuned with the defaults on what precedes a task's first window, and scored on all its windows.
TASKS is a folder as accuracy/tasks.py takes it, and ILI comes from DATA. `--earlier` scores as many windows before
those instead, for choosing settings.

bolt, chronos-2: Gated DSIC at the paper's rank of 2 and 95 % pruned, against random pruning, LoRA and the head alone.
All get the same steps and batches, and train the head at the rate that validates best for the head alone. The two
ways of pruning share the rate that validates best for random pruning.
"""

import argparse
import json
import re
import tempfile
import time
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch.utils.data import Subset
from transformers import set_seed

import mixcast
from mixcast.loading.backends import backend_of
from mixcast.loading.families import family_of
from mixcast.loading.models import load_model
from mixcast.training.data.windows import Windows
from mixcast.training.objective import pinball_objective, training_objective
from mixcast.training.settings import Tuning
from mixcast.training.tuning import adapt
from mixcast_core.evaluation.metrics import geometric_mean
from mixcast_core.evaluation.tasks import Task, load_tasks, score_task

from ..accuracy.tasks import forecaster_of
from ..papers.study import NotRun, Row, Study, benchmark_windows, best_rate, everything, trainer_for

BOLT = "amazon/chronos-bolt-tiny"
CHRONOS_2 = "amazon/chronos-2"
TASKS = ["bizitobs_l2c/H/short", "ett1/H/short", "ett2/H/short", "hierarchical_sales/D/short", "proenfo_gfc17", "ili"]
ARMS = {
    "Gated DSIC": Tuning("trace", rank=2, prune_ratio=0.95),
    "random pruning": Tuning("trace", rank=2, prune_ratio=0.95, importance="random"),
    "LoRA": Tuning("lora", rank=2),
    "head alone": Tuning("head"),
}
HORIZON = 64  # what Bolt gives in one pass


@dataclass(frozen=True)
class Budget:
    """The size of each run.

    Args:
        windows: About how many are scored, for validation and for the test.
        trials: Masked batches in a round of Gated DSIC.
        borrows_rates: Whether, in place of a search, it takes a third of Bolt's rates, being three times as wide.
    """

    context: int
    steps: int
    batch: int
    windows: int
    trials: int
    borrows_rates: bool = False


BUDGETS = {
    BOLT: Budget(context=256, steps=200, batch=16, windows=600, trials=4),
    CHRONOS_2: Budget(context=256, steps=100, batch=8, windows=400, trials=2, borrows_rates=True),
}
DATA_SETS = {BOLT: ["ETTm2", "ETTh1", "weather"], CHRONOS_2: ["ETTm2"]}


def ili() -> Task:
    """24 weeks ahead from row 700 and every 11th after it, by scaled quantile loss, so that columns count alike."""
    frame = pd.read_csv(study.data / "eval/national_illness.csv", parse_dates=["date"])
    file = study.path.with_name("ili.parquet")
    frame.rename(columns={"date": "timestamp"}).assign(id="ili").to_parquet(file)
    return Task("ili", "fev", file, "W-TUE", 24, 23, 1, list(frame.columns[1:]), step=11)


@cache
def task_named(name: str, earlier: bool) -> Task:
    task = ili() if name == "ili" else next(task for task in load_tasks(args.tasks) if task.name == name)
    scored_rows = task.horizon + (task.windows - 1) * (task.step or task.horizon)
    return replace(task, known=[], past=[], static=[], held_back=scored_rows if earlier else 0)


def zero_shot(model: str, task: str, earlier: bool) -> Row:
    return score_task(task_named(task, earlier), forecaster_of(backend_of(load_model(model))))


def tuned(model: str, task: str, earlier: bool) -> Row:
    """The scores of the saved model, opened as `mixcast forecast --model` opens it."""
    chosen = task_named(task, earlier)
    history = next(chosen.cut()).history
    reading: dict[str, Any] = {"id_column": "id", "timestamp_column": "timestamp", "target": chosen.targets}
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        mixcast.finetune(model, history, prediction_length=chosen.horizon, output_dir=folder, **reading)
        seconds = time.process_time() - began
        results = json.loads((Path(folder) / "results.json").read_text())
        row = {name: results[name] for name in ("gain", "best_step", "refit_steps")}
        return zero_shot(folder, task, earlier) | row | {"tuning s": round(seconds)}


def print_gains() -> None:
    rows = {}
    for task in filter(re.compile(args.match).search, TASKS):
        try:
            before = study.run(zero_shot, model=args.model, task=task, earlier=args.earlier)
            after = study.run(tuned, model=args.model, task=task, earlier=args.earlier)
        except NotRun:
            continue
        rows[task] = {
            "zero-shot": before["loss"],
            "tuned": after["loss"],
            "ratio": after["loss"] / before["loss"],
            "held-out ratio": 1 - after["gain"],
            "MASE ratio": after["mase"] / before["mase"],
        } | {name: after[name] for name in ("best_step", "refit_steps", "tuning s")}
    if rows:
        table = pd.DataFrame(rows).T
        print(table.round(4).to_string())
        print(f"Geometric mean {geometric_mean(table['ratio']):.3f}, worst {table['ratio'].max():.3f}")


@cache
def windows_of(name: str, context: int, most: int) -> tuple[Windows, Windows, Windows]:
    return benchmark_windows(study.data, name, context, HORIZON, most)


@torch.no_grad()
def quantile_loss(model: Any, windows: Windows) -> float:
    past, future = (torch.from_numpy(part).float() for part in everything(windows))
    batches = zip(past.split(32), future.split(32), strict=True)
    return sum(len(rows) * pinball_objective(model.eval(), rows, ahead).item() for rows, ahead in batches) / len(past)


def untuned(model: str, name: str, context: int, windows: int) -> Row:
    return {"loss": quantile_loss(load_model(model), windows_of(name, context, windows)[2])}


def train_arm(model: str, name: str, arm: str, head_rate: float, rate: float, seed: int, **sizes: Any) -> Row:
    budget = Budget(**sizes)
    training, validation, test = windows_of(name, budget.context, budget.windows)
    base = load_model(model, dtype=torch.float32)
    family = family_of(base)
    set_seed(seed)
    adapted = adapt(base, ARMS[arm])
    shuffled = Subset(validation, np.random.default_rng(seed).permutation(len(validation)).tolist())
    trainer = trainer_for(adapted, training, budget.steps, budget.batch, rate, seed, eval_dataset=shuffled)
    trainer.own_rates = [(base.get_submodule(head), head_rate) for head in family.heads(base)]
    if ARMS[arm].method == "trace":
        adapted.active_peft_config.trials = budget.trials
        trainer.add_callback(mixcast.GatedDSICCallback(trainer))
    began = time.process_time()
    with training_objective(base, family.tokens(base, budget.context), HORIZON):
        trainer.train()
    row: Row = {"training s": time.process_time() - began}
    sizes = {key: value.numel() for key, value in base.named_parameters() if value.requires_grad}
    row["LoRA weights"] = sum(size for key, size in sizes.items() if "lora_" in key)
    row["head weights"] = sum(sizes.values()) - row["LoRA weights"]
    if seed == 0 and not budget.borrows_rates:
        row["validation"] = quantile_loss(base, validation)
    return row | {"loss": quantile_loss(base, test)}


def run_arm(model: str, name: str, arm: str, head_rate: float, rate: float, seed: int = 0) -> Row:
    settings = {"model": model, "name": name, "arm": arm, "head_rate": head_rate, "rate": rate, "seed": seed}
    return study.run(train_arm, **settings, **vars(BUDGETS[model])) | {"rate": rate}


def rates(model: str, name: str, arm: str) -> tuple[float, float]:
    """(the head's learning rate, the LoRA modules')."""
    if BUDGETS[model].borrows_rates:
        head_rate, rate = rates(BOLT, name, arm)
        return head_rate / 3, rate / 3
    head_rate = best_rate(lambda rate: run_arm(model, name, "head alone", rate, rate), 1e-4)
    if arm == "head alone":
        return head_rate, head_rate
    searched = "LoRA" if arm == "LoRA" else "random pruning"
    return head_rate, best_rate(lambda rate: run_arm(model, name, searched, head_rate, rate), 3e-3)


def print_methods(model: str, name: str) -> None:
    def trial(arm: str, seed: int) -> Row:
        budget = BUDGETS[model]
        before = study.run(untuned, model=model, name=name, context=budget.context, windows=budget.windows)
        row = run_arm(model, name, arm, *rates(model, name, arm), seed)
        return row | {"ratio": row["loss"] / before["loss"]}

    columns = ["ratio", "loss", "LoRA weights", "head weights", "training s"]
    study.compare(f"{model} on {name}", ARMS, trial, columns, digits=4)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--tasks", type=Path)
    parser.add_argument("--model", default=BOLT)
    parser.add_argument("--match", default="")
    parser.add_argument("--earlier", action="store_true")
    args, others = parser.parse_known_args()
    study = Study("finetuning", __doc__, ["gains", "bolt", "chronos-2"], others)
    if "gains" in study.parts and not (args.tasks or study.args.report):
        parser.error("the part `gains` needs --tasks")
    for part in study.parts:
        if part == "gains":
            print_gains()
            continue
        large = BOLT if part == "bolt" else CHRONOS_2
        for data_set in filter(re.compile(args.match).search, DATA_SETS[large]):
            print_methods(large, data_set)
