"""Chronos-2, Chronos-3 and Chronos-Bolt on random weights, against their makers' own pipelines."""

import json

import numpy as np
import pandas as pd
import pytest
import tiny
import torch
from transformers import pipeline

import mixcast
from mixcast.loading.families import family_of
from mixcast.modeling.precision import Int8Linear

chronos = pytest.importorskip("chronos")
pytestmark = pytest.mark.filterwarnings("ignore:We recommend keeping")

KINDS = ("chronos-2", "chronos-3", "bolt")
STEPS_OFF = {"calendar_effects": False, "clean": False, "floor_at_zero": False}
DECILES = [str(level / 10) for level in range(1, 10)]
VALUES = tiny.waves(1, 60)[0, :, 0].double().numpy()


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("chronos")
    for kind in KINDS:
        tiny.chronos(kind).save_pretrained(root / kind)
    return {kind: str(root / kind) for kind in KINDS}


def shops(horizon):
    """(history, plan) of three shops of different ages, with a price, a kind of offer, and a count of visitors."""
    rng = np.random.default_rng(0)
    parts = []
    for shop, days in enumerate((90, 40, 55)):
        size = days + horizon
        part = pd.DataFrame({"item_id": f"shop {shop}", "timestamp": pd.date_range(end="2024-06-30", periods=size)})
        part["price"] = rng.uniform(2, 4, size)
        part["offer"] = rng.choice(["none", "leaflet", "window"], size)
        part["visitors"] = rng.uniform(50, 90, size)
        part["target"] = 40 - 5 * part["price"] + 9 * (part["offer"] == "window") + rng.normal(0, 1, size)
        parts.append(part)
    table = pd.concat(parts, ignore_index=True)
    is_ahead = table.groupby("item_id").cumcount(ascending=False) < horizon
    return table[~is_ahead], table[is_ahead].drop(columns=["target", "visitors"])


