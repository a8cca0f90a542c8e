"""What a column's name says about it."""

import re
import unicodedata
from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from ..errors import InputError

TIME_NAMES = ("timestamp", "ds", "date", "datetime", "date_time", "time_stamp", "datum", "fecha")
STEP_NAMES = ("time", "period", "year", "quarter", "month", "week", "day", "hour")
STEP_NAMES += ("step", "time_idx", "t", "index", "epoch", "unix")  # type: ignore[assignment]
ID_NAMES = ("item_id", "unique_id", "series_id", "id", "series")
TARGET_NAMES = ("target", "y")
ID_LIKE = re.compile(
    r"(^|_)(id|sku|code|store|shop|item|product|ticker|symbol|region|country|series|station|sensor|site|stn)"
    r"(_(no|nbr|number|name))?$"
)
TIME_LIKE = re.compile(r"(^|_)(date|time|timestamp|year_?month|yyyymm(dd)?|period)($|_)")
DURATION_LIKE = re.compile(
    r"(^|_)(duration|dauer|elapsed|handle|handling|aht|asa|talk|wait|waiting|hold|avg|average|mean|total|length|spent"
    r"|worked|sleep|(run|up|down|over|watch|lead|cycle|response)_?time|time_on)($|_)"
)
LEVEL_JOINER = " / "  # between the names from a header's several rows
MOST_COLUMNS_SHOWN = 30  # in an error
MOST_COLUMNS_NOTED = 8  # in a note
FISCAL = re.compile(r"fiscal|financial|water|tax|(^|_)[fw]y($|_)")

_PARTS = {  # of a time, without accents
    "year": "year years yr yy yyyy fy wy jahr annee an ano anno jaar ar rok vuosi 年 年份 年度 год",
    "half": "half half_year semester halbjahr semestre",
    "quarter": "quarter quarters qtr q quartal trimestre kwartaal kvartal 季度",
    "month": "month months mon mo mm mn mth mnth m monat mois mes mese maand manad 月 月份 месяц",
    "week": "week wk ww w week_of_year weekofyear kw woche kalenderwoche semaine semana settimana",
    "day": "day dy dd da d dom day_of_month dayofmonth date_of_month tag jour dia giorno dag 日 день",
    "day of the year": "doy day_of_year dayofyear yday jday julian julian_day",
    "hour": "hour hr hh he hhmm hour_ending hour_beginning hour_of_day stunde heure hora ora uur",
    "minute": "minute min mi minuto",
    "period": "period periode periodo per season seas",
}
_PART_OF = {name: part for part, names in _PARTS.items() for name in names.split()}
_AROUND_A_PART = re.compile(
    r"^(?:calendar|cal|iso|mmwr|epi|ref|reference|report|reporting|fiscal|financial|water|tax|time|settlement)_?"
    r"|_(?:id|code|no|nr|nu|num|number|name|utc)$|_?\([^()]*\)$"
)


def plain(name: Hashable) -> str:
    text = unicodedata.normalize("NFC", str(name).strip())
    return re.sub(r"[\s_-]+", "_", re.sub(r"^#\s*(?=\w)", "", text).casefold())


def words_in(name: Hashable) -> str:
    """A name as its lower-case words, with underscores between: order_id for `OrderID` and `Order (id)`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unaccented(str(name)))
    return "_".join(re.findall(r"[^\W_]+|[#%]", spaced.lower()))


def listed(names: Sequence[Hashable], most: int = 3) -> str:
    """For a message."""
    return ", ".join(map(repr, names[:most])) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def unaccented(text: str) -> str:
    return text if text.isascii() else re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))


def is_unnamed(name: Hashable) -> bool:
    return bool(re.fullmatch(r"|unnamed:_\d+", plain(name)))


def part_named(name: Hashable) -> str | None:
    """The part of a time that a name stands for, such as "month" for `MO`, `Monat` or `month_no`."""
    key = unaccented(plain(name))
    return _PART_OF.get(key) or _PART_OF.get(_AROUND_A_PART.sub("", key))


def names_a_time(name: Hashable) -> bool:
    key = plain(name)
    return key in TIME_NAMES or bool(TIME_LIKE.search(key)) or (len(key) > 1 and part_named(name) is not None)


def as_list(names: Hashable | Sequence[Hashable] | None) -> list[Any]:
    return [] if names is None else list(names) if isinstance(names, list | tuple | pd.Index) else [names]


def lookup(table: Any, names: Hashable | Sequence[Hashable] | None, option: str) -> list[Hashable]:
    """The columns of a table or a frame that the user named, whatever their letter case and spacing."""
    found = []
    for name in as_list(names):
        matches = [name] if name in table.columns else [other for other in table.columns if plain(other) == plain(name)]
        if len(matches) != 1:
            shown = ", ".join(map(repr, table.columns[:MOST_COLUMNS_SHOWN]))
            raise InputError(f"{option} names {name!r}, which is not a column. The columns are: {shown}.")
        found += matches
    return list(dict.fromkeys(found))
