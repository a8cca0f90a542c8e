"""How fine-tuning judges a gain, and which weights and rows it ends on."""

import json

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from tiny import build, randomise, waves
from transformers import pipeline

import mixcast
from mixcast.training import training_windows
from mixcast.training.data import benchmarks
from mixcast.training.data.windows import Windows
from mixcast.training.holdout import Gain, HeldOutLoss, Holdout
from mixcast.training.selection import interpolate_weights, trainable_weights
from mixcast.training.settings import THRESHOLDS, Tuning
from mixcast.training.tuning import adapt
from mixcast_core.forecasting.batching import BatchedBackend
from mixcast_core.series.ragged import Ragged

DATA = waves(2, 200)[..., 0].double().numpy()
QUICK = {"prediction_length": 8, "batch_size": 8, "learning_rate": 1e-2}


def forecast(model):
    return pipeline("forecasting", model=model if hasattr(model, "config") else str(model))(DATA[0], 8)["predictions"]


def script(monkeypatch, losses):
    """Make the held-out losses these, in turn."""
    coming = iter(losses)
    monkeypatch.setattr(Holdout, "__call__", lambda self: HeldOutLoss(np.atleast_1d(next(coming)).astype(float)))


def test_the_interval_covers_a_true_gain_and_chance_is_seldom_clear():
    rng = np.random.default_rng(0)
    before = rng.uniform(1, 3, (400, 8))
    noise = 1 + 0.05 * rng.standard_normal(before.shape)
    real, none = (
        [
            Gain.between(HeldOutLoss(old), HeldOutLoss(new))
            for old, new in zip(before, ratio * before * noise, strict=True)
        ]
        for ratio in (0.9, 1.0)
    )
    assert 0.85 < np.mean([gain.interval[0] < 0.1 < gain.interval[1] for gain in real]) < 0.95
    assert np.mean([gain.is_significant(THRESHOLDS.clear) for gain in none]) < 0.09
    after = 0.9 * noise[0]
    expected = stats.ttest_1samp(1 - after, 0).confidence_interval(0.9)
    np.testing.assert_allclose(Gain.between(HeldOutLoss(np.ones(8)), HeldOutLoss(after)).interval, expected)


@pytest.mark.parametrize("offset", [-2.0, -4.0])  # never negative, and often
def test_the_held_out_loss_is_the_pinball_loss_of_the_pipelines_deciles(offset):
    model = randomise(build("timeexpert_g"))
    values = (DATA + offset).clip(0 if offset == -2 else -np.inf)
    series = Ragged.from_matrix(values)
    origins = [(row, origin) for row in values for origin in range(170, 193)]
    forecasts = pipeline("forecasting", model=model)([row[:origin] for row, origin in origins], 8, clean=False)
    total = 0
    for (row, origin), result in zip(origins, forecasts, strict=True):
        for level, quantile in zip(result["quantile_levels"], result["quantiles"].T, strict=True):
            errors = row[origin : origin + 8] - quantile
            total += 2 * np.maximum(level * errors, (level - 1) * errors).mean() / row.std()
    loss = Holdout(model, training_windows.split(series, 48, 8)[1], series, series, 999)()
    assert loss.total == pytest.approx(total / 9 / len(origins), rel=1e-4) and len(loss.by_block) == 3


@pytest.mark.parametrize("end, forecast, scored", [(5.0, 2.0, 2.0), (5.0, -2.0, 0.0), (-5.0, -2.0, 0.0)])
def test_the_floor_is_zero_and_owes_nothing_to_the_rows_it_is_scored_on(end, forecast, scored, monkeypatch):
    """A forecast far too low was once lifted to the series' least value, which was the very one to be forecast."""
    values = np.r_[np.tile([9.0, 11.0], 8), np.full(8, end)]
    series = Ragged.from_arrays([values])
    monkeypatch.setattr(BatchedBackend, "predict", lambda self, request: np.full((1, 8, 1), forecast))
    last_window = Windows(series, np.array([16]), np.array([16]), 16, 8)
    loss = Holdout(build("timeexpert"), last_window, series, series, 1)()
    assert loss.total == pytest.approx(abs(end - scored) / values.std())


@pytest.mark.parametrize("method", ["lora", "adalora"])
def test_interpolation_scales_the_merged_change(method):
    base, model = build("timeexpert_g").state_dict(), adapt(build("timeexpert_g"), Tuning(method, lora_scale=8))
    start = {name: value.clone() for name, value in trainable_weights(model).items()}
    end, changes = {name: value + 0.1 * torch.randn_like(value) for name, value in start.items()}, []
    layer = model.get_base_model().model.embedding
    for share in (1.0, 0.6):
        model.load_state_dict(interpolate_weights(start, end, share), strict=False)
        head = model.get_base_model().head.output.weight - base["head.output.weight"]
        changes.append([layer.get_delta_weight("default"), head])
    torch.testing.assert_close(changes[1], [0.6 * change for change in changes[0]])


