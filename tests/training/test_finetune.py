"""`mixcast.finetune`, and the adapters that it saves."""

import json
import warnings

import numpy as np
import pandas as pd
import peft
import pytest
import torch
from tiny import CONFIGS, build, randomise, waves
from transformers import AutoModelForTimeSeriesPrediction, pipeline

import mixcast

DATA = waves(3, 160)[..., 0].numpy()
QUICK = {"prediction_length": 8, "max_steps": 12, "batch_size": 8, "learning_rate": 1e-2}


def forecast(model):
    return pipeline("forecasting", model=model if hasattr(model, "config") else str(model))(
        DATA[0], prediction_length=8
    )["predictions"]


def results(folder):
    return json.loads((folder / "results.json").read_text())


CASES = [(name, "trace") for name in CONFIGS] + [
    (name, method) for name in ("mofe_time", "adamixt") for method in ("lora", "adalora", "head", "full")
]


@pytest.mark.parametrize("name, method", CASES)
def test_the_checkpoint_and_the_adapter_give_the_returned_models_forecast(name, method, tmp_path):
    build(name).save_pretrained(tmp_path / "base")
    tuned = mixcast.finetune(tmp_path / "base", DATA, method=method, output_dir=tmp_path / "out", **QUICK)
    assert results(tmp_path / "out")["validation_after"] < results(tmp_path / "out")["validation_before"]
    np.testing.assert_allclose(forecast(tmp_path / "out"), forecast(tuned), atol=1e-4)
    assert not list(tmp_path.glob("out/unfinished*")) and (tmp_path / "out/adapter").exists() == (method != "full")
    if method != "full":
        np.testing.assert_allclose(forecast(tmp_path / "out/adapter"), forecast(tuned), atol=1e-4)
    if method == "trace":
        with warnings.catch_warnings(action="error"):
            stock = peft.PeftModel.from_pretrained(
                AutoModelForTimeSeriesPrediction.from_pretrained(tmp_path / "base"), tmp_path / "out/adapter"
            )
        np.testing.assert_allclose(forecast(stock), forecast(tuned), atol=1e-4)


@pytest.mark.parametrize("method", ["trace", "adalora", "full"])
def test_training_that_does_harm_returns_the_starting_weights(method, tmp_path, capsys):
    model = build("timeexpert-paper")
    before = {name: value.clone() for name, value in model.state_dict().items()}
    tuned = mixcast.finetune(model, DATA, method=method, **(QUICK | {"learning_rate": 1e4}))
    assert "no gain" in capsys.readouterr().err
    torch.testing.assert_close(tuned.state_dict(), before)
    torch.testing.assert_close(model.state_dict(), before)


def test_the_command_gives_bundled_moment_a_head_and_names_its_base_portably(cli, tmp_path):
    pd.DataFrame(DATA.T, columns=list("abc")).to_csv(tmp_path / "data.csv", index=False)
    command = (
        "finetune",
        tmp_path / "data.csv",
        "--horizon",
        8,
        "--model",
        "moment-tiny",
        "--max-steps",
        3,
        "--output",
        tmp_path / "out",
    )
    run = cli(*command)
    assert run.code == 0 and "before" in run.err and "after" in run.err
    adapter = tmp_path / "out/adapter"
    assert json.loads((adapter / "adapter_config.json").read_text())["base_model_name_or_path"] == "moment-tiny"
    assert not any(
        mixcast.bundled("moment-tiny").encode() in path.read_bytes() for path in (tmp_path / "out").rglob("*.*")
    )
    np.testing.assert_allclose(forecast(adapter), forecast(tmp_path / "out"), atol=1e-4)
    assert "never overwritten" in cli(*command).err


def test_a_new_head_that_learned_nothing_is_not_passed_off_as_trained():
    with pytest.raises(mixcast.InputError, match="learned nothing"):
        mixcast.finetune(mixcast.MomentForReconstruction(CONFIGS["moment"]()), DATA, **(QUICK | {"learning_rate": 1e4}))


def test_an_adapter_refuses_another_base_and_follows_a_moved_one(tmp_path):
    build("timeexpert").save_pretrained(tmp_path / "base")
    mixcast.finetune(tmp_path / "base", DATA, output_dir=tmp_path / "out", **QUICK)
    (tmp_path / "base").rename(tmp_path / "moved")
    with pytest.raises(mixcast.InputError, match="the base model of the adapter"):
        forecast(tmp_path / "out/adapter")
    randomise(build("timeexpert")).save_pretrained(tmp_path / "base")
    with pytest.raises(mixcast.InputError, match="trained on another base"):
        forecast(tmp_path / "out/adapter")
    moved = pipeline(
        "forecasting", model=str(tmp_path / "out/adapter"), model_kwargs={"base_model": str(tmp_path / "moved")}
    )
    np.testing.assert_allclose(forecast(moved.model), forecast(tmp_path / "out"), atol=1e-4)


def test_a_stock_lora_adapter_opens_in_the_pipeline(tmp_path):
    base = AutoModelForTimeSeriesPrediction.from_pretrained(mixcast.bundled())
    model = peft.get_peft_model(base, peft.LoraConfig(target_modules=["v_proj"], init_lora_weights=False))
    model.save_pretrained(tmp_path)
    np.testing.assert_allclose(forecast(tmp_path), forecast(model), atol=1e-3)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"method": "magic"}, "must be one of trace"),
        ({"prediction_length": 100}, "Too little data"),
        ({"prediction_length": None}, "horizon"),
        ({"device": "abacus"}, "Cannot use the device 'abacus'"),
        ({"context_length": 0}, "context_length"),
        ({"task": "anomaly-detection"}, "needs a MOMENT model"),
    ],
)
def test_what_cannot_be_tuned_is_named(options, message):
    with pytest.raises(mixcast.InputError, match=message):
        mixcast.finetune(build("timeexpert"), DATA, **(QUICK | options))
