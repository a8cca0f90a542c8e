"""The one test that uses the network: the smallest real language model, downloaded by name into an empty cache."""

import urllib.error
import urllib.request

import pytest
import torch
from huggingface_hub import constants, hf_hub_download, hf_hub_url
from safetensors.torch import load_file
from tiny import waves

import mixcast

NAME = "sentence-transformers/all-MiniLM-L6-v2"  # 91 MB


@pytest.fixture
def only_loopback():
    """In place of the guard that every other test has."""


@pytest.fixture
def online(tmp_path, monkeypatch):
    try:
        urllib.request.urlopen(hf_hub_url(NAME, "config.json"), timeout=10).close()
    except OSError as error:
        if isinstance(error, urllib.error.HTTPError) and error.code in (401, 404):  # the Hub's answer to a wrong name
            raise
        pytest.skip(f"{NAME} cannot be downloaded, since the Hugging Face Hub is out of reach: {error}")
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "cache"))


def test_a_general_expert_is_downloaded_by_name_and_saved_whole(online, tmp_path, monkeypatch):
    experts = [{"kind": "general", "checkpoint": NAME, "num_hidden_layers": 1}, {"kind": "patchtst"}]
    config = mixcast.AdaMixTConfig(context_length=48, prediction_length=8, hidden_size=16, experts=experts)
    model = mixcast.AdaMixTForPrediction(config).eval()
    published = load_file(hf_hub_download(NAME, "model.safetensors", local_files_only=True))
    weights = model.model.experts[0].backbone.state_dict()
    assert weights["encoder.layer.0.intermediate.dense.weight"].shape == (1536, 384)
    torch.testing.assert_close(weights, {name: published[name] for name in weights})

    model.save_pretrained(tmp_path / "saved")
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "empty"))
    loaded = mixcast.AdaMixTForPrediction.from_pretrained(tmp_path / "saved")
    torch.testing.assert_close(loaded(waves(2, 48)).prediction_outputs, model(waves(2, 48)).prediction_outputs)
