"""What spreadsheets do to a table on its way out, and what they need on its way in."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from panels import assert_holds

from mixcast_core.errors import InputError
from mixcast_core.files.output import write_table

DAYS = pd.date_range("2024-01-01", periods=70)


def table(delimiter=",", **columns):
    return pd.DataFrame(columns).to_csv(index=False, sep=delimiter)


@pytest.mark.parametrize("delimiter", ["\t", ";", "|"])
def test_points_between_thousands(read, delimiter):
    assert_holds(
        read(table(delimiter, y=["987", "1.012", "1.100", "12.345"], x=0), target="y"), [987, 1012, 1100, 12345]
    )
    assert_holds(read(table(delimiter, y=["1.012", "1.100"], x=["2,5", "3"])), [1012, 1100], [2.5, 3])


@pytest.mark.parametrize(
    "cells, values",
    [
        (["$123.001", "$124.102", "$125", "$124.203"], [123.001, 124.102, 125, 124.203]),
        (["1.012", "1.100", "999", "2.345"], [1.012, 1.1, 999, 2.345]),
        (["1.012", "1.100", "3", "2.345"], [1.012, 1.1, 3, 2.345]),
        (["$1,200.50", " $ -   ", "-", "- €"], [1200.5, 0, np.nan, 0]),
    ],
)
@pytest.mark.parametrize("delimiter", ["\t", ","])
def test_fractions_and_accountants_zeros(read, cells, values, delimiter):
    assert_holds(read(table(delimiter, t=range(4), y=cells)), values)


@pytest.mark.parametrize("days", [DAYS, DAYS[:20], DAYS[9:31], DAYS[::7], DAYS[::-1]])
@pytest.mark.parametrize("spelling", ["%d-%b", "%b %d"])
def test_days_without_a_year_are_not_read_as_years(read, days, spelling):
    with pytest.raises(InputError, match="without its year"):
        read(table(day=days.strftime(spelling), y=range(len(days))))


@pytest.mark.parametrize("freq, periods", [("MS", 36), ("MS", 5), ("QS", 12), ("YS", 8)])
@pytest.mark.parametrize("spelling", ["%y-%b", "%b-%y"])
def test_months_with_short_years_still_are(read, freq, periods, spelling):
    values = pd.Series(range(periods), pd.date_range("2015", periods=periods, freq=freq))
    assert_holds(read(table(month=values.index.strftime(spelling), y=values.to_numpy())), values)


def test_a_frequency_says_that_they_are_years(read):
    assert "2001-01-01 to 2003-01-01" in read("t,y\nJan-01,1\nJan-02,2\nJan-03,3\n", freq="YS").summary()


@pytest.mark.parametrize("start", ["2020-01-01", "2024-12-01"])
def test_six_digit_days(read, start):
    values = pd.Series(range(70), pd.date_range(start, periods=70))
    assert_holds(read(table(date=values.index.strftime("%y%m%d"), y=values.to_numpy())), values)


def test_ids_in_merged_cells_are_filled_down(read):
    days, blanks = DAYS[:3], ["", ""]
    cells = {"region": ["north", *[""] * 5, "south", *blanks], "shop": ["a", *blanks, "b", *blanks, "a", *blanks]}
    panel = read(table(**cells, date=np.tile(days, 3), y=range(9)))
    assert_holds(panel, *(pd.Series(range(first, first + 3), days) for first in (0, 3, 6)))
    assert panel.items.to_numpy().tolist() == [["north", "a"], ["north", "b"], ["south", "a"]]


def test_occasional_remarks_are_not(read):
    panel = read(table(event=["fair", "", ""] * 2, date=np.tile(DAYS[:3], 2), id=[1] * 3 + [2] * 3, y=range(6)))
    assert len(panel.series) == 2 and "filled" not in panel.summary()


def test_a_workbook_gets_dates_before_1900_as_text(tmp_path):
    write_table(pd.DataFrame({"t": pd.to_datetime(["1899-12-01", "1901-01-01"])}), tmp_path / "old.xlsx")
    cells = [cell.value for cell in openpyxl.load_workbook(tmp_path / "old.xlsx").active["A"]]
    assert cells == ["t", "1899-12-01", pd.Timestamp("1901-01-01")]
