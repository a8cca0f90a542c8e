"""What earlier releases saved must open, and give the same outputs. Never regenerate these files: add a new folder."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from transformers import pipeline

import mixcast
from mixcast.training.recipe import load_recipe

SAVED = Path(__file__).parents[1] / "saved"
RELEASED_WEIGHTS = {
    "timeexpert-g-mini": "ffc2da39e93d049f",
    "timeexpert-g-mini-v2": "cc733bb657d69781",
    "timeexpert-g-mini-v3": "b27d6ecd8384b87f",
    "mofe-time-tiny": "f41abb9467025a1b",
    "mofe-time-tiny-v2": "b3689f7dbadcc7ea",
    "moment-tiny": "1b3ea5da074be000",
}


@pytest.mark.parametrize("record", sorted(SAVED.glob("*/*/outputs.json")), ids=lambda path: "-".join(path.parts[-3:-1]))
def test_a_saved_checkpoint_or_adapter_gives_its_recorded_outputs(record, monkeypatch):
    monkeypatch.chdir(record.parents[1])  # the adapters name their base by a relative path
    saved = json.loads(record.read_text())
    result = pipeline(saved["task"], model=record.parent.name)(saved["values"], **saved["options"])
    for name, expected in saved["outputs"].items():
        np.testing.assert_allclose(result[name], expected, atol=1e-3)


@pytest.mark.parametrize("recipe", sorted(SAVED.glob("*/*.yaml")), ids=lambda path: "-".join(path.parts[-2:]))
def test_a_saved_recipe_still_trains(recipe, cli, tmp_path):
    data = Path(__file__).parents[2] / "examples/co2.csv"
    run = cli("train", recipe, "--data", data, "--output", tmp_path)
    assert json.loads(run.out)["steps"] == load_recipe(recipe).training["max_steps"]


def test_a_run_is_still_its_own_when_recipes_have_gained_settings(cli, tmp_path):
    recipe, data = SAVED / "format-1/pretraining.yaml", str(Path(__file__).parents[2] / "examples/co2.csv")
    record = yaml.safe_load(recipe.read_text())
    record["data"]["path"] = data
    assert "mixup" not in record["pretraining"]
    (tmp_path / "recipe.yaml").write_text(yaml.safe_dump(record))
    assert cli("train", recipe, "--data", data, "--output", tmp_path).code == 0


@pytest.mark.parametrize("name", RELEASED_WEIGHTS)
def test_a_bundled_names_weights_never_change(name):
    weights = Path(mixcast.bundled(name), "model.safetensors").read_bytes()
    assert hashlib.sha256(weights).hexdigest()[:16] == RELEASED_WEIGHTS[name]
