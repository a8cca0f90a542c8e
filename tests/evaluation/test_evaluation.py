"""Metrics, backtests and the protocols."""

import json

import numpy as np
import pandas as pd
import pytest
from tiny import build

import mixcast
from mixcast.evaluation.open_suite import competition_tasks, score_task, score_tasks
from mixcast.pipelines.forecasting import as_pipeline

PUBLISHED_SEASONAL_NAIVE = {  # MASE and WQL from the results that come with autogluon/fev
    "m1_yearly": (4.89432, 0.2093),
    "m1_quarterly": (2.07754, 0.1495),
    "m1_monthly": (1.31446, 0.19146),
    "m3_yearly": (3.17171, 0.16653),
    "m3_quarterly": (1.42534, 0.10125),
    "m3_monthly": (1.1462, 0.14854),
    "tourism_quarterly": (1.69899, 0.11938),
    "tourism_monthly": (1.63094, 0.10418),
}


def test_seasonal_naive_reproduces_the_published_scores():
    rows = {task.name: score_task(None, task) for task in competition_tasks()}
    assert rows.keys() == PUBLISHED_SEASONAL_NAIVE.keys()
    for name, published in PUBLISHED_SEASONAL_NAIVE.items():
        assert (rows[name]["MASE"], rows[name]["WQL"]) == pytest.approx(published, rel=1e-3)


def test_the_default_model_is_well_ahead_of_seasonal_naive(forecaster):
    scores = score_tasks(forecaster, [task for task in competition_tasks() if task.name.startswith("m1")])
    assert scores["relative_MASE"] < 0.83 and scores["relative_WQL"] < 0.72


def daily(length=60):
    values = (
        20
        + 5 * np.sin(np.arange(length)[:, None] * 2 * np.pi / 7)
        + np.random.default_rng(0).standard_normal((length, 2))
    )
    return pd.DataFrame(values, pd.date_range("2024", periods=length, name="date"), ["a", "b"])


def test_a_backtest_equals_a_plain_loop_over_cut_histories(forecaster):
    frame = daily()
    result = mixcast.backtest({"ours": forecaster}, frame, prediction_length=5, windows=2)
    assert result.overall.index.tolist() == ["ours", "seasonal-naive"] and result.season == 7
    rows, naive = [], []
    for name in frame:
        for origin in (50, 55):
            past, actual = frame[name].to_numpy()[:origin], frame[name].to_numpy()[origin : origin + 5]
            forecast, scale = forecaster(past, prediction_length=5), np.abs(past[7:] - past[:-7]).mean()
            naive.append(np.abs(actual - past[-7:-2]).mean() / scale)
            for y, q in zip(actual, forecast["quantiles"], strict=True):
                pinball = np.mean(
                    [
                        max(p * (y - value), (p - 1) * (y - value))
                        for p, value in zip(np.arange(1, 10) / 10, q, strict=True)
                    ]
                )
                error = abs(y - q[4])
                rows.append((error / scale, 2 * pinball, error, 200 * error / (y + q[4]), q[0] <= y <= q[8], y))
    for scores, part in ((result.overall.loc["ours"], rows), (result.per_series.iloc[1], rows[10:])):
        mase, loss, mae, smape, covered, size = np.mean(part, axis=0)
        found = scores[["MASE", "WQL", "MAE", "sMAPE", "coverage"]].tolist()
        assert found == pytest.approx([mase, loss / size, mae, smape, covered], rel=1e-4)
    assert result.overall.loc["seasonal-naive", "MASE"] == pytest.approx(np.mean(naive))


def test_a_backtest_never_looks_ahead(forecaster):
    frame, changed = daily(), daily()
    changed.iloc[50:] *= -100
    one, other = (
        mixcast.backtest(forecaster, data, prediction_length=5, windows=2).forecasts for data in (frame, changed)
    )
    first = one["window"] == 1
    pd.testing.assert_frame_equal(one[first].drop(columns="actual"), other[first].drop(columns="actual"))


def test_a_backtest_takes_several_models_gaps_and_short_series(forecaster):
    gappy = daily()["a"].to_numpy().copy()
    gappy[[3, 54, 58]] = np.nan
    result = mixcast.backtest([forecaster, build("timeexpert")], [gappy, [1.0] * 60, [1.0, 2.0]], prediction_length=5)
    assert result.overall.index.tolist() == ["timeexpert-g-mini-v3", "timeexpert", "seasonal-naive"]
    assert result.overall.isna().to_numpy().sum() == 1  # a point model has no coverage
    json.dumps(result.to_dict(), allow_nan=False)
    with pytest.raises(mixcast.InputError, match=r"need 102 points.*has 60"):
        mixcast.backtest(forecaster, gappy, prediction_length=10, windows=10)


def test_the_long_horizon_protocol_equals_a_plain_loop(cli, tmp_path):
    frame, model = daily(103), build("timeexpert")
    frame.to_csv(tmp_path / "data.csv")
    model.save_pretrained(tmp_path / "model")
    scaled = ((frame - frame[:72].mean()) / frame[:72].std(ddof=0)).to_numpy()
    forecaster = as_pipeline(model)
    errors = np.array(
        [
            forecaster(scaled[origin - 48 : origin, column], 8, floor_at_zero=False)["predictions"]
            - scaled[origin : origin + 8, column]
            for origin in range(83, 96)
            for column in (0, 1)
        ]
    )
    run = cli("evaluate", "long-horizon", "--data", tmp_path / "data.csv", "--model", tmp_path / "model", "--json")
    (row,) = json.loads(run.out)["horizons"]
    assert (row["windows"], row["MSE"], row["MAE"]) == pytest.approx(
        (13, np.mean(errors**2), np.abs(errors).mean()), rel=1e-5
    )
