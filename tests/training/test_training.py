"""Training data, recipes and `mixcast train`."""

import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from safetensors.torch import load_file
from tiny import CONFIGS, GPT2, recipe_for, waves
from transformers import pipeline

from mixcast import InputError, MoFETimeForPrediction, TimeExpertGForPrediction
from mixcast.training.data.augment import damage, disruption, life_events, refine, upset
from mixcast.training.data.business import business
from mixcast.training.data.corpus import Corpus
from mixcast.training.data.pretraining import PretrainingBatches, PretrainingSpec, pretraining_batches
from mixcast.training.data.sources import DataSpec, Source
from mixcast.training.data.synthetic import KINDS, synthetic_series
from mixcast.training.data.windows import split_ends, split_windows, standardise
from mixcast.training.recipe import load_recipe
from mixcast.training.run import build_model
from mixcast_core.series.ragged import Ragged

RECIPES = sorted((Path(__file__).parents[2] / "recipes").rglob("*.yaml"))


def grown():
    grow = runpy.run_path(Path(__file__).parents[2] / "recipes/grow_timeexpert_g.py")["grow"]
    return grow(TimeExpertGForPrediction.from_pretrained("timeexpert-g-mini"))


@pytest.fixture
def corpus(tmp_path):
    """Series k repeats with period k + 3, which tells a crop's origin at any scale."""
    (tmp_path / "corpus").mkdir()
    rows = [{"item_id": str(k), "freq": "D", "target": (np.arange(150.0) % (k + 3)).tolist()} for k in range(12)]
    pd.DataFrame(rows[:6]).to_parquet(tmp_path / "corpus/early.parquet")
    pd.DataFrame(rows[6:]).to_parquet(tmp_path / "corpus/late.parquet")
    return tmp_path / "corpus"


def periods(batches):
    return {len(np.unique(row.round(4))) for batch in batches for row in batch["past_values"]}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"validation_sources": ["late"]},
        {"streaming": True, "validation_series": 3, "stream_series": 4, "stream_batches": 2},
    ],
)
def test_validation_series_are_never_trained_on(corpus, options):
    spec = PretrainingSpec([[32, 40, 4]], synthetic=0, **options)
    training, validation = map(periods, pretraining_batches(DataSpec(str(corpus)), spec, 8, 0, 1))
    assert validation and not training & validation and training | validation == set(range(3, 15))


def test_an_excluded_file_is_neither_trained_nor_validated_on(corpus):
    names = sorted(path.stem for path in corpus.glob("*.parquet"))
    whole, less = (
        pretraining_batches(DataSpec(str(corpus)), PretrainingSpec([[4, 16, 4]], excluded_sources=left), 1, 0, 1)
        for left in ([], names[:1])
    )
    for everything, rest in zip(whole, less, strict=True):
        assert len(rest.corpus(0).boost) == len(everything.corpus(0).boost) - 1


@pytest.mark.parametrize("streaming", [False, True])
def test_a_batch_depends_on_its_number_alone(corpus, streaming):
    spec = PretrainingSpec(
        [[8, 40, 4], [4, 16, 2]],
        damage=0.3,
        blend=0.3,
        mixup=0.3,
        streaming=streaming,
        validation_series=2,
        stream_series=4,
        stream_batches=2,
    )
    whole, resumed = (pretraining_batches(DataSpec(str(corpus)), spec, 3, 0, 2)[0] for _ in range(2))
    batches = [batch["past_values"] for batch in whole]
    assert [batch.shape[1] for batch in batches[:5]] == [40, 40, 16, 16, 40]
    assert len({batch.tobytes() for batch in batches}) == 12
    np.testing.assert_array_equal(resumed[9]["past_values"], batches[9])


@given(seed=st.integers(0, 10**6), length=st.integers(4, 600))
def test_synthetic_series_are_finite_and_varied(seed, length):
    values = synthetic_series(np.random.default_rng(seed), 40, length)
    assert values.shape == (40, length) and np.isfinite(values).all() and len(np.unique(values, axis=0)) > 30


@pytest.mark.parametrize("unit", [1e-200, 1.0, 1e200])
def test_training_series_are_standardised_at_any_magnitude(unit):
    series = Ragged.from_matrix(unit * np.array([[1.0, 3, np.nan, 6]]))
    np.testing.assert_allclose(standardise(series, np.array([3])).values, [-1, 1, np.nan, 4])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("length", [4, 9, 82, 1000])
