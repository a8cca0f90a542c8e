"""A zone's abbreviation or name after a time."""

import numpy as np
import pandas as pd

_HOURS = {  # standard and summer time
    "NST NDT": -3.5,
    "AST ADT": -4,
    "EST EDT": -5,
    "CST CDT": -6,
    "MST MDT": -7,
    "PST PDT": -8,
    "AKST AKDT": -9,
    "HST HDT": -10,
    "BRT BRST": -3,
    "GMT BST": 0,
    "GMT IST": 0,
    "WET WEST": 0,
    "CET CEST": 1,
    "MEZ MESZ": 1,
    "EET EEST": 2,
    "IST IDT": 2,
    "ACST ACDT": 9.5,
    "AEST AEDT": 10,
    "NZST NZDT": 12,
}
ZONE = r"(?-i:[A-Z]{1,4}T|MES?Z|MSK|WIB|WITA|[A-Z][a-z]+(?:/[A-Z][\w-]+){1,2}|US/\w+)"


def is_one_zone(names: list[str]) -> bool:
    """Whether `names` are the standard and the summer time of one zone."""
    return any(set(names) == set(pair.split()) for pair in _HOURS)


def zone_offsets(places: pd.Series, offsets: np.ndarray, zoned: np.ndarray) -> tuple[np.ndarray, np.ndarray, str]:
    """(minutes from UTC, NaN where unknown; which times have them; a note), from the name after each time or NaN.

    One name alone needs no offset, and many a name has several: IST, CST. Standard with summer time gives theirs.
    """
    names = places.mask(zoned).value_counts().index.tolist()
    if not names:
        return offsets, zoned, ""
    if len(names) == 1 and not zoned.any():
        return offsets, zoned, f"kept the times on their own clock, {names[0]}"
    pair = max(_HOURS, key=lambda pair: (sum(name in pair.split() for name in names), "GMT" in pair and zoned.any()))
    known = {name: 60.0 * (_HOURS[pair] + summer) for summer, name in enumerate(pair.split())}
    return np.where(zoned, offsets, places.map(known).to_numpy(float)), np.ones(len(places), bool), ""
