"""Forecasts of a long history from its block means, and the smoothed seasonal hint."""

import numpy as np
import peft
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from tiny import build, randomise, waves
from transformers import pipeline

import mixcast
from mixcast.modeling.coarse_views import RAMP, reconcile
from mixcast.modeling.layers.seasonality import smooth_profile
from mixcast.training.settings import Tuning
from mixcast.training.tuning import adapt


def last_value(context, horizon):
    return context[:, -1:, None].expand(-1, horizon, 3) + torch.tensor([-100.0, 0, 100])


@given(seed=st.integers(0, 10**6), length=st.integers(1, 40))
def test_the_median_is_the_mean_of_the_views_that_a_series_is_long_enough_for(seed, length):
    values = np.random.default_rng(seed).standard_normal(length).astype(np.float32)
    context = torch.from_numpy(np.concatenate([np.full(40 - length, np.nan, np.float32), values]))[None]
    result = reconcile(last_value(context, 24), context, last_value, [2, 4], 6, 8, 1)[0]
    settled = np.mean([values[-1], *(values[-size:].mean() for size in (2, 4) if length >= 6 * size)])
    for step in range(24):
        median = values[-1] + min((step + 1) / RAMP, 1) * (settled - values[-1])
        np.testing.assert_allclose(result[step], [median - 100, median, median + 100], atol=1e-4)


def test_views_that_agree_on_the_mean_of_skewed_values_move_nothing():
    context, skewed = torch.ones(1, 40), torch.tensor([0.0, 3, 16]).expand(1, 16, 3)

    def smoother(context, horizon):
        return torch.tensor([5.0, 6, 7]).expand(1, horizon, 3)

    torch.testing.assert_close(reconcile(skewed, context, smoother, [4], 6, 8, 1, [0.1, 0.5, 0.9]), skewed)  # both 6
    assert reconcile(skewed, context, smoother, [4], 6, 8, 1)[0, -1, 1] == 4.5  # the medians differ


@pytest.mark.parametrize("level", [-50.0, 0.3, 50.0])
def test_views_move_only_the_inside_of_a_band(level):
    own = torch.tensor([-9.0, 0, 1, 2, 9]).expand(1, 16, 5)

    def view(context, horizon):
        return torch.full((1, horizon, 5), level)

    result = reconcile(own, torch.ones(1, 40), view, [4], 6, 8, 2, [0.01, 0.1, 0.5, 0.9, 0.99])
    assert torch.equal(result[..., [0, 1, 3, 4]], own[..., [0, 1, 3, 4]])
    mean = 0.055 * -9 + 0.4 * 1 + 0.245 * 2 + 0.055 * 9
    assert result[0, -1, 2] == pytest.approx(np.clip(1 + (level - mean) / 2, 0, 2))


def test_the_default_band_covers_the_nights_of_a_long_history(forecaster):
    rng, hours = np.random.default_rng(0), np.arange(3096)
    clouds = rng.uniform(0.2, 1, (8, 129)).repeat(24, 1)
    sun = np.sin(2 * np.pi * hours / 24).clip(0).round(6) * clouds
    band = np.stack([row["quantiles"] for row in forecaster(sun[:, :3000], prediction_length=96)])
    assert ((band[..., 0] <= sun[:, 3000:]) & (sun[:, 3000:] <= band[..., -1])).mean() > 0.75


def test_a_median_on_a_floor_stays_there():
    demand, quantiles = torch.tensor([[0.0, 0, 0, 8] * 10]), torch.tensor([0.0, 0, 8]).expand(1, 8, 3)
    assert torch.equal(reconcile(quantiles, demand, last_value, [4], 6, 8, 1), quantiles)


def test_the_views_read_the_whole_context_and_no_more():
    model, past = randomise(build("timeexpert_g-views")), waves(2, 250)
    expected = model(past).prediction_outputs
    torch.testing.assert_close(model(past[:, -192:]).prediction_outputs, expected)
    assert (model(past[:, -96:]).prediction_outputs - expected).abs().max() > 1e-4
    torch.testing.assert_close(model.forecast(past[..., 0], 21)[:, :8, 1], expected[..., 0])


