"""Backtests run a forecast's own steps, on what was known at each origin."""

import json

import numpy as np
import pandas as pd
import pytest

import mixcast
from mixcast.pipelines.forecasting import as_pipeline
from mixcast_core.evaluation.windows import Window
from mixcast_core.forecasting.backend import Backend
from mixcast_core.forecasting.options import PlanOptions
from mixcast_core.forecasting.plan import Plan
from mixcast_core.series.frames import Layout, to_panel


def priced(days=300, shops=1, seed=0):
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product([range(shops), pd.date_range("2024", periods=days)], names=["shop", "date"])
    frame = index.to_frame(index=False).assign(price=rng.choice([8, 9, 10, 11, 12], len(index)))
    return frame.assign(sold=rng.normal(500 - 30 * frame["price"], 5))


def test_the_report_shows_the_score_with_and_without_covariates(cli, tmp_path):
    priced().drop(columns="shop").to_csv(tmp_path / "sales.csv", index=False)
    run = cli("backtest", tmp_path / "sales.csv", "--horizon", 28, "--windows", 2, "--covariates", "price", "--json")
    overall = json.loads(run.out)["overall"]
    name, without, _ = overall
    assert without == f"{name} without covariates" and 3 < overall[name]["MAE"] < 6 and overall[without]["MAE"] > 30


@pytest.mark.parametrize("sums", [{}, {"sum_over": "W", "sum_by": []}])
def test_a_window_equals_the_forecast_made_at_its_origin(forecaster, sums):
    frame = priced(105, shops=2)
    options = {"id_column": "shop", "bounds": (150, None), "mean": True, "components": True, **sums}
    result = mixcast.backtest({"a": forecaster}, frame, prediction_length=14, windows=1, covariates="price", **options)
    past, future = (frame[(frame["date"] > "2024-03-31") == side] for side in (False, True))
    expected = forecaster(past, 14, future_df=future.drop(columns="sold"), quantile_levels=[0.1, 0.9], **options)
    found = result.forecasts.query("model == 'a'")
    pd.testing.assert_frame_equal(found[expected.columns], expected)
    actual = future.resample("W", on="date")["sold"].sum() if sums else future["sold"]
    np.testing.assert_allclose(found["actual"], actual)
    assert result.overall.loc["a", "MAE"] == pytest.approx(np.abs(expected["predictions"] - actual.to_numpy()).mean())


def test_no_series_is_seen_beyond_the_origin_of_another():
    frame = priced(60, shops=5).assign(visits=1.0)
    frame = frame[frame["date"].dt.day_of_year <= frame["shop"].map({0: 60, 1: 60, 2: 50, 3: 20, 4: 50})]
    frame["sold"] = frame["date"].dt.day_of_year
    panel = to_panel(frame, Layout(id_column="shop"), covariates=["price"], past_covariates=["visits"])

    class LatestDaySeen(Backend):
        reads_covariates = reads_groups = True

        def predict(self, request):
            series, ahead = request.panel.series, request.panel.covariates.future
            assert len(series) == 5 and np.isnan(ahead[..., request.panel.covariates.names.index("visits")]).all()
            return np.full((len(series), 1, 1), series.values.max())

    class Bare(Plan):
        def steps(self):
            return []

    origins = panel.series.lengths - 5
    plan = Bare(LatestDaySeen(), PlanOptions())
    rows, _, forecast, _ = Window(panel, origins, np.ones(5, bool), 5).forecast(plan, [0.5])
    assert sorted(rows) == [0, 1, 2, 3, 4] and forecast.quantiles.ravel().tolist() == origins[rows].tolist()


def test_a_target_that_begins_late_is_scored_where_it_can_be(forecaster):
    frame = pd.DataFrame({"old": 1.0, "new": [np.nan] * 22 + [2.0] * 8}, pd.date_range("2024", periods=30))
    forecasts = mixcast.backtest({"a": forecaster}, frame, prediction_length=5).forecasts.query("model == 'a'")
    assert forecasts.groupby("target_name")["window"].unique().map(list).to_dict() == {"old": [1, 2, 3], "new": [3]}
    assert (forecasts["predictions"] == forecasts["actual"]).all()


def test_a_pipeline_keeps_the_options_that_it_was_made_with(forecaster):
    capped, values = as_pipeline(forecaster, bounds=(None, 3)), [5.0] * 20
    for options, expected in (({}, [3, 5, 5]), ({"bounds": (None, 4)}, [4, 4, 4])):
        result = mixcast.backtest([capped, forecaster], values, prediction_length=1, windows=1, **options)
        assert result.forecasts["predictions"].tolist() == expected
