"""Gated DSIC against other uses of its budget, on SST-2.

    python benchmarks/trace_text.py DATA RESULTS [BERT] [RoBERTa] [MiniLM]

The 16 attention projections of the top four blocks are adapted, without dropout, under a linear head on the mean token.
The blocks below run once, and their output is kept in RESULTS. Training is one pass over 3,840 phrases; 512 others
choose the rates and score the gates. Accuracy is on the development set's 872 sentences.
"""

import csv
from functools import cache
from typing import Any

import budgets
import numpy as np
import pandas as pd
import torch
from safetensors.torch import load_file, save_file
from study import Row, Study, best_rate, trainer_for
from torch import Tensor, nn
from transformers import AutoModel, AutoTokenizer, set_seed
from transformers.modeling_outputs import SequenceClassifierOutput

MODELS = {
    "BERT": "google-bert/bert-base-uncased",
    "RoBERTa": "FacebookAI/roberta-base",
    "MiniLM": "sentence-transformers/all-MiniLM-L6-v2",
}
TOP, BATCH, STEPS, HELD_OUT = 4, 32, 120, 512
TARGETS = r"layers\.\d+\.attention\..*\.(query|key|value|dense)"  # all of one shape, so budgets are exactly equal
Batch = dict[str, Tensor]


def through(layers: Any, hidden: Tensor, present: Tensor) -> Tensor:
    for layer in layers:
        hidden = layer(hidden, attention_mask=present[:, None, None].bool())
    return hidden


class Classifier(nn.Module):
    def __init__(self, layers: Any, width: int) -> None:
        super().__init__()
        self.layers, self.head = nn.ModuleList(layers), nn.Linear(width, 2)

    def forward(self, hidden: Tensor, present: Tensor, labels: Tensor) -> SequenceClassifierOutput:
        tokens = through(self.layers, hidden, present) * present[..., None]
        logits = self.head(tokens.sum(1) / present.sum(1, keepdim=True))
        return SequenceClassifierOutput(nn.functional.cross_entropy(logits, labels), logits)


def language_model(name: str) -> Any:
    return AutoModel.from_pretrained(
        name, hidden_dropout_prob=0.0, attention_probs_dropout_prob=0.0, attn_implementation="sdpa"
    )


@torch.no_grad()
def encode(name: str, table: pd.DataFrame) -> dict[str, Tensor]:
    """Batches of like length, each with the states that enter the top blocks and those that leave them."""
    tokenizer, model, tensors = AutoTokenizer.from_pretrained(name), language_model(name), {}
    table = table.iloc[np.argsort([len(ids) for ids in tokenizer(list(table["text"]))["input_ids"]], kind="stable")]
    for number, start in enumerate(range(0, len(table), BATCH)):
        part = table[start : start + BATCH]
        inputs = tokenizer(list(part["text"]), padding=True, return_tensors="pt")
        states = model(**inputs, output_hidden_states=True).hidden_states
        batch = {"below": states[-TOP - 1], "above": states[-1], "present": inputs["attention_mask"]}
        tensors |= {
            f"{number}.{key}": value for key, value in (batch | {"labels": torch.tensor(list(part["label"]))}).items()
        }
    return tensors


@cache
def batches(name: str, part: str, states: str) -> list[Batch]:
    path = study.args.results / "trace_text" / f"{name.split('/')[-1]}-{part}-{TOP}-{BATCH}x{STEPS}.safetensors"
    if not path.exists():
        file = study.data / "text" / ("sst2_dev.tsv" if part == "test" else "sst2_train.tsv.gz")
        table = pd.read_csv(file, sep="\t", quoting=csv.QUOTE_NONE, keep_default_na=False).sample(
            frac=1, random_state=0
        )
        rows = {"validation": table[:HELD_OUT], "training": table[HELD_OUT:][: BATCH * STEPS], "test": table}[part]
        path.parent.mkdir(exist_ok=True)
        save_file(encode(name, rows), path.with_suffix(".part"))
        path.with_suffix(".part").rename(path)
    tensors, keys = load_file(path), {"hidden": states, "present": "present", "labels": "labels"}
    return [{key: tensors[f"{number}.{saved}"] for key, saved in keys.items()} for number in range(len(tensors) // 4)]


@torch.no_grad()
def scores(model: Any, part: list[Batch]) -> Row:
    logits = torch.cat([model.eval()(**batch).logits for batch in part])
    labels = torch.cat([batch["labels"] for batch in part])
    loss = nn.functional.cross_entropy(logits, labels).item()
    return {"accuracy": 100 * (logits.argmax(1) == labels).double().mean().item(), "loss": loss}


def tune(name: str, method: str, head_rate: float, rate: float, seed: int) -> Row:
    base, states = language_model(name), "above" if method == "head alone" else "below"
    set_seed(seed)
    model = Classifier(base.encoder.layer[-TOP:] if states == "below" else [], base.config.hidden_size)
    model, validation = budgets.adapt(model, method, TARGETS, "head", STEPS), batches(name, "validation", states)
    whole_batches = {"eval_dataset": validation, "data_collator": lambda items: items[0]}
    trainer = trainer_for(model, batches(name, "training", states), STEPS, 1, rate, seed, **whole_batches)
    row = {
        "weights": budgets.train(trainer, method, "head", head_rate),
        "validation": scores(model, validation)["loss"],
    }
    return row | scores(model, batches(name, "test", states))


def trial(name: str, method: str, seed: int) -> Row:
    def run(method: str, head_rate: float, rate: float, seed: int = 0) -> Row:
        return study.run(tune, name=name, method=method, head_rate=head_rate, rate=rate, seed=seed)

    rate = head_rate = best_rate(lambda rate: run("head alone", rate, rate), 1e-2)
    if method != "head alone":
        rate = best_rate(lambda rate: run(method, head_rate, rate), 3e-2 if method == "AdaLoRA" else 3e-3)
    return run(method, head_rate, rate, seed) | {"rate": rate}


if __name__ == "__main__":
    study = Study("trace_text", __doc__, list(MODELS))
    for part in study.parts:
        for columns in (["accuracy", "weights"], ["loss"]):
            study.compare(part, budgets.METHODS, lambda arm, seed, part=part: trial(MODELS[part], arm, seed), columns)