def test_every_kind_of_series_is_finite_at_any_length(kind, length):
    values = synthetic_series(np.random.default_rng(length), 20, length, {kind: 1})
    assert values.shape == (20, length) and np.isfinite(values).all() and values.std(1).max() > 0


@given(seed=st.integers(0, 10**6), length=st.integers(4, 300))
def test_false_zeros_never_reach_the_origin(seed, length):
    values = damage(np.random.default_rng(seed), np.ones((50, length)), 1.0)
    assert (values == 0).any() and not (values[:, -1] == 0).any()


def test_demand_that_has_ended_stays_ended_and_signed_series_are_left_alone():
    rng = np.random.default_rng(0)
    factors = life_events(rng, 500, 100)
    ended = (factors[:, 0] == 1) & (factors == 0).any(1)
    assert ended.sum() > 50 and (np.diff(factors[ended]) <= 0).all()
    signed = rng.standard_normal((20, 100))
    np.testing.assert_array_equal(upset(rng, signed, 1.0), signed)
    assert (upset(rng, signed + 10, 1.0) != signed + 10).any(1).all()


def test_growing_the_head_keeps_what_the_model_knew():
    past = waves(8, 200)
    old, new = TimeExpertGForPrediction.from_pretrained("timeexpert-g-mini"), grown().eval()
    difference = new(past).prediction_outputs[:, :24] - old(past).prediction_outputs[:, :24]
    assert difference.abs().mean() < 0.15 * past.std()


def test_mixup_adds_a_series_of_the_same_file():
    waves = {cycles: np.sin(np.arange(400) * 2 * np.pi * cycles / 80) for cycles in (2, 5, 8, 16)}
    files = [Source(str(pair), "D", Ragged.from_arrays([waves[k] for k in pair])) for pair in ((2, 5), (8, 16))]
    crops = Corpus(files).draw(np.random.default_rng(0), 200, 80, 0, mixup=1)
    found = {tuple(np.flatnonzero(np.abs(np.fft.rfft(crop - crop.mean())) > 1e-6)) for crop in crops}
    assert {(2, 5), (8, 16)} <= found <= {(), (2,), (5,), (8,), (16,), (2, 5), (8, 16)}


@given(seed=st.integers(0, 10**6), factor=st.integers(2, 6))
def test_a_refined_series_has_a_longer_period_and_keeps_its_flat_nights(seed, factor):
    days = np.sin(np.arange(241) * np.pi / 12)[None].clip(1e-9)
    refined = refine(np.random.default_rng(seed), days, factor)[0]
    assert len(refined) == 240 * factor and np.abs(np.fft.rfft(refined))[1:].argmax() + 1 == 10
    assert (refined.reshape(10, 24, factor)[:, 13:23] == 1e-9).all()


@given(context=st.integers(512, 600), horizon=st.integers(0, 30))
def test_refined_crops_fit_any_batch(context, horizon):
    corpus = Corpus([Source("ramp", "h", Ragged.from_arrays([np.arange(900.0)]))])
    spec = PretrainingSpec([[6, context, horizon]], synthetic=0, refine=0.7, mixup=0.5)
    batch = PretrainingBatches(lambda index: corpus, spec, 1, context)[0]
    assert [part.shape for part in batch.values()] == [(6, length, 1) for length in (context, horizon) if length]


def test_windows_respect_the_split():
    series = Ragged.from_arrays([np.arange(100.0)])
    training, validation = split_windows(series, split_ends(series.lengths, "ratio"), 10, 5)
    for windows, first, last in ((training, 10, 69), (validation, 70, 79)):
        future = windows.cut(np.arange(len(windows)))[1] * np.arange(70).std() + 34.5
        assert (future.min(), future.max()) == pytest.approx((first, last))


