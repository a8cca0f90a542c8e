"""Columns that spaces set apart. Where rows differ in their number of words, the place of a word gives its column."""

import re
from bisect import bisect_right
from collections import Counter

SAMPLE_ROWS = 1000  # that give the usual shape of a row
SPARE_WORDS = 3  # in a row of data, beyond the usual: a longer name, or a remark
MOST_HEADER_ROWS = 4
_WORD = re.compile(r'"[^"]*"|\S+')
_PHRASE = re.compile(r"\S+(?: \S+)*")
_VALUE = re.compile(r"[-+(<>$]?\.?\d[\d.,:/TeE+-]*[)%*#a-z]?|[-*.:]+|NaN?")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?")


def words_of(line: str) -> list[str]:
    return [word.strip('"') for word in _WORD.findall(line)] if '"' in line else line.split()


def _values(words: list[str]) -> int:
    return sum(_VALUE.fullmatch(word) is not None for word in words)


def _spans(lines: list[str]) -> list[tuple[int, int]]:
    """The stretches in which some line has ink."""
    ink = 0
    for shape in {re.sub(r"\S", "1", line)[::-1] for line in lines}:
        ink |= int(re.sub(r"\s", "0", shape), 2)
    return [match.span() for match in re.finditer("1+", f"{ink:b}"[::-1])]


def _placed(line: str, pattern: re.Pattern[str], spans: list[tuple[int, int]]) -> dict[int, list[str]]:
    """The words of a line, by the span that each overlaps most or is nearest to."""
    cells: dict[int, list[str]] = {}
    for word in pattern.finditer(line):
        after = bisect_right(spans, (word.start(), len(line) + spans[-1][1]))
        near = range(max(after - 1, 0), min(after + 2, len(spans)))
        at = max(near, key=lambda at: min(word.end(), spans[at][1]) - max(word.start(), spans[at][0]))
        cells.setdefault(at, []).append(word[0].strip('"'))
    return cells


def split_aligned(lines: list[str]) -> list[list[str]]:
    """A row of cells for each line. A title or a remark is one cell."""
    rows = [words_of(line) for line in lines]
    shapes = Counter((len(row), count) for row in rows[:SAMPLE_ROWS] if (count := _values(row)))
    width, values = max(shapes, key=shapes.__getitem__, default=(0, 0))

    def is_body(row: list[str], spare_words: int) -> bool:
        count = _values(row)
        return count > 0 and len(row) - count <= width - values + spare_words

    start = next((at for at, row in enumerate(rows) if is_body(row, 1) and 2 * len(row) >= width), len(rows))
    above = {tuple(row) for row in rows[:start]}
    fits = (
        is_body(row, SPARE_WORDS) and (len(row) == width or 2 * _values(row) >= min(values, len(row))) for row in rows
    )
    body = {
        at for at, ok in enumerate(fits) if ok and at >= start and rows[at][0] != "#" and tuple(rows[at]) not in above
    }
    heads = [at for at in range(start) if _values(rows[at]) < len(rows[at]) or 2 * len(rows[at]) > width][
        -MOST_HEADER_ROWS:
    ]
    is_even = all(len(rows[at]) == width for at in body)
    if is_even and (not heads or any(len(rows[at]) == width for at in heads)):
        spans = []
    elif is_even and width > 2 and _CLOCK.fullmatch(rows[start][1]) and len(rows[heads[-1]]) == width - 1:
        return [[" ".join(row[:2]), *row[2:]] if at in body else row for at, row in enumerate(rows)]
    else:
        spans = _spans([lines[at] for at in body])
    placed = {at: _placed(lines[at], _WORD, spans) for at in body} if len(spans) > 1 else {}
    if any(_values(words) > 1 for cells in placed.values() for words in cells.values() if len(words) > 1):
        placed = {}  # not aligned after all
    for at in heads if placed else ():
        if len(rows[at]) != len(spans):
            placed[at] = _placed(lines[at], _WORD if len(rows[at]) < len(spans) else _PHRASE, spans)

    def cells(at: int) -> list[str]:
        if at in placed:
            return [
                " ".join(placed[at].get(column, ()))
                for column in range(len(spans) if at < start else max(placed[at]) + 1)
            ]
        if at in body or (at in heads and len(rows[at]) <= max(width, len(spans))):
            return rows[at]
        if at in heads and len(phrases := _PHRASE.findall(lines[at])) == width:
            return phrases
        return [lines[at].strip()] if rows[at] and (at < start or tuple(rows[at]) not in above) else []

    return [cells(at) for at in range(len(lines))]
