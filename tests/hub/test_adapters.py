"""A saved adapter opens through every stock loader."""

import shutil
from pathlib import Path

import peft
import pytest
import torch
from fake_hub import TOKEN
from tiny import CONFIGS, build, randomise, waves
from transformers import AutoModel, AutoModelForTimeSeriesPrediction, pipeline

import mixcast
from mixcast.adapters.model import MixcastPeftModel
from mixcast.loading.models import load_model

PAST = waves(2, 48)
LOADERS = {
    "pipeline": lambda source, **hub: pipeline("forecasting", model=source, **hub).model,
    "auto": AutoModelForTimeSeriesPrediction.from_pretrained,
    "class": mixcast.TimeExpertForPrediction.from_pretrained,
    "auto_peft": lambda source, **hub: peft.AutoPeftModel.from_pretrained(source, import_allowlist=["mixcast"], **hub),
}


def adapted(base, target, wrap=MixcastPeftModel):
    config = peft.LoraConfig(target_modules=[target], modules_to_save=["head"], init_lora_weights=False)
    model = wrap(AutoModelForTimeSeriesPrediction.from_pretrained(base), config).eval()
    randomise(model.get_base_model().head.modules_to_save)
    return model


def assert_same(found, expected):
    torch.testing.assert_close(found(PAST).prediction_outputs, expected(PAST).prediction_outputs, atol=1e-4, rtol=0)


@pytest.mark.parametrize("loader", LOADERS)
@pytest.mark.parametrize("base", ["folder", "me/base"])
def test_from_a_folder_and_by_revision_after_the_base_has_changed(loader, base, hub, tmp_path, monkeypatch):
    monkeypatch.setenv("HF_TOKEN", TOKEN)
    monkeypatch.chdir(tmp_path)
    build("timeexpert").save_pretrained("folder", push_to_hub=True, repo_id="me/base")
    first, second, third = (adapted(base, target) for target in ("q_proj", "v_proj", "up_proj"))
    commit = first.push_to_hub("me/adapter").rpartition("/")[2]
    second.push_to_hub("me/adapter")
    third.push_to_hub("me/adapter", revision="next")
    third.save_pretrained("adapter")
    randomise(build("timeexpert")).push_to_hub("me/base")
    for revision, model in ((commit, first), (None, second), ("next", third)):
        assert_same(LOADERS[loader]("me/adapter", revision=revision), model)
    assert_same(LOADERS[loader]("adapter"), third)


@pytest.mark.parametrize("loader", ["pipeline", "auto", "class"])
@pytest.mark.parametrize("name", ["me/base", "me/adapter"])
def test_local_files_only_asks_the_hub_nothing(loader, name, hub, monkeypatch):
    monkeypatch.setenv("HF_TOKEN", TOKEN)
    build("timeexpert").push_to_hub("me/base")
    adapted("me/base", "v_proj").push_to_hub("me/adapter")
    online, before = LOADERS[loader](name), hub.requests
    assert_same(LOADERS[loader](name, local_files_only=True), online)
    assert hub.requests == before


@pytest.mark.filterwarnings("ignore:.*peft_config")
def test_pefts_usual_two_steps_apply_an_adapter_once(hub, tmp_path, monkeypatch):
    monkeypatch.setenv("HF_TOKEN", TOKEN)
    build("timeexpert").save_pretrained(tmp_path / "base")
    (model := adapted(tmp_path / "base", "v_proj")).push_to_hub("me/adapter")
    named = peft.PeftConfig.from_pretrained("me/adapter").base_model_name_or_path
    base = AutoModelForTimeSeriesPrediction.from_pretrained(named)
    assert_same(peft.PeftModel.from_pretrained(base, "me/adapter"), model)


@pytest.mark.parametrize("loader", ["auto", "auto_peft"])
def test_an_adapter_brings_the_settings_of_its_new_head(loader, tmp_path):
    mixcast.MomentForReconstruction(CONFIGS["moment"]()).save_pretrained(tmp_path / "base")
    options = {"prediction_length": 5, "max_steps": 4, "method": "lora", "head": "proj_down"}
    tuned = mixcast.finetune(tmp_path / "base", waves(3, 120)[..., 0], output_dir=tmp_path / "out", **options)
    model = LOADERS[loader](str(tmp_path / "out/adapter"))
    assert_same(model, tuned)
    assert model.config.head_trained


@pytest.mark.parametrize("wrap", [MixcastPeftModel, peft.get_peft_model])
def test_an_opened_adapter_saves_whole_and_opens_without_a_head_or_beside_its_base(wrap, tmp_path):
    build("timeexpert").save_pretrained(tmp_path / "base")
    (model := adapted(tmp_path / "base", "v_proj", wrap)).save_pretrained(tmp_path / "adapter")
    AutoModelForTimeSeriesPrediction.from_pretrained(tmp_path / "adapter").save_pretrained(tmp_path / "whole")
    assert not list(tmp_path.glob("whole/adapter*"))
    assert_same(load_model(tmp_path / "whole"), model)
    states = AutoModel.from_pretrained(tmp_path / "adapter")(PAST).last_hidden_state
    torch.testing.assert_close(states, model.get_base_model().model(PAST).last_hidden_state, atol=1e-4, rtol=0)
    model.save_pretrained(tmp_path / "base")
    assert_same(load_model(tmp_path / "base"), model)


@pytest.mark.parametrize("method", ["adalora", "head", "lora", "trace"])
@pytest.mark.parametrize("loader", ["auto", "auto_peft"])
@pytest.mark.filterwarnings("ignore:The following rank_pattern")
def test_so_do_the_adapters_of_the_first_release(method, loader, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[1] / "saved/format-1")
    assert_same(LOADERS[loader](f"adapter-{method}"), load_model(f"adapter-{method}"))


def test_an_adapter_is_never_unpickled(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "saved/format-1/adapter-lora", tmp_path, dirs_exist_ok=True)
    (tmp_path / "adapter_model.safetensors").rename(tmp_path / "adapter_model.bin")
    with pytest.raises(mixcast.InputError, match=r"no adapter_model\.safetensors"):
        AutoModelForTimeSeriesPrediction.from_pretrained(tmp_path)