@pytest.mark.parametrize("name", CONFIGS)
def test_every_model_trains_on_a_users_file(name, cli, tmp_path):
    pd.DataFrame(waves(1, 300, 2)[0], pd.date_range("2020", periods=300), ["a", "b"]).to_csv(
        tmp_path / "data.csv", sep=";", decimal=","
    )
    training = {"num_train_epochs": 2, "per_device_train_batch_size": 16, "learning_rate": 1e-2}
    recipe = recipe_for(
        name, tmp_path, supervised={"windows_per_epoch": 160}, training=training, halve_after=1, patience=2
    )
    run = cli("train", recipe, "--data", tmp_path / "data.csv", "--output", tmp_path / "model")
    assert run.code == 0 and json.loads(run.out)["steps"] == 20 and "validation loss" in run.err
    values = waves(1, 56, seed=1)[0, :, 0].numpy()
    forecast = pipeline("forecasting", model=str(tmp_path / "model"))(values[:48], prediction_length=8)["predictions"]
    assert np.abs(forecast - values[48:]).mean() < np.abs(values[47] - values[48:]).mean()


def test_each_expert_steps_at_its_own_rate(cli, corpus, tmp_path):
    """Adam's first step moves every weight by its learning rate."""
    recipe = recipe_for("adamixt", tmp_path, supervised={}, training={"max_steps": 1, "learning_rate": 1e-3, "seed": 0})
    rates = ["--set", "model.experts.0.learning_rate=1e-4", "--set", "model.experts.1.learning_rate=1e-2"]
    assert cli("train", recipe, "--data", corpus, "--output", tmp_path / "run", *rates).code == 0
    torch.manual_seed(0)
    before, after = build_model(load_recipe(recipe)).state_dict(), load_file(tmp_path / "run/model.safetensors")
    for part, rate in {"model.experts.0.align": 1e-4, "model.experts.1.align": 1e-2, "head": 1e-3}.items():
        for name in (f"{part}.weight", f"{part}.bias"):
            assert (after[name] - before[name]).abs().max().item() == pytest.approx(rate, rel=0.01)
    assert "learning_rate" not in (tmp_path / "run/config.json").read_text()
    for change in ("model.experts.1.learning_rate=fast", "optimizer=muon"):
        run = cli("train", recipe, "--data", corpus, "--output", tmp_path / "bad", *rates, "--set", change)
        assert run.code == 2 and "learning" in run.err


@pytest.mark.parametrize("optimizer", ["default", "muon"])
def test_a_module_steps_at_its_own_rate(optimizer, cli, corpus, tmp_path):
    training = {"max_steps": 1, "learning_rate": 1e-3, "seed": 0}
    sections = {"pretraining": {"batches": [[4, 48, 8]]}, "training": training, "optimizer": optimizer}
    recipe = recipe_for("timeexpert_g", tmp_path, module_rates={"head.output": 1e-2}, **sections)
    assert cli("train", recipe, "--data", corpus, "--output", tmp_path / "run").code == 0
    torch.manual_seed(0)
    before = build_model(load_recipe(recipe)).state_dict()
    after = load_file(tmp_path / "run/model.safetensors")
    for name, rate in {"head.output.weight": 1e-2, "head.anchor_proj.weight": 1e-3}.items():
        assert (after[name] - before[name]).abs().max().item() == pytest.approx(rate, rel=0.01)
    run = cli("train", recipe, "--data", corpus, "--output", tmp_path / "bad", "--set", "module_rates={tail: 0.1}")
    assert run.code == 2 and "names 'tail'" in run.err


def test_a_disruption_is_deep_and_fades():
    factors = disruption(np.random.default_rng(0), 200, 3000, year=52)
    departure = np.abs(factors - 1)
    assert factors.min() > 0
    assert np.mean(departure.max(1) > 0.1) > 0.8
    assert np.median(departure[:, -1]) < 0.01


def test_business_days_repeat_by_the_week_and_by_the_year():
    logs = np.log1p(100 * business(np.random.default_rng(0), 64, 1500))

    def change(values, lag):
        return np.std(values[:, lag:] - values[:, :-lag], axis=1)

    assert np.mean(change(np.diff(logs), 7) < change(np.diff(logs), 3)) > 0.8
    assert np.mean(change(logs, 364) < change(logs, 182)) > 0.6


