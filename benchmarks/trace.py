"""TRACE on forecasting with moment-tiny: Gated DSIC against other uses of its budget, and the reduced heads.

    python benchmarks/trace.py DATA RESULTS [ETTm2] [exchange_rate] [M3] [heads]

ETTm2, exchange_rate: 96 steps from 192. M3: tuned on M4's yearly series and scored on M3's. Every method has the Proj
Down head, at the rate that is best for the head alone, and its own tuned rate for the adapters. A seed gives every
method the same first head and the same batches.
heads: each kind of head alone, on exchange_rate and ETTh1.
"""

from functools import cache
from typing import Any

import budgets
import numpy as np
from study import Row, Study, benchmark_windows, best_rate, errors, everything, forecasts, trainer_for
from torch.utils.data import Subset
from transformers import set_seed

import mixcast
from mixcast.evaluation.open_suite import competition_tasks
from mixcast.training.data.sources import DataSpec, load_sources
from mixcast.training.data.windows import Windows
from mixcast_core.evaluation import metrics

LONG = {"context_length": 192, "prediction_length": 96}
SHORT = {"context_length": 64, "prediction_length": 6, "loss": "smape"}
TARGETS, HEAD = r".*block\.\d+\..*\.(q|k|v|o|wi_0|wi_1|wo)", "forecast_head"
HEADS = {
    "linear": {"forecast_head": "linear"},
    **{kind: {"forecast_head": kind} for kind in ("proj_down", "less_feature", "avg_pool", "conv")},
    **{f"proj_down by {factor}": {"forecast_head": "proj_down", "head_reduction": factor} for factor in (4, 16)},
}


@cache
def windows(name: str, context: int, horizon: int) -> tuple[Windows, Windows, Windows]:
    """(training, validation, test)."""
    if name != "M3":
        return benchmark_windows(study.data, name, context, horizon, 1000)
    series = load_sources(DataSpec(str(study.data / "pretrain/m4_yearly.parquet")))[0].series
    held, last = np.arange(len(series)) % 10 == 0, series.lengths - horizon  # one series in ten validates
    test = next(task for task in competition_tasks() if task.name == "m3_yearly").series
    return (
        Windows(series, np.maximum(last - horizon, 7), np.where(held, -1, last), context, horizon),
        Windows(series, last, np.where(held, last, -1), context, horizon),
        Windows(test, test.lengths - horizon, test.lengths - horizon, context, horizon),
    )


def scores(model: Any, part: Windows) -> Row:
    past, future = everything(part)
    if model.config.loss == "smape":
        return {"sMAPE": float(metrics.smape(future, forecasts(model, past)))}
    return errors(model, past, future)


def tune(name: str, config: Row, method: str, steps: int, batch: int, head_rate: float, rate: float, seed: int) -> Row:
    training, validation, test = windows(name, config["context_length"], config["prediction_length"])
    set_seed(seed)
    model = mixcast.MomentForPrediction.from_pretrained("moment-tiny", **config)
    head_weights = sum(weight.numel() for weight in model.forecast_head.parameters())
    model = budgets.adapt(model, method, TARGETS, HEAD, steps)
    shuffled = Subset(validation, np.random.default_rng(seed).permutation(len(validation)).tolist())
    trainer = trainer_for(model, training, steps, batch, rate, seed, eval_dataset=shuffled)
    weights = budgets.train(trainer, method, HEAD, head_rate)
    row = {"validation": next(iter(scores(model, validation).values())), **scores(model, test)}
    return row | {"weights": weights, "head weights": head_weights}


def trial(name: str, method: str, seed: int, head: str = "proj_down") -> Row:
    shared = {"name": name, "config": (SHORT if name == "M3" else LONG) | HEADS[head], "steps": 200}
    shared["batch"] = 64 if name == "M3" else 24

    def alone(rate: float, seed: int = 0) -> Row:
        return study.run(tune, **shared, method="head alone", head_rate=rate, rate=rate, seed=seed)

    def adapted(rate: float, seed: int = 0) -> Row:
        return study.run(tune, **shared, method=method, head_rate=head_rate, rate=rate, seed=seed)

    head_rate = best_rate(alone, 3e-4 if head == "linear" else 3e-3)
    if method == "head alone":
        return alone(head_rate, seed) | {"rate": head_rate}
    rate = best_rate(adapted, 3e-3)
    return adapted(rate, seed) | {"rate": rate}


if __name__ == "__main__":
    study = Study("trace", __doc__, ["ETTm2", "exchange_rate", "M3", "heads"])
    for part in study.parts:
        if part == "heads":
            for name in ("exchange_rate", "ETTh1"):
                run = lambda head, seed, name=name: trial(name, "head alone", seed, head)  # noqa: E731
                study.compare(f"Heads on {name}", HEADS, run, ["MSE", "MAE", "head weights"], digits=4)
        else:
            columns = [*(["sMAPE"] if part == "M3" else ["MSE", "MAE"]), "validation", "weights"]
            study.compare(part, budgets.METHODS, lambda arm, seed, part=part: trial(part, arm, seed), columns, digits=4)
