"""Train on a benchmark file and score every test window, as `mixcast train` and `mixcast evaluate` would.

    python -m benchmarks papers supervised timeexpert DATA/eval/ETTh1.csv.gz 96 192 [--set KEY=VALUE ...] [--seeds 1 2]

It prints a line of JSON for each run.
"""

import argparse
import json
import tempfile
from pathlib import Path

from mixcast.evaluation.long_horizon import customary_split, score_long_horizon
from mixcast.evaluation.open_suite import read_columns
from mixcast.pipelines.forecasting import as_pipeline
from mixcast.training.recipe import load_recipe
from mixcast.training.run import train

RECIPES = Path(__file__).parents[2] / "recipes"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recipe")
    parser.add_argument("file", type=Path)
    parser.add_argument("horizons", type=int, nargs="+")
    parser.add_argument("--set", nargs="*", default=[])
    parser.add_argument("--seeds", type=int, nargs="*", default=[None])
    parser.add_argument("--validation-only", action="store_true", help="for choosing settings")
    args = parser.parse_args()
    split = customary_split(args.file)
    fixed = [f"supervised.split={split}", "data.columns={freq: rows, missing_values: []}"]
    for horizon in args.horizons:
        for seed in args.seeds:
            changes = [
                *fixed,
                f"model.prediction_length={horizon}",
                *args.set,
                *([] if seed is None else [f"training.seed={seed}"]),
            ]
            with tempfile.TemporaryDirectory() as folder:
                row = train(load_recipe(RECIPES / f"{args.recipe}.yaml", changes, str(args.file)), folder)
                if not args.validation_only:
                    row |= score_long_horizon(as_pipeline(folder), read_columns(args.file), horizon, split)
            print(
                json.dumps(
                    {
                        "recipe": args.recipe,
                        "file": args.file.name,
                        "horizon": horizon,
                        "seed": seed,
                        "set": args.set,
                        **row,
                    }
                ),
                flush=True,
            )


if __name__ == "__main__":
    main()
