"""Workbooks on their way in, and results on their way out."""

import datetime as dt
import io
import json
import re
import uuid
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import xlsxwriter
from panels import assert_holds

from mixcast_core.errors import InputError
from mixcast_core.files.native import in_kind_of
from mixcast_core.files.output import write_table
from mixcast_core.series.frames import Layout, to_panel

DAYS = pd.date_range("2024-01-01", periods=30)
SALES = pd.Series(100.125 + np.arange(30) % 7, DAYS)


def workbook(rows, formats=(), edit=lambda part: part):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for column, style in dict(formats).items():
        for cell in book.active[column][1:]:
            cell.number_format = style
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(edited := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name)))
    return edited.getvalue()


def with_formulas(result):
    """`result` gives what is stored for a formula, from the value that it doubles."""
    with xlsxwriter.Workbook(saved := io.BytesIO(), {"default_date_format": "yyyy-mm-dd"}) as book:
        book.add_worksheet("cover")
        sheet = book.add_worksheet("data & more")
        sheet.write_row(0, 0, ["date", "units", "revenue"])
        for row, (day, units) in enumerate(SALES.items(), 1):
            sheet.write_row(row, 0, [day, units])
            sheet.write_formula(row, 2, f"=B{row + 1}*2", None, result(units))
    return saved.getvalue()


@pytest.mark.parametrize("stored", [0, ""])
def test_formulas_that_were_never_calculated(read, stored):
    content = with_formulas(lambda _: stored)
    with pytest.raises(InputError, match="'revenue', row 2: its formula was never calculated"):
        read(content, target="revenue")
    assert_holds(panel := read(content), SALES)
    assert "uncalculated_formulas" in [note.code for note in panel.notes]


def test_calculated_formulas_and_an_uncalculated_total(read):
    assert_holds(read(with_formulas(lambda units: 2 * units)), SALES, 2 * SALES)
    assert_holds(read(workbook([["date", "y"], *SALES.items(), ["Total", "=SUM(B2:B31)"]])), SALES)


@pytest.mark.parametrize(
    "pattern, replacement",
    [
        (rb"<fill><patternFill ?/></fill>", b"<fill/>"),
        (rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/", rb"purl.oclc.org/ooxml/\1/"),
    ],
)
def test_empty_styles_and_strict_files(read, pattern, replacement):
    assert_holds(
        read(workbook([["date", "y"], *SALES.items()], edit=lambda part: re.sub(pattern, replacement, part))), SALES
    )


@pytest.mark.parametrize("style", ["h:mm", "[h]:mm"])
def test_the_hour_24(read, style):
    rows = [[DAYS[at // 24], (at % 24 + 1) / 24, at] for at in range(72)]
    expected = pd.Series(range(72), pd.date_range("2024-01-01 01:00", periods=72, freq="h"))
    assert_holds(read(workbook([["date", "time", "y"], *rows], {"B": style})), expected)


@pytest.mark.parametrize("name", ["Avg. handle time", "Gespräch"])
def test_durations_are_seconds_and_no_part_of_the_time(read, name):
    seconds = 1000 * SALES
    rows = [[shop, day, seconds[day] / 86_400, 5] for shop in "ab" for day in DAYS]
    content = workbook([["shop", "date", name, "calls"], *rows], {"C": "[h]:mm:ss"})
    assert_holds(read(content, target=name), seconds, seconds)


@pytest.mark.parametrize("step, drift", [(1.5, 0), (0.1, 0), (3600, -0.005)])
def test_parts_of_a_second_count_only_if_the_step_has_them(read, step, drift):
    start = dt.datetime(2024, 1, 1)
    rows = [[start + dt.timedelta(seconds=(step + drift) * at), at] for at in range(30)]
    expected = pd.Series(range(30), [start + dt.timedelta(seconds=step * at) for at in range(30)])
    assert_holds(read(workbook([["t", "y"], *rows])), expected)


RESULT = pd.DataFrame(
    {
        "long": [1234567890123456781, 1234567890123456782],
        "uuid": [uuid.UUID(int=2**127 + 5), uuid.UUID(int=2**127 + 6)],
        "text": ["=1+1", 'http://a "b"\x01é'],
        "t": pd.to_datetime(["2024-01-01 00:00:00.0", "2024-01-01 00:00:01.5"]),
        "small": [1.7298e-14, np.nan],
        "whole": [3.0, 1e22],
    }
)


def test_a_workbook_keeps_ids_times_and_text(tmp_path):
    write_table(RESULT, tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    header, first, second = sheet.values
    assert list(header) == list(RESULT) and sheet["C2"].data_type == "s" and sheet["C3"].hyperlink is None
    assert first == ("1234567890123456781", str(RESULT["uuid"][0]), "=1+1", RESULT["t"][0], 1.7298e-14, 3)
    assert second[0] == "1234567890123456782" and second[3:] == (RESULT["t"][1], None, 1e22)


@pytest.mark.parametrize("suffix", [".json", ".jsonl"])
def test_json_keeps_every_digit(tmp_path, suffix):
    write_table(RESULT, path := tmp_path / f"out{suffix}")
    content = path.read_text("utf-8")
    rows = json.loads(content) if suffix == ".json" else list(map(json.loads, content.splitlines()))
    expected = RESULT.astype({"uuid": str, "t": str}).astype(object)
    assert rows == expected.where(expected.notna(), None).to_dict("records")


@pytest.mark.parametrize(
    "ids",
    [
        pa.array(["a"]),
        pa.array(["a"]).dictionary_encode(),
        pa.array([7], pa.int16()),
        pa.array(["a"], pa.large_string()),
    ],
)
@pytest.mark.parametrize("times", [pa.timestamp("s"), pa.timestamp("ns", "UTC"), pa.date32()])
def test_an_arrow_result_joins_its_input(ids, times):
    table = pa.table({"item_id": ids.take([0] * 30), "timestamp": pa.array(DAYS).cast(times), "y": SALES.to_numpy()})
    frame = to_panel(table, Layout()).frame(np.zeros(2, int), np.arange(2), {"predictions": np.ones(2)})
    assert in_kind_of(table, frame).join(table, ["item_id", "timestamp"])["y"].to_pylist() == list(SALES[:2])
