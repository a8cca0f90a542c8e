"""Yearly shapes, monthly calendars, the local clock, holidays and what-if plans, through the whole forecast."""

import runpy
from pathlib import Path

import holidays
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mixcast_core.effects.dates import feasts
from mixcast_core.effects.dates.listed import day_number, read_holidays
from mixcast_core.effects.settings import YearSettings
from mixcast_core.effects.year import Years, fit_yearly_shape
from mixcast_core.evaluation.backtest import backtest
from mixcast_core.evaluation.options import BacktestOptions
from mixcast_core.forecasting.backend import Backend
from mixcast_core.forecasting.forecast import forecast
from mixcast_core.forecasting.options import ForecastOptions
from mixcast_core.forecasting.plan import Plan

CASES = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/effects/cases.py"))["CASES"]


class Recent(Backend):
    """A model without weights: the quantiles of the last values."""

    def __init__(self, reads_covariates=False):
        self.levels = [0.1, 0.5, 0.9]
        self.reads_covariates = reads_covariates
        self.requests = []

    def predict(self, request):
        self.requests.append(request)
        rows = [np.quantile(row[~np.isnan(row)][-14:], request.levels) for row in request.panel.series]
        return np.repeat(np.array(rows)[:, None], request.horizon, axis=1)


def made(name):
    return CASES[name](np.random.default_rng(0))


def run(backend, case, **options):
    return forecast(backend, case.history, ForecastOptions.of(**case.keywords | options))


def notes_of(result):
    return {note.code: note for note in result.notes}


@pytest.mark.parametrize("name", CASES)
def test_a_case_is_forecast_within_its_tolerance(forecaster, name):
    case = made(name)
    assert case.error(run(forecaster.backend, case).table) < 1


