"""TRACE's claims at a small size: Gated DSIC against other uses of its budget, the reduced heads, and the backbone.

    python -m benchmarks papers trace DATA RESULTS [ETTm2] [exchange_rate] [M3] [heads] [BERT] [gaps]

Every method ends with rank 1 on every module, on average. It trains the head at the rate that is best for the head
alone, and its adapters at its own best rate. A seed gives every method the same first head and the same batches.

ETTm2, exchange_rate: moment-tiny with the Proj Down head forecasts 96 steps from 192.
M3: the same is tuned on M4's yearly series, and scored on M3's.
heads: each kind of head alone, on exchange_rate and ETTh1.
BERT: on SST-2, the 16 attention projections of the top four blocks are adapted, without dropout, under a linear head
on the mean token. The blocks below run once, and their output is kept in RESULTS. Training is one pass over 3,840
phrases; 512 others choose the rates and score the gates. Accuracy is on the development set's 872 sentences.
gaps: moment-tiny, untuned, fills in hidden patches of ETTh1's test rows, beside linear interpolation.
"""

import csv
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import peft
import torch
from safetensors.torch import load_file, save_file
from torch import Tensor, nn
from torch.utils.data import Subset
from transformers import AutoModel, AutoTokenizer, set_seed
from transformers.modeling_outputs import SequenceClassifierOutput

import mixcast
from mixcast.evaluation.open_suite import competition_tasks
from mixcast.training.data.sources import DataSpec, load_sources
from mixcast.training.data.windows import Windows, standardise
from mixcast.training.tuning import AllocateRanks, adalora_schedule
from mixcast_core.evaluation import metrics

from .study import Row, Study, benchmark_windows, best_rate, errors, everything, forecasts, read_benchmark, trainer_for

METHODS = ("Gated DSIC", "random pruning", "LoRA", "AdaLoRA", "head alone")
START_RANK = 4  # so three modules in four are pruned, or three ranks in four

LONG = {"context_length": 192, "prediction_length": 96}
SHORT = {"context_length": 64, "prediction_length": 6, "loss": "smape"}
MOMENT_TARGETS = r".*block\.\d+\..*\.(q|k|v|o|wi_0|wi_1|wo)"
HEADS = {
    "linear": {"forecast_head": "linear"},
    **{kind: {"forecast_head": kind} for kind in ("proj_down", "less_feature", "avg_pool", "conv")},
    **{f"proj_down by {factor}": {"forecast_head": "proj_down", "head_reduction": factor} for factor in (4, 16)},
}

BERT = "google-bert/bert-base-uncased"
BERT_TARGETS = r"layers\.\d+\.attention\..*\.(query|key|value|dense)"  # all of one shape, so budgets are equal
TOP = 4
BATCH = 32
STEPS = 120
HELD_OUT = 512
Batch = dict[str, Tensor]


class Adapted(peft.PeftModel):
    def forward(self, *args: Any, **kwargs: Any) -> Any:
        return self.base_model(*args, **kwargs)  # AdaLoRA's tuner adds its penalty, which `PeftModel` would skip


def adapt(model: Any, method: str, targets: str, head: str, steps: int) -> Any:
    """`head` trains whole under every method. Pruning, of modules or of ranks, ends half way."""
    if method == "head alone":
        model.requires_grad_(False).get_submodule(head).requires_grad_(True)
        return model
    shared = {"target_modules": targets, "modules_to_save": [head], "lora_alpha": START_RANK}
    if method == "LoRA":
        config = peft.LoraConfig(r=1, **shared)
    elif method == "AdaLoRA":
        schedule = adalora_schedule(steps)
        config = peft.AdaLoraConfig(init_r=START_RANK, target_r=1, orth_reg_weight=0.1, **schedule, **shared)
    else:
        importance = "dsic" if method == "Gated DSIC" else "random"
        pruning = {"prune_ratio": 1 - 1 / START_RANK, "round_ratio": 0.15, "trials": 6, "importance": importance}
        config = mixcast.GatedDSICConfig(r=START_RANK, **pruning, **shared)
    return Adapted(model, config)


