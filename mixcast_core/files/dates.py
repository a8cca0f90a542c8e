"""One date as people write it."""

import calendar
import datetime as dt
import re
import unicodedata

import numpy as np
from numpy.typing import ArrayLike

from .clocks import CLOCK, LONGEST_TIME, with_colons

POSSIBLE_YEARS = (1500, 2299)  # in a column that is named for them, or within a date
LIKELY_YEARS = (1700, 2100)  # where nothing else says that numbers are years
CENTURY_PIVOT = 50  # years in two digits run from 1950 to 2049
YEARLESS_SAMPLE = 400  # cells that tell days from years in 05-Jan
FEWEST_YEARLESS = 3
SHORTEST_MONTH_NAME = 3  # letters
_MONTH_NAMES = (  # English, German, French, Spanish, Italian, Portuguese and Dutch, without accents
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
MONTHS = {
    name[:size]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for size in range(SHORTEST_MONTH_NAME, len(name) + 1)
    if name[:size] != "jui"
}
_FILLER = {name.lower()[:size] for name in calendar.day_name for size in range(len("mon"), len(name) + 1)}
_FILLER |= {"st", "nd", "rd", "th", "of", "de", "er", "at", "m", "fy", "cy"}
ORDERS = ("mdy", "dmy", "ymd")
_WEEK_OF = re.compile(r"(?i)^(?:w(?:ee)?k (?:of|end(?:ing|ed)|commencing|beginning|starting)|w/[ce])\b")
_DATE_RANGE = re.compile(r"\s+(?:-|to|bis)\s+|\s*[\u2013~]\s*|(?<=\d{4}-\d\d-\d\d)/|(?<=\d{8})-(?=\d{8})")
_OTHER_SCRIPT = re.compile("[\u0370-\u0fff]{3}")  # a word in Greek, Cyrillic, Arabic and so on may be the month
YEAR_SPAN = re.compile(r"(?i)([fc]y ?)?(?<!\d)(\d{4}|\d\d)( ?[-/\u2013] ?)(\d{4}|\d\d)(?!\d)")
_FOOTNOTE = re.compile(r"(?<=\w)(?: ?(?:\*+|\(\w{1,4}\.?\)|\[[\w ]{1,12}\])|(?<=\d{4}) ?[pPrReE])$")


def within(numbers: ArrayLike, bounds: tuple[float, float]) -> bool:
    return bool(bounds[0] <= np.min(numbers) <= np.max(numbers) <= bounds[1])


def full_year(year: int) -> int:
    """From its last two digits."""
    return year + (2000 if year < CENTURY_PIVOT else 1900)


def _year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError(text)
    return int(text) if len(text) == 4 else full_year(int(text))


def without_footnote(text: str) -> str:
    """2023 for 2023*, 2023 (p) and their like."""
    return _FOOTNOTE.sub("", text)


def span_start(text: str) -> int | None:
    """The first year of a fiscal year such as 2023-24, FY2023/2024 or 23/24."""
    span = YEAR_SPAN.fullmatch(without_footnote(text))
    if span is None or (_year(span[2]) + 1) % 10 ** len(span[4]) != int(span[4]):
        return None
    return _year(span[2])


def are_year_spans(texts: list[str], least: int = 2) -> bool:
    """Whether `texts` are fiscal years. It takes `least` different ones to tell 2011-12 from December."""
    if not texts or any(span_start(text) is None for text in texts):
        return False
    return len(set(texts)) >= least or parse_date(texts[0], "ymd") is None


def year_of(text: str) -> int | None:
    """The year that `text` is, written as 2024, FY24, 2024*, 2024年, Y2024 or 2024 [YR2024]."""
    year = re.fullmatch(r"(?i)(?:[fc]y ?|yr|[xyf])?([12]\d{3})(?:\.0|年度?)?|[fc]y ?'?(\d\d)", without_footnote(text))
    return None if year is None else _year(year[1] or year[2])


def parse_date(text: str, order: str) -> dt.date | None:
    """The first day of the period that `text` names, or None. A range of dates counts as its start."""
    text = _WEEK_OF.sub("", text)
    if (date := _one_date(text, order)) or len(ends := _DATE_RANGE.split(text)) != 2:
        return date
    start, end = ends
    if re.search(r"\d{4}", start) or not (year := re.search(r"\d{4}", end)):
        return _one_date(end, order) and _one_date(start, order)
    date = _one_date(f"{start} {year[0]}", order)  # as in Dec 30 - Jan 5, 2025
    last = _one_date(end, order)
    if not re.search(r"[^\W\d]|\d\W+\d", start):  # a day without its month
        return None
    return _one_date(f"{start} {int(year[0]) - 1}", order) if date and last and date > last else date


def _one_date(text: str, order: str) -> dt.date | None:
    if _OTHER_SCRIPT.search(text):
        return None
    if (span := YEAR_SPAN.search(text)) and re.search(r"(?i)[qh][1-4]", text) and span_start(span[0]):
        text = text.replace(span[0], f" {span[2]} ")  # a quarter of a fiscal year
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode() if "年" not in text else text
    parts = [part for part in re.findall(r"[a-z]+|[0-9]+", plain.lower()) if part not in _FILLER]
    numbers = [part for part in parts if part.isdigit()]
    words = [part for part in parts if not part.isdigit()]
    try:
        if not words:
            return _numeric_date(numbers, order)
        (word,) = words
        if word in MONTHS:
            if len(numbers) == 1:
                return dt.date(_year(numbers[0]), MONTHS[word], 1)
            day, year = sorted(numbers, key=lambda number: len(number) == 4)
            return dt.date(_year(year), MONTHS[word], int(day))
        year, part = sorted(numbers, key=len, reverse=True)
        if word in ("w", "wk", "week", "kw", "cw"):
            return dt.date.fromisocalendar(_year(year), int(part), 1)
        months = {"q": 3, "qtr": 3, "quarter": 3, "quartal": 3, "t": 3, "k": 3, "h": 6, "s": 6}[word]
        return dt.date(_year(year), months * (int(part) - 1) + 1, 1)
    except (ValueError, KeyError, IndexError, OverflowError):
        return None


def _numeric_date(numbers: list[str], order: str) -> dt.date:
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(numbers) == 2:
        year, month = sorted(numbers, key=len, reverse=True)
        if len(year) != 4:
            raise ValueError(year)
        return dt.date(int(year), int(month), 1)
    if any(len(number) == 3 for number in numbers):  # 1,012.50
        raise ValueError(numbers)
    if len(numbers[0]) == 4:
        order = "ymd"
    elif order == "ymd" and len(numbers[-1]) == 4:
        raise ValueError(order)
    named = dict(zip(order, numbers, strict=True))
    return dt.date(_year(named["y"]), int(named["m"]), int(named["d"]))


def looks_like_date(text: str) -> bool:
    """Whether `text` is a date in some order, rather than a word, a bare number or a code such as #1001.1."""
    if len(text) > LONGEST_TIME or re.fullmatch(r"[-+]?\d*[.,]?\d*|[-+]?\d+[.,]\d+ ?[a-zA-Z]|[#$€£+].*[^#]", text):
        return False
    clock = CLOCK.match(with_colons(text))
    date = clock["date"] + (clock["year"] or "") if clock else without_footnote(text)
    first = next(filter(None, (parse_date(date, order) for order in ORDERS)), None)
    is_two_numbers = re.fullmatch(r"\d+\W\d+", date) is not None
    return first is not None and (not is_two_numbers or POSSIBLE_YEARS[0] <= first.year <= POSSIBLE_YEARS[1])


def lack_a_year(texts: list[str]) -> bool:
    """Whether texts such as 05-Jan or Jan 05 are likelier to be days than months of 2005 and so on."""
    pattern = r"(\d\d?)\W*([a-z]{3,9})\.?|([a-z]{3,9})\W*(\d\d?)"
    pairs = [re.fullmatch(pattern, text.lower()) for text in texts[:YEARLESS_SAMPLE]]
    found = [(MONTHS.get(pair[2] or pair[3]), int(pair[1] or pair[4])) for pair in pairs if pair]
    if len(found) < max(len(pairs), FEWEST_YEARLESS) or not all(month and 1 <= day <= 31 for month, day in found):
        return False
    months, days = np.array(found).T
    fills_a_month = days.max() >= 30 and np.ptp(days) > 30 / 2
    if len(set(months)) == 1:  # a yearly series may be Dec-15 to Dec-24
        return bool(days.min() == 1 or fills_a_month)
    return bool(fills_a_month or np.ptp(31 * months + days) < np.ptp(12 * days + months))
