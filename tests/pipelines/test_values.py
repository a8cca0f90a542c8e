"""The forecasting pipeline on values of every kind."""

import copy
from statistics import NormalDist

import datasets
import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from transformers import pipeline

import mixcast
from mixcast_core.stats.quantiles import at_levels


def seasonal(length, seed=0):
    return 10 + 2 * np.sin(np.arange(length) * np.pi / 6) + 0.3 * np.random.default_rng(seed).standard_normal(length)


@pytest.fixture(scope="module", params=["timeexpert-g-mini-v3", "timeexpert-g-mini", "mofe-time-tiny"])
def f(request):
    forecaster = pipeline("forecasting", model=mixcast.bundled(request.param))
    return lambda data, steps=12, **options: forecaster(data, prediction_length=steps, **options)


def test_the_result_and_its_accuracy(f):
    result = f(seasonal(120))
    assert {name: (value.shape, value.dtype) for name, value in result.items()} == {
        "predictions": ((12,), np.float64),
        "quantiles": ((12, 9), np.float64),
        "quantile_levels": ((9,), np.float64),
    }
    np.testing.assert_array_equal(result["predictions"], result["quantiles"][:, 4])
    assert np.abs(result["predictions"] - 10 - 2 * np.sin(np.arange(120, 132) * np.pi / 6)).mean() < 0.3


@pytest.mark.parametrize("value", [5.0, 0.0, -0.1, 1e300])
def test_a_constant_stays_constant(f, value):
    assert (f([value] * 50)["quantiles"] == value).all()


@pytest.mark.parametrize("a, c", [(1e-8, 0), (1, 1e12), (1e20, 3e20), (1e200, 0), (1e-200, 0), (3, -100)])
@pytest.mark.parametrize("x", [seasonal(90).round(2), np.arange(50.0)], ids=["seasonal", "line"])
def test_scale_and_shift_carry_through(f, x, a, c):
    moved = f(a * x + c, floor_at_zero=False)["quantiles"]
    np.testing.assert_allclose((moved - c) / a, f(x, floor_at_zero=False)["quantiles"], atol=5e-3)


@pytest.mark.parametrize("values", [[3.0], [3.0, 4.0], [3.0, 4.1, 5.2]])
def test_a_few_points_give_a_forecast_near_them(f, values):
    result = f(values, 3)
    assert np.isfinite(result["quantiles"]).all() and np.abs(result["predictions"] - values[-1]).max() < 5


def test_missing_values_keep_their_places(f):
    values = list(seasonal(120))
    values[:3], values[50], values[-3:] = [None] * 3, np.nan, [None, pd.NA, np.nan]
    np.testing.assert_allclose(f(values, 9)["quantiles"], f(values[3:-3], 12)["quantiles"][3:], atol=1e-3)
    assert np.isfinite(f([1.0, 2.0, 3.0] + [np.nan] * 5000)["quantiles"]).all()


@pytest.mark.parametrize(
    "data, message",
    [
        ([], "empty"),
        ([[1.0, 2.0], [None, np.nan]], "Series 1 has no observed value"),
        ([[1.0], []], "Series 1 has no observed value"),
        ([[1.0], [2.0], [3.0, np.inf]], "Series 2 holds infinity at position 1"),
        ([1.0, "many"], "Series 0 must hold numbers"),
        ([1.0, [2.0]], "mixes numbers and lists"),
        (np.zeros((2, 3, 4)), r"\(2, 3, 4\)"),
        (3.0, "Cannot use a float"),
        (pd.DataFrame(), "empty"),
        (pd.DataFrame({"a": [1.0, 2.0], "b": np.nan}), "'b' has no observed value"),
        (pd.DataFrame({"item_id": ["k", "k"], "target": [1.0, -np.inf]}), "series 'k', row 1: infinity"),
    ],
)
def test_unusable_data_is_named(forecaster, data, message):
    with pytest.raises(mixcast.InputError, match=message):
        forecaster(data, prediction_length=3)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"prediction_length": None}, "prediction_length"),
        ({"prediction_length": 0}, "at least 1"),
        ({"prediction_length": 2.5}, "whole number"),
        ({"prediction_length": 10**9}, "limit of 10,000"),
        ({"quantile_levels": [0, 0.5]}, "between 0 and 1"),
        ({"batch_size": 0}, "batch_size"),
        ({"horizon": 3}, "Unknown option 'horizon'"),
    ],
)
def test_unusable_options_are_named(forecaster, options, message):
    with pytest.raises(mixcast.InputError, match=message):
        forecaster([1.0, 2.0], **({"prediction_length": 3} | options))