def train(trainer: Any, method: str, head: str, head_rate: float) -> int:
    """Train, with the head at a rate of its own, and return the number of adapter weights that are left."""
    model = trainer.model
    if method == "AdaLoRA":
        trainer.add_callback(AllocateRanks())
    elif method in ("Gated DSIC", "random pruning"):
        trainer.add_callback(mixcast.GatedDSICCallback(trainer))
    trainer.own_rates = [(model.get_submodule(head) if method == "head alone" else getattr(model, head), head_rate)]
    trainer.train()
    layers = [module for module in model.modules() if isinstance(module, peft.tuners.lora.LoraLayer) and module.lora_A]
    ranks = [
        int(layer.lora_E["default"].count_nonzero()) if method == "AdaLoRA" else layer.r["default"] for layer in layers
    ]
    return sum(rank * (layer.in_features + layer.out_features) for rank, layer in zip(ranks, layers, strict=True))


def at_best_rates(run: Callable[..., Row], method: str, seed: int, head_start: float, start: float) -> Row:
    """`run(method=, head_rate=, rate=, seed=)` at the rates that validate best with seed 0."""
    head_rate = best_rate(lambda rate: run(method="head alone", head_rate=rate, rate=rate, seed=0), head_start)
    rate = head_rate
    if method != "head alone":
        rate = best_rate(lambda rate: run(method=method, head_rate=head_rate, rate=rate, seed=0), start)
    return run(method=method, head_rate=head_rate, rate=rate, seed=seed) | {"rate": rate}


@cache
def windows(name: str, context: int, horizon: int) -> tuple[Windows, Windows, Windows]:
    """(training, validation, test)."""
    if name != "M3":
        return benchmark_windows(study.data, name, context, horizon, 1000)
    series = load_sources(DataSpec(str(study.data / "pretrain/m4_yearly.parquet")))[0].series
    held = np.arange(len(series)) % 10 == 0  # one series in ten validates
    last = series.lengths - horizon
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
    model = adapt(model, method, MOMENT_TARGETS, "forecast_head", steps)
    shuffled = Subset(validation, np.random.default_rng(seed).permutation(len(validation)).tolist())
    trainer = trainer_for(model, training, steps, batch, rate, seed, eval_dataset=shuffled)
    weights = train(trainer, method, "forecast_head", head_rate)
    row = {"validation": next(iter(scores(model, validation).values())), **scores(model, test)}
    return row | {"weights": weights, "head weights": head_weights}


def forecasting_trial(name: str, method: str, seed: int, head: str = "proj_down") -> Row:
    config = (SHORT if name == "M3" else LONG) | HEADS[head]
    run = partial(study.run, tune, name=name, config=config, steps=200, batch=64 if name == "M3" else 24)
    return at_best_rates(run, method, seed, 3e-4 if head == "linear" else 3e-3, 3e-3)


def head_trial(name: str, head: str, seed: int) -> Row:
    return forecasting_trial(name, "head alone", seed, head)


class Classifier(nn.Module):
    def __init__(self, layers: Any, width: int) -> None:
        super().__init__()
        self.layers = nn.ModuleList(layers)
        self.head = nn.Linear(width, 2)

    def forward(self, hidden: Tensor, present: Tensor, labels: Tensor) -> SequenceClassifierOutput:
        for layer in self.layers:
            hidden = layer(hidden, attention_mask=present[:, None, None].bool())
        logits = self.head((hidden * present[..., None]).sum(1) / present.sum(1, keepdim=True))
        return SequenceClassifierOutput(nn.functional.cross_entropy(logits, labels), logits)


def bert() -> Any:
    return AutoModel.from_pretrained(
        BERT, hidden_dropout_prob=0.0, attention_probs_dropout_prob=0.0, attn_implementation="sdpa"
    )


@torch.no_grad()
def encode(table: pd.DataFrame) -> dict[str, Tensor]:
    """Batches of like length, each with the states that enter the top blocks and those that leave them."""
    tokenizer = AutoTokenizer.from_pretrained(BERT)
    model = bert()
    table = table.iloc[np.argsort([len(ids) for ids in tokenizer(list(table["text"]))["input_ids"]], kind="stable")]
    tensors = {}
    for number, start in enumerate(range(0, len(table), BATCH)):
        part = table[start : start + BATCH]
        inputs = tokenizer(list(part["text"]), padding=True, return_tensors="pt")
        states = model(**inputs, output_hidden_states=True).hidden_states
        batch = {"below": states[-TOP - 1], "above": states[-1], "present": inputs["attention_mask"]}
        batch["labels"] = torch.tensor(list(part["label"]))
        tensors |= {f"{number}.{key}": value for key, value in batch.items()}
    return tensors


