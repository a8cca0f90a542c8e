"""The benchmarks' windows and scores, against plain loops."""

import json

import numpy as np
import pandas as pd
import pytest

from mixcast_core.errors import InputError
from mixcast_core.evaluation import tasks

VALUES = {"a": np.arange(30.0) ** 1.5, "b": 50 + 9 * np.sin(np.arange(24.0))}


def task_in(folder, **fields):
    parts = [
        pd.DataFrame({"id": name, "timestamp": pd.date_range("2024", periods=len(values)), "y": values})
        for name, values in VALUES.items()
    ]
    pd.concat(parts).to_parquet(folder / "data.parquet")
    entry = {"name": "t", "file": "data.parquet", "freq": "D", "horizon": 3, "windows": 2, "season": 7, "step": 5}
    (folder / "tasks.json").write_text(json.dumps([entry | {"targets": ["y"], **fields}]))
    return tasks.load_tasks(folder)[0]


@pytest.mark.parametrize("suite", ["gift", "fev"])
def test_seasonal_naive_scores_as_a_loop_does(tmp_path, suite):
    scaled = []
    misses = []
    sizes = []
    for values in VALUES.values():
        for origin in (len(values) - 8, len(values) - 3):
            history = values[origin - 12 : origin]
            miss = np.abs(values[origin : origin + 3] - history[-7:-4]).mean()
            misses.append(miss)
            scaled.append(miss / np.abs(history[7:] - history[:-7]).mean())
            sizes.append(values[origin : origin + 3].mean())
    found = tasks.score_task(task_in(tmp_path, suite=suite, max_context=12), tasks.seasonal_naive)
    assert found["mase"] == pytest.approx(np.mean(scaled))
    assert found["loss"] == pytest.approx(sum(misses) / sum(sizes) if suite == "gift" else np.mean(scaled))


def test_earlier_windows_end_before_the_scored_ones(tmp_path):
    task = task_in(tmp_path, suite="fev")
    scored = next(task.cut()).truth.groupby("id")["timestamp"].min()
    assert (list(task.earlier(2).cut())[-1].truth.groupby("id")["timestamp"].max() < scored).all()


def test_a_forecast_of_the_wrong_shape_is_refused(tmp_path):
    with pytest.raises(InputError, match="finite deciles"):
        tasks.score_task(task_in(tmp_path, suite="fev"), lambda window: window.actual())
