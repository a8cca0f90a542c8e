"""Pushing and loading through the real `huggingface_hub` client, against a stand-in server."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import peft
import pytest
import torch
from fake_hub import TOKEN
from huggingface_hub import ModelCard, constants
from tiny import build, randomise, waves
from transformers import AutoModelForTimeSeriesPrediction, Trainer, TrainingArguments, default_data_collator, pipeline

import mixcast
from mixcast.hub.push import push_folder

QUICK = {"prediction_length": 8, "max_steps": 4, "learning_rate": 1e-2}
VALUES = waves(1, 160)[0, :, 0].numpy()


def forecast(model, **options):
    return pipeline("forecasting", model=model, **options)(VALUES, prediction_length=8)["predictions"]


def test_a_model_and_a_pipeline_come_back_by_revision_and_token(hub):
    first, second = build("timeexpert_g"), randomise(build("timeexpert_g"))
    first.push_to_hub("me/model", token=TOKEN)
    pipeline("forecasting", model=second).push_to_hub("me/model", token=TOKEN, revision="next")
    assert hub.repos["me/model"]["private"]
    assert set(hub.files("me/model")) == {"README.md", "config.json", "model.safetensors", "modeling_mixcast.py"}
    torch.testing.assert_close(
        AutoModelForTimeSeriesPrediction.from_pretrained("me/model", token=TOKEN).state_dict(), first.state_dict()
    )
    np.testing.assert_allclose(forecast("me/model", token=TOKEN, revision="next"), forecast(second), atol=1e-5)
    with pytest.raises(OSError, match="token"):
        AutoModelForTimeSeriesPrediction.from_pretrained(
            "me/model", token="hf_wrong", cache_dir=constants.HF_HUB_CACHE + "2"
        )


def test_a_tuned_model_and_its_adapter_go_up_with_a_card(hub, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("HF_TOKEN", TOKEN)
    build("timeexpert").push_to_hub("me/base")
    tuned = mixcast.finetune(
        "me/base", VALUES, prediction_length=8, max_steps=6, learning_rate=1e-2, output_dir=tmp_path / "out"
    )
    (tmp_path / "out/secrets.csv").write_text("not for the Hub")
    assert cli("push", tmp_path / "out", "me/tuned", "--public", "--license", "mit").code == 0
    assert cli("push", tmp_path / "out/adapter", "me/adapter", "--license", "mit").code == 0
    assert [hub.repos[name]["private"] for name in ("me/tuned", "me/adapter")] == [False, True]
    for name in ("me/tuned", "me/adapter"):
        data = ModelCard(hub.files(name)["README.md"].decode()).data
        assert (data.pipeline_tag, data.license, data.base_model) == ("time-series-forecasting", "mit", "me/base")
        assert data.eval_results[1].metric_value < data.eval_results[0].metric_value
        assert "secrets.csv" not in hub.files(name)
        np.testing.assert_allclose(forecast(name), forecast(tuned), atol=1e-4)


def test_a_peft_model_on_a_bundled_base_pushes_itself(hub, tmp_path):
    base = AutoModelForTimeSeriesPrediction.from_pretrained(mixcast.bundled())
    model = peft.get_peft_model(base, mixcast.GatedDSICConfig(target_modules=["v_proj"], prune_ratio=0.5, trials=1))
    rows = [{"past_values": row[:48], "future_values": row[48:]} for row in waves(8, 56)]
    args = TrainingArguments(
        tmp_path, max_steps=2, learning_rate=1e-2, save_strategy="no", use_cpu=True, report_to="none"
    )
    Trainer(
        model, args, train_dataset=rows, callbacks=[mixcast.GatedDSICCallback([default_data_collator(rows)])]
    ).train()
    model.push_to_hub("me/adapter", token=TOKEN)
    data = ModelCard(hub.files("me/adapter")["README.md"].decode()).data
    assert (data.base_model, data.license, data.library_name) == (Path(mixcast.bundled()).name, "apache-2.0", "peft")
    np.testing.assert_allclose(forecast("me/adapter", token=TOKEN), forecast(model), atol=1e-3)


def test_trust_remote_code_finds_the_installed_package(hub, tmp_path):
    model = build("mofe_time")
    model.push_to_hub("me/model", token=TOKEN, private=False)
    script = f"""
