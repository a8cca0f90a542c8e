"""Live alerts: holidays, events that fail to come, stopped feeds, ragged tables, and the cost of one new day."""

import io
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mixcast
from mixcast_core.detection import detect as core
from mixcast_core.detection.options import DetectOptions

WEEK = np.array([0.9, 0.85, 0.9, 1.0, 1.15, 1.3, 0.9])
HOLIDAYS = ["01-01", "07-04", "11-11", "12-25"]


def sales(start, end="2024-12-31", seed=0, factor=lambda days: 1, **keys):
    days = pd.date_range(start, end)
    noise = np.random.default_rng(seed).normal(1, 0.04, len(days))
    return pd.DataFrame({**keys, "day": days, "units": 200 * WEEK[days.day_of_week] * factor(days) * noise})


def shops(names="abc", start="2024-08-01"):
    return pd.concat([sales(start, seed=seed, shop=name) for seed, name in enumerate(names)], ignore_index=True)


def on_holidays(factor):
    return lambda days: np.where(days.strftime("%m-%d").isin(HOLIDAYS), factor, 1)


def judge(detect, data, **options):
    return core.detect(detect.models, data, DetectOptions.of(**options))


def found(events):
    return list(zip(events["start"].dt.strftime("%Y-%m-%d"), events["kind"], strict=True))


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_fall_on_a_quiet_day_of_the_low_season_is_flagged(detect, causal, seed):
    def seasons(days):
        return np.where(days.day_of_week == 6, 0.4, 1) * (1 + 0.7 * np.cos(2 * np.pi * days.day_of_year / 365))

    frame = sales("2023-01-01", seed=seed, factor=seasons)
    frame.loc[frame["day"] == "2024-06-30", "units"] *= 0.35
    assert found(detect(frame, causal=causal, since="2024-01-01", events=True)) == [("2024-06-30", "dip")]


def test_a_young_series_raises_an_alarm_for_a_gross_fault_but_not_for_its_first_morning(detect):
    night = np.random.default_rng(0).normal(20, 1, 100)
    morning, fault = detect([np.append(night, 32), np.append(night, 400)], causal=True)
    assert not morning["is_anomaly"].any() and fault["is_anomaly"].nonzero()[0].tolist() == [100]


@pytest.mark.parametrize("share", [0, 0.4])
def test_holidays_from_before_they_were_learned_hide_no_outage(detect, share):
    frame = sales("2021-03-01", factor=on_holidays(0.3))
    frame.loc[frame["day"] == "2024-10-23", "units"] *= share
    events = detect(frame, causal=True, since="2024-07-01", events=True)
    assert found(events) == [("2024-10-23", "dip")]
    assert events["actual"][0] == frame.set_index("day")["units"]["2024-10-23"]
    assert events["expected"][0] == pytest.approx(180, rel=0.1)


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("factor", [1.5, 3])
def test_a_recurring_event_that_fails_to_come_is_missed(detect, causal, factor):
    frame = sales("2023-01-01", factor=lambda days: np.where((days.day == 1) & (days != "2024-11-01"), factor, 1))
    events = detect(frame, causal=causal, since="2024-09-01", events=True)
    assert found(events) == [("2024-11-01", "missed")]
    assert events["expected"][0] == pytest.approx(230 * factor, rel=0.15)


@pytest.mark.parametrize("causal", [False, True])
def test_a_named_holiday_is_no_anomaly_the_first_time(detect, causal):
    frame = sales("2024-07-10", factor=lambda days: (days != "2024-12-25") & (days != "2024-12-11"))
    options = {"causal": causal, "since": "2024-12-01"}
    assert found(judge(detect, frame, **options).events) == [("2024-12-11", "dip"), ("2024-12-25", "dip")]
    for holidays in ("US", ["2024-12-25"]):
        result = judge(detect, frame, holidays=holidays, **options)
        assert found(result.events) == [("2024-12-11", "dip")]
        assert result.points.set_index("day")["scores"]["2024-12-25"] == 0
        assert "holidays_not_judged" in [note.code for note in result.notes]


