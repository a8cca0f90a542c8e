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
from mixcast.training import holdout, lessons
from mixcast.training.data import benchmarks
from mixcast.training.data.windows import Windows
from mixcast.training.holdout import Gain, Holdout, Loss
from mixcast.training.selection import part_way, trained
from mixcast.training.tuning import Tuning, adapt
from mixcast_core.series.ragged import Ragged

DATA = waves(2, 200)[..., 0].double().numpy()
QUICK = {"prediction_length": 8, "batch_size": 8, "learning_rate": 1e-2}


def forecast(model):
    return pipeline("forecasting", model=model if hasattr(model, "config") else str(model))(DATA[0], 8)["predictions"]


def script(monkeypatch, losses):
    """Make the held-out losses these, in turn."""
    coming = iter(losses)
    monkeypatch.setattr(Holdout, "__call__", lambda self: Loss(next(coming)))


def test_the_interval_covers_a_true_gain_and_chance_is_seldom_clear():
    rng = np.random.default_rng(0)
    before = rng.uniform(1, 3, (400, 8))
    noise = 1 + 0.05 * rng.standard_normal(before.shape)
    real, none = (
        [Gain.between(Loss(old), Loss(new)) for old, new in zip(before, ratio * before * noise, strict=True)]
        for ratio in (0.9, 1.0)
    )
    assert 0.85 < np.mean([gain.interval[0] < 0.1 < gain.interval[1] for gain in real]) < 0.95
    assert np.mean([gain.reaches(holdout.CLEAR) for gain in none]) < 0.09
    after = 0.9 * noise[0]
    expected = stats.ttest_1samp(1 - after, 0).confidence_interval(0.9)
    np.testing.assert_allclose(Gain.between(Loss(np.ones(8)), Loss(after)).interval, expected)


def test_the_held_out_loss_is_the_pinball_loss_of_the_pipelines_deciles():
    model, series = build("timeexpert_g"), Ragged.from_matrix(DATA)
    windows = lessons.split(series, 48, 8)[1]
    past, future = windows.cut(np.arange(len(windows)))
    rows, total = pipeline("forecasting", model=model)(past, 8, clean=False, floor_at_zero=False), 0
    for at, (row, actual) in enumerate(zip(rows, future, strict=True)):
        for level, quantile in zip(row["quantile_levels"], row["quantiles"].T, strict=True):
            misses = np.maximum(level * (actual - quantile), (level - 1) * (actual - quantile))
            total += 2 * misses.mean() / windows.series[2 * at // len(rows)].std()
    loss = Holdout(model, windows, 999, np.zeros(2, bool))()
    assert loss == pytest.approx(total / 9 / len(rows), rel=1e-4) and len(loss.parts) == 3


@pytest.mark.parametrize("method", ["lora", "adalora"])
def test_part_of_the_way_is_that_share_of_the_merged_change(method):
    base, model = build("timeexpert_g").state_dict(), adapt(build("timeexpert_g"), Tuning(method, scale=8))
    start = {name: value.clone() for name, value in trained(model).items()}
    end, changes = {name: value + 0.1 * torch.randn_like(value) for name, value in start.items()}, []
    layer = model.get_base_model().model.embedding
    for share in (1.0, 0.6):
        model.load_state_dict(part_way(start, end, share), strict=False)
        head = model.get_base_model().head.output.weight - base["head.output.weight"]
        changes.append([layer.get_delta_weight("default"), head])
    torch.testing.assert_close(changes[1], [0.6 * change for change in changes[0]])


def test_trace_keeps_a_checkpoint_from_before_pruning_ends_within_its_budget(tmp_path, monkeypatch):
    build("timeexpert").save_pretrained(tmp_path / "base")
    script(monkeypatch, [9, 5, 6, 6, 6, 6, 7, 4])  # the start, steps 1, 2, 4 and 6, the whole way, less, the refit
    tuned = mixcast.finetune(tmp_path / "base", DATA, max_steps=10, output_dir=tmp_path / "out", **QUICK)
    results = json.loads((tmp_path / "out/results.json").read_text())
    gates = json.loads((tmp_path / "out/adapter/gate_scores.json").read_text())
    assert (results["best_step"], results["share_of_the_way"], results["refit_steps"]) == (1, 0.3, 1)
    assert len(gates["kept"]) == len(gates["scores"]) // 2 and {done["step"] for done in gates["rounds"]} == {1}
    assert not set(gates["kept"]) & {name for done in gates["rounds"] for name in done["pruned"]}
    np.testing.assert_allclose(forecast(tmp_path / "out/adapter"), forecast(tuned), atol=1e-4)
    assert np.abs(forecast(tmp_path / "base") - forecast(tuned)).max() > 1e-3


def test_a_gain_within_the_noise_changes_nothing(monkeypatch, capsys):
    script(monkeypatch, [[1, 1, 1], [0.5, 1.3, 1], [1, 1, 1], [0.5, 1.4, 1]])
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
        script(monkeypatch, [9, 5, 6, 5, last_loss])
        tuned = mixcast.finetune(build("timeexpert"), data, method="full", max_steps=1, refit=refit, **QUICK)
        weights.append(torch.nn.utils.parameters_to_vector(tuned.parameters()))
    assert torch.equal(*weights) != learns


def test_a_span_scores_the_latest_tokens_alone():
    model, values = randomise(build("timeexpert_g-paper")), waves(2, 56)
    model.scored_span = 1
    output = model(past_values=values[:, :48], future_values=values[:, 48:])
    variance = values[:, :48].var(1, correction=0, keepdim=True) + 1e-5
    torch.testing.assert_close(output.loss, ((output.prediction_outputs - values[:, 48:]).square() / variance).mean())


def test_a_benchmarks_test_rows_are_named_and_marked_or_left_out(cli, tmp_path, monkeypatch, caplog):
    values, lengths, split = waves(1, 800).flatten().double().numpy(), [], lessons.split_windows
    known = {benchmarks.Benchmark("Waves", "ratio", 800): benchmarks.fingerprint(values)}
    monkeypatch.setattr(benchmarks, "FINGERPRINTS", known)
    monkeypatch.setattr(lessons, "split_windows", lambda *args: lengths.append(len(args[0][0])) or split(*args))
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
def test_a_blend_keeps_the_cycle_and_reads_no_held_out_row(season, lengths):
    cycles = [np.r_[np.arange(length)[::-1] % season, np.full(9, 1e6)] for length in lengths]
    ends = np.array(lengths)
    windows = Windows(Ragged.from_arrays(cycles), np.full(len(ends), 8), ends - 4, 8, 4)
    every = np.arange(len(windows))
    np.testing.assert_allclose(np.hstack(lessons.Blended(windows, season).cut(every)), np.hstack(windows.cut(every)))


def test_most_windows_are_blended_with_up_to_half_of_another():
    levels = Ragged.from_matrix(np.repeat([[0.0], [1.0]], 500, axis=1))
    windows = Windows(levels, np.full(2, 8), np.full(2, 496), 8, 4)
    shares = lessons.Blended(windows, 7).cut(np.arange(489))[1][:, 0]
    assert 0.45 < shares.max() <= 0.5 and 0.33 < (shares > 0).mean() < 0.47  # half of the others are its own series
