"""Files that hold several tables, one below or beside another. The first is read."""

import re

import numpy as np
import pandas as pd

from ..notes import Note
from .cells import looks_numeric
from .dates import looks_like_date
from .headers import MOST_FACT_ROWS, SAMPLE_ROWS, find_header, is_time, is_value
from .names import TIME_NAMES, names_a_time
from .periods import FEWEST_PERIODS, period_columns

MOST_HEADERS = 200  # that are looked at, since a printed report repeats its header on every page
_WORD = re.compile(r"[^\W\d_]{2}")
_NUMBER = re.compile(r"\W{0,2}\d[\d.,]*\W{0,2}")


def is_comment(row: list[str]) -> bool:
    """Unlike a header `#` or `# of sales`, and an id `#12`."""
    if not row or not row[0].startswith("#"):
        return False
    return (not any(row[1:]) and row[0][1:2] in "# ") or (
        bool(re.match("##|# (?!of )", row[0])) and not is_value(row[1:]).any()
    )


def header_in(rows: list[list[str]]) -> tuple[list[str] | None, int]:
    """`find_header`, where only the first row may be both a comment and the header."""
    return find_header([rows[0], *([] if is_comment(row) else row for row in rows[1:SAMPLE_ROWS])])


def _filled(row: list[str]) -> list[str]:
    return [text for cell in row if (text := cell.strip())]


def _may_be_header(row: list[str], following: list[str]) -> bool:
    names = _filled(row)
    if not period_columns(names) and (any(map(_NUMBER.fullmatch, names)) or any(map(is_time, names))):
        return False
    has_names = sum(_WORD.search(name) is not None for name in names) > 1 or any(map(names_a_time, names))
    return bool((has_names or period_columns(names)) and is_value(following).any())


def _holds_series(header: list[str], body: list[list[str]]) -> bool:
    """Whether rows under a header are a table in their own right, and not a few facts about the next one."""
    if len(body) > MOST_FACT_ROWS or period_columns(header):
        return True
    first = body[:FEWEST_PERIODS]
    has_times = any(map(names_a_time, header)) or all(is_time(_filled(row)[0]) for row in first)
    return len(first) == FEWEST_PERIODS and has_times and all(looks_numeric(row).any() for row in first)


def _key(row: list[str]) -> list[str]:
    """What a row is about: its first cell, and the others that are no numbers."""
    return [row[0], *(cell for cell, is_number in zip(row, looks_numeric(row), strict=True) if not is_number)]


def _note(where: str) -> Note:
    return Note(
        "several_tables",
        f"the file holds several tables; read the first, and left out all from {where} on. To read another, save it "
        "in a file or sheet of its own",
    )


def first_of_stacked(rows: list[list[str]], first_row: int, notes: list[Note]) -> list[list[str]]:
    """The rows above a second header. The same header again only turns the page, unless its rows start anew."""
    is_break = np.array([len(row) - row.count("") <= 1 or is_comment(row) for row in rows])
    follows_break = np.concatenate([[False], is_break[:-1]])
    names_time = np.array([bool(row) and row[0].lower() in TIME_NAMES for row in rows])
    starts = np.flatnonzero(((follows_break | names_time) & ~is_break)[:-1]).tolist()
    starts = [at for at in starts if at and _may_be_header(rows[at], rows[at + 1])]
    header = None
    for at in starts[:MOST_HEADERS]:
        if header is None:
            header, start = header_in(rows[:at])
            body = [rows[row] for row in range(start, at) if not is_break[row] and _filled(rows[row])]
            if not body or not _holds_series(header or [], body):
                if header and len(body) >= FEWEST_PERIODS and all(looks_numeric(row).any() for row in body):
                    text = f"the file holds several tables; left out one without times, above row {at + first_row}"
                    notes.append(Note("several_tables", text))
                header = None
                continue
        if _filled(rows[at]) != _filled(header or []) or _key(rows[at + 1]) == _key(body[0]):
            end = at
            while is_break[end - 1] and not is_value(rows[end - 1]).any():  # the next table's titles
                end -= 1
            notes.append(_note(f"row {end + first_row}"))
            return rows[:end]
    return rows


def first_side_by_side(frame: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """The columns before an empty one that stands between two different columns of dates."""
    first = frame.iloc[0].astype(str).tolist()
    gaps = [at for at in range(1, len(first) - 1) if frame.columns[at] == "" == first[at]]
    for at in (at for at in gaps if looks_like_date(first[at + 1])):
        own = next((column for column in range(at) if looks_like_date(first[column])), None)
        if own is not None and (frame.iloc[:, at] == "").all() and not frame.iloc[:, own].equals(frame.iloc[:, at + 1]):
            notes.append(_note(f"column {at + 2}"))
            return frame.iloc[:, :at]
    return frame
