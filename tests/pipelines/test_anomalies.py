"""Anomaly detection."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from transformers import pipeline

import mixcast
from mixcast.evaluation.anomaly_metrics import adjusted_best_f1, average_precision
from mixcast.pipelines.anomaly import _windows


@pytest.fixture(scope="module")
def detect():
    return pipeline("anomaly-detection")


def cycle(length, seed=0):
    return np.sin(np.arange(length) * 2 * np.pi / 24) + 0.05 * np.random.default_rng(seed).standard_normal(length)


@pytest.mark.parametrize("length", [200, 1500])
def test_a_spike_and_a_value_out_of_season_are_flagged_alone(detect, length):
    values = cycle(length) + 0.002 * np.arange(length)
    values[50] += 8
    values[126] -= 1.5  # within the series' range
    values[90] = np.nan
    result = detect(1e9 + 1e3 * values)
    assert result["is_anomaly"].nonzero()[0].tolist() == [50, 126]
    assert result["scores"].shape == (length,) and np.isnan(result["scores"]).nonzero()[0].tolist() == [90]


def test_ordinary_series_raise_no_alarm(detect):
    noise = np.random.default_rng(0).standard_normal(1000)
    results = detect([cycle(1000), noise, noise.cumsum(), np.arange(100.0), [3.0] * 40])
    assert [result["is_anomaly"].sum() for result in results] == [0] * 5


@given(st.lists(st.integers(1, 200), min_size=1, max_size=4))
def test_windows_answer_for_each_point_once(lengths):
    rows, starts, answers = _windows(np.array(lengths), 32)
    assert answers.min() >= 0 and answers.max() <= 32
    for row, length in enumerate(lengths):
        points = [
            point
            for start, span in zip(starts[rows == row], answers[rows == row], strict=True)
            for point in range(*(start + span))
        ]
        assert points == list(range(length))


def test_the_command_and_a_tuned_model(cli, tmp_path):
    values = cycle(400)
    values[123] = 6
    pd.DataFrame({"time": pd.date_range("2024", periods=400, freq="h"), "load": values}).to_csv(
        tmp_path / "data.csv", index=False
    )
    assert (
        cli(
            "finetune",
            tmp_path / "data.csv",
            "--task",
            "anomaly-detection",
            "--max-steps",
            4,
            "--output",
            tmp_path / "out",
        ).code
        == 0
    )
    for model in ("moment-tiny", tmp_path / "out", tmp_path / "out/adapter"):
        result = pd.read_csv(io.StringIO(cli("detect", tmp_path / "data.csv", "--model", model).out))
        assert result.loc[result["is_anomaly"], "time"].tolist() == ["2024-01-06 03:00:00"]


def test_what_cannot_be_judged_is_named(detect):
    with pytest.raises(mixcast.InputError, match="too short"):
        detect([1.0, 2.0])
    with pytest.raises(mixcast.InputError, match="such as moment-tiny"):
        pipeline("anomaly-detection", model=mixcast.bundled())


def test_the_metrics_on_a_worked_example():
    labels, scores = np.array([0, 1, 1, 0, 0, 1, 0]) > 0, np.array([0.0, 0.1, 1.0, 0.8, 0.2, 0.5, 0.5])
    assert average_precision(labels, scores) == pytest.approx((1 / 1 + 2 / 4 + 3 / 6) / 3)
    assert adjusted_best_f1(labels, scores) == pytest.approx(0.8)  # the first segment whole, and no false alarm