def test_a_named_holiday_is_judged_once_its_effect_is_known(detect):
    listed = ["2024-02-07", "2024-04-17", "2024-06-04", "2024-08-15", "2024-11-06", "2024-12-12"]
    frame = sales("2024-01-01", factor=lambda days: np.where(days.isin(pd.to_datetime(listed[:-1])), 2.5, 1))
    assert found(detect(frame, causal=True, since="2024-11-01", holidays=listed, events=True)) == [
        (listed[-1], "missed")
    ]


def test_holidays_that_cannot_be_used_are_named(detect):
    assert [note.code for note in judge(detect, np.arange(20.0), causal=True, holidays="DE").notes] == [
        "holidays_unused"
    ]
    with pytest.raises(mixcast.InputError, match="no known country"):
        detect(np.arange(20.0), holidays="Atlantis")
    with pytest.raises(mixcast.InputError, match="takes no `holidays`"):
        detect(np.arange(20.0), holidays="DE", method="reconstruction")


@pytest.mark.parametrize("freq", ["D", "h"])
def test_since_changes_no_live_score_and_later_rows_change_none(detect, freq):
    monthly = {"factor": lambda days: 1 + (days.day == 1)}
    starts = {"a": "2023-10-01", "b": "2023-11-20", "c": "2024-09-01"}
    frame = pd.concat([sales(start, seed=ord(name), shop=name, **monthly) for name, start in starts.items()])
    frame.loc[frame["day"].isin(pd.to_datetime(["2024-11-05", "2024-12-12", "2024-12-28"])), "units"] *= 4
    frame.loc[frame["day"].dt.day == 17, "units"] = np.nan
    if freq == "h":
        frame["day"] = frame["day"].max() - (frame["day"].max() - frame["day"]) / 24
    whole = detect(frame, causal=True)
    since, until = np.sort(frame["day"].unique())[[-25, -3]]
    some = detect(frame[frame["day"] <= until], causal=True, since=since)
    wanted = whole[whole["day"].between(since, until)].reset_index(drop=True)
    assert wanted["is_anomaly"].any()
    pd.testing.assert_frame_equal(some, wanted, atol=1e-3, rtol=1e-4)


def test_one_new_day_takes_one_forecast_for_each_series(detect):
    backend = detect.models.forecaster(True)
    sizes = []

    def forecast(context, horizon):
        sizes.append(len(context))
        return backend.forecast(context, horizon)

    models = replace(detect.models, forecaster=lambda causal: replace(backend, forecast=forecast))
    result = core.detect(models, shops(start="2023-01-01"), DetectOptions(causal=True, since="latest"))
    assert result.points["day"].tolist() == [pd.Timestamp("2024-12-31")] * 3
    assert sum(sizes) == 3


@pytest.mark.parametrize("is_wide", [False, True])
def test_a_feed_that_stops_while_others_go_on_is_silent(detect, is_wide):
    frame = shops()
    frame = frame[(frame["shop"] != "b") | (frame["day"] < "2024-12-29")]
    data = frame.pivot(index="day", columns="shop", values="units").reset_index() if is_wide else frame
    (event,) = detect(data, causal=True, since="2024-12-20", events=True).to_dict("records")
    assert (event["target_name" if is_wide else "shop"], event["kind"]) == ("b", "silent")
    assert (event["start"], event["end"]) == (pd.Timestamp("2024-12-29"), pd.Timestamp("2024-12-31"))
    assert np.isnan(event["actual"]) and event["expected"] == pytest.approx(170, rel=0.1)
    assert found(detect(data, causal=True, since="latest", events=True)) == [("2024-12-31", "silent")]