@pytest.mark.parametrize("steps_per_year, length", [(12, 18), (365.2425 / 7, 80), (365.2425, 600)])
@pytest.mark.parametrize("kind", ["noise", "walks", "shared growth", "one spike"])
def test_unrelated_series_get_no_yearly_shape(kind, steps_per_year, length):
    rng = np.random.default_rng(length)
    noise = rng.normal(0, 0.05, (20, length))
    logs = {
        "noise": noise,
        "walks": noise.cumsum(1) * np.sqrt(12 / steps_per_year),
        "shared growth": noise + 0.5 * np.arange(length) / steps_per_year,
        "one spike": noise + np.outer(np.arange(20) == 0, np.arange(length) == length // 2),
    }[kind]
    shape = fit_yearly_shape(100 * np.exp(logs), Years(steps_per_year), [np.zeros(20, int)], YearSettings())
    assert shape is None or shape.values.std(1).mean() < 0.015


@settings(max_examples=8)
@given(st.integers(0, 999), st.sampled_from(["D", "B", "W", "MS", "QS", "SMS"]), st.booleans(), st.floats(0, 0.4))
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_ragged_table_gives_ordered_bands_that_follow_the_unit(seed, freq, is_signed, missing):
    rng = np.random.default_rng(seed)
    times = pd.date_range("2019-01-01", "2022-12-31", freq=freq)
    parts = []
    for at in range(5):
        own = times[rng.integers(len(times) - 8) * (at > 1) : len(times) - rng.integers(3)]
        values = rng.poisson(20 * at * (1 + np.sin(own.day_of_year / 58.1)) ** 2) - 30.0 * is_signed
        values[1:][rng.random(len(own) - 1) < missing] = np.nan
        parts.append(pd.DataFrame({"id": at, "time": own, "y": values}))
    table = pd.concat(parts)
    options = ForecastOptions.of(prediction_length=9, id_column="id", quantile_levels=[0.1, 0.5, 0.9])
    one, other = (
        forecast(Recent(), table.assign(y=table["y"] * unit), options).table[["0.1", "0.5", "0.9"]] for unit in (1, 64)
    )
    assert np.isfinite(one).all(axis=None) and (np.diff(one) >= -1e-9).all()
    assert np.allclose(other, 64 * one, rtol=1e-3, atol=1e-3)


def test_a_narrow_peak_that_many_slow_sellers_saw_once_keeps_its_height():
    days = np.arange(630)
    season = 1 + 2 * np.exp(-(((days - 290) / 14) ** 2))
    sold = np.random.default_rng(0).poisson(4 * season, (40, len(days))).astype(float)
    shape = fit_yearly_shape(sold, Years(365.2425), [np.zeros(40, int)], YearSettings())
    factors = np.exp(shape.values).mean(0)
    assert factors.max() / np.median(factors) == pytest.approx(2.9, rel=0.08)


def test_a_shape_that_failed_in_the_latest_windows_is_not_followed():
    case = made("a_season_that_has_stopped_repeating")
    assert case.error(run(Recent(), case).table) < 0.3


def test_candidates_that_disagree_widen_the_band():
    """The model alone would give the peak a band in proportion to its level."""
    table = run(Recent(), made("peak_seen_once_in_weeks")).table
    width = ((table["0.9"] - table["0.1"]) / table["predictions"]).groupby(table["time"]).mean()
    assert width.max() > 1.1 * width.min()


def test_notes_say_whose_season_is_borrowed_and_whose_is_unknown():
    case = made("newcomer_in_weeks")
    notes = notes_of(run(Recent(), case))
    assert "0" in notes["yearly_shape"].series and "unused_columns" not in notes
    alone = forecast(Recent(), case.history.query("id < 2"), ForecastOptions.of(**case.keywords))
    assert notes_of(alone)["season_unknown"].series == ("0", "1")


def test_a_backtest_learns_no_season_from_after_its_origin():
    table = made("newcomer_in_months").table.drop(columns="expected")
    table = table[(table["id"] != 0) | (table["time"] < "2024-01-01")]
    spoiled = table.assign(y=table["y"].mask(table["time"] >= "2023-10-01", 1.0))
    options = BacktestOptions.of(prediction_length=3, windows=1, id_column="id")
    one, other = (
        backtest({"model": Plan(Recent(), options)}, data, options).forecasts.query("id == 0 and model == 'model'")
        for data in (table, spoiled)
    )
    assert np.array_equal(one["predictions"], other["predictions"]) and one["predictions"].diff().min() > 0


def test_a_model_that_reads_covariates_is_called_once_with_the_tables_own_items():
    backend = Recent(reads_covariates=True)
    case = made("a_rare_fair_and_closed_days")
    result = run(backend, case, components="each")
    (request,) = backend.requests
    assert request.panel.items["id"].tolist() == ["a"] and request.panel.covariates.names == ["fair", "open"]
    assert not result.table["covariate_effect"].any() and "native_covariates" in notes_of(result)


def test_covariates_that_a_model_reads_move_with_the_clock():
    hours = pd.date_range("2024-03-20", "2024-04-02", freq="h", tz="Europe/Paris")
    table = pd.DataFrame({"time": hours, "y": 10.0 + hours.hour, "hour": hours.hour})
    for cut in (24, 100):  # the change lies in the history, and in the horizon
        backend = Recent(reads_covariates=True)
        forecast(
            backend, table[:-cut], ForecastOptions.of(prediction_length=cut, future_df=table[-cut:].drop(columns="y"))
        )
        covariates = backend.requests[0].panel.covariates
        shown = np.append(covariates.past[:, 0], covariates.future[0, :, 0])[-200:]
        assert (shown[24:] != shown[:-24]).sum() <= 2  # the hour that was skipped
        assert np.array_equal(backend.requests[0].panel.series[0], 10 + covariates.past[:, 0])


def test_each_covariate_has_a_column_and_they_add_up(forecaster):
    case = made("a_rare_fair_and_closed_days")
    table = run(forecaster.backend, case, components="each").table
    ahead = case.table[case.is_ahead].reset_index()
    assert list(table.columns[-5:]) == ["baseline", "calendar_effect", "covariate_effect", "fair_effect", "open_effect"]
    assert np.allclose(table["fair_effect"] + table["open_effect"], table["covariate_effect"])
    assert np.allclose(table["baseline"] + table["calendar_effect"] + table["covariate_effect"], table["predictions"])
    assert np.allclose(table["fair_effect"], ahead["expected"] / 2 * ahead["fair"], atol=15)
    assert np.array_equal(table["open_effect"] < -50, ahead["open"] == 0)


def test_a_plan_beyond_the_past_range_widens_the_band_and_says_so(forecaster):
    result = run(forecaster.backend, made("prices_below_any_before"))
    width = ((result.table["0.9"] - result.table["0.1"]) / result.table["predictions"]).to_numpy()
    assert width[-7:].mean() > 1.5 * width[:7].mean()
    assert "price goes beyond its past range" in notes_of(result)["covariate_extrapolated"].text


def test_a_blank_is_none_only_in_a_column_that_comes_and_goes():
    case = made("a_price_that_was_recorded_late")
    assert "blank_covariate" not in notes_of(run(Recent(), case))
    case.table["price"] = case.table["price"].where(case.table.index % 5 == 0)
    result = run(Recent(), case)
    assert "blank_covariate" in notes_of(result) and not np.isnan(result.job.panel.covariates.future).any()


def test_the_table_of_feasts_is_that_of_the_holidays_package():
    ours = feasts.feasts(2002, 2022)
    for name, days in feasts.from_package(range(2002, 2023)).items():
        assert ours[name].tolist() == days


@pytest.mark.parametrize("given", ["UK", "gb", holidays.country_holidays("GB", subdiv="ENG")])
def test_the_united_kingdom_has_englands_days(given):
    listed = read_holidays(given)
    assert day_number(pd.Timestamp("2025-08-25")) in listed.between(2025, 2025)
    assert ("GB-SCT" in listed.remark) == isinstance(given, str)
