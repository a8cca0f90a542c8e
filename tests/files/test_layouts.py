"""A random panel, written in each layout and read back; and what must not be taken for one."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from panels import assert_holds, times_of

from mixcast_core.errors import InputError
from mixcast_core.series.frames import Layout, to_panel


def parts(**columns):
    """A long table, with columns that are functions of the time or its formats."""

    def write(long):
        times = pd.DatetimeIndex(long["time"])
        made = {name: times.strftime(part) if isinstance(part, str) else part(times) for name, part in columns.items()}
        return pd.DataFrame({"shop": long["shop"], **made, "sold": long["sold"]})

    return write


def grid(down, across):
    def write(long):
        table = parts(**down, across=across)(long)
        labels = pd.DatetimeIndex(long["time"])
        order = table["across"].groupby(labels.strftime("%Y" if across == "%Y" else "%m%d%H")).first().unique()
        wide = table.pivot(index=["shop", *down], columns="across", values="sold")
        return wide[sorted(order) if across in ("%d", "H%H") else order].reset_index()

    return write


def quarter(times):
    return "Q" + times.quarter.astype(str)


LAYOUTS = {  # (frequency, writer)
    "year, month": ("MS", parts(Jahr="%Y", Monat="%m")),
    "month name, year": ("MS", parts(when="%B", yr="%Y")),
    "period codes": ("MS", parts(year="%Y", period="M%m")),
    "prefixed": ("MS", parts(order_year="%Y", order_month="%b")),
    "year, quarter": ("QS", parts(year="%Y", qtr=lambda times: times.quarter)),
    "year and quarter as a number": ("QS", parts(period=lambda times: times.year * 10 + times.quarter)),
    "half years": ("6MS", parts(year="%Y", half=lambda times: "H" + (times.month // 6 + 1).astype(str))),
    "year, week": ("W-MON", parts(year="%G", wk="%V")),
    "year, day of the year": ("D", parts(YEAR="%Y", DOY="%j")),
    "ordinal dates": ("D", parts(date="%Y%j")),
    "day, month, year": ("D", parts(dd="%d", mm="%m", yy="%y")),
    "hours as 1300": ("h", parts(year="%Y", doy="%j", hhmm="%H%M")),
    "date, hour": ("h", parts(date="%Y-%m-%d", hr="%H")),
    "years by months": ("MS", grid({"Year": "%Y"}, "%b")),
    "years by month numbers": ("MS", grid({"Year": "%Y"}, "%m")),
    "years by quarters": ("QS", grid({"Year": "%Y"}, quarter)),
    "months by years": ("MS", grid({"Month": "%b"}, "%Y")),
    "quarters by years": ("QS", grid({"Quarter": quarter}, "%Y")),
    "months by days": ("D", grid({"year": "%Y", "month": "%m"}, "%d")),
    "whole months by days": ("D", grid({"month": "%Y-%m"}, "%d")),
    "days by hours": ("h", grid({"date": "%Y-%m-%d"}, "H%H")),
    "months across": (
        "MS",
        lambda long: parts(at="%YM%m")(long).pivot(index="shop", columns="at", values="sold").reset_index(),
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6))
def test_a_random_panel_is_read_back(read, layout, seed):
    (freq, write), rng = LAYOUTS[layout], np.random.default_rng([seed, *layout.encode()])
    start = f"{rng.integers(1960, 2000)}-{rng.choice([1, 7]) if freq == '6MS' else rng.integers(1, 13):02}"
    times = pd.date_range(start, periods=rng.integers(70, 90), freq=freq)
    shops = {
        shop: pd.Series(rng.normal(0, 99, len(times)).round(2), times) for shop in ["A", "B"][: rng.integers(1, 3)]
    }
    table = write(pd.concat(shops, names=["shop", "time"]).rename("sold").reset_index())
    way = rng.choice([",", ";", "\t", "spaces", "frame"])
    if way == "frame":
        panel = to_panel(table, Layout())
    else:
        text = table.to_string(index=False, na_rep="") if way == "spaces" else table.to_csv(sep=way, index=False)
        panel = read(rng.choice(["", "# made up\n#\n", "Sales\n\n"]) + text)
    assert_holds(panel, *shops.values())


def lines(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


@pytest.mark.parametrize("count", [3, 12, 24])
@pytest.mark.parametrize(
    "form, following", [("{}-{:02}", "2024-25"), ("FY{}/{:02}", "FY2024/25"), ("{}-20{:02}", "2024-2025")]
)
def test_fiscal_years_go_on_in_their_own_spelling(read, count, form, following):
    panel = read(lines("when,y", [(form.format(year, year % 100 + 1), year) for year in range(2024 - count, 2024)]))
    assert panel.times(np.array([0]), np.array([count]))[0] == following and "yearly" in panel.summary()


def test_a_zones_abbreviation(read):
    hours = pd.date_range("2024-10-26", periods=60, freq="h", tz="Europe/Paris")
    for form in ("%Y-%m-%d %H:%M %Z", "%a %b %d %H:%M:%S %Z %Y", "%d/%m/%Y %I:%M %p (%Z)"):
        text = lines("ds,y", zip(hours.strftime(form), range(60), strict=True))
        assert times_of(read(text)) == list(hours)
    assert times_of(read("\n".join(text.split("\n")[:9]), dayfirst=True)) == list(hours[:8].tz_localize(None))
    with pytest.raises(InputError, match=r"row 61: .*PST.* is not a time like the others"):
        read(text.replace("(CET),59", "(PST),59"))


@pytest.mark.parametrize(
    "labels", [range(1, 13), range(1, 53), [f"P{at:02}" for at in range(1, 14)], ["Jan", "Feb", "Mar", "Apr"]]
)
def test_ids_that_look_like_part_of_a_date_are_refused_unless_named(read, labels):
    rows = [
        (year, label, 0.5 + at) for at, (year, label) in enumerate((y, k) for y in range(2015, 2021) for k in labels)
    ][:-2]
    with pytest.raises(InputError, match=r"'kk' would split the table into \d+ short series.*--id-column"):
        read(lines("year,kk,v", rows))
    assert len(read(lines("year,kk,v", rows), id_column="kk").series) == len(labels)
    assert len(read(lines("year,store,v", rows)).series) == len(labels)


def test_years_as_ids_of_months_are_refused(read):
    with pytest.raises(InputError, match=r"'leto' would split.*look like years"):
        read(lines("leto,month,v", [(year, month, 1.5) for year in range(2015, 2021) for month in range(1, 13)]))


def test_series_that_only_resemble_periods_stay_series():
    days, years = pd.date_range("2024", periods=9), pd.Index(range(2000, 2009), name="year")
    for index, names in [
        (days, range(1, 25)),
        (days, range(1, 13)),
        (years, ["T1", "T2", "T3", "T4"]),
        (years, ["April", "May", "June"]),
        (years, ["day", "night"]),
    ]:
        frame = pd.DataFrame(np.random.default_rng(0).normal(9, 1, (9, len(names))), index, names)
        assert to_panel(frame, Layout()).targets == list(names)


GRID = lines("Year,Q1,Q2,Q3,Q4", [(year, 1, 2, 3, year - 2000) for year in range(2015, 2021)])
LONG = lines("year,month,day,v", [(t.year, t.month, t.day, 1.5) for t in pd.date_range("2023-01-01", periods=70)])


@pytest.mark.parametrize(
    "text, message",
    [
        (GRID.replace(",17", ",oops"), "Column 'Q4', row 4: 'oops' is not a number"),
        (GRID.replace("2017", "20l7"), "Column 'Year', row 4: '20l7' is not a year"),
        ("geo,2001,2002,2003\nA,1,2,3\nB,4,oops,6", "Column '2002', row 3: 'oops'"),
        (
            LONG.replace("2023,2,28", "2023,2,30"),
            "Column 'day', row 60: '30' is for a day that its month does not have",
        ),
        (LONG.replace("2023,2,28", "2023,14,28"), "Column 'month', row 60: '14' is not a month"),
    ],
    ids=range(5),
)
def test_an_error_names_a_cell_of_the_file(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_future_table_may_spread_its_time_too(read):
    months = pd.date_range("2023-01", periods=15, freq="MS")
    table = pd.DataFrame({"YR": months.year, "MO": months.month, "y": 1.0, "price": np.arange(15.0)})
    panel = to_panel(table[:14], Layout(), table[14:].drop(columns="y"), 1)
    assert panel.covariates.names == ["price"] and panel.covariates.future.item() == 14
