"""`mixcast score`: saved forecasts against what happened."""

import json

import numpy as np
import pandas as pd
import pytest

from mixcast_core.errors import InputError
from mixcast_core.evaluation.backtest import backtest
from mixcast_core.evaluation.baseline import SeasonalNaive
from mixcast_core.evaluation.options import BacktestOptions, ScoreOptions
from mixcast_core.evaluation.score import score
from mixcast_core.files.databases.connection import Database
from mixcast_core.files.databases.writing import write_database
from mixcast_core.files.output import write_table
from mixcast_core.forecasting.forecast import forecast
from mixcast_core.forecasting.options import ForecastOptions
from mixcast_core.forecasting.plan import Plan

MODEL = SeasonalNaive(3)
MODEL.name = "thirds"
PLAIN = {"clean": False, "calendar_effects": False}


def sales(ids=("=a", "007"), freq="D", zone=None, count=60):
    times = pd.date_range("2024-02-10", periods=count, freq=freq, tz=zone)
    noise = np.random.default_rng(0)
    parts = [
        pd.DataFrame({"sku": name, "day": times, "units": noise.poisson(20 * (at + 1), count).astype(float)})
        for at, name in enumerate(ids)
    ]
    return pd.concat(parts, ignore_index=True)


def nights(data, known=(45, 50, 55), horizon=5, **options):
    """The stamped forecast after each number of `known` times."""
    options = ForecastOptions.of(prediction_length=horizon, stamp=True, **PLAIN, **options)
    times = data["day"].drop_duplicates()
    return [forecast(MODEL, data[data["day"].isin(times[:count])], options).table for count in known]


def scored(forecasts, actuals, **options):
    return score(
        pd.concat(forecasts) if isinstance(forecasts, list) else forecasts, actuals, ScoreOptions.of(**options)
    )


@pytest.mark.parametrize(
    ("freq", "zone", "kind"),
    [
        ("D", None, "csv"),
        ("D", None, "xlsx"),
        ("D", "Europe/Berlin", "csv"),
        ("B", None, "jsonl"),
        ("ME", None, "parquet"),
        ("h", "Asia/Kolkata", "csv"),
    ],
)
def test_the_scores_are_those_of_a_backtest_from_the_same_origins(tmp_path, freq, zone, kind):
    data = sales(freq=freq, zone=zone)
    options = BacktestOptions.of(prediction_length=5, **PLAIN)
    expected = backtest({"thirds": Plan(MODEL, options)}, data, options).overall
    for at, night in enumerate(nights(data)):
        write_table(night, tmp_path / f"{at}.{kind}")
    found = scored(tmp_path, data).scores().set_index("model")
    pd.testing.assert_frame_equal(found[expected.columns], expected, check_index_type=False)
    assert found["points"].tolist() == [30, 30]


def test_each_breakdown_equals_a_plain_loop():
    data = sales()
    data.loc[57, "units"] = np.nan
    saved = pd.concat(nights(data, (50, 51, 58), quantile_levels=[0.05, 0.95]))
    result = scored(saved, data)
    rows = saved.merge(data.dropna()).assign(step=lambda rows: (rows["day"] - rows["origin"]).dt.days)
    assert result.interval == (0.05, 0.95) and "6 of 30 rows have no actual value" in result.panel.notes[-1].text
    for by, column in (("series", "sku"), ("origin", "origin"), ("step", "step")):
        found = result.scores(by).query("model == 'thirds'").set_index(column)
        assert len(found) == rows[column].nunique()
        for key, part in rows.groupby(column):
            errors = part["predictions"] - part["units"]
            inside = part["units"].between(part["0.05"], part["0.95"])
            wanted = [errors.abs().mean(), errors.sum() / part["units"].sum(), inside.mean(), len(part)]
            np.testing.assert_allclose(found.loc[key, ["MAE", "bias", "coverage", "points"]].astype(float), wanted)
    assert scored(saved, data, since="2024-04-08").scores()["points"][0] == 4


def test_actual_values_without_history_give_no_mase():
    data = sales()
    for days in (slice(55, 60), slice(56, 57)):
        result = scored(nights(data, [55]), data[data["day"].isin(data["day"][days])], freq="D")
        (row,) = result.scores().itertuples()
        assert row.points == 2 * (days.stop - days.start) and np.isnan(row.MASE) and row.MAE > 0
        assert "no_history" in [note.code for note in result.panel.notes]


def test_a_series_without_actual_values_is_named():
    result = scored(nights(sales("abc")), sales("ab").assign(price=2.5))
    assert result.scores("series")["sku"].tolist() == ["a", "a", "b", "b"]
    assert [note.series for note in result.panel.notes if note.code == "no_actuals"] == [("c",)]


