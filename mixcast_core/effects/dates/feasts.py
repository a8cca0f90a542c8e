"""The days of the moving feasts.

Those that follow the moon are read from feasts.csv, since importing `holidays` would slow every start.
`python -m mixcast_core.effects.dates.feasts` writes that file from the package. A test holds the two equal.
"""

import csv
import datetime
import warnings
from functools import cache
from pathlib import Path

import numpy as np
from dateutil.easter import EASTER_ORTHODOX, easter

from ...series.calendar import weekday_of
from ..clock import WEEK
from .listed import EPOCH, day_number

TABLE = Path(__file__).with_name("feasts.csv")
TABLE_YEARS = range(1960, 2076)
_ORTHODOX_YEARS = range(1583, 4100)  # for which dateutil's method holds
_THURSDAY = 3
# Each feast's country, and how the names of its days begin there.
_SOURCES = {
    "Chinese New Year": ("CN", "Chinese New Year (Spring"),
    "the Mid-Autumn Festival": ("KR", "Chuseok"),
    "Diwali": ("IN", "Diwali"),
    "Eid al-Fitr": ("TR", "Eid al-Fitr"),
    "Eid al-Adha": ("TR", "Eid al-Adha"),
}


def from_package(years: range) -> dict[str, list[int]]:
    """The first day of each lunar feast, as far as `holidays` knows it."""
    import holidays

    found = {}
    for feast, (country, name) in _SOURCES.items():
        with warnings.catch_warnings(action="ignore"):  # Diwali is known for fewer years
            calendar = holidays.country_holidays(country, years=years, language="en_US", observed=False)
        days = sorted(map(day_number, calendar.get_named(name, lookup="startswith")))
        found[feast] = [day for day in days if day - 1 not in days]
    return found


@cache
def _lunar_feasts() -> dict[str, np.ndarray]:
    with TABLE.open(newline="") as file:
        return {name: np.array(dates, "datetime64[D]").astype(int) for name, *dates in csv.reader(file)}


def feasts(first_year: int, last_year: int) -> dict[str, np.ndarray]:
    """Days since 1970. A feast that hangs on a sighting or a local rule can be a day off local custom."""
    years = range(first_year, last_year + 1)
    start = day_number(datetime.date(first_year, 1, 1))
    stop = day_number(datetime.date(last_year, 12, 31))
    fourth_week = np.array([day_number(datetime.date(year, 11, 22)) for year in years])
    orthodox = [day_number(easter(year, EASTER_ORTHODOX)) for year in years if year in _ORTHODOX_YEARS]
    return {
        "Easter": np.array([day_number(easter(year)) for year in years]),
        "Thanksgiving": fourth_week + (_THURSDAY - weekday_of(fourth_week)) % WEEK,
        "Orthodox Easter": np.array(orthodox, int),
        **{name: days[(start <= days) & (days <= stop)] for name, days in _lunar_feasts().items()},
    }


if __name__ == "__main__":
    with TABLE.open("w", newline="") as table:
        for feast, firsts in from_package(TABLE_YEARS).items():
            csv.writer(table, lineterminator="\n").writerow(
                [feast, *(EPOCH + datetime.timedelta(day) for day in firsts)]
            )