@pytest.mark.parametrize("name", ["timeexpert-g-mini", "timeexpert-g-mini-v2"])
def test_long_histories_are_served_with_views(name):
    forecaster = pipeline("forecasting", model=mixcast.bundled(name))
    rng, time = np.random.default_rng(0), np.arange(9000)
    wave = np.sin(2 * np.pi * time / 96) + np.sin(2 * np.pi * time / 7)
    series = [wave[-length - 200 : -200] + 0.2 * rng.standard_normal(length) for length in (900, 1500, 3000, 8800)]
    together = forecaster(series, prediction_length=200)
    for values, result in zip(series, together, strict=True):
        assert np.abs(result["predictions"] - wave[-200:]).mean() < 0.16  # the noise's mean size
        alone = forecaster(values, prediction_length=30)
        np.testing.assert_allclose(alone["quantiles"], result["quantiles"][:30], atol=1e-3)


def test_smoothing_is_a_triangular_moving_average():
    profile = torch.randn(2, 2, 20, generator=torch.Generator().manual_seed(0))
    smoothed = smooth_profile(profile, [2, 3]) + profile[:, :, None]
    for which, kernel in enumerate(([1, 2, 1], [1, 2, 3, 2, 1])):
        expected = np.convolve(profile[1, 0], kernel, "same") / np.convolve(np.ones(20), kernel, "same")
        np.testing.assert_allclose(smoothed[1, 0, which], expected, atol=1e-6)


def test_an_adapter_and_its_merged_model_agree_on_the_views(tmp_path):
    build("timeexpert_g-views").save_pretrained(tmp_path / "base")
    values = waves(2, 600)[..., 0].numpy()
    mixcast.finetune(
        tmp_path / "base", values, prediction_length=8, max_steps=20, learning_rate=1e-2, output_dir=tmp_path / "tuned"
    )
    base, merged, adapter = (
        pipeline("forecasting", model=str(tmp_path / name))(values[0, :-8], prediction_length=8)["predictions"]
        for name in ("base", "tuned", "tuned/adapter")
    )
    np.testing.assert_allclose(adapter, merged, atol=1e-4)
    assert np.abs(merged - values[0, -8:]).mean() < np.abs(base - values[0, -8:]).mean()


@pytest.mark.parametrize("method", ["trace", "head"])
def test_an_adapter_switches_the_views_off_in_stock_peft_and_only_while_it_is_enabled(method, tmp_path):
    randomise(build("timeexpert_g-views")).save_pretrained(tmp_path / "base")
    base, single, tuned = (mixcast.TimeExpertGForPrediction.from_pretrained(tmp_path / "base") for _ in range(3))
    single.config.context_length, single.config.coarse_views = 48, None
    adapted = adapt(tuned, Tuning(method=method))
    tuned.view_switch.is_on.fill_(False)
    adapted.save_pretrained(tmp_path / "adapter")
    adapted.merge_and_unload().save_pretrained(tmp_path / "merged")

    def forecast(model):
        return model(past_values=waves(2, 192), prediction_length=24).prediction_outputs

    with_views, alone = forecast(base), forecast(single)
    assert (with_views - alone).abs().max() > 1e-3
    loaded = peft.PeftModel.from_pretrained(base, tmp_path / "adapter")
    torch.testing.assert_close(forecast(loaded), alone)
    torch.testing.assert_close(forecast(type(base).from_pretrained(tmp_path / "merged")), alone)
    with loaded.disable_adapter():
        torch.testing.assert_close(forecast(loaded), with_views)


@pytest.mark.parametrize("is_on", [True, False])
def test_weights_without_a_switch_leave_it_as_it_is(is_on):
    """Fine-tuning loads such weights at every check."""
    model = build("timeexpert_g-views")
    model.view_switch.is_on.fill_(is_on)
    model.load_state_dict({name: value for name, value in model.state_dict().items() if "view_switch" not in name})
    assert bool(model.view_switch.is_on) == is_on


def test_the_default_model_takes_its_views():
    assert mixcast.TimeExpertGForPrediction.from_pretrained(mixcast.bundled("timeexpert-g-mini-v2")).view_switch.is_on
