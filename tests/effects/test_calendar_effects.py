"""Recurring dates: found where they are, and nowhere else."""

import datetime
from pathlib import Path

import holidays
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mixcast import InputError
from mixcast_core.effects.dates.feasts import feasts
from mixcast_core.effects.dates.find import find_calendar_effects
from mixcast_core.effects.dates.surprises import baseline
from mixcast_core.effects.settings import DateSettings
from mixcast_core.series.frames import Layout, to_panel

WEEK = np.array([0.9, 0.85, 0.9, 1.0, 1.15, 1.3, 0.9])
GERMAN = pd.to_datetime(list(holidays.country_holidays("DE", years=range(2019, 2026))))


def on(month, day):
    return lambda times: (times.month == month) & (times.day == day)


def easter_saturday(times):
    return (times + pd.offsets.Day()).isin(
        [pd.Timestamp(year, 1, 1) + pd.offsets.Easter() for year in range(2020, 2025)]
    )


def black_friday(times):
    return (times.month == 11) & (times.day_of_week == 4) & (times.day >= 23) & (times.day <= 29)


def shop(seed, end, when, factor, start="2020-01-01", level=200, freq="D"):
    times = pd.date_range(start, end, freq=freq)
    means = level * WEEK[times.day_of_week] * np.where(when(times), factor, 1)
    return pd.DataFrame({"ds": times, "y": np.random.default_rng(seed).poisson(means)})


def table(frames):
    return pd.concat(frames, keys=range(len(frames)), names=["id"]).reset_index("id")


def found_in(frame, horizon=14):
    return find_calendar_effects(to_panel(frame, Layout()), horizon)


def at(result, time):
    return result.set_index("ds").loc[time]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "end, when, factor, day, low, high, name",
    [
        ("2024-12-15", on(12, 25), 0, "2024-12-25", 0, 20, "December 25"),
        ("2024-03-20", easter_saturday, 3, "2024-03-30", 660, 900, "Easter Saturday"),
        ("2024-11-17", black_friday, 4, "2024-11-29", 780, 1060, "Black Friday"),
        ("2024-06-20", lambda times: times.day == 1, 3, "2024-07-01", 460, 620, "day 1 of the month"),
        ("2024-09-10", on(9, 17), 2, "2024-09-17", 300, 380, "September 17"),
    ],
)
def test_a_recurring_date_is_forecast_and_named(forecaster, caplog, seed, end, when, factor, day, low, high, name):
    result = forecaster(shop(seed, end, when, factor), 14, components=True).set_index("ds")
    assert low <= result.loc[day, "predictions"] <= high and name in caplog.text
    others = result.drop(index=day)
    assert np.abs(others["predictions"] / (200 * WEEK[others.index.day_of_week]) - 1).max() < 0.2
    assert result.loc[day, "calendar_effect"] / result.loc[day, "baseline"] == pytest.approx(factor - 1, rel=0.25)


def test_calendar_effects_can_be_turned_off(forecaster):
    frame = shop(0, "2024-12-15", on(12, 25), 0)
    plain = forecaster(frame["y"].to_numpy(), 14)["predictions"]
    assert np.allclose(forecaster(frame, 14, calendar_effects=False)["predictions"], plain)


@pytest.mark.parametrize("freq, length", [("D", 400), ("D", 1100), ("W", 260)])
@pytest.mark.parametrize("kind", ["normal", "heavy tails", "walk", "sparse", "outages", "season"])
def test_noise_gets_none(kind, freq, length):
    rng, size = np.random.default_rng(length), (60, length)
    times = pd.date_range("2019-01-01", periods=length, freq=freq)
    values = {
        "normal": lambda: rng.normal(100, 5, size),
        "heavy tails": lambda: rng.standard_t(2, size),
        "walk": lambda: rng.normal(size=size).cumsum(1),
        "sparse": lambda: rng.poisson(0.15, size),
        "outages": lambda: rng.poisson(100, size) * (rng.random(size) > 0.03),
        "season": lambda: rng.poisson(50, size) * times.month.isin([6, 7, 8]),
    }[kind]()
    found = found_in(pd.DataFrame(values.T, index=times).add_prefix("s"))
    assert len({row for finding in found.findings for row in finding.rows}) <= 1


