"""Means, totals and components."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tiny import build

from mixcast import InputError
from mixcast.pipelines.forecasting import as_pipeline
from mixcast_core.forecasting import sharded
from mixcast_core.forecasting.backend import Backend
from mixcast_core.forecasting.options import PlanOptions
from mixcast_core.forecasting.plan import Plan
from mixcast_core.forecasting.totals.distributions import GRID, LEVELS, add, mean_of, read
from mixcast_core.series.frames import Layout, any_panel
from mixcast_core.stats.quantiles import DECILES

Z = NormalDist().inv_cdf(0.9)


class Normal(Backend):
    """A backend that knows the truth: normal steps around `centre` of a history, with deviations `spread` of a step."""

    levels = DECILES

    def __init__(self, centre, spread):
        self.centre, self.spread = centre, spread

    def predict(self, request):
        series, horizon, levels = request.panel.series, request.horizon, request.levels
        offsets = np.outer(self.spread(np.arange(1, horizon + 1)), [NormalDist().inv_cdf(level) for level in levels])
        return np.array([self.centre(values) + offsets for values in series])


def deviation(engine, matrix, horizon, **options):
    outcome = Plan(engine, PlanOptions(floor_at_zero=False, clean=False, **options))(
        any_panel(matrix, Layout())[0], horizon, [0.1, 0.9]
    )
    return np.diff(outcome.quantiles).mean() / (2 * Z)


def shops(days=120, end="2024-06-30", seed=0):
    rng, times = np.random.default_rng(seed), pd.date_range(end=end, periods=days)
    parts = [
        pd.DataFrame({"region": region, "shop": shop, "date": times, "sold": rng.poisson(rate, days)})
        for region, shop, rate in (("north", "a", 0.4), ("south", "b", 30), ("north", "c", 5))
    ]
    return pd.concat(parts, ignore_index=True)


IDS = {"id_column": ["region", "shop"]}


@given(members=st.integers(2, 600), correlation=st.floats(0, 1), size=st.sampled_from([1e-200, 1, 1e200]))
def test_a_sum_of_normals_is_the_normal_of_the_formula(members, correlation, size):
    spreads = np.linspace(1, 3, members)
    total = add(size * (5 + spreads[:, None] * GRID)[None], np.array([correlation]))[0] / size
    spread = np.sqrt((1 - correlation) * (spreads**2).sum() + correlation * spreads.sum() ** 2)
    np.testing.assert_allclose((read(total, [0.1, 0.5, 0.9]) - 5 * members) / spread, [-Z, 0, Z], atol=0.12)
    assert mean_of(total) == pytest.approx(5 * members, rel=1e-3) and (np.diff(total) >= 0).all()


def test_a_sum_of_rare_sales_is_binomial():
    total = add(np.tile(LEVELS > 0.9, (1, 12, 1)).astype(float), np.zeros(1))[0]
    np.testing.assert_allclose(read(total, [0.2, 0.5, 0.8, 0.94]), [0, 1, 2, 3], atol=0.05)


def test_steps_depend_on_each_other_as_the_history_shows():
    noise, steps = np.random.default_rng(0).standard_normal((20, 400)), np.arange(1, 21)
    season = 5 * np.sin(np.arange(400) * 2 * np.pi / 7)
    still = deviation(Normal(np.mean, np.ones_like), noise + season, 20, sum_over="horizon")
    walking = deviation(Normal(lambda values: values[-1], np.sqrt), noise.cumsum(1), 20, sum_over="horizon")
    assert still == pytest.approx(np.sqrt(20 + 20**2 / 400), rel=0.12)
    assert walking == pytest.approx(np.sqrt((steps**2).sum()), rel=0.08)


@pytest.mark.parametrize("correlation", [-0.08, 0, 0.6])
def test_series_depend_on_each_other_as_the_history_shows(correlation):
    covariance = correlation + (1 - correlation) * np.eye(10)
    matrix = np.random.default_rng(0).multivariate_normal(np.zeros(10), covariance, 500).T
    found = deviation(Normal(np.mean, np.ones_like), matrix, 2, sum_by=[])
    assert found == pytest.approx(np.sqrt(covariance.sum()), rel=0.12)


def test_totals_of_intermittent_demand_are_unbiased_and_covered(forecaster):
    rng = np.random.default_rng(0)
    chance, sizes = np.repeat([0.25, 0.05], 60)[:, None], 1 + rng.poisson(3, (120, 365))
    history = (rng.random(sizes.shape) < chance) * sizes
    results = forecaster(history, 28, sum_over="horizon", mean=True)
    low, high = (np.array([result["quantiles"][0, at] for result in results]) for at in (0, -1))
    means = np.array([result["mean"][0] for result in results])
    sales = rng.binomial(28, chance, (120, 200))
    futures = sales + rng.poisson(3 * sales)
    for rows in (slice(0, 60), slice(60, None)):
        assert means[rows].mean() == pytest.approx(28 * history[rows].mean(), rel=0.05)
    assert 0.72 < ((low[:, None] <= futures) & (futures <= high[:, None])).mean() < 0.88


@pytest.mark.parametrize("seed", range(2))
def test_slow_shops_add_up_to_their_total(forecaster, caplog, seed):
    frame = pd.DataFrame(np.random.default_rng(seed).poisson(0.6, (120, 20)), pd.date_range("2024", periods=120))
    frame = frame.add_prefix("shop ").assign(Total=frame.sum(axis=1))
    means = forecaster(frame, 28, mean=True).groupby("target_name")["mean"].sum()
    assert 300 < means["Total"] < 370 and 300 < means.drop("Total").sum() < 370
    (total,) = forecaster(frame, 28, mean=True, sum_over="horizon", sum_by=[])["mean"]
    assert total == pytest.approx(means.drop("Total").sum()) and "'Total': left out" in caplog.text


def test_means_and_components_add_up_at_every_level(forecaster):
    frame, extras = shops(), ["mean", "baseline", "calendar_effect", "covariate_effect"]
    plain, steps = forecaster(frame, 21, **IDS), forecaster(frame, 21, mean=True, components=True, **IDS)
    assert list(steps.columns) == [*plain.columns, *extras]
    pd.testing.assert_frame_equal(steps[plain.columns], plain)
    for sum_by in (None, ["region"], []):
        kept = IDS["id_column"] if sum_by is None else sum_by
        for sum_over, freq in ((None, "D"), ("W", "W"), (7, "7D"), ("horizon", "21D")):
            totals = forecaster(frame, 21, mean=True, components=True, sum_by=sum_by, sum_over=sum_over, **IDS)
            assert list(totals.columns[: len(kept) + 1]) == [*kept, "date"]
            expected = steps.groupby([*kept, pd.Grouper(key="date", freq=freq)])["mean"].sum()
            pd.testing.assert_series_equal(totals.groupby([*kept, "date"])["mean"].sum(), expected, check_freq=False)
            np.testing.assert_allclose(totals[extras[1:]].sum(axis=1), totals["predictions"])
            assert (np.diff(totals.loc[:, "0.1":"0.9"], prepend=0) >= 0).all()


@pytest.mark.parametrize(
    "end, horizon, sum_over, dates, said",
    [
        ("2024-06-30", 62, "MS", ["2024-07-01", "2024-08-01"], ""),
        ("2024-06-20", 45, "ME", ["2024-07-31"], "left out 14 step(s)"),
        ("2024-06-30", 70, "2MS", ["2024-07-01"], "left out 8 step(s)"),
        ("2024-06-30", 28, "2W", ["2024-07-14", "2024-07-28"], ""),
        ("2024-06-30", 10, 4, ["2024-07-01", "2024-07-05"], "the last 2 step(s)"),
    ],
)
def test_only_whole_periods_are_summed(forecaster, caplog, end, horizon, sum_over, dates, said):
    result = forecaster(
        pd.Series(2.0, pd.date_range(end=end, periods=30)), horizon, sum_over=sum_over, calendar_effects=False
    )
    assert result["timestamp"].astype(str).tolist() == dates and said in caplog.text and bool(said) == bool(caplog.text)
    assert (result["0.1"] == result["0.9"]).all() and result["0.1"][0] / 2 in (31, 62, 14, 4)


def test_series_that_end_apart_are_summed_at_the_same_times(forecaster, caplog):
    ends = {"now": ("2024-06-30", 1.0), "late": ("2024-06-28", 10.0), "over": ("2024-01-31", 100.0)}
    frame = pd.concat(
        pd.DataFrame({"id": name, "date": pd.date_range(end=end, periods=20), "y": value})
        for name, (end, value) in ends.items()
    )
    result = forecaster(frame, 3, sum_by=[])
    assert result["date"][0] == pd.Timestamp("2024-07-01") and result["predictions"].tolist() == [11] * 3
    assert "'over': left out" in caplog.text and "'late': ended a little before" in caplog.text
    assert forecaster(frame, 9, sum_over="W")["date"].astype(str).tolist() == ["2024-07-07"] * 2
    assert forecaster([[1.0] * 5, [2.0] * 50], 4, sum_by=[], sum_over=2)["predictions"].tolist() == [6, 6]


def test_a_point_model_sums_its_forecasts():
    forecaster, frame = as_pipeline(build("timeexpert")), shops()
    totals = forecaster(frame, 6, mean=True, sum_over="horizon", sum_by=[], **IDS)
    assert list(totals.columns) == ["date", "target_name", "predictions", "mean"]
    np.testing.assert_allclose(totals[["predictions", "mean"]], forecaster(frame, 6, **IDS)["predictions"].sum())


@pytest.mark.parametrize(
    "options, message",
    [
        ({"sum_over": 0}, "cannot be 0"),
        ({"sum_over": True}, "cannot be True"),
        ({"sum_over": "often"}, "cannot be 'often'"),
        ({"sum_over": 11}, "horizon of 10 does not fill"),
        ({"sum_over": "MS"}, "fills no whole period of MS"),
        ({"sum_over": "h"}, "finer than the data"),
        ({"sum_over": "W", "freq": "rows"}, "have no dates"),
        ({"sum_by": "sold"}, "'sold', which changes within a series"),
        ({"sum_by": True}, "must list the id columns"),
        ({"mean": "yes"}, "True or False"),
        ({"covariates": ["price"]}, "future_df"),
    ],
)
def test_unusable_options_are_named(forecaster, options, message):
    with pytest.raises(InputError, match=message):
        forecaster(shops(), 10, **IDS, **options)


@pytest.mark.parametrize("kept", [["region"], []])
def test_parts_keep_a_total_together_and_share_out_the_future(cli, forecaster, tmp_path, monkeypatch, kept):
    monkeypatch.setattr(sharded, "PART_VALUES", 100)
    frame = shops(40).assign(price=1.0)
    past, future = (frame[(frame["date"] > "2024-06-26") == side] for side in (False, True))
    past.to_parquet(tmp_path / "past.parquet")
    future.drop(columns="sold").to_csv(tmp_path / "future.csv", index=False)
    flags = ["--id-column", "region", "--id-column", "shop", "--future", tmp_path / "future.csv", "--horizon", 4]
    command = ["forecast", tmp_path / "past.parquet", "--output", tmp_path / "parts", *flags, "--mean"]
    sums = ["--sum-over", 2, "--sum-by", *(kept or ["none"])]
    assert cli(*command, *sums).code == 0
    expected = forecaster(past, 4, future_df=future.drop(columns="sold"), mean=True, sum_over=2, sum_by=kept, **IDS)
    found = pd.read_parquet(tmp_path / "parts").sort_values([*kept, "date"], ignore_index=True)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-3)
    assert "different sum_over" in cli(*command, *sums[2:]).err


def test_a_column_that_describes_each_series_can_group_them(forecaster, caplog):
    frame = pd.MultiIndex.from_product([["a", "b", "c"], pd.date_range("2024-01-01", periods=60)], names=["id", "ds"])
    frame = frame.to_frame(index=False).assign(sold=np.random.default_rng(0).poisson(30, 180))
    frame = frame.assign(aisle=frame["id"].map({"a": 7, "b": 9, "c": 7}))
    each = forecaster(frame, 3, target="sold", mean=True).set_index("id")["mean"]
    totals = forecaster(frame, 3, sum_by="aisle", mean=True).set_index("aisle")["mean"]
    assert np.allclose(totals[7], each["a"].to_numpy() + each["c"].to_numpy()) and np.allclose(totals[9], each["b"])
