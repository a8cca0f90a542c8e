"""`mixcast.finetune` on other libraries' models, with random weights."""

import json

import numpy as np
import pandas as pd
import peft
import pytest
import tiny
import torch
import transformers
from fake_hub import TOKEN
from hub.conftest import hub  # noqa: F401
from transformers import pipeline

import mixcast
from mixcast.adapters.model import MixcastPeftModel
from mixcast.training import objective
from mixcast.training.settings import METHODS, Tuning
from mixcast.training.trainer import training_arguments
from mixcast.training.tuning import adapt

chronos = pytest.importorskip("chronos")
pytestmark = pytest.mark.filterwarnings("ignore:The following rank_pattern")

DATA = tiny.waves(3, 120)[..., 0].numpy() + np.arange(120) / 5  # a rise, which random weights soon learn
QUICK = {"prediction_length": 8, "max_steps": 2, "batch_size": 8, "learning_rate": 1e-2, "rank": 2, "refit": False}


def build(kind):
    if kind != "timesfm":
        return tiny.chronos(kind)
    torch.manual_seed(0)
    sizes = {"hidden_size": 16, "intermediate_size": 16, "head_dim": 8, "num_hidden_layers": 1}
    sizes |= {"num_attention_heads": 2, "num_key_value_heads": 2, "horizon_length": 8, "output_quantile_len": 8}
    config = transformers.TimesFm2_5Config(**sizes, context_length=64)
    return tiny.randomise(transformers.TimesFm2_5ModelForPrediction(config)).eval()


def forecast(model, **options):
    model = model if hasattr(model, "config") else str(model)
    return pipeline("forecasting", model=model, **options)(DATA[0], 8, floor_at_zero=False)["quantiles"]


@pytest.mark.parametrize(
    "kind, method", [(kind, method) for kind in ("chronos-2", "bolt", "timesfm") for method in METHODS]
)
def test_every_method_gains_and_its_adapter_opens_here_and_in_stock_peft(kind, method, tmp_path):
    build(kind).save_pretrained(tmp_path / "base")
    out = tmp_path / "out"
    tuned = mixcast.finetune(tmp_path / "base", DATA, method=method, output_dir=out, device="cpu", **QUICK)
    assert json.loads((out / "results.json").read_text())["gain"] > 0
    assert "forward" not in vars(tuned)
    expected = forecast(tuned)
    np.testing.assert_allclose(forecast(out), expected, atol=1e-4)
    if method != "full":
        stock = peft.AutoPeftModel.from_pretrained(out / "adapter", import_allowlist=["chronos", "transformers"])
        np.testing.assert_allclose(forecast(stock), expected, atol=1e-4)
        np.testing.assert_allclose(forecast(out / "adapter"), expected, atol=1e-4)
    if (kind, method) == ("chronos-2", "lora"):
        makers = chronos.Chronos2Pipeline.from_pretrained(str(out / "adapter"))
        np.testing.assert_allclose(forecast(makers.model), expected, atol=1e-4)


def test_a_model_in_memory_is_left_alone(capsys):
    model = build("chronos-3")
    before = forecast(model)
    tuned = mixcast.finetune(pipeline("forecasting", model=model), DATA, **QUICK)
    assert "lower" in capsys.readouterr().err
    assert np.array_equal(forecast(model), before) and not np.allclose(forecast(tuned), before)


def test_the_command_tunes_one_pass_of_a_longer_horizon_and_says_so(cli, tmp_path):
    build("bolt").save_pretrained(tmp_path / "base")
    pd.DataFrame(DATA.T, columns=list("abc")).to_csv(tmp_path / "data.csv", index=False)
    flags = ("--horizon", 40, "--max-steps", 1, "--device", "cpu", "--context-length", 32, "--output", tmp_path / "out")
    run = cli("finetune", tmp_path / "data.csv", "--model", tmp_path / "base", *flags)
    assert run.code == 0 and "the 16 steps that it gives in one pass" in run.err
    assert json.loads((tmp_path / "out/results.json").read_text())["method"] == "lora"


