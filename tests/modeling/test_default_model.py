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
    assert_near(deciles(forecaster, past, 6)[..., 4], usual[:, 75:], usually=0.03, always=0.05)  # an echo is 0.6


def test_a_changed_week_stays_changed(forecaster, rng):
    days = np.arange(364)
    past = daily(rng, 500 * np.where((days >= 322) & (days % 7 >= 5), 0.3, 1))
    assert_near(deciles(forecaster, past, 56)[:, 5::7, 4], 0.3 * 500 * WEEK[5], usually=0.18, always=0.3)


def test_an_outage_that_has_ended_is_passed_over(forecaster, rng):
    days = np.arange(364)
    past = daily(rng, 100) * ((days < 335) | (days >= 350))
    assert_near(deciles(forecaster, past, 28)[..., 4].sum(1), 2800, usually=0.05, always=0.1)


def year_of(days, peak_day, width):
    """A bump of height 1 that returns every year."""
    distance = (days - peak_day + 182) % 365.25 - 182
    return np.exp(-((distance / width) ** 2))


def noisy(rng, expected, share):
    return expected * (1 + share * rng.standard_normal((SHOPS, len(expected))))


def test_a_season_seen_once_is_expected_again(forecaster, rng):
    days = np.arange(560 + 120)
    expected = 100 * WEEK[days % 7] * (1 + year_of(days, 260, 60))
    medians = deciles(forecaster, noisy(rng, expected[:560], 0.05), 120)[..., 4]
    assert_near(medians[:, 56:77].mean(1), expected[616:637].mean(), usually=0.1, always=0.2)


def test_a_growing_business_peaks_above_last_year(forecaster, rng):
    days = np.arange(4 * 365 + 200)
    expected = 100 * WEEK[days % 7] * (1 + year_of(days, 150, 25)) * 1.25 ** (days / 365)
    medians = deciles(forecaster, noisy(rng, expected[:-200], 0.05), 200)[..., 4]
    assert_near(medians[:, 144:158].mean(1), expected[-200:][144:158].mean(), usually=0.08, always=0.15)


def test_an_old_crisis_is_forgotten(forecaster, rng):
    days = np.arange(2000 + 150)
    level = np.where(days < 100, 1, np.interp(days, [100, 900], [0.2, 1]))
    expected = 1000 * WEEK[days % 7] * level * (1 + 0.5 * year_of(days, 120, 70))
    medians = deciles(forecaster, noisy(rng, expected[:2000], 0.03), 150)[..., 4]
    assert np.abs(medians / expected[2000:] - 1).mean() < 0.04


def test_a_straight_trend_goes_straight_on(forecaster, rng):
    hours = np.arange(1200 + 720)
    expected = 50 + hours / 100 + 1.5 * np.sin(2 * np.pi * hours / 24)
    medians = deciles(forecaster, noisy(rng, expected[:1200], 0.01), 720)[..., 4]
    assert_near(medians[:, -24:].mean(1) - 62, expected[-24:].mean() - 62, usually=0.12, always=0.25)


def test_the_top_quantile_reaches_rare_bursts(forecaster, rng):
    past = rng.normal(50, 2, (SHOPS, 900)) + 60 * (rng.random((SHOPS, 900)) < 0.04)
    rows = forecaster(past, prediction_length=14, quantile_levels=[0.9, 0.99], clean=False)
    usual, top = np.mean([row["quantiles"] for row in rows], (0, 1))
    assert usual < 60
    assert 100 < top < 125