@pytest.mark.parametrize("batch_size", [1, 2, 64, None])
def test_neighbours_in_a_batch_change_nothing(f, batch_size):
    series = [seasonal(5), seasonal(33), 1e6 * seasonal(100), seasonal(700)]
    for together, values in zip(f(series, batch_size=batch_size), series, strict=True):
        np.testing.assert_allclose(together["quantiles"], f(values)["quantiles"], rtol=1e-4)


def test_every_container_gives_the_same_and_stays_unchanged(forecaster):
    matrix = np.stack([seasonal(40), seasonal(40, 1)])
    matrix[0, 5] = np.nan
    expected = np.concatenate([row["predictions"] for row in forecaster(matrix.tolist(), prediction_length=4)])
    frame = pd.DataFrame(matrix.T, pd.date_range("2024", periods=40), ["a", "b"])
    for data in (
        matrix,
        torch.tensor(matrix),
        list(matrix),
        datasets.Dataset.from_dict({"target": matrix.tolist()}),
        frame,
    ):
        before = copy.deepcopy(data)
        result = forecaster(data, prediction_length=4)
        found = result["predictions"] if data is frame else np.concatenate([row["predictions"] for row in result])
        np.testing.assert_allclose(found, expected)
        if not isinstance(data, datasets.Dataset):
            np.testing.assert_array_equal(data, before)
    assert list(result.columns) == [
        "timestamp",
        "target_name",
        "predictions",
        *(f"0.{digit}" for digit in range(1, 10)),
    ]


def test_the_floor_at_zero(f):
    falling = np.linspace(30, 0, 31)
    assert f(falling)["quantiles"].min() == 0
    assert f(falling, floor_at_zero=False)["quantiles"].min() < 0
    assert f(falling - 0.5)["quantiles"].min() < -0.5


@given(values=st.lists(st.floats(-1e30, 1e30), min_size=1, max_size=80), steps=st.integers(1, 120))
def test_quantiles_never_cross_and_a_longer_forecast_starts_the_same(f, values, steps):
    levels = [0.001, 0.05, 0.25, 0.5, 0.77, 0.999]
    long, short = (f(values, horizon, quantile_levels=levels)["quantiles"] for horizon in (2 * steps, steps))
    assert np.isfinite(long).all() and (np.diff(long) >= 0).all()
    np.testing.assert_allclose(long[:steps], short, rtol=1e-4, atol=1e-3 * np.ptp(values))


def test_intervals_stay_open_past_the_head(f):
    walks = np.random.default_rng(0).standard_normal((8, 400)).cumsum(1)
    width = np.mean([row["quantiles"][:, -1] - row["quantiles"][:, 0] for row in f(walks, 300)], axis=0)
    assert (width[20:] > 0.9 * np.maximum.accumulate(width)[20:]).all() and width[-1] > 1.2 * width[60]


def test_other_levels_are_exact_for_a_normal():
    known, wanted = [0.1, 0.5, 0.9], [0.01, 0.3, 0.5, 0.975]
    found = at_levels(torch.tensor([NormalDist(3, 2).inv_cdf(level) for level in known]), known, wanted)
    np.testing.assert_allclose(found, [NormalDist(3, 2).inv_cdf(level) for level in wanted], rtol=1e-6)


def test_context_length_drops_what_is_older(forecaster):
    one, other = forecaster(seasonal(300), 6, context_length=50), forecaster(seasonal(300)[-50:], 6)
    np.testing.assert_array_equal(one["quantiles"], other["quantiles"])


@pytest.mark.parametrize(
    "options", [{"device": "cpu"}, {"device_map": "auto"}, {"dtype": torch.bfloat16}, {"dtype": "float64"}]
)
def test_device_and_dtype_work_as_in_any_pipeline(forecaster, options):
    other = pipeline("forecasting", prediction_length=12, **options)
    assert str(options.get("dtype", "float32")) in str(other.dtype)
    np.testing.assert_allclose(
        other(1e9 + seasonal(90))["quantiles"] - 1e9, forecaster(seasonal(90), 12)["quantiles"], atol=0.1
    )
