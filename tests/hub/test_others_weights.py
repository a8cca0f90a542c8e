"""Others' weights stay theirs: private repositories, their licence, and downloads that say what they do."""

import copy

import numpy as np
import pytest
import tiny
import transformers
from fake_hub import TOKEN
from huggingface_hub import ModelCard, constants
from transformers import pipeline

import mixcast
from mixcast.hub.card import write_card
from mixcast.hub.push import push_folder
from mixcast.loading.models import load_model

VALUES = tiny.waves(1, 60)[0, :, 0].numpy()
STRICT = "cc-by-nc-4.0"


@pytest.fixture(autouse=True)
def logged_in(monkeypatch, hub):
    monkeypatch.setenv("HF_TOKEN", TOKEN)


def patchtst():
    size = {"context_length": 64, "prediction_length": 32, "patch_length": 16, "patch_stride": 16, "d_model": 32}
    config = transformers.PatchTSTConfig(**size, num_hidden_layers=1, num_attention_heads=2, ffn_dim=32)
    return transformers.PatchTSTForPrediction(config).eval()


def saved(model, folder, header):
    model.save_pretrained(folder)
    (folder / "README.md").write_text(f"---\n{header}\n---\n")
    return str(folder)


def card(hub, name, revision="main"):
    return ModelCard(hub.files(name, revision)["README.md"].decode()).data


@pytest.mark.parametrize("kind", ["patchtst", "chronos-2"])
def test_every_way_of_pushing_is_private_and_keeps_the_licence(hub, tmp_path, kind):
    model = patchtst() if kind == "patchtst" else pytest.importorskip("chronos") and tiny.chronos(kind)
    theirs = saved(model, tmp_path / "theirs", f"license: {STRICT}")
    forecaster = pipeline("forecasting", model=theirs)
    forecaster.push_to_hub("me/a")
    forecaster.save_pretrained(tmp_path / "copy", push_to_hub=True, repo_id="me/b", revision="dev")
    copy.deepcopy(forecaster.model).push_to_hub("me/c")
    push_folder(tmp_path / "copy", "me/d")
    pipeline("forecasting", model=type(model).from_pretrained(theirs)).push_to_hub("me/e")
    for name, repo in hub.repos.items():
        assert repo["private"] and card(hub, name, "dev" if name == "me/b" else "main").license == STRICT, name
    again = pipeline("forecasting", model="me/a")
    np.testing.assert_allclose(again(VALUES, 8)["predictions"], forecaster(VALUES, 8)["predictions"], atol=1e-5)
    again.push_to_hub("me/f")
    assert (card(hub, "me/f").base_model, card(hub, "me/f").license) == ("me/a", STRICT)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        (f"license: [{STRICT}]", {"license": [STRICT]}),
        ("license: [mit, cc-by-4.0]", {"license": ["mit", "cc-by-4.0"]}),
        ("license: other\nlicense_name: ours\nlicense_link: https://example.org", {"license_name": "ours"}),
        ("license: [unclosed", {"license": "unknown"}),
    ],
)
def test_a_licence_goes_along_however_it_is_written(hub, tmp_path, header, expected):
    theirs = saved(tiny.build("timeexpert"), tmp_path / "theirs", header)
    push_folder(tmp_path / "theirs", "me/folder")
    load_model(theirs).push_to_hub("me/model")
    for name in hub.repos:
        assert expected.items() <= card(hub, name).to_dict().items()


def test_a_reused_folder_lends_neither_its_licence_nor_its_scores(hub, tmp_path):
    theirs = load_model(saved(tiny.build("timeexpert", seed=1), tmp_path / "theirs", f"license: {STRICT}"))
    out = tmp_path / "out"
    tuned = mixcast.finetune(tiny.build("timeexpert"), [VALUES] * 2, prediction_length=8, max_steps=2, output_dir=out)
    tuned.save_pretrained(out)
    assert (out / "adapter").exists() and (out / "results.json").exists()  # the same weights
    theirs.save_pretrained(out)
    assert not {path.name for path in out.iterdir()} & {"adapter", "results.json", "README.md"}

    (out / "README.md").write_text("---\nlicense: apache-2.0\n---\nMy own notes")
    push_folder(out, "me/model")
    assert card(hub, "me/model").license == STRICT
    tiny.build("timeexpert", seed=2).save_pretrained(out)
    assert "My own notes" in (out / "README.md").read_text()


def test_a_licence_that_is_given_replaces_the_old_one_for_good(hub, tmp_path):
    load_model(saved(patchtst(), tmp_path, f"license: {STRICT}")).push_to_hub("me/model", license="mit")
    load_model("me/model").save_pretrained(tmp_path / "again")
    write_card(tmp_path / "again")
    assert ModelCard.load(tmp_path / "again/README.md").data.license == "mit"


def test_a_download_gives_its_size_once_and_offline_the_error_says_what_to_do(hub, caplog, monkeypatch):
    for name in ("other/model", "other/unfetched"):
        pipeline("forecasting", model=patchtst()).push_to_hub(name)
    load_model("other/model")
    load_model("other/model")
    megabytes = len(hub.files("other/model")["model.safetensors"]) / 1e6
    assert caplog.text.count(f"downloading other/model ({megabytes:.1f} MB)") == 1
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    assert load_model("other/model").hub_commit == hub.repos["other/model"]["refs"]["main"]
    with pytest.raises(mixcast.InputError, match="Unset HF_HUB_OFFLINE, or run `hf download other/unfetched"):
        load_model("other/unfetched")
