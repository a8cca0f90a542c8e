"""`mixcast train`."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer


def train(
    recipe: Annotated[Path, typer.Argument(help="A YAML recipe.")],
    output: Annotated[Path, typer.Option(help="The folder for the model. A run that was stopped there resumes.")],
    data: Annotated[str | None, typer.Option(help="A file, a folder of Parquet files or a Hub data set.")] = None,
    overrides: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting: model.hidden_size=64.")
    ] = None,
) -> None:
    """Pretrain a model, or train one on a data set, from a recipe."""
    from mixcast.training import run
    from mixcast.training.recipe import load_recipe

    summary = run.train(load_recipe(recipe, overrides or (), data), output)
    if os.environ.get("RANK", "0") == "0":
        print(json.dumps(summary))
