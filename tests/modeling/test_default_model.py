"""What the default weights must know about a product's life. Each case is drawn afresh for many shops."""

import numpy as np
import pytest

SHOPS = 16
WEEK = np.array([1.0, 0.8, 0.85, 0.95, 1.2, 1.35, 0.85])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def deciles(forecaster, past, horizon):
    """Without the cleaning rules: the weights themselves must know."""
    return np.stack([row["quantiles"] for row in forecaster(past * 1.0, prediction_length=horizon, clean=False)])


def assert_near(forecasts, truth, usually, always):
    """`usually` is for the median shop's largest relative error, and `always` for the worst shop's."""
    errors = np.abs(forecasts / truth - 1).reshape(SHOPS, -1).max(1)
    assert np.median(errors) < usually and errors.max() < always


def daily(rng, rate, length=364):
    return rng.poisson(rate * WEEK[np.arange(length) % 7], (SHOPS, length))


def test_a_discontinued_product_stays_discontinued(forecaster, rng):
    past = daily(rng, 40) * (np.arange(364) < 336)
    assert deciles(forecaster, past, 56)[..., 4].sum(1).max() < 0.05 * 56 * 40


@pytest.mark.parametrize("length", [36, 60, 96])
def test_six_months_without_a_sale_are_an_end(forecaster, rng, length):
    months = np.arange(length)
    past = rng.poisson(200 + 60 * np.sin(2 * np.pi * (months + rng.integers(12, size=(SHOPS, 1))) / 12))
    result = deciles(forecaster, past * (months < length - 6), 12)
    assert result[..., 4].sum(1).max() < 0.05 * 12 * 200 and result[..., 0].max() < 1


def test_a_launch_holds_its_level(forecaster, rng):
    past = daily(rng, 40) * (np.arange(364) >= 350)
    np.testing.assert_allclose(deciles(forecaster, past, 28)[..., 4].sum(1), 28 * 40, rtol=0.15)


def test_a_halved_level_stays_halved(forecaster, rng):
    past = daily(rng, np.where(np.arange(364) < 329, 200, 100))
    assert_near(deciles(forecaster, past, 56)[:, 28:, 4].mean(1), 100, usually=0.05, always=0.2)


def test_a_seasonal_product_returns_with_its_season(forecaster, rng):
    day = np.arange(4 * 365 + 135 + 110) % 365
    is_summer = (day >= 151) & (day < 243)
    result = deciles(forecaster, rng.poisson(50 * is_summer[:-110], (SHOPS, len(day) - 110)), 110)[..., 4]
    np.testing.assert_allclose(result[:, is_summer[-110:]].sum(1), 92 * 50, rtol=0.13)
    assert result[:, :10].max() < 5


def test_a_one_off_slump_does_not_echo(forecaster, rng):
    months = np.arange(81)
    usual = 1000 + 200 * np.sin(2 * np.pi * (months + rng.integers(12, size=(SHOPS, 1))) / 12)
    past = (usual * np.where((months >= 63) & (months < 67), 0.4, 1) + rng.normal(0, 15, usual.shape))[:, :75]
    assert np.abs(deciles(forecaster, past, 6)[..., 4] / usual[:, 75:] - 1).max() < 0.05


def test_a_changed_week_stays_changed(forecaster, rng):
    days = np.arange(364)
    past = daily(rng, 500 * np.where((days >= 322) & (days % 7 >= 5), 0.3, 1))
    assert_near(deciles(forecaster, past, 56)[:, 5::7, 4], 0.3 * 500 * WEEK[5], usually=0.18, always=0.3)


def test_an_outage_that_has_ended_is_passed_over(forecaster, rng):
    days = np.arange(364)
    past = daily(rng, 100) * ((days < 335) | (days >= 350))
    assert_near(deciles(forecaster, past, 28)[..., 4].sum(1), 2800, usually=0.05, always=0.1)
