"""The options, the backends' interface and the result."""

import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from transformers import pipeline

import mixcast
from mixcast import InputError
from mixcast_cli.page.sample import sample_sales
from mixcast_core.evaluation.backtest import backtest
from mixcast_core.evaluation.options import BacktestOptions
from mixcast_core.forecasting.backend import Backend
from mixcast_core.forecasting.batching import BatchedBackend
from mixcast_core.forecasting.forecast import forecast
from mixcast_core.forecasting.options import ForecastOptions
from mixcast_core.forecasting.plan import Plan
from mixcast_core.series.ragged import Ragged

DAYS = pd.date_range("2024-01-01", periods=60)
RNG = np.random.default_rng(0)
SHOPS = pd.concat(
    pd.DataFrame({"shop": shop, "date": DAYS, "sold": RNG.poisson(30, 60), "price": RNG.choice([8.0, 10.0], 60)})
    for shop in "ab"
)


class Recorder(Backend):
    """Forecasts the greatest value that it was shown, in any series."""

    def __init__(self, **declared):
        vars(self).update(declared)
        self.requests = []

    def predict(self, request):
        self.requests.append(request)
        series = request.panel.series
        return np.full((len(series), request.horizon, len(request.levels)), np.nanmax(series.values))


@pytest.mark.parametrize(
    "options, advice",
    [
        ({"holiday": "DE"}, "Did you mean `holidays`"),
        ({"horizon": 3}, "Did you mean `prediction_length`"),
        ({"quantiles": [0.5]}, "Did you mean `quantile_levels`"),
        ({"id_col": "shop"}, "Did you mean `id_column`"),
        ({"xyz": 1}, "The options are: .*sum_over"),
        ({"floor_at_zero": "false"}, "`floor_at_zero`.*Did you mean False"),
        ({"dayfirst": "yes"}, "`dayfirst`.*Did you mean True"),
        ({"components": "eahc"}, "Did you mean 'each'"),
        ({"on_error": "skipp"}, "Did you mean 'skip'"),
        ({"context_length": "512"}, "`context_length`.*whole number"),
        ({"target": {"a": 1}}, "`target`.*name"),
    ],
)
def test_a_wrong_option_is_refused_with_the_nearest_right_one(options, advice):
    with pytest.raises(InputError, match=advice):
        mixcast.forecast(SHOPS, 3, **options)


@pytest.mark.parametrize("command, options", [("forecast", ForecastOptions), ("backtest", BacktestOptions)])
def test_each_keyword_has_a_flag(command, options, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    shown = cli(command, "--help").out
    assert not [about.flag for about in options.described().values() if f"{about.flag} " not in shown]


def test_the_version_is_the_same_everywhere(cli):
    assert cli("--version").out == f"mixcast {mixcast.__version__}\n"


def test_a_result_has_the_pipelines_table_a_row_for_each_series_and_notes(forecaster, caplog):
    data = SHOPS[SHOPS["date"] != "2024-02-01"]
    result = mixcast.forecast(data, 3, target="sold")
    assert not caplog.records
    pd.testing.assert_frame_equal(result.table, forecaster(data, 3, target="sold"))
    assert result.series[["shop", "status"]].to_numpy().tolist() == [["a", "ok"], ["b", "ok"]]
    assert (result.series["last_observation"] == DAYS[-1]).all()
    assert "2 time(s) absent" in next(note.text for note in result.notes if note.code == "gaps")


def test_a_backend_gets_ids_dates_and_the_covariates_that_it_reads():
    history, plan = SHOPS[SHOPS["date"] < DAYS[-5]], SHOPS[SHOPS["date"] >= DAYS[-5]].drop(columns="sold")
    backend = Recorder(reads_covariates=True)
    result = forecast(backend, history, ForecastOptions(prediction_length=5, future_df=plan, components=True))
    panel = backend.requests[-1].panel
    assert panel.items["shop"].tolist() == ["a", "b"] and panel.times(np.array([0]), np.array([0]))[0] == DAYS[0]
    assert panel.covariates.future.ravel().tolist() == plan["price"].tolist()
    assert not result.table["covariate_effect"].any()  # it would count twice


def test_a_horizon_beyond_a_backend_is_refused():
    with pytest.raises(InputError, match="at most 4 steps"):
        forecast(Recorder(longest_horizon=4), [1.0, 2.0], ForecastOptions(prediction_length=5))


def test_a_backend_that_learns_across_series_sees_no_future_in_a_backtest():
    options = BacktestOptions(prediction_length=5, windows=1, calendar_effects=False, floor_at_zero=False)
    result = backtest({"a": Plan(Recorder(reads_groups=True), options)}, [np.arange(20.0), np.arange(50.0)], options)
    assert result.forecasts.query("model == 'a'").groupby("item_id")["predictions"].max().tolist() == [14, 44]


def test_a_backtest_reads_the_data_as_its_pipeline_would(forecaster):
    sold, priced = (pipeline("forecasting", model=forecaster.model, target=name) for name in ("sold", "price"))
    assert set(mixcast.backtest(sold, SHOPS, prediction_length=3).per_series["target_name"]) == {"sold"}
    with pytest.raises(InputError, match="differ in `target`"):
        mixcast.backtest([sold, priced], SHOPS, prediction_length=3)


@pytest.mark.parametrize("gap", [3, 100, 50_001])
def test_a_gap_at_the_end_keeps_the_phase(gap):
    def repeat_week(context, horizon):
        return context[:, -7:][:, np.arange(horizon) % 7, None]

    backend = BatchedBackend(forecast=repeat_week, context_length=16, batch_points=64)
    values = np.append(np.arange(28) % 7, [np.nan] * gap)
    found = backend.predict_series(Ragged.from_arrays([values]), 7, [0.5]).ravel()
    np.testing.assert_allclose(found, (len(values) + np.arange(7)) % 7, atol=1e-5)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to catch")
def test_a_terminated_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "out.csv").write_text("old")
    script = """
import signal
from mixcast_core.atomic import atomic_file
with atomic_file("out.csv") as draft:
    draft.write_text("new")
    signal.raise_signal(signal.SIGTERM)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -signal.SIGTERM
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_levels_that_are_asked_for_change_no_median(forecaster):
    sales = sample_sales(3, 500).query("product != 'Rye bread'")
    is_past = sales["date"] < "2025-11-03"
    options = {"future_df": sales[~is_past].drop(columns="units"), "target": "units"}
    medians = [
        forecaster(sales[is_past], 28, **options, **asked)["predictions"]
        for asked in ({}, {"quantile_levels": [0.99]}, {"mean": True})
    ]
    np.testing.assert_allclose(medians[1:], [medians[0]] * 2, rtol=1e-9)