def test_ordinary_gaps_an_old_silence_and_short_lists_are_no_events(detect):
    frame = shops()
    is_gap = (frame["shop"] == "b") & frame["day"].dt.day_of_week.isin([0, 1])  # the table ends on a Tuesday
    is_gone = (frame["shop"] == "c") & (frame["day"] > "2024-10-31")
    result = judge(detect, frame[~is_gap & ~is_gone], causal=True, since="2024-12-25")
    assert result.events.empty
    assert [note.series for note in result.notes if note.code == "stopped"] == [("c",)]
    assert detect([np.arange(40.0), np.arange(20.0)], causal=True, events=True).empty


@pytest.mark.parametrize("is_wide", [False, True])
def test_a_new_or_empty_series_costs_the_others_no_alert(detect, is_wide):
    frame = pd.concat([shops("ab"), sales("2024-12-31", shop="new"), sales("2024-12-01", shop="empty")])
    frame.loc[frame["shop"] == "empty", "units"] = np.nan
    frame.loc[(frame["shop"] == "b") & (frame["day"] == "2024-12-31"), "units"] = 0
    data = frame.pivot(index="day", columns="shop", values="units").reset_index() if is_wide else frame
    key = "target_name" if is_wide else "shop"
    targets = {"target": ["a", "b", "new", "empty"]} if is_wide else {}
    result = judge(detect, data, causal=True, since="latest", on_error="skip", **targets)
    assert result.events[[key, "kind"]].to_numpy().tolist() == [["b", "dip"]]
    assert result.points[key].tolist() == ["a", "b"]
    skipped = result.series[result.series["status"] == "skipped"]
    assert dict(zip(skipped[key], skipped["reason"], strict=True)) == {
        "empty": "it has no observed value",
        "new": "it has fewer than 16 values",
    }
    assert [note.series for note in result.notes if note.code == "skipped"] == [("empty",), ("new",)]


def test_a_short_series_is_refused_with_advice_and_skipped_lists_say_who_is_left(detect):
    series = [[1.0, 2.0], list(range(30))]
    with pytest.raises(mixcast.InputError, match=r"too short.*on_error"):
        detect(series, causal=True)
    assert [one["item_id"] for one in detect(series, causal=True, on_error="skip")] == [1]


def test_a_weaker_alarm_soon_after_another_is_held_off_and_an_equal_one_is_not(detect):
    values = np.random.default_rng(0).normal(size=1000)
    values[700] = 200
    weaker, equal, alone = np.tile(values, (3, 1))
    weaker[750] = alone[950] = -25
    equal[750] = -200
    flags = [one["is_anomaly"].nonzero()[0].tolist() for one in detect([weaker, equal, alone], causal=True)]
    assert flags == [[700], [700, 750], [700, 950]]


def test_the_first_sale_of_a_slow_product_is_no_alarm(detect):
    assert not detect([0.0] * 60 + [1.0], causal=True)["is_anomaly"].any()


def test_the_exit_code_tells_an_event_from_none_and_from_an_error(cli, tmp_path):
    frame = shops()
    frame.loc[(frame["shop"] == "a") & (frame["day"] == "2024-12-20"), "units"] = 0
    with closing(sqlite3.connect(tmp_path / "shop.db")) as connection:
        frame.to_sql("sales", connection, index=False)
    command = ["detect", f"sqlite:///{tmp_path / 'shop.db'}", "--table", "sales", "--causal", "--events", "--exit-code"]
    run = cli(*command, "--since", "2024-12-20", "--status", tmp_path / "status.csv")
    assert run.code == 1 and pd.read_csv(io.StringIO(run.out))[["shop", "actual"]].to_numpy().tolist() == [["a", 0]]
    assert pd.read_csv(tmp_path / "status.csv")["status"].tolist() == ["ok"] * 3
    assert cli(*command, "--since", "latest").code == 0
    run = cli(*command, "--since", "2025-01-01")
    assert run.code == 2 and "ends before 2025-01-01" in run.err
