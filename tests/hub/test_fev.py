"""The example that scores mixcast with fev."""

import runpy
from pathlib import Path

import datasets
import numpy as np
import pandas as pd
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_fevs_mase_is_that_of_the_pipelines_forecasts(forecaster, tmp_path, monkeypatch):
    monkeypatch.setattr("datasets.config.HF_DATASETS_CACHE", tmp_path / "cache")
    monkeypatch.setattr("datasets.config.HF_UPDATE_DOWNLOAD_COUNTS", False)
    if int(datasets.__version__.split(".")[0]) >= 5:  # fev's subclass needs 4 or older, which `make floors` has
        monkeypatch.setattr("fev.utils.PatchedDownloadConfig", datasets.DownloadConfig)
    example = runpy.run_path(str(EXAMPLES / "fev_task.py"))
    summary = example["score"](example["co2_task"](tmp_path))
    table, errors = pd.read_csv(EXAMPLES / "co2.csv"), []
    values = table.iloc[:, 1]
    for end in len(table) - 52 * np.arange(1, 4):
        median = forecaster(table[:end], prediction_length=52)["predictions"].to_numpy()
        errors.append((values[end : end + 52] - median).abs().mean() / values[:end].diff(52).abs().mean())
    assert summary["MASE"] == pytest.approx(np.mean(errors), rel=1e-3) and summary["MASE"] < 1
