"""Take one step of every full-size recipe, with a batch that a CPU can hold.

    python -m benchmarks papers full_size

The data is synthetic, and AdaMixT gets GPT-2's architecture with random weights, so nothing is downloaded.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from transformers import GPT2Config, GPT2Model

from mixcast.training.data.synthetic import synthetic_series
from mixcast.training.recipe import load_recipe
from mixcast.training.run import train


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        data = f"{scratch}/data.parquet"
        pd.DataFrame({"target": list(synthetic_series(np.random.default_rng(0), 2, 14400))}).to_parquet(data)
        GPT2Model(GPT2Config(n_layer=6)).save_pretrained(f"{scratch}/gpt2")
        for path in sorted((Path(__file__).parents[2] / "recipes/full-size").glob("*.yaml")):
            changes = [
                "training.max_steps=1",
                "training.save_strategy='no'",
                "training.load_best_model_at_end=false",
                "patience=null",
            ]
            if spec := load_recipe(path).pretraining:
                _, context, horizon = spec.batches[0]
                changes += [
                    f"pretraining.batches=[[1, {context}, {min(horizon, 96)}]]",
                    "pretraining.validation_batches=1",
                ]
            else:
                changes += ["training.per_device_train_batch_size=4", "supervised.validation_stride=1000"]
            if path.stem == "adamixt":
                changes.append(f"model.experts.0.checkpoint={scratch}/gpt2")
            print(path.name, train(load_recipe(path, changes, data), f"{scratch}/{path.stem}"), flush=True)


if __name__ == "__main__":
    main()