def test_the_trough_of_a_season_is_no_date():
    assert not found_in(Path(__file__).parents[2] / "examples" / "co2.csv").findings


@pytest.mark.parametrize("freq, length", [("D", 2200), ("W", 320)])
def test_a_smooth_season_with_little_noise_gets_none(freq, length):
    times = pd.date_range("2018-01-01", periods=length, freq=freq)
    season = 100 + 30 * np.sin(2 * np.pi * times.day_of_year.to_numpy() / 365.25)
    assert not found_in(pd.DataFrame({"ds": times, "y": np.random.default_rng(0).normal(season, 0.1)})).findings


def test_a_narrow_smooth_peak_is_no_date():
    times = pd.date_range("2020-01-01", periods=1200)
    season = 100 + 40 * np.exp(-(((times.day_of_year.to_numpy() - 200) / 40) ** 2))
    values = np.random.default_rng(0).normal(season, 0.1, (10, len(times)))
    assert not found_in(pd.DataFrame(values.T, index=times).add_prefix("s")).findings


def test_a_single_spike_stays_in_the_history():
    frame = shop(0, "2024-12-15", lambda times: times == "2023-12-25", 10)
    assert np.array_equal(found_in(frame).rest.values, frame["y"])


def test_slow_sellers_share_a_closing_day():
    frames = [shop(seed, "2023-12-15", on(12, 25), 0, start="2021-01-01", level=1.5) for seed in range(40)]
    assert not found_in(frames[0]).findings
    effect = found_in(table(frames)).effect
    assert np.median(effect.factor[:, 9]) < 0.1 and np.median(np.delete(effect.factor, 9, 1)) == 1


def test_one_series_does_not_lend_its_date_to_the_others():
    frames = [shop(seed, "2024-11-17", black_friday, 4 if seed < 5 else 1) for seed in range(20)]
    effect = found_in(table(frames)).effect
    change = effect.factor[:, 11] + effect.offset[:, 11] / 230
    assert (change[:5] > 3.4).all() and np.abs(change[5:] - 1).max() < 0.15 and np.median(change[5:]) == 1


def test_a_weekly_series_meets_a_date_through_its_week(forecaster):
    days = shop(0, "2024-03-10", easter_saturday, 5, start="2020-01-06")
    result = forecaster(days.resample("W", on="ds").sum().reset_index(), 6)
    assert np.allclose(result["predictions"], [1400, 1400, 2440, 1400, 1400, 1400], rtol=0.08)


def test_a_holiday_changes_only_the_hours_that_it_did(forecaster):
    def working_hours_of_may_day(times):
        return on(5, 1)(times) & (times.hour >= 8) & (times.hour < 18)

    frame = shop(0, "2024-04-29 23:00", working_hours_of_may_day, 0.3, freq="h").assign(
        ds=lambda frame: frame["ds"].dt.tz_localize("Asia/Tokyo")
    )
    result = forecaster(frame, 48)
    times = pd.DatetimeIndex(result["ds"])
    truth = 200 * WEEK[times.day_of_week] * np.where(working_hours_of_may_day(times), 0.3, 1)
    assert np.abs(result["predictions"] - truth).max() < 35


def test_a_holiday_that_is_like_a_sunday_takes_nothing_from_a_sunday():
    times = pd.date_range("2016-01-01", "2022-12-20")
    quiet = (times.day_of_week == 6) | on(12, 25)(times) | on(12, 26)(times)
    frame = pd.DataFrame({"ds": times, "y": np.random.default_rng(0).normal(np.where(quiet, 400, 1000), 15)})
    assert found_in(frame).effect.factor[0, 4:6] == pytest.approx([1, 0.4], abs=0.05)


def test_business_days_have_month_ends(forecaster):
    frame = shop(0, "2024-06-20", lambda times: times == times + pd.offsets.BMonthEnd(0), 2, "2023-01-01", freq="B")
    assert at(forecaster(frame, 10), "2024-06-28")["predictions"] == pytest.approx(460, rel=0.1)


@pytest.mark.parametrize("given", ["DE", "de-be", list(GERMAN), [str(day.date()) for day in GERMAN], GERMAN.to_numpy()])
def test_named_holidays_help_a_short_history(forecaster, given):
    frame = shop(0, "2024-09-25", lambda times: times.isin(GERMAN), 0.2, start="2024-01-01")
    assert not found_in(frame).findings
    assert 20 < at(forecaster(frame, 14, holidays=given), "2024-10-03")["predictions"] < 70


