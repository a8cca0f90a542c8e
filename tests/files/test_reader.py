"""Files as people have them."""

import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from panels import times_of

from mixcast_core import limits
from mixcast_core.errors import InputError

DAYS = pd.date_range("2024-01-25", periods=20)
MONTHS = pd.date_range("2022-01-01", periods=20, freq="MS")
VALUES = np.arange(20) * 137.25 - 500
NUMBERS = {
    "plain": "{:.2f}".format,
    "thousands": "{:,.2f}".format,
    "comma": lambda value: f"{value:.2f}".replace(".", ","),
    "german": lambda value: f"{value:,.2f} €".translate(str.maketrans(".,", ",.")),
    "french": lambda value: f"{value:,.2f}".translate(str.maketrans(".,", ",\u00a0")),
    "swiss": lambda value: f"CHF {value:,.2f}".replace(",", "'"),
    "accounting": lambda value: f"(${-value:,.2f})" if value < 0 else f" ${value:,.2f} ",
    "percent": "{:.2f}%".format,
}
DATES = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%d-%b-%y",
    "%B %d, %Y",
    "%Y%m%d",
    "%m/%d/%y",
    "%Y/%m/%d 12:00 AM",
    "%a %d %b %Y",
]


def table(times, values=VALUES):
    return "when,sales\n" + "".join(f"{time},{value}\n" for time, value in zip(times, values, strict=False))


@settings(max_examples=60)
@given(
    delimiter=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    number=st.sampled_from(list(NUMBERS)),
    date=st.sampled_from(DATES),
    missing=st.sampled_from(["", "NA", "n/a", "-", "#N/A"]),
    title=st.sampled_from(
        [[], [["Sales report"], []], [["Sales, all shops", "", ""], ["Exported", "2024-03-01", ""], ["", "", ""]]]
    ),
    footer=st.sampled_from([[], [["Total", "", "999"]], [[], ["", "Grand Total", "999"], ["Source: the tills"]]]),
    blank=st.booleans(),
    packed=st.booleans(),
)
def test_every_way_to_save_a_table_reads_the_same(
    read, delimiter, encoding, newline, number, date, missing, title, footer, blank, packed
):
    rows = [[day.strftime(date), "Café", NUMBERS[number](value)] for day, value in zip(DAYS, VALUES, strict=True)]
    rows[7][2] = missing
    rows = [*title, [" DATE ", "Shop", "Net  sales"], *rows[:9], *([[]] if blank else []), *rows[9:], *footer]
    text = newline.join(delimiter.join(f'"{cell}"' if delimiter in cell else cell for cell in row) for row in rows)
    panel = read(gzip.compress(text.encode(encoding)) if packed else text.encode(encoding))
    np.testing.assert_array_equal(panel.series.values, np.where(np.arange(20) == 7, np.nan, VALUES))
    assert (times_of(panel), panel.name(0), panel.targets, panel.time_name) == (
        list(DAYS),
        "Café",
        ["Net sales"],
        "DATE",
    )


@pytest.mark.parametrize(
    "written, times",
    [
        *(
            (MONTHS.strftime(form), MONTHS)
            for form in ("%b %Y", "%Y-%m", "%Y%m", "%m/%Y", "%b-%y", "%YM%m", "%d/%m/%Y", "%m/%d/%Y", "%Y.%m")
        ),
        (MONTHS.year + (MONTHS.month - 1) / 12, MONTHS),
        (pd.period_range("2020Q1", periods=20, freq="Q").astype(str), pd.date_range("2020", periods=20, freq="QS")),
        (
            pd.period_range("2020Q1", periods=20, freq="Q").strftime("Q%q %Y"),
            pd.date_range("2020", periods=20, freq="QS"),
        ),
        (
            pd.date_range("2020-11-02", periods=20, freq="W-MON").strftime("%G-W%V"),
            pd.date_range("2020-11-02", periods=20, freq="W-MON"),
        ),
        ((DAYS - pd.Timestamp("1899-12-30")).days, DAYS),
        (DAYS.as_unit("s").asi8, DAYS),
        (DAYS.as_unit("ms").asi8, DAYS),
        (range(1990, 2010), range(1990, 2010)),
    ],
)
def test_ways_to_write_a_time(read, written, times):
    panel = read(table(written).replace("when", "Date"))
    assert times_of(panel) == list(times) and panel.series.values.tolist() == VALUES.tolist()


def test_day_and_month_that_fit_both_ways_need_an_option(read):
    text = table(MONTHS[:12].strftime("%d/%m/%Y"))
    with pytest.raises(InputError, match="--dayfirst"):
        read(text)
    assert times_of(read(text, dayfirst=True)) == list(MONTHS[:12])
    assert times_of(read(text, dayfirst=False)) == list(pd.date_range("2022-01-01", periods=12))


def test_thousands_or_a_fraction(read):
    def values(cells, delimiter, **layout):
        return read(
            f"year{delimiter}v\n" + "".join(f'{2000 + at}{delimiter}"{cell}"\n' for at, cell in enumerate(cells)),
            **layout,
        ).series.values.tolist()

    assert values(["1,234", "2,500"], ",") == [1234, 2500]
    assert values(["1,234", "2,500"], ";") == [1.234, 2.5]
    assert values(["1.234", "2.5"], ";") == [1.234, 2.5]
    assert values(["1.234", "1.002.500"], ";") == [1234, 1002500]
    assert values(["1.234", "2.500"], ";", decimal=",") == [1234, 2500]
    with pytest.raises(InputError, match="--decimal"):
        values(["1.234", "2.500"], ";")