def test_a_hub_id_goes_through_datasets(cli, corpus, tmp_path, monkeypatch):
    import datasets

    calls = []

    def load_dataset(path, name, split, streaming):
        calls.append((path, name, split, streaming))
        return datasets.Dataset.from_parquet(str(corpus / "late.parquet"))

    monkeypatch.setattr(datasets, "load_dataset", load_dataset)
    recipe = recipe_for(
        "moment", tmp_path, task="reconstruction", data={"name": "daily"}, supervised={}, training={"max_steps": 2}
    )
    assert cli("train", recipe, "--data", "someone/series", "--output", tmp_path / "model").code == 0
    assert calls == [("someone/series", "daily", "train", False)]


def test_a_resumed_run_ends_as_an_unbroken_one(cli, corpus, tmp_path):
    training = {"max_steps": 6, "save_steps": 2, "save_total_limit": 3, "learning_rate": 1e-2}
    recipe = recipe_for(
        "timeexpert_g", tmp_path, pretraining={"batches": [[4, 48, 8], [4, 16, 4]]}, training=training, optimizer="muon"
    )
    command = ("train", recipe, "--data", corpus, "--output", tmp_path / "run")
    assert cli(*command).code == 0
    expected = {name: value.clone() for name, value in load_file(tmp_path / "run/model.safetensors").items()}
    (tmp_path / "run/model.safetensors").unlink()
    (tmp_path / "run/checkpoints/checkpoint-6/trainer_state.json").write_text('{"cut')
    assert "checkpoint-4" in cli(*command).err
    torch.testing.assert_close(load_file(tmp_path / "run/model.safetensors"), expected)
    assert "another recipe" in cli(*command, "--set", "training.max_steps=7").err


@pytest.mark.parametrize(
    "change, message",
    [
        ("module_rates={head: fast}", "a number, 0 or more"),
        ("model.width=3", "no setting 'width'"),
        ("model.hidden_size=wide", "whole number"),
        ("model.model_type=oracle", "must be one of"),
        ("pretraining.noise=1", "Unknown setting 'noise'"),
        ("pretraining.batches=[[1, 2]]", "series, context, horizon"),
        ("training.speed=1", "speed"),
        ("supervised={}", "exactly one"),
        ("format_version=2", "Upgrade mixcast"),
        ("data.path=/nowhere", "does not exist"),
        ("optimizer", "KEY=VALUE"),
    ],
)
def test_a_bad_recipe_is_named(cli, tmp_path, change, message):
    recipe = recipe_for("timeexpert_g", tmp_path, pretraining={"batches": [[4, 16, 4]]}, training={"max_steps": 1})
    run = cli("train", recipe, "--output", tmp_path / "run", "--set", change)
    assert run.code == 2 and message in run.err and not (tmp_path / "run/recipe.yaml").exists()


def with_yearly_head():
    grow = runpy.run_path(Path(__file__).parents[2] / "recipes/add_yearly_head.py")["grow"]
    return grow(TimeExpertGForPrediction.from_pretrained("timeexpert-g-mini-v2")).eval()


def test_a_new_yearly_head_starts_close_to_the_old_model():
    past = waves(4, 100)[..., 0]
    expected = TimeExpertGForPrediction.from_pretrained("timeexpert-g-mini-v2").forecast(past, 24)
    assert (with_yearly_head().forecast(past, 24) - expected).abs().mean() < 0.03


@pytest.mark.parametrize(
    "path", [path for path in RECIPES if "accelerate" not in path.parts], ids=lambda path: path.stem
)
def test_every_committed_recipe_builds_its_model(path, tmp_path, monkeypatch):
    recipe = load_recipe(path)
    if "from" in recipe.model:
        monkeypatch.chdir(tmp_path)
        if "mofe" in path.stem:
            start = MoFETimeForPrediction.from_pretrained("mofe-time-tiny-v2")
        else:
            start = with_yearly_head() if "v3" in path.stem else grown()
        start.save_pretrained(recipe.model["from"])
        assert build_model(recipe).num_parameters() == start.num_parameters()
        return
    for expert in recipe.model.get("experts", [])[:1]:  # an architecture in place of a download
        expert["config"] = GPT2 | {"n_positions": 64}
    with torch.device("meta"):
        assert build_model(recipe).config.model_type == recipe.model["model_type"]


def test_a_missing_recipe_is_named(tmp_path):
    with pytest.raises(InputError, match="Cannot read the recipe"):
        load_recipe(tmp_path / "absent.yaml")
