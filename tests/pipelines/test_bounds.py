"""Bounds: the user's, and those that a history shows."""

import numpy as np
import pandas as pd
import pytest

from mixcast import InputError
from mixcast_core.forecasting.backend import Request
from mixcast_core.forecasting.bounds import Bounds
from mixcast_core.forecasting.steps import Forecast
from mixcast_core.series.frames import Layout, any_panel

INF = np.inf
NOISE = np.random.default_rng(0).standard_normal(100)


def limits(data, *bounds, **options):
    """What is left of a forecast that knows no limits."""
    panel, _ = any_panel(data, Layout())
    wild = np.tile([-INF, 1.0, INF], (len(panel.series), 1, 1))
    forecast = Bounds(*bounds, **options)(Request(panel, 1, [0.1, 0.5, 0.9]), lambda _: Forecast(wild, panel.series))
    return forecast.quantiles[:, 0, ::2].squeeze().tolist(), "; ".join(map(str, panel.notes))


def changed(values, changes):
    values = np.array(values, float)
    values[list(changes)] = list(changes.values())
    return values


@pytest.mark.parametrize(
    "values, low",
    [
        (50 + NOISE, 0),
        (NOISE, -INF),
        (changed(50 + NOISE, {20: -19.99, 21: np.nan}), 0),  # a refund
        (changed((NOISE > 1) * 2, {99: -1}), 0),  # a return on the last day
        (changed((4 + NOISE).round(), {20: -1}), 0),
        (changed(50 + NOISE, {20: -1, 21: -1}), -INF),
        (np.abs(np.linspace(-20, 20, 101)) - 0.1, -INF),  # it has drifted across zero, and may again
        (np.arange(98.0, -2, -1), -INF),
        (changed(np.arange(100) // 5, {50: np.nan, 99: np.nan}), 19),  # a running total
        (np.arange(40.0), 39),
        (np.cumsum(1 + NOISE**2), np.cumsum(1 + NOISE**2)[-1]),  # amounts since the start of the year
        (100 * 1.003 ** np.arange(36), 0),  # a price index
        (100 + np.cumsum(NOISE.clip(0)).round(1), 0),
        (np.arange(15.0), 0),  # years of growth
        (np.arange(100) // 30 + 5, 0),  # a price that rose three times
    ],
)
def test_the_floor_follows_from_the_history(values, low):
    assert limits([values, NOISE])[0] == [[low, INF], [-INF, INF]]
    assert limits(values, floor_at_zero=False)[0] == limits(values, -INF)[0] == [-INF, INF]


@pytest.mark.parametrize(
    "column, cells, high",
    [
        ("full", ["97%", "100%"], 100),
        ("full", ["97%", "104%"], INF),
        ("full_pct", [97, 3], 100),
        ("full", [97, 3], INF),
    ],
)
def test_a_percentage_that_never_passed_100_stays_there(column, cells, high):
    frame = pd.DataFrame({"date": pd.date_range("2024", periods=4), column: cells * 2, "guests": [1, 5, 2, 4]})
    assert limits(frame)[0] == [[0, high], [0, INF]]
    assert limits(frame, None, 120)[0][0] == [0, 120]


def test_a_history_outside_its_bounds_gets_a_note():
    assert limits([1.0, 5.0, 2.0], -3, 6) == ([-3, 6], "")
    found, note = limits([1.0, 5.0, 2.0], None, 4)
    assert found == [0, 4] and "outside `bounds`" in note


@pytest.mark.parametrize("bounds", [(5, 1), (1, 1), 3, (1, 2, 3), ("0", 1), (np.nan, 1), "01", (None, -INF)])
def test_unusable_bounds_are_named(forecaster, bounds):
    with pytest.raises(InputError, match="`bounds`"):
        forecaster([1.0, 2.0], 2, bounds=bounds)


@pytest.mark.parametrize("seed", range(2))
def test_a_full_house_a_return_and_a_running_total(forecaster, seed):
    rng, days = np.random.default_rng(seed), pd.date_range("2024", periods=200)
    demand = np.linspace(70, 105, 200) + 15 * (days.day_of_week == 5) + rng.normal(0, 5, 200)
    frame = pd.DataFrame(
        {
            "full": [f"{value:.0f}%" for value in demand.clip(0, 100)],
            "sold": changed(rng.poisson(np.linspace(30, 1, 200)), {20: -1}),
            "so far": (rng.poisson(50, 200) * (rng.random(200) < 0.2)).cumsum(),
        },
        days,
    )
    result = forecaster(frame, 56, mean=True).set_index("target_name").drop(columns="timestamp")
    assert result.loc["full"].max().max() == 100 and result.loc["sold"].min().min() == 0
    assert (np.diff(result.loc["so far"], axis=0, prepend=frame["so far"].iloc[-1]) >= -1e-9)[:, :-1].all()
    totals = forecaster(frame, 14, target="full", sum_over=7, quantile_levels=[0.01, 0.999])
    assert totals["0.999"].max() <= 700


def test_an_effect_counts_as_far_as_the_bounds_let_it():
    panel, _ = any_panel([5.0, 6.0], Layout())
    given = Forecast(np.array([[[14.0], [-3.0], [7.0]]]), panel.series, {"effect": np.array([[8.0, -9.0, 1.0]])})
    forecast = Bounds(None, 10)(Request(panel, 3, [0.5]), lambda _: given)
    assert forecast.quantiles.ravel().tolist() == [10, 0, 7]
    np.testing.assert_allclose(forecast.effects["effect"], [[4, -6, 1]])
