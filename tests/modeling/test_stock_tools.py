"""Every model under transformers' and torch's own tools, and on devices that are not here."""

import warnings
from importlib import import_module

import numpy as np
import pandas as pd
import peft
import pytest
import torch
from tiny import CONFIGS, build, randomise, waves
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves
from transformers import EarlyStoppingCallback, Trainer, TrainingArguments, pipeline

import mixcast
from mixcast.modeling.layers.scaling import fill_missing

every_model = pytest.mark.parametrize("name", CONFIGS)
VALUES = waves(4, 56, 2)
BATCH = {"past_values": VALUES[:, :48], "future_values": VALUES[:, 48:]}


class LikeMPS(TorchDispatchMode):
    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        result = operator(*args, **(kwargs or {}))
        if any(getattr(leaf, "dtype", None) in (torch.float64, torch.complex128) for leaf in tree_leaves(result)):
            raise TypeError("Cannot convert a MPS Tensor to float64 dtype")
        return result


@every_model
def test_it_runs_without_float64(name):
    model = randomise(build(name))
    expected = model(**BATCH)
    with LikeMPS():
        found = model(**BATCH)
    torch.testing.assert_close(dict(found), dict(expected), atol=1e-3, rtol=1e-3)


def test_so_does_the_default_forecast(forecaster):
    wave = waves(1, 1500)[0, :, 0].double().numpy()
    series = [
        wave,
        1e12 + wave[:90],
        np.r_[np.full(100, 7.0), wave[:40]],
        np.r_[wave[:300], 1e4 + wave[:300]],
        wave[:2],
    ]
    options = {"prediction_length": 120, "quantile_levels": [0.15, 0.9]}
    with LikeMPS():
        found = forecaster(series, **options)
    for one, other in zip(found, forecaster(series, **options), strict=True):
        assert np.abs(one["quantiles"] - other["quantiles"]).max() < 0.01 * np.ptp(other["quantiles"])


def test_gaps_are_filled_as_pandas_fills_them():
    series = torch.randn(9, 12).masked_fill(torch.rand(9, 12) < torch.linspace(0, 1, 9)[:, None], torch.nan)
    table = pd.DataFrame(series.numpy()).ffill(axis=1)
    filled, present = fill_missing(series)
    np.testing.assert_array_equal(filled, table.bfill(axis=1).fillna(0))
    np.testing.assert_array_equal(present, table.notna())


@every_model
def test_a_replica_of_data_parallel_runs(name, monkeypatch):
    """torch's own `replicate`, with copies in place of its broadcast to GPUs."""
    copying = import_module("torch.nn.parallel.replicate")
    monkeypatch.setattr(copying, "_broadcast_coalesced_reshape", lambda tensors, *a, **k: [[1 * t for t in tensors]])
    model = build(name)
    (replica,) = copying.replicate(model, [0])
    assert not list(replica.parameters())
    torch.testing.assert_close(replica(**BATCH).loss, model(**BATCH).loss)


@every_model
def test_hidden_states_end_with_the_last(name):
    model, past = randomise(build(name)), BATCH["past_values"]
    bare = model.model(past, output_hidden_states=True)
    assert len(bare.hidden_states) == 3 and not torch.equal(*bare.hidden_states[:2])  # two blocks, or two experts
    torch.testing.assert_close(bare.hidden_states[-1], bare.last_hidden_state)
    assert model(past).hidden_states is None
    model.config.output_hidden_states = True
    torch.testing.assert_close(model(**BATCH).hidden_states, bare.hidden_states)


@every_model
def test_gradient_checkpointing_keeps_less_and_gives_the_same_gradients(name):
    def run(checkpointing):
        model, kept = randomise(build(name)).train(), []
        if checkpointing:
            model.gradient_checkpointing_enable()
        with torch.autograd.graph.saved_tensors_hooks(lambda saved: kept.append(1) or saved, lambda saved: saved):
            loss = model(**BATCH).loss
        loss.backward()
        return len(kept), {key: value.grad for key, value in model.named_parameters()}

    (plain, expected), (fewer, found) = run(False), run(True)
    assert fewer < plain
    torch.testing.assert_close(found, expected)


@pytest.mark.parametrize("name", ["timeexpert_g-stepwise", "lora", "reconstruction"])
def test_the_stock_trainer_stops_early_and_keeps_the_best(name, tmp_path):
    rows = [{"past_values": row[:48], "future_values": row[48:]} for row in VALUES]
    model = build(name) if name in CONFIGS else mixcast.MomentForReconstruction(CONFIGS["moment"]())
    if name == "lora":
        (model := build("timeexpert")).gradient_checkpointing_enable()
        model = peft.get_peft_model(model, peft.LoraConfig(target_modules=["v_proj"]))
    every_step = {"eval_strategy": "steps", "eval_steps": 1, "save_steps": 1, "load_best_model_at_end": True}
    args = TrainingArguments(tmp_path, max_steps=20, use_cpu=True, gradient_checkpointing=True, **every_step)
    trainer = Trainer(model, args, train_dataset=rows, eval_dataset=rows, callbacks=[EarlyStoppingCallback(1, 1e9)])
    trainer.train()
    assert trainer.state.global_step == 2
    assert trainer.evaluate()["eval_loss"] == pytest.approx(model.eval()(**BATCH).loss.item(), rel=1e-5)
    if name != "reconstruction":
        np.testing.assert_array_equal(trainer.predict(rows).label_ids, BATCH["future_values"])
        predictions = tree_leaves(trainer.predict([{"past_values": row[:48]} for row in VALUES]).predictions)[0]
        np.testing.assert_allclose(predictions, model(VALUES[:, :48]).prediction_outputs.detach(), atol=1e-5)


@pytest.mark.parametrize(
    "kind, settings",
    [
        (mixcast.MoFETimeConfig, {"intermediate_size": 100}),
        (mixcast.MoFETimeConfig, {"frequency_ratio": 0.2, "expert": "swiglu"}),
        (mixcast.TimeExpertGConfig, {"hint_cycles": 3}),
        (mixcast.TimeExpertConfig, {"top_k": 3, "attention": "full"}),
        (mixcast.MomentConfig, {"head_reduction": 4}),
        (mixcast.AdaMixTConfig, {"gate_size": 4, "gate": "uniform"}),
    ],
)
def test_an_ignored_setting_says_so_but_not_once_saved(kind, settings, tmp_path):
    with pytest.warns(UserWarning, match=f"ignores {next(iter(settings))} with"):
        config = kind(**settings)
    with warnings.catch_warnings(action="error"):
        config.save_pretrained(tmp_path)
        kind.from_pretrained(tmp_path)
        kind()


def test_a_long_head_is_tuned_for_a_short_horizon():
    config = mixcast.TimeExpertGConfig(**CONFIGS["timeexpert_g-stepwise"]().to_dict() | {"prediction_length": 720})
    torch.manual_seed(0)
    model, data = mixcast.TimeExpertGForPrediction(config), waves(3, 172)[..., 0].numpy()
    tuned = mixcast.finetune(model, data[:, :160], prediction_length=12, max_steps=8, learning_rate=1e-2)
    before, after = (
        np.abs([row["predictions"] for row in pipeline("forecasting", model=one)(data[:, :160], 12)] - data[:, 160:])
        for one in (model, tuned)
    )
    assert after.mean() < before.mean()
