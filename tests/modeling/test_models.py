"""What every model must do."""

import subprocess
import sys

import numpy as np
import pytest
import torch
from safetensors.torch import load_file, save_file
from tiny import CONFIGS, build, randomise, waves
from transformers import AutoConfig, AutoModel, AutoModelForTimeSeriesPrediction, pipeline

import mixcast

every_model = pytest.mark.parametrize("name", CONFIGS)


@pytest.mark.parametrize("model_type", ["timeexpert", "timeexpert_g", "mofe_time", "adamixt", "moment"])
def test_a_config_without_arguments_builds_a_model(model_type):
    with torch.device("meta"):
        model = AutoModelForTimeSeriesPrediction.from_config(AutoConfig.for_model(model_type))
    assert type(model).__name__.endswith("ForPrediction")
    assert type(model) is getattr(mixcast, type(model).__name__)


def test_saved_models_load_whole_in_a_fresh_process(tmp_path):
    past, expected = waves(2, 48, 2), {}
    save_file({"past": past}, tmp_path / "input")
    for name in CONFIGS:
        model = randomise(build(name))
        model.save_pretrained(tmp_path / name)
        expected[name] = model(past).prediction_outputs
    script = """
import sys, mixcast, transformers
from safetensors.torch import load_file, save_file
load, past = transformers.AutoModelForTimeSeriesPrediction.from_pretrained, load_file("input")["past"]
save_file({name: load(name)(past).prediction_outputs.contiguous() for name in sys.argv[1:]}, "output")
"""
    subprocess.run([sys.executable, "-c", script, *CONFIGS], cwd=tmp_path, check=True)
    torch.testing.assert_close(load_file(tmp_path / "output"), expected)


@every_model
def test_the_bare_model_loads_from_a_forecasters_folder(name, tmp_path):
    model = randomise(build(name))
    model.save_pretrained(tmp_path)
    states = AutoModel.from_pretrained(tmp_path)(waves(2, 48, 3)).last_hidden_state
    assert states.shape[:2] == (2, 3)
    torch.testing.assert_close(states, model.model(waves(2, 48, 3)).last_hidden_state)


@every_model
def test_series_and_channels_are_independent(name):
    model, past = randomise(build(name)), waves(3, 48, 2)
    past[1] *= 1e6
    output = model(past).prediction_outputs
    assert output.shape == (3, 8, 2)
    torch.testing.assert_close(output[2:, :, 1:], model(past[2:, :, 1:]).prediction_outputs, atol=1e-4, rtol=1e-4)


@every_model
def test_a_masked_value_is_missing_whatever_it_holds(name):
    model, past = randomise(build(name)), waves(2, 48)
    mask = torch.rand(past.shape, generator=torch.Generator().manual_seed(0)) > 0.2
    mask[0, :11] = mask[1, -2:] = False
    masked = model(past.masked_fill(~mask, 1e9), past_observed_mask=mask).prediction_outputs
    assert masked.isfinite().all()
    torch.testing.assert_close(masked, model(past.masked_fill(~mask, torch.nan)).prediction_outputs)


@every_model
def test_padding_changes_nothing(name):
    model, past = randomise(build(name)), waves(2, 21)
    padded = torch.cat([torch.full((2, 19, 1), torch.nan), past], dim=1)
    torch.testing.assert_close(model(padded).prediction_outputs, model(past).prediction_outputs, atol=1e-4, rtol=1e-4)


@every_model
def test_the_forecast_does_not_see_the_future(name):
    model, values = randomise(build(name)), waves(2, 56)
    taught = model(values[:, :48], future_values=100 * values[:, 48:]).prediction_outputs
    torch.testing.assert_close(taught, model(values[:, :48]).prediction_outputs, atol=1e-4, rtol=1e-4)


@every_model
def test_bfloat16_is_close_to_float32(name):
    model, past = build(name), waves(4, 48)
    expected = model(past).prediction_outputs
    output = model.to(torch.bfloat16)(past).prediction_outputs
    assert (output - expected).abs().mean() < 0.05
    assert model(past.bfloat16(), future_values=past[:, :8].bfloat16()).loss.isfinite()


@every_model
def test_gradients_reach_every_trainable_parameter(name):
    model, values = randomise(build(name)).train(), waves(8, 56, 2)
    values[0, :9] = values[1, 20] = values[2, 50] = values[3, :48, 0] = torch.nan
    model(values[:, :48], future_values=values[:, 48:]).loss.backward()
    for key, parameter in model.named_parameters():
        if parameter.requires_grad:
            assert parameter.grad is not None and parameter.grad.isfinite().all(), key
            assert parameter.grad.any() or key.endswith("bias"), key  # a norm or a softmax can cancel a bias


@every_model
def test_a_tiny_set_is_overfitted(name):
    model, values = build(name), torch.randn(4, 56, 1, generator=torch.Generator().manual_seed(0))
    past, future = values[:, :48], values[:, 48:]
    before = (model(past).prediction_outputs - future).abs().mean()
    optimizer = torch.optim.Adam(model.parameters(), 1e-2)
    for _ in range(100):
        optimizer.zero_grad()
        model.train()(past, future_values=future).loss.backward()
        optimizer.step()
    assert (model.eval()(past).prediction_outputs - future).abs().mean() < 0.5 * before


@every_model
def test_the_pipeline_serves_it_at_any_length(name, tmp_path):
    randomise(build(name), 0.02).save_pretrained(tmp_path)
    forecaster = pipeline("forecasting", model=str(tmp_path))
    series = [waves(1, length)[0, :, 0].numpy() for length in (3, 30, 200)]
    long, short = forecaster(series, prediction_length=70), forecaster(series, prediction_length=5, batch_size=1)
    for one, other in zip(long, short, strict=True):
        assert one["predictions"].shape == (70,) and np.isfinite(one["predictions"]).all()
        np.testing.assert_allclose(one["predictions"][:5], other["predictions"], atol=1e-3)
    assert ("quantiles" in long[0]) == bool(forecaster.model.config.quantile_levels)
    if "quantiles" not in long[0]:
        with pytest.raises(mixcast.InputError, match="point forecasts only"):
            forecaster(series, prediction_length=5, quantile_levels=[0.1])


def test_bad_settings_are_named():
    with pytest.raises(mixcast.InputError, match=r"hidden_size \(10\) must be a multiple of num_attention_heads"):
        mixcast.TimeExpertConfig(hidden_size=10)
    with pytest.raises(mixcast.InputError, match=r"include 0\.5"):
        mixcast.TimeExpertGConfig(quantile_levels=[0.1, 0.9])
    with pytest.raises(mixcast.InputError, match="must divide prediction_length"):
        mixcast.TimeExpertGConfig(coarse_views=[5])
    with pytest.raises(mixcast.InputError, match="hint_smoothing must be a list"):
        mixcast.TimeExpertGConfig(hint_smoothing=[0])
    with pytest.raises(mixcast.InputError, match="Upgrade mixcast"):
        mixcast.MomentConfig(format_version=4)
    with pytest.raises(mixcast.InputError, match=r"\(batch, time, channels\)"):
        build("timeexpert")(torch.zeros(2, 48))
