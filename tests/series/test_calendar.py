"""Times: frequencies, zones, gaps and repeats."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mixcast_core.errors import InputError
from mixcast_core.series.frames import Layout, to_panel


def read(times, values=None, **layout):
    values = np.arange(len(times), dtype=float) if values is None else values
    return to_panel(pd.DataFrame({"date": times, "y": values}), Layout(**layout))


def following(panel, steps, series=0):
    return list(panel.times(np.full(steps, series), panel.series.lengths[series] + np.arange(steps)))


FREQUENCIES = ["s", "5min", "15min", "h", "6h", "D", "2D", "B", "W-WED", "2W-SUN", "SMS", "SME"]
FREQUENCIES += ["MS", "ME", "2MS", "QS", "QE-NOV", "QS-FEB", "YS", "YE-JUN", "BME", "BMS"]


@settings(max_examples=200)
@given(
    freq=st.sampled_from(FREQUENCIES),
    start=st.dates(pd.Timestamp("1950").date(), pd.Timestamp("2040").date()),
    zone=st.sampled_from([None, "UTC", "America/New_York", "Europe/Berlin"]),
    size=st.integers(30, 60),
    holes=st.sets(st.integers(2, 27), max_size=3),
    stated=st.booleans(),
    shuffle=st.randoms(use_true_random=False),
)
def test_any_pandas_range_continues_as_pandas_would(freq, start, zone, size, holes, stated, shuffle):
    times = pd.date_range(start, periods=size + 5, freq=freq, tz=zone)
    rows = [row for row in range(size) if row not in holes]
    shuffle.shuffle(rows)
    panel = read(times[rows], np.array(rows, float), freq=freq if stated and "SM" not in freq else None)
    assert following(panel, 5) == list(times[size:])
    np.testing.assert_array_equal(panel.series[0], [np.nan if row in holes else row for row in range(size)])
    assert any(note.code == "gaps" for note in panel.notes) == bool(holes)


@pytest.mark.parametrize(
    "times, expected",
    [
        (["2019-11-30", "2019-12-31", "2020-01-31"], ["2020-02-29", "2020-03-31"]),
        (["2023-11-15", "2023-12-15", "2024-01-15"], ["2024-02-15", "2024-03-15"]),
        (["2023-01-30", "2023-02-28", "2023-03-30", "2023-04-30"], ["2023-05-30", "2023-06-30"]),
        (["2021-02-28", "2022-02-28", "2023-02-28"], ["2024-02-29", "2025-02-28"]),
        (
            [
                "2024-07-01",
                "2024-07-02",
                "2024-07-03",
                "2024-07-05",
                "2024-07-08",
                "2024-07-09",
                "2024-07-10",
                "2024-07-11",
                "2024-07-12",
            ],
            ["2024-07-15"],
        ),
        (["2024-01-01", "2024-01-02"], ["2024-01-03"]),
    ],
)
def test_anchors_are_kept(times, expected):
    assert following(read(times), len(expected)) == list(pd.to_datetime(expected))


def test_a_gap_is_never_closed_up():
    panel = read([f"2024-01-0{day}" for day in (1, 2, 3, 4, 5, 7, 8)])
    np.testing.assert_array_equal(panel.series[0], [0, 1, 2, 3, 4, np.nan, 5, 6])
    assert "2024-01-06" in panel.summary()


@pytest.mark.parametrize("freq, start", [("h", "2024-11-02"), ("D", "2024-10-01"), ("D", "2024-02-05")])
def test_a_zone_is_kept_over_a_clock_change(freq, start):
    times = pd.date_range(start, periods=60, freq=freq, tz="America/New_York")
    for size in (24, 50):
        future = following(read(times[:size][::-1]), 60 - size)
        assert future == list(times[size:]) and str(future[0].tz) == "America/New_York"


@pytest.mark.parametrize("start, word", [("2024-11-02", "repeats"), ("2024-03-09", "skips")])
def test_local_clock_text_over_a_clock_change_gets_a_note(start, word):
    times = pd.date_range(start, periods=72, freq="h", tz="America/New_York")
    panel = read(times[:-1].strftime("%Y-%m-%d %H:%M"))
    assert f"clock change {word}" in panel.summary()
    assert following(panel, 1) == [times[-1].tz_localize(None)]


def test_text_with_offsets_is_ordered_by_absolute_time():
    times = pd.date_range("2024-11-02", periods=50, freq="h", tz="America/New_York")
    panel = read([time.isoformat() for time in times[:-1]])
    assert not np.isnan(panel.series[0]).any() and following(panel, 1)[0].isoformat() == times[-1].isoformat()


def test_opening_hours_and_a_six_day_week():
    hours = pd.date_range("2024-01-01", "2024-02-01", freq="h")
    hours = hours[(hours.hour >= 9) & (hours.hour < 17) & (hours.day_of_week < 6)]
    for times in (hours, hours.normalize().unique()):
        assert following(read(times[:-4]), 4) == list(times[-4:])


def test_numbers_continue_and_no_times_mean_row_order():
    assert following(read([1, 2, 3, 4]), 2) == [5, 6]
    assert following(read([2000, 2005, 2010]), 2) == [2015, 2020]
    assert following(read([0.1, 0.2, 0.3]), 2) == [0.4, 0.5]
    assert following(to_panel(pd.Series([5.0, 3, 4], [2019, 2020, 2021]), Layout()), 1) == [2022]
    assert following(to_panel(pd.Series([5.0, 3, 4], pd.period_range("2024Q1", periods=3, freq="Q")), Layout()), 1) == [
        pd.Timestamp("2024-10")
    ]
    assert to_panel(pd.DataFrame({"sales": [5, 3, 4]}), Layout()).series[0].tolist() == [5, 3, 4]


def test_a_repeated_time_names_its_rows_and_the_remedy():
    times, values = ["2024-01-01", "2024-01-02", "2024-01-03", "2024-01-02"], [1, 2, 3, 6]
    with pytest.raises(InputError, match=r"2024-01-02 occurs twice.*rows 1 and 3.*--aggregate sum, mean or last"):
        read(times, values)
    assert [read(times, values, aggregate=how).series[0][1] for how in ("sum", "mean", "last")] == [8, 4, 6]
    assert read(times, [1, 2, 3, 2]).series[0].tolist() == [1, 2, 3]


@pytest.mark.parametrize("freq", ["h", "D", "W", "MS", "QE"])
@pytest.mark.parametrize("how", ["sum", "mean", "last"])
def test_events_need_a_frequency_and_are_then_binned_as_pandas_does(freq, how):
    rng = np.random.default_rng(0)
    events = pd.Series(
        rng.random(300), pd.Timestamp("2024-01-10") + pd.to_timedelta(rng.integers(0, 3e7, 300), "s")
    ).sort_index()
    with pytest.raises(InputError, match=r"no regular grid.*--freq D --aggregate sum"):
        to_panel(events, Layout())
    panel, expected = to_panel(events, Layout(freq=freq, aggregate=how)), events.resample(freq).agg(how)
    if how == "sum":  # the events run from Wednesday, January 10 to Sunday, December 22
        expected = expected.iloc[{"W": slice(1, None), "MS": slice(1, -1)}.get(freq, slice(None))]
    np.testing.assert_allclose(panel.series[0], expected)
    assert following(panel, 1) == [expected.index[-1] + expected.index.freq]


def test_a_mistyped_year_is_refused_with_its_row():
    times = [*pd.date_range("2024-01-01", periods=500, freq="min"), pd.Timestamp("2204-01-01 08:20")]
    with pytest.raises(InputError, match=r"over the limit.*2204-01-01 08:20:00 \(row 500\)"):
        read(times)
    with pytest.raises(InputError, match="over the limit"):
        read(times, freq="min")


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_ids_are_kept_as_typed_and_each_series_goes_on_from_its_own_end(forecaster, dtype):
    ids = ["10", "A", "2", "007"]
    parts = [
        pd.DataFrame({"shop": name, "day": pd.date_range("2024", periods=10 + at), "sold": at + 1.0})
        for at, name in enumerate(ids)
    ]
    result = forecaster(pd.concat(parts).sort_values("day", kind="stable").astype({"shop": dtype}), prediction_length=1)
    assert result["shop"].tolist() == ids and result["predictions"].tolist() == [1, 2, 3, 4]
    assert result["day"].tolist() == list(pd.date_range("2024-01-11", periods=4))


def test_several_keys_and_several_targets(forecaster):
    index = pd.MultiIndex.from_product(
        [pd.date_range("2024", periods=9), [2, 1], ["x", "y"]], names=["date", "store", "kind"]
    )
    frame = index.to_frame(index=False)
    frame = frame.assign(units=frame["store"] + 0.5 * (frame["kind"] == "y"), cost=-1.0 * frame["store"])
    result = forecaster(frame, prediction_length=1)
    assert result[["store", "kind", "target_name", "predictions"]].to_numpy().tolist()[:5] == [
        [2, "x", "units", 2],
        [2, "x", "cost", -2],
        [2, "y", "units", 2.5],
        [2, "y", "cost", -2],
        [1, "x", "units", 1],
    ]


def test_series_of_different_frequencies_are_refused():
    parts = [
        pd.DataFrame({"id": freq, "ds": pd.date_range("2024", periods=20, freq=freq), "y": 1.0}) for freq in ("D", "W")
    ]
    with pytest.raises(InputError, match=r"differ in frequency.*'W'"):
        to_panel(pd.concat(parts), Layout())