@cache
def text_batches(part: str, states: str) -> list[Batch]:
    path = study.path.with_name(f"sst2-{part}-{TOP}-{BATCH}x{STEPS}.safetensors")
    if not path.exists():
        file = study.data / "text" / ("sst2_dev.tsv" if part == "test" else "sst2_train.tsv.gz")
        table = pd.read_csv(file, sep="\t", quoting=csv.QUOTE_NONE, keep_default_na=False)
        table = table.sample(frac=1, random_state=0)
        rows = {"validation": table[:HELD_OUT], "training": table[HELD_OUT:][: BATCH * STEPS], "test": table}[part]
        save_file(encode(rows), path.with_suffix(".part"))
        path.with_suffix(".part").rename(path)
    tensors = load_file(path)
    keys = {"hidden": states, "present": "present", "labels": "labels"}
    return [{key: tensors[f"{number}.{saved}"] for key, saved in keys.items()} for number in range(len(tensors) // 4)]


@torch.no_grad()
def text_scores(model: Any, part: list[Batch]) -> Row:
    logits = torch.cat([model.eval()(**batch).logits for batch in part])
    labels = torch.cat([batch["labels"] for batch in part])
    loss = nn.functional.cross_entropy(logits, labels).item()
    return {"accuracy": 100 * (logits.argmax(1) == labels).double().mean().item(), "loss": loss}


def tune_bert(method: str, head_rate: float, rate: float, seed: int) -> Row:
    base = bert()
    states = "above" if method == "head alone" else "below"
    set_seed(seed)
    model = Classifier(base.encoder.layer[-TOP:] if states == "below" else [], base.config.hidden_size)
    model = adapt(model, method, BERT_TARGETS, "head", STEPS)
    validation = text_batches("validation", states)
    whole_batches = {"eval_dataset": validation, "data_collator": lambda items: items[0]}
    trainer = trainer_for(model, text_batches("training", states), STEPS, 1, rate, seed, **whole_batches)
    row = {"weights": train(trainer, method, "head", head_rate), "validation": text_scores(model, validation)["loss"]}
    return row | text_scores(model, text_batches("test", states))


def text_trial(method: str, seed: int) -> Row:
    return at_best_rates(partial(study.run, tune_bert), method, seed, 1e-2, 3e-2 if method == "AdaLoRA" else 3e-3)


@torch.no_grad()
def fill_gaps() -> None:
    series, ends = read_benchmark(study.data, "ETTh1")
    values = everything(Windows(standardise(series, ends[0]), ends[1] + 512, ends[2], 512, 0, stride=32))[0]
    hidden = (np.random.default_rng(0).random((len(values), 64)) < 0.3).repeat(8, axis=1)
    model = mixcast.MomentForReconstruction.from_pretrained("moment-tiny")
    filled = model(torch.tensor(np.where(hidden, np.nan, values)).float()[..., None]).reconstruction[..., 0].numpy()
    pairs = zip(values, hidden, strict=True)
    lines = np.array([np.interp(np.arange(512), np.flatnonzero(~hide), row[~hide]) for row, hide in pairs])
    for name, guess in {"moment-tiny": filled, "linear interpolation": lines}.items():
        error = (guess - values)[hidden]
        print(f"{name}: MSE {np.square(error).mean():.3f}, MAE {np.abs(error).mean():.3f}")


if __name__ == "__main__":
    study = Study("trace", __doc__, ["ETTm2", "exchange_rate", "M3", "heads", "BERT", "gaps"])
    for part in study.parts:
        if part == "gaps":
            fill_gaps()
        elif part == "BERT":
            for columns in (["accuracy", "weights"], ["loss"]):
                study.compare(part, METHODS, text_trial, columns)
        elif part == "heads":
            for name in ("exchange_rate", "ETTh1"):
                columns = ["MSE", "MAE", "head weights"]
                study.compare(f"Heads on {name}", HEADS, partial(head_trial, name), columns, digits=4)
        else:
            columns = [*(["sMAPE"] if part == "M3" else ["MSE", "MAE"]), "validation", "weights"]
            study.compare(part, METHODS, partial(forecasting_trial, part), columns, digits=4)
