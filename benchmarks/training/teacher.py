"""Does a larger model's opinion help as a training target? Two equal runs, with its labels and without.

    python -m benchmarks training teacher RECIPE START DATA OUTPUT [--steps N]
    python -m benchmarks accuracy validation held-out OUTPUT/real OUTPUT/taught --data DATA

Chronos-2 labels short windows of real series once. Each run goes on from the checkpoint START with the recipe's
batches, and at each step also forecasts some of those windows. `real` is scored on what followed them. In `taught`,
half of those values are draws from the teacher's quantiles instead. It needs the `chronos` extra.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mixcast import TimeExpertGForPrediction
from mixcast.training.collators import to_tensors
from mixcast.training.data.pretraining import pretraining_batches
from mixcast.training.optimizer import MuonWithAdamW
from mixcast.training.recipe import Recipe, load_recipe
from mixcast.training.trainer import has_fast_bfloat16

TEACHER = "amazon/chronos-2"
TEACHER_PATCH = 16
SHAPES = [[48, 64, 18], [32, 192, 26], [12, 768, 96]]  # series, context, horizon
LABELLED_BATCHES = 100  # of each shape
TEACHER_SHARE = 0.5
LEARNING_RATE = 3e-4  # it decays linearly to 0
SEED = 100  # of no stage of training


class Labelled(NamedTuple):
    past: Tensor  # (series, context, 1)
    future: Tensor  # (series, horizon, 1)
    quantiles: Tensor  # (series, horizon, levels): the teacher's
    levels: Tensor


def fast_products() -> torch.autocast:
    return torch.autocast("cpu", enabled=has_fast_bfloat16())


@torch.no_grad()
def label(recipe_path: Path, data: str) -> list[Labelled]:
    from chronos import Chronos2Model

    only_real = [f"pretraining.{setting}=0" for setting in ("synthetic", "flip", "blend", "damage", "mixup", "refine")]
    recipe = load_recipe(recipe_path, [f"pretraining.batches={SHAPES}", *only_real], data)
    assert recipe.pretraining is not None
    windows, _ = pretraining_batches(recipe.data, recipe.pretraining, LABELLED_BATCHES, SEED + 1, 1)
    teacher = Chronos2Model.from_pretrained(TEACHER).eval()
    levels = torch.tensor(teacher.chronos_config.quantiles)
    labelled = []
    with fast_products():
        for index in range(len(windows)):
            past, future = to_tensors(windows[index]).values()
            horizon = future.shape[1]
            output = teacher(context=past[..., 0], num_output_patches=-(-horizon // TEACHER_PATCH))
            quantiles = output.quantile_preds[..., :horizon].mT.float().sort().values
            labelled.append(Labelled(past, future, quantiles, levels))
    return labelled


def taught_future(batch: Labelled, rng: np.random.Generator) -> Tensor:
    """The pinball loss of draws from a distribution is least, on average, at that distribution's quantiles."""
    levels = batch.levels.numpy()
    place = torch.tensor(np.interp(rng.random(batch.future.shape), levels, np.arange(len(levels)))).float()
    below = batch.quantiles.gather(2, place.floor().long())
    above = batch.quantiles.gather(2, place.ceil().long())
    is_taught = torch.tensor(rng.random(batch.future.shape) < TEACHER_SHARE) & ~batch.future.isnan()
    return torch.where(is_taught, below.lerp(above, place.frac()), batch.future)


def run(recipe: Recipe, start: str, labelled: list[Labelled], steps: int, is_taught: bool) -> TimeExpertGForPrediction:
    assert recipe.pretraining is not None
    batches, _ = pretraining_batches(recipe.data, recipe.pretraining, steps, SEED, 1)
    per_step = len(recipe.pretraining.batches)
    model = TimeExpertGForPrediction.from_pretrained(start).train()
    optimizer = MuonWithAdamW(model, LEARNING_RATE, recipe.training["weight_decay"], betas=(0.9, 0.98))
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.0, steps)
    rng = np.random.default_rng(SEED)

    def learn(past_values: Tensor, future_values: Tensor, scored_span: int | None = None) -> None:
        model.scored_span = scored_span
        with fast_products():
            loss = model(past_values, future_values=future_values).loss
        loss.backward()

    for step in range(steps):
        for index in range(step * per_step, (step + 1) * per_step):
            learn(*to_tensors(batches[index]).values())
        first = step % LABELLED_BATCHES * len(SHAPES)
        for batch in labelled[first : first + len(SHAPES)]:
            learn(batch.past, taught_future(batch, rng) if is_taught else batch.future, scored_span=1)
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimizer.step()
        schedule.step()
        optimizer.zero_grad()
    return model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("recipe", type=Path)
    parser.add_argument("start")
    parser.add_argument("data", help="the folder that holds pretrain/")
    parser.add_argument("output", type=Path)
    parser.add_argument("--steps", type=int, default=120)
    args = parser.parse_args()
    corpus = f"{args.data}/pretrain"
    labelled = label(args.recipe, corpus)
    print(f"Labelled {sum(len(batch.past) for batch in labelled):,} windows", flush=True)
    recipe = load_recipe(args.recipe, data=corpus)
    for name, is_taught in {"real": False, "taught": True}.items():
        run(recipe, args.start, labelled, args.steps, is_taught).save_pretrained(args.output / name)


if __name__ == "__main__":
    main()
