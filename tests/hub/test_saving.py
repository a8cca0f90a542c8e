"""Saving and loading in folders."""

import errno
import logging
import os
from pathlib import Path

import peft
import pytest
import torch
import transformers
from tiny import build, randomise, recipe_for, waves
from transformers import pipeline

import mixcast
from mixcast.loading.models import load_model
from mixcast.training.recipe import load_recipe
from mixcast.training.run import build_model
from mixcast_core.atomic import atomic_file


@pytest.fixture
def volume(tmp_path, monkeypatch):
    """A path under the rules of a mount point: it cannot be replaced, and nothing is renamed across it."""
    point, replace = tmp_path / "volume", os.replace

    def guarded(source, target):
        if Path(target) == point:
            raise OSError(errno.EBUSY, "Device or resource busy")
        if Path(source).is_relative_to(point) != Path(target).is_relative_to(point):
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        replace(source, target)

    monkeypatch.setattr(os, "replace", guarded)
    return point


def test_fine_tuning_into_a_mounted_folder(volume):
    volume.mkdir()
    tuned = mixcast.finetune(
        build("timeexpert"), waves(2, 120)[..., 0], prediction_length=8, max_steps=2, output_dir=volume
    )
    torch.testing.assert_close(load_model(volume).state_dict(), tuned.state_dict())
    assert not list(volume.glob(".*"))


def test_writing_a_mounted_file(volume):
    volume.write_text("old")
    with atomic_file(volume) as draft:
        draft.write_text("new")
    assert volume.read_text() == "new"


def test_a_save_displaces_the_weights_before_it_and_nothing_else(tmp_path):
    peft.get_peft_model(build("timeexpert"), peft.LoraConfig(target_modules=["v_proj"])).save_pretrained(tmp_path)
    (tmp_path / "other.safetensors").write_text("mine")
    for options in ({}, {"max_shard_size": "10KB"}, {}):
        (model := randomise(build("timeexpert", seed=len(options)))).save_pretrained(tmp_path, **options)
        build("timeexpert").save_pretrained(tmp_path, is_main_process=False)
        torch.testing.assert_close(load_model(tmp_path).state_dict(), model.state_dict())
    assert {path.name for path in tmp_path.glob("*safetensors*")} == {"model.safetensors", "other.safetensors"}


def test_a_recipe_trains_a_bfloat16_checkpoint_in_float32(tmp_path):
    build("timeexpert").bfloat16().save_pretrained(tmp_path / "half")
    path = recipe_for("timeexpert", tmp_path, model={"from": str(tmp_path / "half")}, supervised={"split": "all"})
    assert {parameter.dtype for parameter in build_model(load_recipe(path)).parameters()} == {torch.float32}


@pytest.mark.parametrize("task", ["forecasting", "anomaly-detection"])
def test_the_default_pipeline_prints_nothing_and_asks_for_no_kernels(task, capfd, caplog, monkeypatch):
    monkeypatch.setattr("transformers.utils.logging._tqdm_active", True)
    monkeypatch.setattr(logging.getLogger("transformers"), "propagate", True)
    asked = []
    monkeypatch.setattr(transformers.PreTrainedModel, "set_use_kernels", lambda _, use, *a, **k: asked.append(use))
    pipeline(task, local_files_only=True)(waves(1, 60)[0, :, 0], *([3] if task == "forecasting" else []))
    assert capfd.readouterr() == ("", "") and not caplog.records and not any(asked)


def test_the_pipeline_takes_a_compiled_model():
    model, values = build("timeexpert_g"), waves(1, 60)[0, :, 0]
    found, expected = (pipeline("forecasting", model=one)(values, 8) for one in (torch.compile(model), model))
    torch.testing.assert_close(found, expected)
