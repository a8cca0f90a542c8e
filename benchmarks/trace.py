"""Fine-tuning methods compared.

python benchmarks/trace.py DATA long    # moment-tiny on ETTh1 and Exchange: each method, three seeds
python benchmarks/trace.py DATA short   # moment-tiny tuned on M4 yearly, scored on M3 yearly
python benchmarks/trace.py DATA ili     # the default model, with the defaults of mixcast.finetune
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from transformers import set_seed

import mixcast
from mixcast.evaluation import metrics
from mixcast.evaluation.long_horizon import customary_split, score_long_horizon
from mixcast.evaluation.open_suite import competition_tasks, read_columns
from mixcast.pipelines.forecasting import as_pipeline
from mixcast.series.ragged import Ragged
from mixcast.training.data.sources import DataSpec, load_sources
from mixcast.training.data.windows import Windows, split_ends, split_windows
from mixcast.training.finetune import validation_error
from mixcast.training.tuning import Tuning, adapt, tune

METHODS = {  # method, head, importance
    "linear probe": ("head", "linear", "dsic"),
    "LoRA": ("lora", "linear", "dsic"),
    "Proj Down (with LoRA)": ("lora", "proj_down", "dsic"),
    "AdaLoRA": ("adalora", "linear", "dsic"),
    "TRACE": ("trace", "proj_down", "dsic"),
    "TRACE with random pruning": ("trace", "proj_down", "random"),
}
# The wide linear head sums eight times as many inputs as the reduced one, and needs a lower rate.
LEARNING_RATES = {"linear": 3e-4, "proj_down": 1e-3}


def medians(model: Any, histories: Any, horizon: int) -> np.ndarray:
    return np.stack([row["predictions"] for row in as_pipeline(model)(histories, prediction_length=horizon)])


def tuned_moment(
    tuning: Tuning, training: Windows, validation: Windows, score: Any, **config: Any
) -> tuple[Any, dict[str, float]]:
    set_seed(tuning.seed)
    model = mixcast.MomentForPrediction.from_pretrained("moment-tiny", **config)
    model.config.head_trained = True
    adapted, began = adapt(model, tuning), time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        best = tune(adapted, training, validation, score(model), tuning, Path(folder))
    trainable = sum(parameter.numel() for parameter in adapted.parameters() if parameter.requires_grad)
    return adapted.merge_and_unload(), {
        "trainable": trainable,
        "CPU s": time.process_time() - began,
        "validation": best.best,
    }


def long(data: Path) -> None:
    rows = []
    for name, horizon in (("ETTh1.csv.gz", 192), ("exchange_rate.csv", 96)):
        series, split = read_columns(data / "eval" / name), customary_split(Path(name))
        training, validation = split_windows(series, split_ends(series.lengths, split), 512, horizon)
        for seed in range(3):
            for label, (method, head, importance) in METHODS.items():
                settings = {"bf16": "auto", "save_strategy": "no"}
                tuning = Tuning(
                    method, 200, 32, LEARNING_RATES[head], 2, 0.75, importance, checks=4, seed=seed, training=settings
                )
                score = lambda model, windows=validation: validation_error(model, windows, 384, power=2)  # noqa: E731
                model, row = tuned_moment(
                    tuning, training, validation, score, prediction_length=horizon, forecast_head=head
                )
                scores = score_long_horizon(as_pipeline(model), series, horizon, split, stride=7)
                rows.append({"data": name, "method": label, "MSE": scores["MSE"], "MAE": scores["MAE"], **row})
                print(rows[-1], flush=True)
    groups = pd.DataFrame(rows).groupby(["data", "method"], sort=False)
    print(groups.mean().assign(MSE_deviation=groups["MSE"].std()).round(4).to_string())


def short(data: Path) -> None:
    series = load_sources(DataSpec(str(data / "pretrain/m4_yearly.parquet")))[0].series
    held, last = np.arange(len(series)) % 20 == 0, series.lengths - 6  # one series in twenty validates
    training = Windows(series, np.maximum(last - 6, 7), np.where(held, -1, last), 64, 6)
    validation = Windows(series, last, np.where(held, last, -1), 64, 6)
    past, future = validation.cut(np.arange(len(validation)))
    tuning = Tuning(
        "trace", 1000, 64, 2e-3, prune_ratio=0.75, checks=10, training={"bf16": "auto", "save_strategy": "no"}
    )
    config = {"context_length": 64, "prediction_length": 6, "forecast_head": "proj_down", "loss": "smape"}
    model, row = tuned_moment(
        tuning,
        training,
        validation,
        lambda model: lambda: float(metrics.smape(future, medians(model, past, 6))),
        **config,
    )
    histories, target = next(task for task in competition_tasks() if task.name == "m3_yearly").split()
    print(row, "\nsMAPE on M3 yearly:", metrics.smape(target, medians(model, list(histories), 6)))
    print("the last value:", metrics.smape(target, np.array([[values[-1]] for values in histories])))


def ili(data: Path) -> None:
    frame = pd.read_csv(data / "eval/national_illness.csv")
    values = frame.iloc[:, 1:].to_numpy().T
    windows = Windows(Ragged.from_matrix(values), np.full(7, 700), np.full(7, len(frame) - 24), len(frame), 24)
    past, future = windows.cut(np.arange(len(windows)))

    def report(label: str, model: Any) -> None:
        errors = np.abs(medians(model, past, 24) - future).reshape(7, -1).mean(1)
        scaled = errors / values[:, :700].std(1)
        print(f"{label}: MAE {scaled.mean():.4f} in deviations {scaled.round(2)}, {errors.mean():.0f} raw", flush=True)

    report("zero-shot", "timeexpert-g-mini")
    for seed in range(3):
        began = time.process_time()
        tuned = mixcast.finetune("timeexpert-g-mini", frame[:700], prediction_length=24, seed=seed)
        report(f"seed {seed}, {time.process_time() - began:.0f} CPU s", tuned)


if __name__ == "__main__":
    {"long": long, "short": short, "ili": ili}[sys.argv[2]](Path(sys.argv[1]))
