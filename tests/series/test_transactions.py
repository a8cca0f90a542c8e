"""Times with no row, periods that are only begun, and a stray working day."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from panels import assert_holds, times_of

from mixcast_core.errors import InputError
from mixcast_core.series.frames import Layout, to_panel


def read(data, **layout):
    data = pd.concat(data, names=["id", "date"]) if isinstance(data, dict) else data
    return to_panel(data.rename("y"), Layout(**layout))


def ones(start, end, freq="D"):
    return pd.Series(1.0, pd.date_range(start, end, freq=freq))


@pytest.mark.parametrize("share", [0.4, 0.08])
def test_days_without_a_sale(share):
    sales = ones("2023-07-01", "2024-06-30") * (np.random.default_rng(0).random(366) < share)
    sales.iloc[[0, -1]] = 3
    for layout in ({"absent": "zero"}, {"freq": "D", "aggregate": "sum"}):
        assert_holds(panel := read(sales[sales > 0], **layout), sales)
        assert "counted as 0" in panel.summary()
    assert_holds(read(sales[sales > 0], freq="D", aggregate="sum", absent="missing"), sales.mask(sales == 0))
    assert "--absent zero" in read(sales[sales > 0], freq="D").summary()
    with pytest.raises(InputError, match="must be zero or missing"):
        Layout(absent="0")


def test_a_product_that_stopped_selling_is_0_to_the_tables_end():
    busy, idle = ones("2024-01-01", "2024-01-28"), ones("2024-01-03", "2024-01-09")
    assert_holds(read({"a": busy, "b": idle}, absent="zero"), busy, idle.reindex(busy.index[2:], fill_value=0))
    assert_holds(read({"a": busy, "b": idle}, aggregate="sum"), busy, idle)  # regular readings keep their own ends
    late = ones("2024-01-29", "2024-01-29")
    panel = read({"a": busy[::2], "b": idle[::3], "c": late}, freq="W", aggregate="sum", absent="zero")
    assert [times_of(panel, at)[-1] for at in range(3)] == [pd.Timestamp("2024-01-28")] * 3
    assert [series.tolist() for series in panel.series] == [[4, 3, 4, 3], [2, 1, 0, 0], [0]]


@given(
    pair=st.sampled_from(
        [("D", "W"), ("D", "W-WED"), ("D", "MS"), ("B", "W"), ("B", "ME"), ("h", "D"), ("MS", "QS"), ("ME", "YE")]
    ),
    skipped=st.integers(0, 40),
    size=st.integers(100, 140),
)
def test_a_sum_holds_only_whole_periods(pair, skipped, size):
    own, freq = pair
    everything = pd.Series(1.0, pd.date_range("2000-01-01", periods=300, freq=own))
    given_rows = everything.iloc[50 + skipped :][:size]
    sums, whole = given_rows.resample(freq).sum(), everything.resample(freq).sum()
    is_whole = sums == whole[sums.index]
    assert_holds(panel := read(given_rows, freq=freq, aggregate="sum"), sums[is_whole])
    assert ("only in part" in panel.summary()) != is_whole.all()
    assert len(read(given_rows, freq=freq, aggregate="mean").series[0]) == len(sums)


@pytest.mark.parametrize("end, last", [("2024-02-20 11:00", "2024-02-19"), ("2024-02-20 23:00", "2024-02-20")])
def test_a_till_that_was_read_before_closing_time(end, last):
    times = pd.Timestamp("2024-02-01") + pd.to_timedelta(np.random.default_rng(0).integers(0, 20 * 86_400, 5000), "s")
    times = times[(times.hour >= 9) & (times.hour < 18) & (times < end)]
    days = times_of(read(pd.Series(1.0, times), freq="D", aggregate="sum"))
    assert days == list(pd.date_range("2024-02-01", last))


def test_covariates_follow_the_rows_that_are_kept():
    frame = pd.DataFrame({"y": ones("2024-01-03", "2024-01-23")}).assign(price=np.arange(21.0))
    panel = to_panel(frame, Layout(freq="W", aggregate="sum"), covariates="price")
    assert panel.series[0].tolist() == [7, 7] and panel.covariates.past[:, 0].tolist() == [8, 15]


@pytest.mark.parametrize("stray", [["2023-06-10"], ["2023-12-30"], ["2023-03-04", "2023-09-10"]])
def test_a_stray_saturday_is_no_working_day(stray):
    weekdays = ones("2023-01-02", "2023-12-29", "B")
    both = pd.concat([weekdays, pd.Series(5.0, pd.to_datetime(stray))])
    assert_holds(panel := read(both), weekdays)
    assert "business days" in panel.summary() and f"Saturday {stray[0]}" in panel.summary()
    assert np.nansum(read(both, freq="D").series[0]) == both.sum()


def test_saturdays_running_are_a_new_working_day():
    days = pd.concat([ones("2023-01-02", "2023-12-29", "B"), ones("2023-12-16", "2023-12-30", "W-SAT")])
    assert np.nansum(read(days).series[0]) == len(days)
