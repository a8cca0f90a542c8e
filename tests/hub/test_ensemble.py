"""Ensembles: the weighted mean, learned weights, saving and pushing."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tiny
from fake_hub import TOKEN
from huggingface_hub import ModelCard
from transformers import AutoModelForTimeSeriesPrediction, pipeline

import mixcast
from mixcast_core.checkpoints import DEFAULT

EXAMPLES = Path(__file__).parents[2] / "examples"
VALUES = tiny.waves(1, 60)[0, :, 0].numpy()


def quantiles(model, **options):
    return pipeline("forecasting", model=model, **options)(VALUES, 8)["quantiles"]


def test_its_quantiles_are_the_weighted_mean_of_what_each_member_gives_with_its_own_steps():
    pytest.importorskip("chronos")
    members = [tiny.build("timeexpert_g"), tiny.chronos("chronos-2")]
    options = {"future_df": EXAMPLES / "shop-plan.csv", "components": True, "quantile_levels": [0.05, 0.3, 0.9]}
    horizon = pd.read_csv(options["future_df"])["date"].nunique()
    ours, theirs, both = (
        mixcast.forecast(EXAMPLES / "shop.csv", horizon, model, **options)
        for model in (*members, mixcast.ensemble(members, [3, 1]))
    )
    columns = ["predictions", "0.05", "0.3", "0.9", "baseline", "calendar_effect", "covariate_effect"]
    np.testing.assert_allclose(
        both.table[columns], 0.75 * ours.table[columns] + 0.25 * theirs.table[columns], atol=1e-8
    )
    assert ours.table["covariate_effect"].any()
    assert set(both.notes) == {*ours.notes, *theirs.notes} and len(both.notes) == len(set(both.notes))


def test_an_ensemble_of_one_model_twice_is_that_model_in_totals_and_backtests():
    model = tiny.build("timeexpert_g")
    twice = mixcast.ensemble([model, model], [1, 2])
    alone, mean = (mixcast.forecast(VALUES, 8, one, sum_over=4, mean=True).table for one in (model, twice))
    for name in alone:
        np.testing.assert_allclose(mean[name], alone[name])
    overall = mixcast.backtest({"one": model, "two": twice}, VALUES, prediction_length=8).overall
    np.testing.assert_allclose(overall.loc["two"], overall.loc["one"])


def test_weights_learned_from_a_backtest_favour_the_better_member():
    series = list(tiny.waves(6, 120)[..., 0].numpy() * np.logspace(0, 5, 6)[:, None])
    poor = tiny.randomise(tiny.build("timeexpert_g"), 0.3)
    result = mixcast.backtest([poor, DEFAULT], series, prediction_length=8, windows=4)
    weights = mixcast.ensemble([poor, DEFAULT], weights=result).config.weights
    assert weights[1] > 0.85 and sum(weights) == pytest.approx(1)
    with pytest.raises(mixcast.InputError, match="in that order"):
        mixcast.ensemble([DEFAULT, poor], weights=result)


@pytest.mark.parametrize("weights", [[1], [1, -1], [0, 0], [1, np.nan], "equal", {"a": 1, "b": 2}])
def test_wrong_weights_are_refused(weights):
    with pytest.raises(mixcast.InputError, match="weights must be 2 numbers"):
        mixcast.ensemble([DEFAULT, DEFAULT], weights)


def test_what_cannot_be_a_member_is_refused():
    with pytest.raises(mixcast.InputError, match="point forecasts only"):
        mixcast.ensemble([tiny.build("timeexpert_g"), tiny.build("timeexpert")])
    with pytest.raises(mixcast.InputError, match="keeps no member's options"):
        mixcast.ensemble([pipeline("forecasting", model=tiny.build("timeexpert_g"), clean=False)])
    with pytest.raises(mixcast.InputError, match="must be a list"):
        mixcast.ensemble(DEFAULT)


def test_a_saved_ensemble_copies_only_what_has_no_name_and_can_be_moved(tmp_path):
    tiny.build("timeexpert_g", seed=1).save_pretrained(tmp_path / "member")
    inner = mixcast.ensemble([tiny.build("timeexpert_g"), tmp_path / "member"])
    model = mixcast.ensemble([mixcast.bundled("mofe-time-tiny-v2"), inner], [1, 3])
    model.save_pretrained(tmp_path / "saved")
    (tmp_path / "member/model.safetensors").unlink()
    moved = (tmp_path / "saved").rename(tmp_path / "moved")
    assert len(list(moved.rglob("*.safetensors"))) == 2 and str(tmp_path) not in (moved / "config.json").read_text()
    AutoModelForTimeSeriesPrediction.from_pretrained(moved).save_pretrained(moved)
    np.testing.assert_allclose(quantiles(str(moved)), quantiles(model), atol=1e-5)
    np.testing.assert_allclose(quantiles(str(moved), precision="bfloat16"), quantiles(model), atol=0.05)


def test_a_pushed_ensemble_is_private_pins_its_members_and_keeps_their_licences(hub, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("HF_TOKEN", TOKEN)
    tiny.build("timeexpert_g", seed=1).push_to_hub("other/strict", license="cc-by-nc-4.0")
    model = mixcast.ensemble(["other/strict", tiny.build("timeexpert_g")])
    model.save_pretrained(tmp_path / "both", push_to_hub=True, repo_id="me/both")
    (tmp_path / "both/members/1/secrets.csv").write_text("not for the Hub")
    assert cli("push", tmp_path / "both", "me/folder").code == 0
    tiny.build("timeexpert_g", seed=2).push_to_hub("other/strict")
    for name in ("me/both", "me/folder"):
        files = hub.files(name)
        assert hub.repos[name]["private"] and ModelCard(files["README.md"].decode()).data.license == "cc-by-nc-4.0"
        assert {path for path in files if "/" in path} == {"members/1/config.json", "members/1/model.safetensors"}
        np.testing.assert_allclose(quantiles(name), quantiles(model), atol=1e-5)
    exec(hub.files("me/both")["modeling_mixcast.py"])
    tiny.build("timeexpert_g").push_to_hub("me/both")
    assert not [path for path in hub.files("me/both") if "/" in path]


def test_a_mirror_that_lacks_the_pinned_commit_must_have_the_same_weights(hub, tmp_path):
    member = tiny.build("timeexpert_g")
    member.push_to_hub("other/model", token=TOKEN, private=False)
    digest = hashlib.sha256(hub.files("other/model")["model.safetensors"]).hexdigest()
    config = json.loads(Path(mixcast.bundled("ensemble-large"), "config.json").read_text())
    config |= {"members": [{"model": "other/model", "revision": "f" * 40, "sha256": digest}], "weights": [1]}
    (tmp_path / "config.json").write_text(json.dumps(config))
    np.testing.assert_allclose(quantiles(str(tmp_path)), quantiles(member), atol=1e-5)
    tiny.build("timeexpert_g", seed=1).push_to_hub("other/model", token=TOKEN)
    with pytest.raises(mixcast.InputError, match="other weights"):
        quantiles(str(tmp_path))


def test_the_large_ensemble_is_a_config_of_the_default_and_a_pinned_chronos_2(hub, cli):
    folder = Path(mixcast.bundled("ensemble-large"))
    ours, theirs = json.loads((folder / "config.json").read_text())["members"][:2]
    assert [path.name for path in folder.iterdir()] == ["config.json"]
    assert (ours["model"], theirs["model"], len(theirs["revision"])) == (DEFAULT, "amazon/chronos-2", 40)
    run = cli("forecast", EXAMPLES / "jobs.csv", "--horizon", 3, "--model", "ensemble-large")
    assert run.code == 2 and "amazon/chronos-2" in run.err