import sys, transformers
assert "mixcast" not in sys.modules
model = transformers.AutoModelForTimeSeriesPrediction.from_pretrained("me/model", trust_remote_code=True)
model.save_pretrained("again")
forecaster = transformers.pipeline("forecasting", model="me/model", trust_remote_code=True)
print(*forecaster({VALUES.tolist()}, prediction_length=8)["predictions"])
"""
    settings = {
        "HF_ENDPOINT": hub.url,
        "HF_HUB_OFFLINE": "0",
        "HF_HOME": str(tmp_path / "home"),
        "HF_HUB_DISABLE_TELEMETRY": "1",
    }
    output = subprocess.check_output([sys.executable, "-c", script], env=os.environ | settings, cwd=tmp_path, text=True)
    np.testing.assert_allclose(np.array(output.split(), float), forecast(model), atol=1e-5)
    assert not list((tmp_path / "again").glob("*.py"))


def test_a_refused_token_and_a_dropped_upload_commit_nothing(hub, cli, tmp_path):
    build("timeexpert").save_pretrained(tmp_path / "model")
    refused = cli("push", tmp_path / "model", "me/model", "--token", "hf_wrong")
    assert refused.code == 2 and "refused the token" in refused.err and "hf_wrong" not in refused.err and not hub.repos
    dropped = cli("push", tmp_path / "model", "me/flaky", "--token", TOKEN)
    assert dropped.code == 2 and "did not finish" in dropped.err and hub.files("me/flaky") == {}


def card_of(hub, name):
    return ModelCard(hub.files(name)["README.md"].decode()).data


def test_what_is_pushed_displaces_the_weights_before_it(hub, tmp_path, monkeypatch):
    monkeypatch.setenv("HF_TOKEN", TOKEN)
    build("timeexpert").save_pretrained(tmp_path / "base")
    tuned = mixcast.finetune(tmp_path / "base", VALUES, output_dir=tmp_path / "out", **QUICK)
    other = randomise(build("timeexpert"))
    other.push_to_hub("me/model")
    hub.files("me/model")["notes.txt"] = b"mine"
    push_folder(tmp_path / "out/adapter", "me/model")
    assert "model.safetensors" not in hub.files("me/model")
    np.testing.assert_allclose(forecast("me/model"), forecast(tuned), atol=1e-4)
    for model, options in ((other, {}), (tuned, {"max_shard_size": "10KB"})):
        model.push_to_hub("me/model", **options)
        np.testing.assert_allclose(forecast("me/model"), forecast(model), atol=1e-5)
    left = {name for name in hub.files("me/model") if not name.startswith("model")}
    assert left == {"README.md", "config.json", "notes.txt"}


def test_saving_with_a_push_leaves_main_alone_when_asked(hub, tmp_path):
    build("timeexpert").push_to_hub("me/model", token=TOKEN)
    main, model = hub.repos["me/model"]["refs"]["main"], randomise(build("timeexpert"))
    for options, revision in (({"create_pr": True}, "refs/pr/1"), ({"revision": "next"}, "next")):
        model.save_pretrained(tmp_path / "model", push_to_hub=True, repo_id="me/model", token=TOKEN, **options)
        assert hub.repos["me/model"]["refs"]["main"] == main
        np.testing.assert_allclose(forecast("me/model", token=TOKEN, revision=revision), forecast(model), atol=1e-5)


def test_a_card_claims_apache_only_for_weights_that_owe_nothing_to_others(hub, tmp_path, monkeypatch):
    monkeypatch.setenv("HF_TOKEN", TOKEN)
    build("timeexpert").push_to_hub("other/strict", license="cc-by-nc-4.0")
    build("timeexpert").push_to_hub("other/silent")
    del hub.files("other/silent")["README.md"]
    (tmp_path / "timer").mkdir()
    timer = {"model_type": "timer", "input_token_len": 4, "output_token_lens": [4], "hidden_size": 8}
    timer |= {"intermediate_size": 8, "num_hidden_layers": 1, "num_attention_heads": 2}
    config = mixcast.TimeExpertGConfig.from_dict(mixcast.TimeExpertGConfig.translated(timer))
    mixcast.TimeExpertGForPrediction(config).save_pretrained(tmp_path / "timer")
    (tmp_path / "timer/config.json").write_text(json.dumps(timer))
    build("timeexpert").save_pretrained(tmp_path / "own")
    build("adamixt").save_pretrained(tmp_path / "adamixt")
    for source, license in {
        "other/strict": "cc-by-nc-4.0",
        "other/silent": "unknown",
        tmp_path / "timer": "unknown",
        tmp_path / "adamixt": "unknown",
        tmp_path / "own": "apache-2.0",
        mixcast.bundled("mofe-time-tiny"): "apache-2.0",
    }.items():
        AutoModelForTimeSeriesPrediction.from_pretrained(source).save_pretrained(tmp_path / "again")
        push_folder(tmp_path / "again", "me/folder")
        AutoModelForTimeSeriesPrediction.from_pretrained(tmp_path / "again").push_to_hub("me/model")
        assert card_of(hub, "me/folder").license == card_of(hub, "me/model").license == license, source
