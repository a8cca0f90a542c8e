"""MoFE-Time's ablation at a size for a CPU: pretraining, RevIN, Frequency-Time Cells against SwiGLU, and the loss.

    python -m benchmarks papers mofe_time DATA RESULTS [ETTh1] [weather] [exchange_rate]

Each arm is pretrained on eight files of the corpus, fine-tuned on the benchmark's training rows, and forecasts 12 steps
from 64, the shortest of the paper's settings. Both learning rates are chosen for each arm, on validation data. The
optimiser is Muon, since AdamW learns too little in so few steps. Pretrained weights are kept in RESULTS.
"""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from transformers import set_seed

import mixcast
from mixcast.training.data.sources import DataSpec, load_sources
from mixcast.training.data.windows import Windows, standardise
from mixcast.training.optimizer import MuonWithAdamW
from mixcast_core.series.ragged import Ragged

from .study import Row, Study, benchmark_windows, best_rate, errors, everything, trainer_for

CONTEXT = 64
HORIZON = 12
TAUGHT = 40  # points after the context, each of which is an origin for the loss
BATCH = 16
PRETRAINING_STEPS = 400
TUNING_STEPS = 80
FILES = (
    *("m4_hourly", "eia_demand", "beijing_air", "tetouan_power"),
    *("house_sensors", "dutch_substations", "markets", "commodity_prices"),
)
MODEL = {
    "hidden_size": 32,
    "num_hidden_layers": 2,
    "num_attention_heads": 2,
    "horizon_lengths": [1, HORIZON],
    "rope_base": 300.0,
}
ARMS = {
    "MoFE-Time": {},
    "no pretraining": {},
    "no RevIN": {"revin": False},
    "SwiGLU": {"expert": "swiglu", "intermediate_size": 16},  # as many active weights as the cells
    "Huber loss": {"loss": "huber"},
}


@cache
def corpus(is_held_out: bool) -> Windows:
    """As many crops of each file, z-scored as whole series. The last fifth of each series is held out."""
    rng = np.random.default_rng(0)
    crops = []
    length = CONTEXT + TAUGHT
    for name in FILES:
        series = load_sources(DataSpec(str(study.data / f"pretrain/{name}.parquet")))[0].series
        ends = series.lengths * 4 // 5
        first, last = (ends, series.lengths - TAUGHT) if is_held_out else (0 * ends + CONTEXT, ends - TAUGHT)
        windows = Windows(standardise(series, series.lengths), first, last, CONTEXT, TAUGHT)
        crops.append(np.hstack(windows.cut(rng.integers(len(windows), size=64 if is_held_out else 1200))))
    whole = np.vstack(crops)
    whole = whole[np.isfinite(whole).all(1) & (whole[:, :CONTEXT].std(1) > 1e-3)]
    origins = np.full(len(whole), length - TAUGHT)
    return Windows(Ragged.from_matrix(whole), origins, origins, CONTEXT, TAUGHT)


def new_model(config: Row, seed: int) -> Any:
    set_seed(seed)
    return mixcast.MoFETimeForPrediction(mixcast.MoFETimeConfig(prediction_length=HORIZON, **config))


def train(model: Any, windows: Windows, steps: int, rate: float, seed: int) -> None:
    trainer = trainer_for(model, windows, steps, BATCH, rate, seed)
    trainer.optimizer = MuonWithAdamW(model, rate, 0.0, (0.9, 0.95))
    trainer.train()


def folder_of(pretraining: Row) -> Path:
    name = hashlib.sha256(json.dumps(pretraining, sort_keys=True).encode()).hexdigest()[:12]
    return study.args.results / "mofe_ablation" / name


def pretrain(config: Row, steps: int, rate: float, seed: int) -> Row:
    model = new_model(config, seed)
    (past, future) = everything(corpus(True))
    train(model, corpus(False), steps, rate, seed)
    model.save_pretrained(folder_of({"config": config, "steps": steps, "rate": rate, "seed": seed}))
    return {"validation": errors(model, past, future[:, :HORIZON])["MAE"], "weights": model.num_parameters()}


def tune(name: str, config: Row, pretraining: Row | None, steps: int, rate: float, seed: int) -> Row:
    _, validation, test = benchmark_windows(study.data, name, CONTEXT, HORIZON, 1000)
    model = new_model(config, seed)
    if pretraining:
        model = mixcast.MoFETimeForPrediction.from_pretrained(folder_of(pretraining))
    train(model, benchmark_windows(study.data, name, CONTEXT, TAUGHT, 1)[0], steps, rate, seed)
    return {"validation": errors(model, *everything(validation))["MSE"], **errors(model, *everything(test))}


def trial(name: str, arm: str, seed: int) -> Row:
    config = MODEL | ARMS[arm]
    is_pretrained = arm != "no pretraining"

    def run(rate: float, seed: int = 0) -> Row:
        pretraining = None
        if is_pretrained:
            pretraining = {"config": config, "steps": PRETRAINING_STEPS}
            first_rate = best_rate(lambda rate: study.run(pretrain, **pretraining, rate=rate, seed=0), 3e-2)
            pretraining |= {"rate": first_rate, "seed": seed}
            study.run(pretrain, **pretraining)
        settings = {"name": name, "config": config, "pretraining": pretraining, "steps": TUNING_STEPS}
        return study.run(tune, **settings, rate=rate, seed=seed)

    rate = best_rate(run, 1e-2 if is_pretrained else 1e-1)
    return run(rate, seed) | {"rate": rate}


if __name__ == "__main__":
    study = Study("mofe_ablation", __doc__, ["ETTh1", "weather", "exchange_rate"])
    for part in study.parts:
        study.compare(part, ARMS, lambda arm, seed, part=part: trial(part, arm, seed), ["MSE", "MAE"], digits=4)
