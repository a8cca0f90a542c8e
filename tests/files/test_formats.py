"""Encodings, spreadsheets, the Monash format, and mangled input."""

import io
import struct
import zipfile

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from panels import assert_holds

from mixcast_core.errors import InputError

DAYS = pd.date_range("2024-01-30", periods=4)
A, B = pd.Series([1.5, 2, 3, 4.125], DAYS), pd.Series([7.0, 8, 9], DAYS[1:])
LONG = pd.concat({"a": A, "b": B}, names=["id", "timestamp"]).rename("target").reset_index()


def zipped(files):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        for name, content in files.items():
            packed.writestr(name, content)
    return archive.getvalue()


def ods(rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    table = f'<table:table table:name="data">{rows}</table:table>'
    body = f"<office:body><office:spreadsheet>{table}</office:spreadsheet></office:body>"
    content = f"<office:document-content {spaces}>{body}</office:document-content>"
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<m/>",
            "content.xml": content,
        }
    )


def test_an_open_document_sheet(read):
    word = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'.format
    cells = '<table:table-cell office:value-type="date" office:date-value="{:%Y-%m-%d}"/>'
    cells += '<table:table-cell office:value-type="float" office:value="7"/>'
    cells += '<table:table-cell office:value-type="float" office:value="{}"/>'
    rows = [word("day") + word("id") + word("y"), *(cells.format(*pair) for pair in A.items())]
    book = ods("".join(f"<table:table-row>{row}</table:table-row>" for row in rows))
    assert_holds(panel := read(book), A)
    assert panel.name(0) == "7"
    with pytest.raises(InputError, match=r"no sheet 'other'. Its sheets are: data"):
        read(book, sheet="other")


def test_a_binary_workbook(read):
    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128]) + bytes([len(body)]) + body

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    book = record(156, bytes(8) + text("rId1") + text("data")) + record(144) + record(157, bytes(26)) + record(132)
    sheet = (
        record(148, struct.pack("<4I", 0, 4, 0, 0))
        + record(145)
        + record(0, bytes(17))
        + record(6, bytes(8) + text("y"))
    )
    for row, value in enumerate(A, 1):
        sheet += record(0, struct.pack("<I13x", row)) + record(5, struct.pack("<8xd", value))
    links = '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin"/></Relationships>'
    parts = {"xl/_rels/workbook.bin.rels": links, "xl/worksheets/sheet1.bin": sheet + record(146)}
    assert_holds(read(zipped({"xl/workbook.bin": book, **parts})), list(A))
    with pytest.raises(InputError, match="damaged"):
        read(zipped({"xl/workbook.bin": book[:9], **parts}))


def compound_file(name, stream):
    """An OLE container of one stream, in sectors of 512 bytes: the allocation table, the directory, then the stream."""
    stream, end, free = stream.ljust(4096, b"\0"), 0xFFFFFFFE, 0xFFFFFFFF  # a shorter one would need small sectors

    def entry(name, kind, child, start, size):
        name = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBB3I36xIQ", name, len(name), kind, 1, free, free, child, start, size)

    header = struct.pack(
        "<8s16x5H6x9I", bytes.fromhex("d0cf11e0a1b11ae1"), 62, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, end, 0, end, 0
    )
    table = struct.pack("<10I", 0xFFFFFFFD, end, *range(3, 10), end)
    directory = entry("Root Entry", 5, 1, end, 0) + entry(name, 2, free, 2, len(stream))
    return (header + bytes(4)).ljust(512, b"\xff") + table.ljust(512, b"\xff") + directory.ljust(512, b"\0") + stream


