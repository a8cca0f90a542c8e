"""The ways in which a covariate can act, and the kinds of column that it can be."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mixcast
from mixcast import InputError
from mixcast_core.effects.clock import Clock
from mixcast_core.effects.covariates.regression import long_difference_shares
from mixcast_core.effects.covariates.regressors import as_regressor, select_lags
from mixcast_core.effects.forecast import forecast_with_effects
from mixcast_core.effects.settings import CovariateSettings
from mixcast_core.series.frames import Layout, to_panel
from mixcast_core.series.future import cut_panel
from mixcast_core.stats.smoothing import exponential_mean

WEEK = np.array([0.9, 0.85, 0.9, 1.0, 1.15, 1.3, 0.9])
TIMES = pd.date_range(end="2024-07-28", periods=758)
EVENTS = [2, 12, 22]  # steps of the horizon


def flag(rng, share, length=758):
    values = (rng.random(length) < share).astype(int)
    values[-30:] = 0
    values[np.array(EVENTS) - 28] = 1
    return values


def forecast(forecaster, y, known, past=None, **options):
    frame = pd.DataFrame({"ds": TIMES[-len(y) :], "y": y, **known, **(past or {})})
    future = frame[-28:][["ds", *known]] if known else None
    return forecaster(frame[:-28], 28, future_df=future, past_covariates=list(past) if past else None, **options)


def width(result):
    return (result["0.9"] - result["0.1"]).to_numpy()


def recent_quantiles(panel, horizon, levels):
    """A model without weights."""
    return np.stack([np.tile(np.nanquantile(row[~np.isnan(row)][-60:], levels), (horizon, 1)) for row in panel.series])


def explain(frame, horizon, **roles):
    """The last `horizon` rows of each series, as a backtest forecasts them."""
    panel = to_panel(frame, Layout(target="y", id_column="id" if "id" in frame else None), **roles)
    window = cut_panel(panel, np.arange(len(panel.items)), panel.series.lengths - horizon, horizon)
    return forecast_with_effects(recent_quantiles, window, horizon, [0.1, 0.5, 0.9])


@pytest.mark.parametrize("seed", range(2))
class TestOnAnySeed:
    def test_a_closed_shop_sells_nothing(self, forecaster, caplog, seed):
        rng = np.random.default_rng(seed)
        is_open, level = 1 - flag(rng, 0.06), np.linspace(100, 400, 758) * WEEK[TIMES.day_of_week]
        result = forecast(forecaster, rng.poisson(level) * is_open, {"open": is_open})
        assert (result.loc[EVENTS, "0.9"] == 0).all() and "3 step(s) are forecast as 0" in caplog.text
        assert np.allclose(result["predictions"], (level * is_open)[-28:], rtol=0.1)

    def test_a_promotion_doubles_a_growing_level(self, forecaster, seed):
        rng = np.random.default_rng(seed)
        promo = flag(rng, 0.1)
        mean = np.geomspace(50, 500, 758) * WEEK[TIMES.day_of_week] * (1 + promo)
        result = forecast(forecaster, rng.poisson(mean), {"promo": promo}, components=True)
        assert np.allclose(result["predictions"], mean[-28:], rtol=0.1)
        assert np.allclose(result["covariate_effect"] / result["baseline"], promo[-28:], atol=0.08)

    def test_load_rises_with_cold_and_with_heat(self, forecaster, seed):
        rng = np.random.default_rng(seed)
        heat = 15 - 10 * np.cos(2 * np.pi * (TIMES.day_of_year.to_numpy() - 15) / 365) + rng.normal(0, 5, 758)
        load = rng.normal(500 + 20 * np.abs(heat - 16), 10)
        assert np.abs(forecast(forecaster, load, {"heat": heat})["predictions"] - load[-28:]).mean() < 15

    @pytest.mark.parametrize("delay", [2, 5])
    def test_a_mailing_acts_days_later(self, forecaster, seed, delay):
        rng = np.random.default_rng(seed)
        mail = flag(rng, 0.12, 428 + delay)
        mean = 100 + 150 * mail[:-delay]
        result = forecast(forecaster, rng.poisson(mean), {"mailing": mail[delay:]})
        assert np.allclose(result["predictions"], mean[-28:], rtol=0.14)

    def test_a_backtest_uses_the_price(self, forecaster, seed):
        rng = np.random.default_rng(seed)
        price = rng.choice([8, 9, 10, 11, 12], 400)
        frame = pd.DataFrame({"ds": TIMES[:400], "y": rng.normal(500 - 30 * price, 5), "price": price})
        result = mixcast.backtest({"model": forecaster}, frame, prediction_length=28, covariates=["price"])
        assert 3 < result.overall.loc["model", "MAE"] < 6


def test_codes_are_categories_and_a_new_one_is_unknown(forecaster, caplog):
    rng = np.random.default_rng(0)
    code = rng.choice(["0", "a", "b"], 300, p=[0.8, 0.1, 0.1]).astype(object)
    code[-28:-24] = ["a", "b", "0", "z"]
    mean = 100 + 60 * (code == "a") - 50 * (code == "b")
    code[:100][code[:100] == "0"] = 0
    result = forecast(forecaster, rng.normal(mean, 3), {"state": code})
    assert np.allclose(result["predictions"], mean[-28:], atol=6)
    assert "state (categories)" in caplog.text and "new to the history" in caplog.text


def test_an_event_is_anticipated_but_not_beyond_the_horizon():
    rng = np.random.default_rng(0)
    feast = (rng.random(403) < 0.08).astype(int)
    feast[-13:] = [0, 0, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0]
    mean = 100 + 80 * feast[3:] + 40 * feast[1:-2]
    frame = pd.DataFrame({"ds": TIMES[:400], "y": rng.normal(mean, 4), "feast": feast[:-3]})
    assert np.allclose(explain(frame, 10, covariates="feast").quantiles[0, :, 1], mean[-10:], atol=6)


def test_a_covariate_that_never_changed_is_named():
    frame = pd.DataFrame({"ds": TIMES[:60], "y": np.arange(60), "promo": np.arange(60) == 58})
    assert "promo never changed in the history" in explain(frame, 5, covariates="promo").notes[-1].text


def test_a_column_first_recorded_in_the_high_season_does_not_explain_it():
    rng, steps = np.random.default_rng(0), np.arange(130)
    frame = pd.DataFrame({"ds": TIMES[:130], "y": rng.normal(100 + 60 * (abs(steps - 105) < 6), 3)})
    frame["markdown"] = np.where(steps >= 100, rng.uniform(1, 9, 130), np.nan)
    assert not explain(frame, 14, covariates="markdown").covariate.any()


def test_a_word_among_measurements_is_a_mistake(forecaster):
    heat = np.random.default_rng(0).normal(15, 5, 100).round(1).astype(object)
    heat[7] = "warm"
    with pytest.raises(InputError, match="'warm' is not a number"):
        forecast(forecaster, np.arange(100), {"heat": heat})


def test_a_missing_future_value_widens_its_band(forecaster, caplog):
    rng = np.random.default_rng(0)
    price = rng.uniform(8, 12, 300)
    sales = rng.normal(500 - 30 * price, 5)
    price[-25] = np.nan
    result = forecast(forecaster, sales, {"price": price})
    assert "1 future value(s) of 'price' are missing, the first in row 275" in caplog.text
    assert result["predictions"][3] == pytest.approx(200, abs=20) and width(result)[3] > 4 * np.median(width(result))


def test_a_past_covariate_counts_as_far_as_it_leads(forecaster):
    rng = np.random.default_rng(0)
    visits = rng.normal(0, 1, 410)
    sales = rng.normal(200 + 30 * visits[:-10], 3)
    result = forecast(forecaster, sales, {}, {"visits": visits[10:]})
    assert np.abs(result["predictions"] - sales[-28:])[:10].mean() < 5
    assert (
        np.abs(result["predictions"][10:] - 200).max() < 20 and width(result)[10:].min() > 4 * width(result)[:10].max()
    )


def test_a_past_outage_is_not_carried_forward(forecaster):
    outage = np.zeros(300, int)
    outage[[*range(50, 58), *range(120, 130), *range(190, 196), *range(262, 272)]] = 1
    result = forecast(forecaster, np.random.default_rng(0).normal(200 - 120 * outage, 5), {}, {"outage": outage})
    assert np.allclose(result["predictions"], 200, atol=15)


def test_an_event_seen_long_ago_still_counts():
    event = np.isin(np.arange(500), [30, 90, 170, 260, 495]).astype(int)
    frame = pd.DataFrame({"ds": TIMES[:500], "y": np.random.default_rng(0).normal(100 + 80 * event, 5), "fair": event})
    assert explain(frame, 10, covariates="fair").quantiles[0, 5, 1] == pytest.approx(180, abs=10)


def test_bands_hold_an_effect_that_varies():
    rng = np.random.default_rng(0)
    frame = pd.MultiIndex.from_product([range(30), TIMES[:240]], names=["id", "ds"]).to_frame(index=False)
    frame["promo"] = (rng.random(len(frame)) < 0.15).astype(int)
    frame["y"] = rng.normal(100 + frame["promo"] * rng.normal(100, 25, len(frame)), 5)
    bands = explain(frame, 40, covariates="promo").quantiles
    actual, promo = (frame[name].to_numpy().reshape(30, -1)[:, -40:] for name in ("y", "promo"))
    inside = (bands[..., 0] <= actual) & (actual <= bands[..., 2])
    assert 0.7 < inside[promo == 1].mean() < 0.9 and 0.7 < inside[promo == 0].mean() < 0.92


def test_a_shop_without_a_promotion_learns_from_shops_of_its_kind():
    rng = np.random.default_rng(0)
    frame = pd.MultiIndex.from_product([range(40), TIMES[:70]], names=["id", "ds"]).to_frame(index=False)
    frame["kind"] = np.where(frame["id"] % 2, "mall", "street")
    frame["promo"] = ((rng.random(len(frame)) < 0.1) & (frame["id"] >= 4) | (frame["ds"] == TIMES[65])).astype(int)
    level = 200 + 20 * frame["id"]
    frame["y"] = rng.poisson(level * (1 + frame["promo"] * np.where(frame["kind"] == "mall", 1.5, 0.3)))
    median = explain(frame, 7, covariates="promo").quantiles[:4, 2, 1]
    assert np.allclose(median, [200 * 1.3, 220 * 2.5, 240 * 1.3, 260 * 2.5], rtol=0.1)


def test_a_shop_that_opens_on_a_sunday_is_open():
    frame = pd.DataFrame({"ds": TIMES[-200:], "weekday": TIMES[-200:].day_of_week})
    frame["open"] = ((frame["weekday"] < 6) & (frame.index % 37 > 0) | (frame.index == 199)).astype(int)
    frame["y"] = np.random.default_rng(0).poisson(100, 200) * frame["open"]
    median = explain(frame, 8, covariates=["weekday", "open"]).quantiles[0, :, 1]
    assert median[0] == 0 and median[-1] > 80


def test_only_the_share_of_an_effect_that_shows_over_a_horizon_is_kept():
    rng = np.random.default_rng(0)
    real, overdone, trend = 3 * rng.normal(size=(8, 104)), 3 * rng.normal(size=(8, 104)), np.linspace(0, 9, 104)
    effects = np.stack([real, overdone, rng.normal(size=(8, 1)) * trend], 1)
    target = real + 0.5 * overdone + 0.3 * rng.normal(size=(8, 104))
    assert np.allclose(long_difference_shares(effects, target, np.ones((8, 104)), 30, 2), [1, 0.5, 0], atol=0.1)


def test_exponential_means_are_each_series_own():
    values = np.random.default_rng(0).normal(5, 3, (3, 1, 40))
    assert np.allclose(
        exponential_mean(values, 7)[:, 0], pd.DataFrame(values[:, 0].T).ewm(halflife=7).mean().T, atol=1e-4
    )


def test_a_promotion_every_other_week_has_no_echo():
    rng, parts = np.random.default_rng(0), []
    for shop, lift in enumerate([0, 0, 4, 4]):
        promo = ((np.arange(38) + (rng.random(38) < 0.15).cumsum()) % 2).repeat(7)
        y = rng.poisson(15 * (1 + lift * promo))
        parts.append(pd.DataFrame({"id": shop, "ds": TIMES[:266], "y": y, "promo": promo, "lift": lift * promo}))
    frame = pd.concat(parts)
    result, lifts = explain(frame.drop(columns="lift"), 28, covariates=["promo"]), frame.groupby("id").tail(28)["lift"]
    assert np.allclose(result.quantiles[..., 1].ravel(), 15 * (1 + lifts), rtol=0.2)
    assert np.abs(result.covariate.ravel()[lifts == 0]).mean() < 0.7
    y, promo = (frame[name].to_numpy(float).reshape(4, -1) for name in ("y", "promo"))
    clock = Clock(np.arange(266.0)[None], 1, 7, True)
    regressor = as_regressor(0, promo, 266, False, True, clock, CovariateSettings())
    assert select_lags(regressor, y, clock, 56, CovariateSettings()) == ()


def test_a_long_history_shows_an_effect_that_needs_two_thresholds():
    rng, hours = np.random.default_rng(0), pd.date_range("2024-01-01", periods=2600, freq="h")
    heat, damp = rng.normal(size=(2, 2600))
    mean = 100 + 60 * ((heat > 0.3) & (damp > 0.3))
    frame = pd.DataFrame({"ds": hours, "y": rng.normal(mean, 3), "heat": heat, "damp": damp})
    result = explain(frame, 96, covariates=["heat", "damp"])
    assert np.abs(result.quantiles[0, :, 1] - mean[-96:]).mean() < 5
    assert np.corrcoef(result.covariate[0], mean[-96:])[0, 1] > 0.93


def test_a_drifting_covariate_is_not_taken_for_a_cause():
    rng, used = np.random.default_rng(0), 0
    for _ in range(10):
        walks = rng.normal(size=(3, 400)).cumsum(1)
        frame = pd.DataFrame({"ds": TIMES[:400], "y": 100 + walks[0], "a": walks[1], "b": walks[2]})
        used += explain(frame, 14, covariates=["a", "b"]).covariate.any()
    assert used <= 2


@pytest.mark.parametrize(
    "options, message",
    [({"past_covariates": "y"}, "cannot be a covariate"), ({"past_covariates": "x"}, "not a column")],
)
def test_a_covariate_that_cannot_be_is_named(forecaster, options, message):
    with pytest.raises(InputError, match=message):
        forecaster(pd.DataFrame({"ds": TIMES[:9], "y": range(9)}), 2, target="y", **options)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=20)
@given(
    seed=st.integers(0, 10_000),
    lengths=st.lists(st.integers(6, 150), min_size=1, max_size=4),
    freq=st.sampled_from(["h", "D", "B", "W", "MS", None]),
    kind=st.sampled_from(["counts", "signed", "constant", "huge"]),
    missing=st.sampled_from([0, 0.3]),
)
def test_any_table_gives_ordered_bands_and_nothing_leaks_from_the_future(seed, lengths, freq, kind, missing):
    rng, parts = np.random.default_rng(seed), []
    for at, length in enumerate(lengths):
        times = pd.date_range("2020-01-01", periods=length, freq=freq) if freq else np.arange(length)
        parts.append(
            pd.DataFrame({"id": f"s{at}", "ds" if freq else "step": times, "ahead": np.arange(length) >= length - 3})
        )
    frame = pd.concat(parts, ignore_index=True)
    size, ahead = len(frame), frame.pop("ahead")
    frame = frame.assign(a=rng.normal(size=size), b=rng.choice(["u", "v", "w"], size), c=rng.poisson(0.3, size), d=1.0)
    signal = np.exp(frame["a"] + (frame["b"] == "u"))
    frame["y"] = {"counts": rng.poisson(signal), "signed": signal - 3, "constant": 5.0, "huge": 1e30 * signal}[kind]
    for name in ("a", "y"):
        frame[name] = frame[name].mask((rng.random(size) < missing) & frame["id"].duplicated())
    one, other = (
        explain(table, 3, covariates=["a", "b", "d"], past_covariates="c")
        for table in (frame, frame.assign(y=frame["y"].mask(ahead, 77), c=frame["c"].mask(ahead, 9)))
    )
    assert np.isfinite(one.quantiles).all() and (np.diff(one.quantiles) >= 0).all()
    assert np.array_equal(one.quantiles, other.quantiles)
    assert kind != "constant" or (one.quantiles == 5).all()
