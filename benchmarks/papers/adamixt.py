"""AdaMixT and its ablations, trained from its recipes and scored on every test window, with and without the last batch.

    python -m benchmarks papers adamixt DATA RESULTS [ILI] [ETTh1] [ILI-36] [ILI-48] [ILI-60]

Rates are chosen on validation data. PatchTST keeps the one that is best for it alone. Every arm with a language model
then has that expert's rate tuned, in runs of one epoch; so has the gate and head's, in the whole model, and the other
arms share it. Such brief runs are noisy, so a rate must gain 2 % on its neighbour. ILI's longer horizons take the rates
of 24.
"""

import dataclasses
import tempfile
from functools import partial
from typing import Any

from mixcast.evaluation.long_horizon import score_long_horizon
from mixcast.pipelines.forecasting import as_pipeline
from mixcast.training.data.sources import DataSpec
from mixcast.training.data.windows import SupervisedSpec
from mixcast.training.recipe import Recipe, load_recipe
from mixcast.training.run import train

from .study import RECIPES, Row, Study, best_rate, read_benchmark

FILES = {  # recipe, file, split, PatchTST's test batch
    "ILI": ("adamixt-ili", "national_illness", "ratio", 16),
    "ETTh1": ("adamixt", "ETTh1", "etth", 128),
}
WHOLE = "AdaMixT"
PATCHTST = "PatchTST alone"
GPT2 = "GPT-2 alone"
ARMS = {
    WHOLE: [],
    PATCHTST: [],
    GPT2: [],
    "untrained GPT-2": [
        "model.experts.0.checkpoint=null",
        "model.experts.0.config={model_type: gpt2, n_layer: 6, vocab_size: 1, bos_token_id: 0, eos_token_id: 0}",
    ],
    "uniform gate": ["model.gate=uniform"],
    "BERT": ["model.experts.0.checkpoint=google-bert/bert-base-uncased"],
}


def fit(name: str, model: Row, supervised: Row, training: Row, is_scored: bool) -> Row:
    _, stem, split, batch = FILES[name]
    data = DataSpec(str(next((study.data / "eval").glob(f"{stem}.csv*"))), columns={"freq": "rows"})
    with tempfile.TemporaryDirectory() as folder:
        row = {
            "validation": train(Recipe(model, data, None, SupervisedSpec(**supervised), training), folder)[
                "validation_loss"
            ]
        }
        if is_scored:
            series = read_benchmark(study.data, stem)[0]
            row |= score_long_horizon(as_pipeline(folder), series, model["prediction_length"], split, drop_last=batch)
    return row


def run(name: str, arm: str, rates: tuple[float, float, float], *changes: str, is_scored: bool = False) -> Row:
    """`rates` are those of the language model, of PatchTST, and of the gate and head."""
    places = ("model.experts.0", "model.experts.1", "training")
    own = [f"{place}.learning_rate={rate}" for place, rate in zip(places, rates, strict=True)]
    recipe = load_recipe(RECIPES / f"{FILES[name][0]}.yaml", [*ARMS[arm], *own, *changes])
    model: Any = recipe.model
    model["experts"] = {PATCHTST: model["experts"][1:], GPT2: model["experts"][:1]}.get(arm, model["experts"])
    settings = {"model": model, "supervised": dataclasses.asdict(recipe.supervised), "training": recipe.training}
    return study.run(fit, name=name, **settings, is_scored=is_scored)


def tuned_rates(name: str, arm: str) -> tuple[float, float, float]:
    def brief(arm: str, *rates: float) -> Row:
        return run(name, arm, rates, "training.num_train_epochs=1")

    search = partial(best_rate, margin=0.02)
    if arm == GPT2:
        return (search(lambda rate: brief(arm, rate, rate, rate), 3e-4),) * 3
    patchtst = best_rate(lambda rate: run(name, PATCHTST, (rate,) * 3), 3e-3)
    if arm == PATCHTST:
        return (patchtst,) * 3
    general = search(lambda rate: brief(WHOLE, rate, patchtst, 1e-3), 3e-4)
    rest = search(lambda rate: brief(WHOLE, general, patchtst, rate), 1e-3)
    if arm != WHOLE:
        general = search(lambda rate: brief(arm, rate, patchtst, rest), general)
    return general, patchtst, rest


def trial(part: str, arm: str, seed: int) -> Row:
    name, _, horizon = part.partition("-")
    rates = tuned_rates(name, arm)
    changes = [f"model.prediction_length={horizon}"] if horizon else []
    return run(name, arm, rates, f"training.seed={seed}", *changes, is_scored=True) | {"rate": rates}


if __name__ == "__main__":
    study = Study("adamixt", __doc__, ["ILI", "ETTh1", "ILI-36", "ILI-48", "ILI-60"])
    columns = ["MSE", "MAE", "MSE_drop_last", "MAE_drop_last", "validation"]
    for part in study.parts:
        arms = ARMS if part == "ILI" else [WHOLE, PATCHTST]
        study.compare(part, arms, lambda arm, seed, part=part: trial(part, arm, seed), columns)