def test_other_formats_hold_the_same_series(read):
    frame = pd.DataFrame(
        {"id": ["007"] * 20 + ["A"] * 20, "date": [*DAYS, *DAYS], "y": [*VALUES, *(VALUES / 1000).round(3)]}
    )
    workbook, archive = openpyxl.Workbook(), io.BytesIO()
    workbook.active.append(["A cover page"])
    sheet = workbook.create_sheet("data")
    for row in (["Report"], [], list(frame.columns), *frame.to_numpy().tolist(), ["Total", None, 1]):
        sheet.append([None, *row])
    workbook.save(archive)
    lists = pd.DataFrame(
        {"id": ["007", "A"], "start": DAYS[0], "freq": "D", "target": list(frame["y"].to_numpy().reshape(2, 20))}
    )
    across = frame.assign(date=frame["date"].astype(str)).pivot(index="id", columns="date", values="y")
    for content in (
        frame.to_parquet(),
        frame.set_index(["id", "date"]).to_parquet(),
        frame.to_json(orient="records", lines=True, date_format="iso"),
        frame.to_json(orient="records", date_format="iso"),
        frame.to_csv(),
        frame.to_csv(header=False, index=False),
        frame.assign(year=frame["date"].dt.year, month=frame["date"].dt.month, day=frame["date"].dt.day)
        .drop(columns="date")
        .to_csv(index=False),
        archive.getvalue(),
        lists.to_parquet(),
        across.to_csv(),
    ):
        panel = read(content)
        np.testing.assert_allclose(panel.series.values, frame["y"])
        assert [panel.name(0), panel.name(1)] == ["007", "A"] and times_of(panel, 1) == list(DAYS)


def test_a_long_file_takes_the_fast_path_with_the_same_rules(read):
    hours = pd.date_range("2020", periods=5000, freq="h")
    lines = [
        "Title",
        "",
        "Date,Time,load",
        *(f"{time:%d/%m/%Y},{time:%H:%M},{at}" for at, time in enumerate(hours)),
        "",
        "Total,,1",
    ]
    assert times_of(read("\n".join(lines))) == list(hours)
    lines[4000] = lines[4000].rpartition(",")[0] + ",oops"
    with pytest.raises(InputError, match="'load', row 4001: 'oops'"):
        read("\n".join(lines))


def test_a_single_column_keeps_its_gaps(read):
    np.testing.assert_array_equal(read("sales\n1,5\n\n2,25\n3\n\n").series.values, [1.5, np.nan, 2.25, 3])
    assert read("y\n\uff11\uff0e\uff15\n2\n").series.values.tolist() == [1.5, 2]
    assert read("4\n5\n6\n").series.values.tolist() == [4, 5, 6]


CLEAN = table(DAYS.date)


@pytest.mark.parametrize(
    "content, message",
    [
        (CLEAN.replace("-88.25", "closed"), r"'sales', row 5: 'closed' is not a number"),
        (CLEAN.replace("-500.0", "closed"), r"'sales', row 2: 'closed' is not a number"),
        (CLEAN.replace("2024-01-28", "2024-02-31"), r"row 5: '2024-02-31' is not a time"),
        (CLEAN.replace("2024-01-28", ""), "row 5: the time is missing"),
        (CLEAN.replace("1009.75", "1,009.75"), "row 13 has 3 cells"),
        (CLEAN.replace("-88.25", '"-88.25'), "row 5 opens a quote"),
        ("date,a,a\n2024-01-01,1,2\n2024-01-02,1,2\n", "Two columns are named 'a'"),
        ("date,note\n2024-01-01,x\n2024-01-02,y\n", "no numeric column"),
        ("date,sales\n", "no rows"),
        ("", "empty"),
        (("shop,y\n" + "Zürich,1\n" * 9).encode() + b"\xff,2", "stray byte in line 11"),
        ('{"y": 1}\n{"y": \n', "line 2 is not valid JSON"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-20], "cut short"),
        (b"PAR1 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as xlsx"),
        (bytes(range(256)), "not text"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_a_fault_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_decompression_stops_at_the_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "SMALL_BYTES", 2**20)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("xl/workbook.xml", bytes(2**22))
    for content in (gzip.compress(b"1\n" * 2**21), archive.getvalue()):
        with pytest.raises(InputError, match="limit of 1 MiB once decompressed"):
            read(content)


@settings(max_examples=100)
@given(
    st.lists(st.tuples(st.integers(0, len(CLEAN) - 1), st.sampled_from(list('",;\n\t -.:/09eé\0T'))), max_size=6),
    st.integers(0, len(CLEAN)),
)
def test_a_mangled_file_is_read_or_refused_and_never_crashes(read, edits, cut):
    text = list(CLEAN)
    for at, character in edits:
        text[at] = character
    try:
        panel = read("".join(text[:cut]))
    except InputError as error:
        assert len(str(error)) > 20
    else:
        assert len(panel.series) and panel.summary()