def test_one_holiday_of_a_country_may_be_the_only_one_that_matters(forecaster):
    result = forecaster(shop(0, "2024-12-15", on(12, 25), 0, start="2023-06-01"), 14, holidays="DE")
    assert at(result, "2024-12-25")["predictions"] < 20 and at(result, "2024-12-26")["predictions"] > 170


def test_holidays_without_an_effect_say_so(forecaster, caplog):
    frame = shop(0, "2024-12-15", on(12, 25), 1)
    forecaster(frame, 14, holidays="US-TX")
    forecaster(frame.resample("YS", on="ds").sum(), 2, holidays="US")
    assert "US-TX show no effect" in caplog.text and "from hourly to weekly" in caplog.text


@pytest.mark.parametrize(
    "given, message",
    [
        ("XX", "no known country"),
        ("US-ZZ", "no region 'ZZ'"),
        (["03/04/2024"], "no date"),
        (5, "no date"),
        ([pd.NaT], "no date"),
    ],
)
def test_bad_holidays_are_named(forecaster, given, message):
    with pytest.raises(InputError, match=message):
        forecaster([1.0, 2.0, 3.0], 2, holidays=given)


@pytest.mark.parametrize(
    "feast, country, name, slack",
    [
        ("Chinese New Year", "CN", "Chinese New Year (Spring Festival)", 0),
        ("the Mid-Autumn Festival", "CN", "Mid-Autumn Festival", 0),
        ("Thanksgiving", "US", "Thanksgiving", 0),
        ("Diwali", "IN", "Diwali", 1),
        ("Eid al-Fitr", "TR", "Eid al-Fitr", 1),
        ("Eid al-Adha", "TR", "Eid al-Adha", 1),
    ],
)
def test_moving_feasts_agree_with_the_holidays_package(feast, country, name, slack):
    known = holidays.country_holidays(country, years=range(2010, 2025), language="en_US").get_named(name)
    theirs = np.array([(day - datetime.date(1970, 1, 1)).days for day in known])
    ours = feasts(2010, 2024)[feast]
    ours = ours[(ours >= theirs.min() - 5) & (ours <= theirs.max() + 5)]
    assert len(ours) >= 14 and np.abs(ours[:, None] - theirs).min(1).max() <= slack


def test_the_usual_value_is_the_median_of_the_same_weekday():
    rng = np.random.default_rng(0)
    values = np.where(rng.random(140) < 0.2, np.nan, rng.normal(size=140)).astype(np.float32)
    weeks = pd.DataFrame(values.reshape(-1, 7)).rolling(7, min_periods=2, center=True).median()
    assert np.allclose(
        baseline(values[None], 7, DateSettings())[0], weeks.to_numpy().ravel(), equal_nan=True, atol=1e-6
    )


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(-100, 100), st.floats(0, 0.5), st.integers(30, 1800))
def test_effects_follow_the_unit_and_keep_the_gaps(seed, power, missing, length):
    frame = shop(seed, "2024-12-15", lambda times: times.day == 25, 2.5).tail(length)
    frame["y"] = frame["y"].mask(np.random.default_rng(seed).random(length) < missing)
    one, other = (found_in(frame.assign(y=frame["y"] * unit)) for unit in (1, 2.0**power))
    assert np.array_equal(np.isnan(one.rest.values), frame["y"].isna()) and np.nanmin(one.rest.values) >= 0
    assert np.allclose(one.rest.values, other.rest.values / 2.0**power, equal_nan=True)
    assert np.allclose(one.effect.factor, other.effect.factor) and np.isfinite(one.effect.deviation).all()


def test_a_note_says_when_no_date_that_was_found_is_coming(forecaster, caplog):
    days = pd.date_range("2020-01-01", "2024-05-01")
    sold = np.random.default_rng(0).poisson(100, len(days)) * ((days.month != 12) | (days.day != 25))
    forecaster(pd.DataFrame({"ds": days, "y": sold}), 14)
    assert "December 25 (-100 %), but none in the horizon" in caplog.text