def test_an_excel_97_workbook(read):
    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def begin(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    def book(sheet_at):
        styles = b"".join(record(0xE0, struct.pack("<2xH16x", form)) for form in (0, 14))  # general, and a date
        return begin(5) + styles + record(0x85, struct.pack("<I2xBB", sheet_at, 4, 0) + b"data") + record(0xA)

    sheet = begin(0x10) + record(0x200, struct.pack("<IIHH2x", 0, 5, 0, 2))
    for column, name in enumerate(["Tag", "Gr\u00f6\u00dfe"]):
        sheet += record(0x204, struct.pack("<4HB", 0, column, 0, len(name), 1) + name.encode("utf-16-le"))
    for row, (day, value) in enumerate(A.items(), 1):
        sheet += record(0x203, struct.pack("<3Hd", row, 0, 1, (day - pd.Timestamp("1899-12-30")).days))
        sheet += record(0x203, struct.pack("<3Hd", row, 1, 0, value))
    panel = read(compound_file("Workbook", book(len(book(0))) + sheet + record(0xA)))
    assert_holds(panel, A)
    assert panel.name(0) == "Gr\u00f6\u00dfe" and not panel.notes


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table"])
@pytest.mark.parametrize("dates", ["iso", "epoch"])
@pytest.mark.filterwarnings("ignore:.*epoch")
def test_json_as_pandas_writes_it(read, orient, dates):
    frame = A.rename("y").rename_axis("date")
    options = {"orient": orient, "date_format": "iso" if orient == "table" else dates}
    assert_holds(read(frame.reset_index().to_json(**options, **{"index": False} if orient == "table" else {})), A)
    if orient != "records":
        assert_holds(read(frame.to_frame().to_json(**options)), A)


def test_an_archive_with_its_metadata(read):
    assert_holds(read(zipped({"Metadata_Country.csv": "a,b", "data.csv": LONG.to_csv()})), A, B)


TSF = """# made up
@relation demo
@attribute series_name string
@attribute state string
@attribute start_timestamp date
@frequency daily
@data
a:NSW:2024-01-30 00-00-00:1.5,2,3,4.125
b:VIC:2024-01-31 00-00-00:7,?,9
"""


def test_the_monash_format(read):
    assert_holds(read(TSF), A, B.mask(B == 8))
    assert "every 10 minutes" in read(TSF.replace("daily", "10_minutes")).summary()
    assert_holds(read("@attribute series_name string\n@data\nT1:4,5\n"), [4, 5])
    with pytest.raises(InputError, match="row 9: 'oops'"):
        read(TSF.replace("?", "oops"))


@pytest.mark.parametrize(
    "names, encoding", [("北京 上海", "gbk"), ("门店 销量", "gbk"), ("서울 부산", "cp949"), ("Москва Самара", "cp1251")]
)
def test_a_legacy_encoding_is_guessed_or_named(read, names, encoding):
    content = LONG.replace(dict(zip("ab", names.split(), strict=True))).to_csv(index=False).encode(encoding)
    assert "--encoding" in read(content).summary()
    assert read(content, encoding=encoding).items["id"].tolist() == names.split()
    assert encoding == "cp1251" or read(content).items["id"].tolist() == names.split()
    with pytest.raises(InputError, match="line 2 is not valid ascii"):
        read(content, encoding="ascii")
    with pytest.raises(InputError, match="unknown"):
        read(content, encoding="rot13")


def test_a_header_longer_than_the_csv_modules_limit(read):
    names = [f"{'sensor ' * 1000}{at}" for at in range(20)]
    assert_holds(read(pd.DataFrame(dict.fromkeys(names, A)).to_csv()), *[A] * 20)


def test_comments_and_closing_delimiters(read):
    rows = [f"#{at % 2},{at // 2},{at}," for at in range(6)]
    text = "\n".join(
        ["# a note, with a comma", "# id,t,y", *rows[:3], "# revised, later, again, here", *rows[3:], "# end"]
    )
    assert_holds(read(text), [0, 2, 4], [1, 3, 5])


SEEDS = [
    TSF,
    "# a note\n# year mo   v\n" + "".join(f" {2020 + at // 12} {at % 12 + 1:3} {at:4}.5\n" for at in range(15)),
    "Title\nYear,Q1,Q2,Q3,Q4,Total\n2020-21,1,2,3,4,10\n2021-22,5,6 p,7,8,26\n2022-23,9,<1,***,,\n",
    "source,x\n\ngeo\t2001\t2002\t2003\nA\t1\t:\t3\nB\t4\t5\t-999\n",
    "date;hour;tz;v\n" + "".join(f"0{1 + at // 3}.02.2024;{at % 3};CET;{at},5\n" for at in range(9)),
    "when,v\n2020,4\n2020 Q1,1\n2020 Q2,1\n2020 Q3,1\n2020 Q4,1\n",
]
PIECES = [
    *'",;\n\t -:/#@09e%<*',
    "",
    "2020",
    "Jan",
    "Q1",
    "M13",
    "   ",
    "\n\n",
    "99999999999999999999",
    "1e999",
    "EST",
    "é",
    "²",
]


@settings(max_examples=100)
@given(
    st.sampled_from(SEEDS),
    st.lists(st.tuples(st.integers(0, 999), st.integers(0, 9), st.sampled_from(PIECES)), max_size=5),
)
def test_any_mangling_gives_a_table_or_an_input_error(read, text, edits):
    for at, size, piece in edits:
        text = text[: at % (len(text) + 1)] + piece + text[at % (len(text) + 1) + size :]
    try:
        panel = read(text)
    except InputError as error:
        assert "as a table:" not in str(error)  # what another library's error becomes
    else:
        assert len(panel.series) and panel.summary()