def assert_same_table(ours, theirs):
    """The package leaves crossed quantiles as they are."""
    np.testing.assert_allclose(ours[DECILES], np.sort(theirs[DECILES]), rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("horizon", [5, 40])
@pytest.mark.parametrize("kind", KINDS)
def test_without_our_steps_the_forecast_is_the_makers(folders, kind, horizon):
    series = [tiny.waves(1, length, seed=length)[0, :, 0] for length in (20, 100, 64)]
    series[1][[70, 71, 99]] = torch.nan
    theirs, _ = chronos.BaseChronosPipeline.from_pretrained(folders[kind]).predict_quantiles(series, horizon)
    ours = pipeline("forecasting", model=folders[kind])(series, horizon, **STEPS_OFF)
    for own, other in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(own["quantiles"], np.sort(other.reshape(horizon, 9)), atol=1e-4)


@pytest.mark.parametrize("kind", ["chronos-2", "chronos-3"])
def test_covariates_are_read_natively_and_count_once(folders, kind):
    history, plan = shops(7)
    theirs = chronos.BaseChronosPipeline.from_pretrained(folders[kind]).predict_df(history, plan, prediction_length=7)
    forecaster = pipeline("forecasting", model=folders[kind], past_covariates=["visitors"], **STEPS_OFF)
    ours = forecaster(history, 7, future_df=plan)
    assert_same_table(ours, theirs)
    assert not np.allclose(ours[DECILES], forecaster(history, 7, future_df=plan.assign(price=4.0))[DECILES])


def test_cross_learning_is_the_makers_and_is_saved(folders, tmp_path):
    history = shops(7)[0][["item_id", "timestamp", "target"]]
    pipeline("forecasting", model=folders["chronos-2"], model_kwargs={"cross_learning": True}).save_pretrained(tmp_path)
    theirs = chronos.Chronos2Pipeline.from_pretrained(folders["chronos-2"])
    ours = mixcast.forecast(history, 7, str(tmp_path), **STEPS_OFF).table
    assert_same_table(ours, theirs.predict_df(history, prediction_length=7, cross_learning=True))


def test_aligned_cross_learning_joins_only_items_with_one_end_and_the_same_covariates(folders):
    history, plan = shops(7)
    history = history.groupby("item_id").tail(40).drop(columns=["offer", "visitors"])
    plan = plan.drop(columns="offer")
    for table in (history, plan):  # shops 0 and 2 get the same prices
        table.loc[table["item_id"] == "shop 2", "price"] = table.loc[table["item_id"] == "shop 0", "price"].to_numpy()
    aligned = pipeline("forecasting", model=folders["chronos-2"], model_kwargs={"cross_learning": "aligned"})
    ours = aligned(history, 7, future_df=plan, **STEPS_OFF)

    def theirs(*names):
        rows = [history[history["item_id"] == name] for name in names]
        inputs = {
            "target": np.stack([part["target"] for part in rows]),
            "past_covariates": {"price": rows[0]["price"].to_numpy()},
            "future_covariates": {"price": plan.loc[plan["item_id"] == names[0], "price"].to_numpy()},
        }
        return np.sort(chronos.Chronos2Pipeline(aligned.model).predict_quantiles([inputs], 7)[0][0]).reshape(-1, 9)

    for names in (["shop 0", "shop 2"], ["shop 1"]):
        np.testing.assert_allclose(ours.loc[ours["item_id"].isin(names), DECILES], theirs(*names), atol=1e-3)


def test_an_items_targets_are_read_together(folders):
    history = shops(7)[0].drop(columns=["price", "offer"])
    targets = ["target", "visitors"]
    theirs = chronos.Chronos2Pipeline.from_pretrained(folders["chronos-2"])
    ours = mixcast.forecast(history, 7, folders["chronos-2"], target=targets, **STEPS_OFF).table
    assert_same_table(ours, theirs.predict_df(history, target=targets, prediction_length=7))


def test_bolt_gets_our_covariate_effects(folders):
    history, plan = shops(7)
    table = mixcast.forecast(history, 7, folders["bolt"], future_df=plan, components=True).table
    assert np.corrcoef(table["covariate_effect"], 9 * (plan["offer"] == "window") - 5 * plan["price"])[0, 1] > 0.8


def test_levels_are_linear_between_its_own_and_go_on_widening_beyond_them(folders):
    result = mixcast.forecast(VALUES, 4, folders["bolt"], quantile_levels=[0.1, 0.15, 0.2, 0.9, 0.99]).table
    lowest, between, second, highest, beyond = result["quantiles"].T
    np.testing.assert_allclose(between, (lowest + second) / 2)
    assert (beyond > highest).all()


@pytest.mark.parametrize("kind", ["chronos-2", "bolt"])
def test_no_offset_or_magnitude_is_lost_in_float32(folders, kind):
    forecaster = pipeline("forecasting", model=folders[kind], **STEPS_OFF)
    expected = forecaster(VALUES, 8)["quantiles"]
    for shift, scale in ((1e9, 1), (0, 1e20), (0, 1e-20), (-1e300, 1e298)):
        found = forecaster(VALUES * scale + shift, 8)["quantiles"]
        np.testing.assert_allclose((found - shift) / scale, expected, atol=1e-3)
    assert (forecaster([7.1] * 30, 3)["quantiles"] == 7.1).all()


def test_a_history_that_ends_in_a_gap_longer_than_the_context_keeps_its_level(folders):
    result = mixcast.forecast(np.append(1000 + VALUES, np.full(200, np.nan)), 4, folders["chronos-2"]).table
    assert np.abs(result["predictions"] - 1003).max() < 10


def test_a_backtest_of_a_model_that_reads_across_series_sees_no_future(folders):
    history = shops(7)[0]
    history = history[(history["item_id"] != "shop 1") | (history["timestamp"] < "2024-06-10")]
    changed = history.assign(target=history["target"].where(history["timestamp"] < "2024-06-03", 500.0))
    forecasts = [
        mixcast.backtest(folders["chronos-3"], table, prediction_length=7, windows=1, covariates=["price"]).forecasts
        for table in (history, changed)
    ]
    before, after = (table.loc[table["item_id"] == "shop 1", "predictions"] for table in forecasts)
    np.testing.assert_array_equal(before, after)


@pytest.mark.parametrize("kind", ["chronos-2", "bolt"])
def test_the_commands_take_it(folders, kind, cli, tmp_path):
    history = shops(7)[0][["item_id", "timestamp", "target"]]
    history.loc[70, "target"] = 900
    history.to_csv(tmp_path / "shops.csv", index=False)
    arguments = (tmp_path / "shops.csv", "--model", folders[kind])
    assert len(cli("forecast", *arguments, "--horizon", 7, "--sum-over", "horizon").out.splitlines()) == 1 + 3
    assert kind in cli("backtest", *arguments, "--horizon", 7, "--windows", 1).out
    assert str(history.loc[70, "timestamp"].date()) in cli("detect", *arguments, "--causal", "--events").out


@pytest.mark.parametrize("kind", KINDS)
def test_int8_spares_the_output_layers_and_one_pass_has_gradients(kind):
    model = tiny.chronos(kind)
    modules = pipeline("forecasting", model=model, precision="int8").model.named_modules()
    reduced = [name for name, module in modules if isinstance(module, Int8Linear)]
    assert reduced and not [name for name in reduced if name.startswith("output_patch_embedding")]
    quantiles = family_of(model).one_pass(model, tiny.waves(2, 40)[..., 0], 16)
    assert quantiles.shape == (2, 16, 9) and quantiles.requires_grad


def test_without_the_extra_the_error_gives_the_command(folders, monkeypatch):
    monkeypatch.setattr("mixcast_core.extras.find_spec", lambda name: None)
    with pytest.raises(mixcast.InputError, match=r'pip install "\.\[chronos\]"'):
        pipeline("forecasting", model=folders["chronos-2"])


def test_the_first_chronos_is_refused_with_what_to_use(tmp_path):
    (tmp_path / "config.json").write_text(
        json.dumps({"model_type": "t5", "architectures": ["T5ForConditionalGeneration"]})
    )
    with pytest.raises(mixcast.InputError, match=r"t5 model.*Chronos-Bolt"):
        mixcast.forecast(VALUES, 4, str(tmp_path))
