"""TMOE against full and random attention where selection has work to do: 64 tokens, a small k, damaged contexts.

    python -m benchmarks papers tmoe DATA RESULTS [supervised] [pretrained]

supervised: TimeExpert, trained on ETTh1's own training rows, which are clean.
pretrained: TimeExpert-G without the seasonal hint, so that attention is the only way from the past to the forecast.
It is trained on M4's hourly series and synthetic ones, some of them damaged, and has never seen ETTh1.

Both forecast 96 steps of ETTh1 from 512, with nothing cleaned. Every arm meets the same damage.
"""

import tempfile
from functools import cache
from typing import Any

import numpy as np
from transformers import set_seed

import mixcast
from mixcast.training.recipe import load_recipe
from mixcast.training.run import train

from .study import RECIPES, Row, Study, benchmark_windows, best_rate, errors, everything, read_benchmark, trainer_for

CONTEXT = 512
HORIZON = 96
STRETCH = 48
FAULTS = ("outliers", "out of phase", "zero-filled")
ARMS = {
    "full": {"attention": "full"},
    "top 4": {"top_k": 4},
    "random 4": {"attention": "random", "top_k": 4},
    "top 4, at full's rate": {"top_k": 4},
    "top 16": {"top_k": 16},
    "top 1": {"top_k": 1},
    "top 4, no global expert": {"top_k": 4, "global_expert": False},
}
SUPERVISED = {"context_length": CONTEXT, "hidden_size": 32, "num_hidden_layers": 1, "num_attention_heads": 4}
PRETRAINED = [
    "model={model_type: timeexpert_g, context_length: 512, patch_length: 8, hidden_size: 48, num_hidden_layers: 2,"
    " num_attention_heads: 2, global_expert: mean, positions: rotary, norm: pre_rms, scaling: causal}",
    "pretraining={batches: [[24, 512, 96]], synthetic: 0.3, damage: 0.15, mixup: 0.3, validation_share: 0.1}",
    "training.max_steps=500",
    "training.save_strategy='no'",
    "training.eval_strategy='no'",
    "training.logging_strategy='no'",
]


@cache
def contexts() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """(histories, futures): for validation, for the test, and with each of the three faults of the paper's figure 3."""
    _, validation, test = benchmark_windows(study.data, "ETTh1", CONTEXT, HORIZON, 1500)
    (past, future) = everything(test)
    rng = np.random.default_rng(0)
    time = np.arange(CONTEXT)
    series, ends = read_benchmark(study.data, "ETTh1")
    zero = np.array([-column[: ends[0, 0]].mean() / column[: ends[0, 0]].std() for column in series])
    start = rng.integers(0, CONTEXT - STRETCH, (len(past), 1))
    inside = (time >= start) & (time < start + STRETCH)
    spiked = past.copy()
    spiked[np.arange(len(past))[:, None], rng.integers(0, CONTEXT, (len(past), 3))] += (
        10 * past.std(1, keepdims=True) * rng.choice([-1, 1], (len(past), 3))
    )
    return {
        "validation": everything(validation),
        "MSE": (past, future),
        "outliers": (spiked, future),
        "out of phase": (np.where(inside, np.roll(past, 12, axis=1), past), future),
        "zero-filled": (np.where(inside, zero.repeat(len(past) // len(zero))[:, None], past), future),
    }


def scores(model: Any) -> Row:
    return {name: errors(model, *pair)["MSE"] for name, pair in contexts().items()}


def supervised(config: Row, steps: int, rate: float, seed: int) -> Row:
    set_seed(seed)
    model = mixcast.TimeExpertForPrediction(mixcast.TimeExpertConfig(**config))
    trainer_for(model, benchmark_windows(study.data, "ETTh1", CONTEXT, HORIZON, 1)[0], steps, 48, rate, seed).train()
    return scores(model)


def pretrained(changes: list[str], rate: float, seed: int) -> Row:
    changes = [*changes, f"training.learning_rate={rate}", f"training.seed={seed}"]
    recipe = load_recipe(RECIPES / "timeexpert-g-trial.yaml", changes, str(study.data / "pretrain/m4_hourly.parquet"))
    with tempfile.TemporaryDirectory() as folder:
        train(recipe, folder)
        return scores(mixcast.TimeExpertGForPrediction.from_pretrained(folder))


def trial(part: str, arm: str, seed: int) -> Row:
    def run(rate: float, seed: int = 0) -> Row:
        if part == "supervised":
            return study.run(supervised, config=SUPERVISED | ARMS[arm], steps=400, rate=rate, seed=seed)
        changes = PRETRAINED + [f"model.{name}={value}" for name, value in ARMS[arm].items()]
        return study.run(pretrained, changes=changes, rate=rate, seed=seed)

    rate = trial(part, "full", 0)["rate"] if arm.endswith("full's rate") else best_rate(run, 1e-2)
    row = run(rate, seed)
    return row | {"rate": rate} | {f"{name}, % more": 100 * (row[name] / row["MSE"] - 1) for name in FAULTS}


if __name__ == "__main__":
    study = Study("tmoe", __doc__, ["supervised", "pretrained"])
    for part in study.parts:
        arms = list(ARMS)[: None if part == "supervised" else 4]
        for columns in (["MSE", *FAULTS], *([f"{name}, % more"] for name in FAULTS)):
            study.compare(part, arms, lambda arm, seed, part=part: trial(part, arm, seed), columns)
