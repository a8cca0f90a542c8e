"""The `.tsf` format of the Monash archive: `@` lines, then a line for each series with its attributes and values."""

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ..errors import InputError

START_BYTES = 2**16  # in which the first @ line must come
_STEPS = {"yearly": "12MS", "quarterly": "3MS", "monthly": "MS", "weekly": "7D", "daily": "D", "hourly": "h"}
_STEPS |= {"half_hourly": "30min", "minutely": "min"}


def is_tsf(text: bytes) -> bool:
    return re.match(rb"(?:[ \t]*+(?:#[^\n]*+)?\n)*+@(?:relation|attribute)\b", text[:START_BYTES]) is not None


def _freq(name: str) -> str:
    if counted := re.fullmatch(r"([1-9]\d{0,3})_(second|minute|hour)s?", name):
        return counted[1] + {"second": "s", "minute": "min", "hour": "h"}[counted[2]]
    if name not in _STEPS:
        raise InputError(f"its @frequency is {name!r}, which is none of {', '.join(_STEPS)} or such as 10_minutes")
    return _STEPS[name]


def _start(text: str, freq: str, number: int) -> np.datetime64:
    try:
        date, _, clock = text.strip().partition(" ")
        start = np.datetime64(f"{date}T{clock.replace('-', ':') or '00:00'}", "s")
    except ValueError as error:
        raise InputError(
            f"line {number} starts at {text!r}, which is not a time such as 2024-01-31 00-00-00"
        ) from error
    return start.astype("datetime64[M]").astype(start.dtype) if freq.endswith("MS") else start


def read_tsf(text: bytes) -> pd.DataFrame:
    """A row for each series, indexed by line number, with a list under `target`."""
    kinds: dict[str, str] = {}
    rows = {}
    frequency = None
    in_data = False
    for number, line in enumerate(map(str.strip, text.decode().split("\n")), 1):
        if not line or line.startswith("#"):
            continue
        if in_data:
            rows[number] = line.split(":")
            if len(rows[number]) != len(kinds) + 1:
                raise InputError(
                    f"line {number} must have {len(kinds)} attribute(s) and the values, with colons between"
                )
            continue
        tag, *words = line.split()
        if not tag.startswith("@") or len(words) < {"@attribute": 2, "@frequency": 1}.get(tag, 0):
            raise InputError(f"line {number} is neither a whole @ line of the .tsf format, nor after @data")
        if tag == "@attribute":
            kinds[words[0]] = words[1]
        frequency = words[0] if tag == "@frequency" else frequency
        in_data = tag == "@data"
    if not rows:
        raise InputError("it is in the .tsf format, and has no series after @data")
    frame = pd.DataFrame([row[:-1] for row in rows.values()], list(rows), list(kinds), dtype="string[pyarrow]")
    dates = [name for name, kind in kinds.items() if kind == "date"]
    if dates and frequency:
        freq = _freq(frequency)
        starts = np.array([_start(cell, freq, number) for number, cell in frame.pop(dates[0]).items()])
        frame = frame.assign(start=starts, freq=freq)
    frame["target"] = pd.arrays.ArrowExtensionArray(pc.split_pattern([row[-1] for row in rows.values()], ","))
    frame.attrs["ids"] = [name for name, kind in kinds.items() if kind == "string"][:1] or None
    return frame