@pytest.mark.parametrize("kind", ["bolt", "timesfm"])
def test_the_training_loss_is_the_pinball_loss_of_what_is_observed(kind, monkeypatch):
    monkeypatch.setattr(objective, "has_fast_bfloat16", lambda device: False)
    model = build(kind)
    values = tiny.waves(3, 40)[..., 0]
    values[:, :32] -= values[:, :32].mean(1, keepdim=True)
    values[0, 35] = torch.nan
    values[2, :32] = torch.nan  # a window without a history teaches nothing
    if kind == "bolt":
        quantiles = model(context=values[:2, :32]).quantile_preds.transpose(1, 2)
    else:
        quantiles = model(past_values=list(values[:2, :32]), forecast_context_len=32).full_predictions[..., 1:]
    losses = []
    for row, step in (~values[:2, 32:].isnan()).nonzero():
        for decile in range(9):
            error = (values[row, 32 + step] - quantiles[row, step, decile]).item()
            losses.append(2 * max((decile + 1) / 10 * error, (decile - 9) / 10 * error))
    found = objective.pinball_objective(model, values[:, :32], values[:, 32:])
    assert found.item() == pytest.approx(np.mean(losses), rel=1e-4)


def test_adalora_adds_its_penalty_to_another_librarys_loss():
    model = build("bolt")
    batch = {"past_values": tiny.waves(2, 32), "future_values": tiny.waves(2, 8)}
    with objective.training_objective(model, 4, 8):
        plain = model(**batch).loss.item()
        assert adapt(model, Tuning("adalora"))(**batch).loss.item() > plain + 0.1


def test_what_has_no_loss_to_train_on_is_refused():
    size = {"context_length": 32, "prediction_length": 8, "d_model": 8, "num_attention_heads": 1, "loss": "nll"}
    with pytest.raises(mixcast.InputError, match="samples its quantiles"):
        mixcast.finetune(transformers.PatchTSTForPrediction(transformers.PatchTSTConfig(**size)), DATA, **QUICK)
    with pytest.raises(mixcast.InputError, match="Fine-tune its members"):
        mixcast.finetune(mixcast.ensemble([build("bolt"), tiny.build("timeexpert_g")]), DATA, **QUICK)


def test_the_trainer_is_kept_on_the_chosen_gpu(tmp_path, monkeypatch):
    chosen = []
    monkeypatch.setattr(torch.accelerator, "set_device_index", chosen.append)
    second = torch.device("cuda:1")
    args = training_arguments(tmp_path, second)
    try:
        assert (args.device, args.distributed_state.device, chosen) == (second, second, [second])
    finally:
        training_arguments(tmp_path)  # Accelerate's state is shared by the whole process


@pytest.mark.parametrize("kind", ["own", "chronos-2"])
def test_saving_an_adapter_can_push_it_privately(kind, hub, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.setenv("HF_TOKEN", TOKEN)
    base = tiny.build("timeexpert_g") if kind == "own" else build(kind)
    pipeline("forecasting", model=base).push_to_hub("me/base", license="cc-by-nc-4.0")
    config = peft.LoraConfig(target_modules=["v_proj" if kind == "own" else "v"], init_lora_weights=False)
    adapted = MixcastPeftModel(pipeline("forecasting", model="me/base").model, config).eval()
    adapted.save_pretrained(tmp_path / "adapter", push_to_hub=True, repo_id="me/adapter")
    assert hub.repos["me/adapter"]["private"] and (tmp_path / "adapter/adapter_model.safetensors").exists()
    assert b"license: cc-by-nc-4.0" in hub.files("me/adapter")["README.md"]
    np.testing.assert_allclose(forecast("me/adapter"), forecast(adapted), atol=1e-4)
    stock = peft.AutoPeftModel.from_pretrained("me/adapter", import_allowlist=["chronos", "mixcast"])
    np.testing.assert_allclose(forecast(stock), forecast(adapted), atol=1e-4)