def test_trace_keeps_a_checkpoint_from_before_pruning_ends_within_its_budget(tmp_path, monkeypatch):
    build("timeexpert").save_pretrained(tmp_path / "base")
    script(monkeypatch, [9, 5, 6, 6, 6, 4])  # the start, steps 1, 2, 4 and 6, the refit
    tuned = mixcast.finetune(tmp_path / "base", DATA, max_steps=10, output_dir=tmp_path / "out", **QUICK)
    results = json.loads((tmp_path / "out/results.json").read_text())
    gates = json.loads((tmp_path / "out/adapter/gate_scores.json").read_text())
    assert (results["best_step"], results["share_of_the_way"], results["refit_steps"]) == (1, 0.3, 1)
    assert len(gates["kept"]) == len(gates["scores"]) // 2 and {done["step"] for done in gates["rounds"]} == {1}
    assert not set(gates["kept"]) & {name for done in gates["rounds"] for name in done["pruned"]}
    np.testing.assert_allclose(forecast(tmp_path / "out/adapter"), forecast(tuned), atol=1e-4)
    assert np.abs(forecast(tmp_path / "base") - forecast(tuned)).max() > 1e-3


def test_a_gain_within_the_noise_changes_nothing(monkeypatch, capsys):
    script(monkeypatch, [[1, 1, 1], [0.5, 1.4, 1]])
    model = build("timeexpert")
    tuned = mixcast.finetune(model, DATA, method="head", max_steps=1, **QUICK)
    torch.testing.assert_close(tuned.state_dict(), model.state_dict())
    said = capsys.readouterr().err
    assert "3.3 % lower" in said and "weights are unchanged" in said


@pytest.mark.parametrize("refit, last_loss, learns", [(True, 4, True), (True, 6, False), (False, 4, False)])
def test_only_a_sound_refit_learns_from_the_newest_rows(refit, last_loss, learns, monkeypatch):
    other, weights = DATA.copy(), []
    other[:, 170:] = other[:, :169:-1]
    for data in (DATA, other):
        script(monkeypatch, [9, 5, last_loss])
        tuned = mixcast.finetune(build("timeexpert"), data, method="full", max_steps=1, refit=refit, **QUICK)
        weights.append(torch.nn.utils.parameters_to_vector(tuned.parameters()))
    assert torch.equal(*weights) != learns


@pytest.mark.parametrize("after, keeps_views", [(5, False), (9, True)])
def test_coarse_views_go_off_only_with_weights_that_are_kept(after, keeps_views, monkeypatch):
    views = []
    losses = iter([7, after])

    def score(self):
        views.append(bool(self.model.view_switch.is_on))
        return HeldOutLoss(np.array([next(losses)], float))

    monkeypatch.setattr(Holdout, "__call__", score)
    tuned = mixcast.finetune(build("timeexpert_g-views"), DATA, method="head", max_steps=1, refit=False, **QUICK)
    assert views == [True, False]
    assert bool(tuned.view_switch.is_on) == keeps_views
    assert tuned.config.format_version == (1 if keeps_views else 2)


def test_a_span_scores_the_latest_tokens_alone():
    model, values = randomise(build("timeexpert_g-paper")), waves(2, 56)
    model.scored_span = 1
    output = model(past_values=values[:, :48], future_values=values[:, 48:])
    variance = values[:, :48].var(1, correction=0, keepdim=True) + 1e-5
    torch.testing.assert_close(output.loss, ((output.prediction_outputs - values[:, 48:]).square() / variance).mean())


def test_a_benchmarks_test_rows_are_named_and_marked_or_left_out(cli, tmp_path, monkeypatch, caplog):
    values, lengths, split = waves(1, 800).flatten().double().numpy(), [], training_windows.split_windows
    known = {benchmarks.Benchmark("Waves", "ratio", 800): benchmarks.fingerprint(values)}
    monkeypatch.setattr(benchmarks, "FINGERPRINTS", known)
    monkeypatch.setattr(
        training_windows, "split_windows", lambda *args: lengths.append(len(args[0][0])) or split(*args)
    )
    pd.DataFrame({"y": values}).to_csv(tmp_path / "data.csv", index=False)
    build("timeexpert").save_pretrained(tmp_path / "base")

    def run(base, output, *flags):
        options = ("--horizon", 8, "--max-steps", 1, "--method", "full", "--output", tmp_path / output, *flags)
        said = cli("finetune", tmp_path / "data.csv", "--model", tmp_path / base, *options).err
        mark = json.loads((tmp_path / output / "results.json").read_text())["trained_on_test_rows"]
        return lengths[-1], mark, "test rows of Waves" in said

    assert run("base", "clean", "--skip-test-rows") == (640, None, False)
    assert run("base", "marked") == (800, "Waves", True)
    assert run("marked", "again", "--skip-test-rows") == (640, "Waves", True)


@given(season=st.integers(2, 30), lengths=st.lists(st.integers(20, 120), min_size=1, max_size=4))
def test_mixup_keeps_the_cycle_and_reads_no_held_out_row(season, lengths):
    cycles = [np.r_[np.arange(length)[::-1] % season, np.full(9, 1e6)] for length in lengths]
    ends = np.array(lengths)
    windows = Windows(Ragged.from_arrays(cycles), np.full(len(ends), 8), ends - 4, 8, 4)
    every = np.arange(len(windows))
    np.testing.assert_allclose(
        np.hstack(training_windows.MixupWindows(windows, season).cut(every)), np.hstack(windows.cut(every))
    )


def test_most_windows_are_mixed_with_up_to_half_of_another():
    levels = Ragged.from_matrix(np.repeat([[0.0], [1.0]], 500, axis=1))
    windows = Windows(levels, np.full(2, 8), np.full(2, 496), 8, 4)
    shares = training_windows.MixupWindows(windows, 7).cut(np.arange(489))[1][:, 0]
    assert 0.45 < shares.max() <= 0.5 and 0.33 < (shares > 0).mean() < 0.47  # half of the others are its own series
