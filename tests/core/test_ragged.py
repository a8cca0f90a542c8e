"""Tables whose series are empty, new, stopped or partly loaded."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mixcast
from mixcast import InputError
from mixcast_cli import progress
from mixcast_core.files.options import Layout
from mixcast_core.progress import track
from mixcast_core.series.frames import to_panel

WEEK = np.array([0.9, 0.85, 0.9, 1.0, 1.15, 1.3, 0.9])
END = pd.Timestamp("2024-06-26")


def products(count=6, days=120, end=END, seed=0, mean=200):
    rng, dates = np.random.default_rng(seed), pd.date_range(end=end, periods=days)
    parts = [
        pd.DataFrame({"product": f"p{at}", "date": dates, "sold": rng.poisson(mean * WEEK[dates.day_of_week])})
        for at in range(count)
    ]
    return pd.concat(parts, ignore_index=True).astype({"sold": float})


def said(result, code):
    return [note for note in result.notes if note.code == code]


@pytest.mark.parametrize("origin", [None, "latest", "2024-06-26"])
@pytest.mark.parametrize("days_ago, counted", [(3, 6), (40, 5)])
def test_a_total_leaves_out_a_product_that_stopped_long_ago(origin, days_ago, counted):
    frame = products()
    frame = frame[(frame["product"] != "p0") | (frame["date"] <= END - pd.Timedelta(days=days_ago))]
    result = mixcast.forecast(frame, 7, origin=origin, sum_by=[], sum_over="horizon")
    assert result.table["predictions"].item() == pytest.approx(counted * 200 * WEEK.sum(), rel=0.04)
    assert [note.series for note in said(result, "ended_early")] == [("p0",)] * (counted == 5)


def spoiled(fault):
    frame = products()
    is_bad = frame["product"] == "p2"
    row = frame.index[is_bad][50]
    if fault == "twice":
        return pd.concat([frame, frame.loc[[row]].assign(sold=1.0)], ignore_index=True)
    if fault == "weekly":
        return frame[~is_bad | (frame["date"].dt.day_of_week == 0)]
    if fault == "mistyped year":
        frame.loc[row, "date"] = pd.Timestamp("1924-01-01")
    elif fault == "word":
        frame = frame.astype({"sold": str})
        frame.loc[row, "sold"] = "twelve"
    else:
        frame.loc[is_bad if fault == "empty" else row, "sold"] = np.nan if fault == "empty" else np.inf
    return frame


@pytest.mark.parametrize("fault", ["empty", "infinity", "word", "twice", "weekly", "mistyped year"])
def test_a_bad_series_is_skipped_and_the_others_are_as_without_it(fault):
    frame = spoiled(fault)
    with pytest.raises(InputError):
        mixcast.forecast(frame, 3)
    result = mixcast.forecast(frame, 3, on_error="skip")
    pd.testing.assert_frame_equal(result.table, mixcast.forecast(products().query("product != 'p2'"), 3).table)
    status = result.series.set_index("product")
    assert status["status"].to_dict() == {f"p{at}": "skipped" if at == 2 else "ok" for at in range(6)}
    assert status.loc["p2", "reason"] and status.loc["p1", "last_observation"] == END
    assert said(result, "skipped")[0].series == ("p2",)
    scores = mixcast.backtest("seasonal-naive", frame, prediction_length=3, on_error="skip").per_series
    assert scores["product"].tolist() == ["p0", "p1", "p3", "p4", "p5"]


def test_a_fault_of_the_whole_table_is_not_skipped():
    with pytest.raises(InputError, match="occurs twice"):
        mixcast.forecast(pd.concat([products(), products(5, seed=1)]), 3, on_error="skip")
    with pytest.raises(InputError, match="no observed value"):
        mixcast.forecast([[np.nan], []], 3, on_error="skip")


@given(st.lists(st.booleans(), min_size=6, max_size=6).filter(lambda flags: not all(flags)))
def test_any_of_several_targets_can_be_skipped(is_empty):
    frame = products(3, 20).assign(returned=lambda frame: frame["sold"] // 9)
    series = [(f"p{at}", target) for at in range(3) for target in ("sold", "returned")]
    for (product, target), is_skipped in zip(series, is_empty, strict=True):
        frame.loc[(frame["product"] == product) & is_skipped, target] = np.nan
    result = mixcast.forecast(frame, 1, target=["sold", "returned"], on_error="skip")
    kept = [one for one, is_skipped in zip(series, is_empty, strict=True) if not is_skipped]
    assert list(result.table[["product", "target_name"]].itertuples(index=False)) == kept
    status = result.series.set_index(["product", "target_name"])["status"]
    assert status.to_dict() == {one: "ok" if one in kept else "skipped" for one in series}


def test_skipping_in_a_list_says_which_series_each_forecast_is_of():
    found = mixcast.forecast([[1.0] * 5, [], [3.0] * 5], 2, on_error="skip").table
    assert {one["item_id"]: one["predictions"][0] for one in found} == {0: 1, 2: 3}


def priced(days_ahead=7):
    frame = products(days=200, end=END + pd.Timedelta(days=days_ahead))
    frame["price"] = np.random.default_rng(1).choice([5.0, 10.0], len(frame))
    frame["sold"] *= 10 / frame["price"]
    is_ahead = frame["date"] > END
    return frame[~is_ahead], frame[is_ahead].drop(columns="sold")


def test_a_series_that_does_not_fit_the_plan_is_skipped():
    history, plan = priced()
    plan = plan.assign(product=plan["product"].replace({"p1": "tomorrow's"}))
    result = mixcast.forecast(history, 7, future_df=plan, on_error="skip")
    assert result.series.query("status == 'skipped'")["product"].tolist() == ["tomorrow's", "p1"]
    kept = plan.query("product != 'p1' and product.str.startswith('p')")
    assert (result.table["predictions"].to_numpy() * kept["price"]).between(1400, 3000).all()


@pytest.mark.parametrize("options", [{}, {"target": "sold"}, {"origin": END}, {"aggregate": "sum"}])
def test_last_rows_without_a_target_are_the_plan(options):
    history, plan = priced()
    result = mixcast.forecast(pd.concat([history, plan]), 7, **({"origin": "latest"} | options))
    pd.testing.assert_frame_equal(result.table, mixcast.forecast(history, 7, future_df=plan).table)
    assert "price" in said(result, "plan_rows")[0].text


def test_a_column_that_stopped_in_a_wide_table_makes_no_plan_of_the_others():
    wide = products(3).pivot(index="date", columns="product", values="sold")
    wide.iloc[-20:, 0] = np.nan
    table = mixcast.forecast(wide, 7, origin="latest").table
    assert table.groupby("target_name")["date"].min().tolist() == [END + pd.Timedelta(days=1)] * 3


def test_a_series_that_stopped_is_named_or_forecast_with_the_others():
    frame = products().query("product != 'p1' or date < '2024-06-10'")
    result = mixcast.forecast(frame, 7, stamp=True)
    assert said(result, "stopped")[0].series == ("p1",) and "no gaps" not in repr(result)
    assert result.table.query("product == 'p1'")["origin"].eq(pd.Timestamp("2024-06-09")).all()
    table = mixcast.forecast(frame, 7, origin="latest", stamp=True).table
    assert list(table)[-2:] == ["origin", "model"] and (table["origin"] == END).all()
    np.testing.assert_allclose(table["predictions"], 200 * WEEK[table["date"].dt.day_of_week], rtol=0.1)


def test_blank_last_cells_get_a_note_that_names_origin():
    frame = products(1)
    frame.loc[frame.index[-3:], "sold"] = np.nan
    assert "origin" in said(mixcast.forecast(frame, 2), "blank_end")[0].text
    assert mixcast.forecast(frame, 2, origin="latest").table["date"].min() == END - pd.Timedelta(days=2)


@given(
    st.sampled_from(["h", "D", "B", "W-WED", "MS", "ME", "QS", "SMS"]),
    st.sampled_from([None, "Europe/Berlin"]),
    st.floats(0, 1.3),
)
def test_a_history_ends_at_its_last_time_up_to_the_origin(freq, zone, place):
    grid = pd.date_range("2021-03-01", periods=60, freq=freq, tz=zone)
    origin = (grid[0] + place * (grid[39] - grid[0])).floor("min", ambiguous=True)
    panel = to_panel(pd.DataFrame({"ds": grid[:40], "y": 1.0}), Layout(), horizon=1, origin=origin)
    assert panel.series.lengths.tolist() == [(grid <= origin).sum()]


@pytest.mark.parametrize("origin", ["lastest", "01/02/2024", 7, "2020-01-01", "2024-13-45", True])
def test_an_unusable_origin_is_named(origin):
    with pytest.raises(InputError, match="`origin`"):
        mixcast.forecast(products(), 2, origin=origin)


@pytest.mark.parametrize("mean, loaded, count", [(200, 0.7, 6), (200, 0.0, 6), (3, 0.4, 60)])
def test_a_partly_loaded_last_day_is_passed_over(mean, loaded, count):
    frame = products(count, mean=mean)
    whole = mixcast.forecast(frame, 7)
    is_last = frame["date"] == END
    frame.loc[is_last, "sold"] = np.random.default_rng(0).binomial(frame.loc[is_last, "sold"].astype(int), loaded)
    result = mixcast.forecast(frame, 7)
    assert said(result, "partial_load") and not said(whole, "partial_load")
    assert result.table["predictions"].sum() == pytest.approx(whole.table["predictions"].sum(), rel=0.03)
    assert not said(mixcast.forecast(frame, 7, clean=False), "partial_load")


@pytest.mark.parametrize("cause", ["date", "holiday", "covariate", "new covariate", "level", "few series"])
def test_a_low_last_day_that_has_an_explanation_stays(cause):
    frame = products(4, days=1200 if cause == "date" else 200, end="2024-12-25")
    dates, options = frame["date"], {}
    is_low = dates == dates.max()
    if cause == "date":
        is_low = dates.dt.strftime("%m-%d") == "12-25"
    elif cause == "holiday":
        options = {"holidays": "DE"}
    elif cause == "level":
        is_low = dates >= "2024-12-23"
    elif cause == "few series":
        is_low &= frame["product"] == "p0"
    else:
        is_low |= (dates.dt.day_of_year % 37 == 0) & (cause == "covariate")
        frame["half day"] = is_low.astype(int)
        options = {
            "future_df": frame[dates == dates.max()].drop(columns="sold").assign(date=pd.Timestamp("2024-12-26"))
        }
    frame.loc[is_low, "sold"] *= 0.4
    assert not said(mixcast.forecast(frame, 1, **options), "partial_load")


def test_a_series_with_one_value_gets_a_wide_band_from_its_table():
    def band(mean, value):
        launched = pd.DataFrame({"product": ["new"], "date": END, "sold": value})
        result = mixcast.forecast(pd.concat([products(mean=mean), launched]), 7)
        assert said(result, "new_series")[0].series == ("new",)
        return result.table.query("product == 'new'")[["0.1", "predictions", "0.9"]].mean().tolist()

    low, median, high = band(200, 50.0)
    assert 0 < low < 35 and median == pytest.approx(50) and high > 65
    assert band(1, 50.0)[2] > 1.5 * high  # the table's series are far noisier
    assert band(200, 0.0)[2] > 50
    assert np.ptp(mixcast.forecast([7.0], 1).table["quantiles"]) > 7


def test_a_job_in_parts_ends_with_its_status_and_a_success_file(cli, tmp_path):
    spoiled("empty").to_parquet(tmp_path / "sales.parquet")
    words = ["forecast", tmp_path / "sales.parquet", "--horizon", 2, "--id-column", "product", "--output"]
    assert cli(*words, tmp_path / "failed").code == 2 and not (tmp_path / "failed/_SUCCESS").exists()
    assert cli(*words, tmp_path / "out", "--on-error", "skip", "--status", tmp_path / "status.csv").code == 0
    assert (tmp_path / "out/_SUCCESS").exists() and len(pd.read_parquet(tmp_path / "out")) == 10
    assert pd.read_csv(tmp_path / "status.csv")["status"].value_counts().to_dict() == {"ok": 5, "skipped": 1}


def test_long_work_writes_a_line_now_and_then_to_a_log(cli, tmp_path, monkeypatch):
    products().to_csv(tmp_path / "sales.csv", index=False)
    assert "Working" not in cli("backtest", tmp_path / "sales.csv", "--horizon", 2).err
    monkeypatch.setattr(progress, "LOG_SECONDS", 0)
    log = cli("backtest", tmp_path / "sales.csv", "--horizon", 2).err
    assert "2 of 3 windows, 0 of 6 series\n" in log and "\r" not in log


def test_a_blank_id_is_named_as_such_and_backtested():
    frame = products(2).assign(region=lambda frame: frame["product"].map({"p1": "north"}))
    frame = frame.query("product == 'p1' or date < '2024-06-20'")
    options = {"id_column": ["region", "product"]}
    assert said(mixcast.forecast(frame, 2, **options), "stopped")[0].series == ("(blank) / p0",)
    assert (
        mixcast.backtest("seasonal-naive", frame, prediction_length=2, **options).per_series["MAE"].notna().sum() == 2
    )


def test_a_terminal_gets_its_line_back_when_a_loop_ends(monkeypatch, capsys):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    with progress.showing_progress():
        list(track("ab", "letters"))
        shown = capsys.readouterr().err
    assert "0 of 2 letters" in shown and shown.endswith("\r\x1b[K")
