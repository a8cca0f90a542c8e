"""Times of day as people write them, alone or after a date. A range of the clock counts as its start."""

import re

import numpy as np
import pandas as pd

from .zones import ZONE

LONGEST_TIME = 80  # characters
DAY_MINUTES = 24 * 60
CLOCK = re.compile(
    r"^(?P<date>.*?)(?:[T\s,]+|^)(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?m))"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>Z|UTC|GMT)?\s*(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    rf"\s*(?:[(\[]?(?P<place>{ZONE})[)\]]?)?(?P<year> \d{{4}})?"
    r"(?:(?:\s+(?:-|to)\s+|\s*[\u2013~]\s*)[\d./ -]*\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?)?$",  # the end of an interval
    re.IGNORECASE,
)
_RANGE = re.compile(
    r"(?i)(?P<hour>\d\d?)(?P<rest>(?::\d\d){0,2}) ?(?P<half>[ap]m)?\s*(?:[-\u2013~]|to)\s*"
    r"(?P<end_hour>\d\d?)(?P<end_rest>(?::\d\d){0,2}) ?(?:(?P<end_half>[ap]m)|(?P<unit>h|uhr))?"
)
_TIGHT_RANGE = r"[ T](\d\d?):(\d\d)-(\d\d?):(\d\d)$"
_WITHOUT_COLONS = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d{8})[T _:](\d\d?)(?:[.h]?(\d\d)\.?(\d\d)?)?h?(Z|\+\d{4})?"
)


def clock_start(text: str) -> str | None:
    """A time of day as it is, the start of a range such as 09:00-09:30 or 9-10 AM, or None for anything else."""
    if len(text) > LONGEST_TIME:
        return None
    span = _RANGE.fullmatch(text)
    if span and span["end_half"]:
        passes_twelve = int(span["hour"]) % 12 > int(span["end_hour"]) % 12
        half = span["half"] or ("pm" if (span["end_half"].lower() == "pm") != passes_twelve else "am")
        return f"{span['hour']}{span['rest']} {half}"
    if span and len(span["rest"]) == len(span["end_rest"]) and (span["rest"] or span["unit"]):  # else an offset
        return span["hour"] + (span["rest"] or ":00")
    clock = CLOCK.match(text)
    return text if clock and not clock["date"] else None


def looks_like_clock(text: str) -> bool:
    return clock_start(text) is not None


def bare_range_starts(labels: list[str]) -> list[str] | None:
    """The starts of labels such as 00-01 or 0000-0030, if these cut the day into equal parts of an hour or less."""
    spans = [re.fullmatch(r"(\d\d?)\.?(\d\d)? ?[-\u2013] ?\d\d?\.?(?:\d\d)?", label) for label in labels]
    minutes = [60 * int(span[1]) + int(span[2] or 0) for span in spans if span]
    if len(labels) < 24 or sorted(minutes) != [*range(0, DAY_MINUTES, max(DAY_MINUTES // len(labels), 1))]:
        return None
    return list(map(clock_text, minutes)) if len(minutes) == len(labels) else None


def clock_text(minute: int) -> str:
    """From the minute of the day."""
    return f"{minute // 60}:{minute % 60:02}"


def with_colons(text: str) -> str:
    """2024-03-01 13:00 for 2024-03-01T13, 20240301 1300 and their like. Other text is returned as it is."""
    time = _WITHOUT_COLONS.fullmatch(text)
    return f"{time[1]} {time[2]}:{time[3] or '00'}:{time[4] or '00'}{time[5] or ''}" if time else text


def without_range_ends(text: pd.Series) -> pd.Series:
    """The -16:00 after a date and 15:30 is an offset, unless it moves with the time."""
    if not re.search(_TIGHT_RANGE, text.iloc[0]):
        return text
    hour, minute, end_hour, end_minute = text.str.extract(_TIGHT_RANGE).to_numpy(float).T
    ends = 60 * end_hour + end_minute
    lengths = (ends - 60 * hour - minute) % DAY_MINUTES
    is_range = np.ptp(ends) > 0 and np.ptp(lengths) <= 1  # the day's last may end at 23:59
    return text.str.rpartition("-")[0] if is_range else text