def test_an_empty_series_is_not_scored_as_zeros():
    data = sales("ab").assign(returns=1.0 + np.arange(120) % 4)
    result = scored(nights(data), data.assign(returns=data["returns"].where(data["sku"] == "a")))
    assert result.scores()["points"].tolist() == [45, 45]
    assert [note.series for note in result.panel.notes if note.code == "no_actuals"] == [("b / returns",)]


def test_a_blank_id_is_matched_like_any_other(tmp_path):
    data = sales("ab").assign(size=lambda data: data["sku"].map({"a": "large"}))
    write_table(pd.concat(nights(data, id_column=["sku", "size"])), tmp_path / "saved.csv")
    assert scored(tmp_path / "saved.csv", data).scores()["points"].tolist() == [30, 30]


def test_a_wide_table_without_times():
    data = pd.DataFrame({"north": np.arange(30.0), "south": 2 * np.arange(30.0)})
    saved = forecast(MODEL, data[:20], ForecastOptions.of(prediction_length=3, stamp=True, **PLAIN)).table
    assert scored(saved, data).scores("series").query("model == 'thirds'")["MAE"].tolist() == [3, 6]


def test_runs_appended_to_one_file_and_a_run_without_a_stamp(tmp_path):
    data = sales("ab")
    first, second = nights(data, (50, 55))
    for night in (first.assign(predictions=0.0), second, first):
        night.to_csv(tmp_path / "all.csv", mode="a", index=False)
    pd.testing.assert_frame_equal(scored(tmp_path / "all.csv", data).scores(), scored([first, second], data).scores())
    bare = scored(first.drop(columns=["origin", "model"]), data).scores("step")
    pd.testing.assert_frame_equal(bare.drop(columns="model"), scored(first, data).scores("step").drop(columns="model"))


@pytest.mark.parametrize(("totals", "freq"), [({"sum_over": 7}, "7D"), ({"sum_over": "W"}, "W"), ({"sum_by": []}, "D")])
def test_totals_are_held_against_totals_or_refused(totals, freq):
    data = sales("ab", count=65)
    (saved,) = nights(data, [49], 16, **totals)
    keys = ["sku"] * ("sku" in saved)
    sums = data.groupby([*keys, pd.Grouper(key="day", freq=freq)])["units"].sum().reset_index()
    rows = saved.merge(sums)
    found = scored(saved, data, **totals).scores().iloc[0]
    assert found["points"] == len(saved) and found["MAE"] == pytest.approx((rows.predictions - rows.units).abs().mean())
    with pytest.raises(InputError, match="--sum-"):
        scored(saved, data)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda saved, data: (data, saved), "holds no forecasts"),
        (lambda saved, data: (saved, data[data["day"] < "2024-03-01"]), "Nothing to score"),
        (lambda saved, data: (saved, data.assign(sku=data["sku"] + "x")), "No series of the forecasts"),
        (lambda saved, data: (saved, data.rename(columns={"units": "revenue"})), "No series of the forecasts"),
        (lambda saved, data: (saved, data[data["day"].dt.day_of_week == 0]), "finer than"),
        (lambda saved, data: (saved, data[:60].drop(columns="sku")), "same id columns"),
        (lambda saved, data: (saved.drop(columns="origin"), data), "--stamp"),
        (lambda saved, data: (saved.assign(origin=saved["day"]), data), "after its `origin`"),
    ],
)
def test_what_cannot_be_compared_is_refused(change, message):
    data = sales()
    with pytest.raises(InputError, match=message):
        scored(*change(pd.concat(nights(data, (50, 51))), data))


def test_the_command_reads_files_and_databases_alike(cli, tmp_path):
    data = sales([7, 8])
    saved = pd.concat(nights(data))
    url = f"sqlite:///{tmp_path}/shop.db"
    for name, frame in (("sales", data), ("forecasts", saved)):
        write_table(frame, tmp_path / f"{name}.csv")
        write_database(frame, Database(url), name, ["sku"])
    expected = json.loads(cli("score", tmp_path / "forecasts.csv", tmp_path / "sales.csv", "--json").out)
    assert list(expected["overall"]) == ["thirds", "seasonal-naive"] and len(expected["per_series"]) == 4
    both = [url, url, "--forecasts-table", "forecasts", "--table", "sales"]
    for words in (both, [url, tmp_path / "sales.csv", "--table", "forecasts"]):
        found = json.loads(cli("score", *words, "--json").out)
        assert found["overall"] == expected["overall"]
        assert [str(row["sku"]) for row in found["per_series"]] == ["7", "7", "8", "8"]
    for _ in range(2):
        done = cli("score", *both, "--by", "origin", "--output-table", "scores")
    assert "in place of 6" in done.err and "2024-03-25" in done.out and "10-90 % interval near 0.8" in done.out
