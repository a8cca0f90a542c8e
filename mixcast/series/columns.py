"""Finding a table's time, id and value columns."""

import re
from collections.abc import Hashable, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files.cells import NumberColumn, as_text, is_missing
from ..files.dates import MONTHS, coded_dates, looks_like_clock, looks_like_date

TIME_NAMES = ("timestamp", "ds", "date", "datetime", "date_time", "time_stamp", "datum", "fecha")
STEP_NAMES = (
    "time",
    "period",
    "year",
    "quarter",
    "month",
    "week",
    "day",
    "hour",
    "step",
    "time_idx",
    "t",
    "index",
    "epoch",
    "unix",
)
ID_NAMES = ("item_id", "unique_id", "series_id", "id", "series")
TARGET_NAMES = ("target", "y")
_ID_LIKE = re.compile(
    r"(^|_)(id|sku|code|store|shop|item|product|ticker|symbol|region|country|series|station|sensor)(_(no|nbr|number|name))?$"
)
_TIME_LIKE = re.compile(r"(^|_)(date|time|timestamp|year_?month|yyyymm(dd)?|period)($|_)")


def plain(name: Hashable) -> str:
    return re.sub(r"[\s_-]+", "_", str(name).strip().casefold())


def is_unnamed(name: Hashable) -> bool:
    return bool(re.fullmatch(r"|unnamed:_\d+", plain(name)))


def lookup(frame: pd.DataFrame, names: Hashable | Sequence[Hashable], option: str) -> list[Hashable]:
    """The columns that the user named, whatever their letter case and spacing."""
    found = []
    for name in names if isinstance(names, list | tuple | pd.Index) else [names]:
        matches = (
            [name] if name in frame.columns else [column for column in frame.columns if plain(column) == plain(name)]
        )
        if len(matches) != 1:
            shown = ", ".join(map(repr, frame.columns[:30]))
            raise InputError(f"{option} names {name!r}, which is not a column. The columns are: {shown}.")
        found += matches
    return list(dict.fromkeys(found))


def _sample(column: pd.Series) -> list[str]:
    text = as_text(column.iloc[np.linspace(0, len(column) - 1, min(len(column), 40)).astype(int)])
    return text.filter(~is_missing(text)).to_pylist()


def _mostly(test: object, column: pd.Series) -> bool:
    cells = [] if pd.api.types.is_numeric_dtype(column) else _sample(column)
    return bool(cells) and 2 * sum(map(test, cells)) > len(cells)  # type: ignore[call-overload]


def holds_dates(column: pd.Series) -> bool:
    is_typed = pd.api.types.is_datetime64_any_dtype(column) or isinstance(column.dtype, pd.PeriodDtype)
    return is_typed or _mostly(looks_like_date, column)


def _whole_numbers(column: pd.Series) -> np.ndarray | None:
    """A sample of the column, if that is all whole numbers."""
    cells = _sample(column)
    return np.array(cells, float) if cells and all(re.fullmatch(r"-?\d+(\.0)?", cell) for cell in cells) else None


def _counts_time(column: pd.Series) -> bool:
    """Whether a first column with no telling name runs through years, or through dates such as 202401."""
    if (numbers := _whole_numbers(column.iloc[:40])) is None or len(numbers) < 4:
        return False
    gaps = np.diff(np.unique(numbers))
    is_years = 1800 <= numbers.min() <= numbers.max() <= 2100 and len(gaps) > 2 and (gaps == 1).all()
    is_unix = 5e8 < numbers.min() < 3e9 and len(gaps) > 2 and not (gaps % 60).any() and np.median(gaps) == gaps.min()
    return bool(is_years or is_unix or (len(gaps) > 2 and coded_dates(numbers)))


def _joined(frame: pd.DataFrame, parts: dict[str, Hashable]) -> pd.Series:
    """Columns for the year, the month and so on as one column of text."""

    def text(part: str) -> pd.Series:
        return pd.Series(as_text(frame[parts[part]]).to_pylist(), frame.index, dtype=object).str.removesuffix(".0")

    if "date" in parts:
        date = text("date").str.removesuffix(" 00:00:00")
    elif "month" in parts:
        date = text("year") + "-" + text("month") + ("-" + text("day") if "day" in parts else "")
    else:
        part = "quarter" if "quarter" in parts else "week"
        date = text("year") + f" {part[0]}" + text(part).str.replace(r"\D", "", regex=True)
    if "clock" in parts:
        return date + " " + text("clock")
    return (
        date + " " + text("hour") + ":" + (text("minute").str.zfill(2) if "minute" in parts else "00")
        if "hour" in parts
        else date
    )


def _searched(frame: pd.DataFrame, taken: Sequence[Hashable]) -> dict[str, Hashable]:
    """The columns that may be a time or an id, by plain name. Amid a very wide table, only telling names are."""
    known, last = {*TIME_NAMES, *ID_NAMES}, len(frame.columns) - 10
    names = [name for at, name in enumerate(frame.columns) if not 50 <= at < last or plain(name) in known]
    return {plain(name): name for name in names if name not in taken}


def find_time(frame: pd.DataFrame, taken: Sequence[Hashable]) -> tuple[Hashable, pd.Series, list[Hashable]] | None:
    """(the time column's name, its cells, the columns that it is made of), or None for a table without one."""
    free = _searched(frame, taken)
    dated = [name for name in free.values() if holds_dates(frame[name])]
    named = [free[name] for name in TIME_NAMES if name in free]
    if len(dated) > 1 and not set(named) & set(dated):
        dated = [name for name in dated if frame[name].nunique() > 1] or dated  # not the date of the export
        dated = [name for name in dated if plain(name) in STEP_NAMES or _TIME_LIKE.search(plain(name))] or dated
        if len(dated) > 1:
            raise InputError(
                f"Both {dated[0]!r} and {dated[1]!r} hold dates. Choose with `timestamp_column` (--timestamp-column)."
            )
    if chosen := [name for name in named if name in dated] or dated or named:
        parts = {"date": chosen[0]}
        if not any(":" in cell and not cell.endswith("00:00:00") for cell in _sample(frame[chosen[0]])):
            if clocks := [name for name in free.values() if _mostly(looks_like_clock, frame[name])]:
                parts["clock"] = clocks[0]
            if "hour" in free and "clock" not in parts and frame[chosen[0]].duplicated().any():
                parts |= {part: free[part] for part in ("hour", "minute") if part in free}
        return chosen[0], _joined(frame, parts) if len(parts) > 1 else frame[chosen[0]], list(parts.values())
    if "year" in free and (finer := [part for part in ("month", "quarter", "week") if part in free]):
        wanted = ["year", finer[0], *(("day", "hour", "minute") if finer[0] == "month" and "day" in free else ())]
        parts = {part: free[part] for part in wanted if part in free}
        return "date", _joined(frame, parts), [*parts.values(), *(free[part] for part in finer)]
    if len(frame.columns) > 1:
        steps = [free[name] for name in STEP_NAMES if name in free] + [
            name for key, name in free.items() if _TIME_LIKE.search(key)
        ]
        for name in steps:
            cells = _sample(frame[name].iloc[:40])
            numbers = pd.to_numeric(
                pd.Series(cells, dtype=object).str.upper().str.removeprefix("FY"), errors="coerce"
            ).dropna()
            in_order = numbers.is_monotonic_increasing or numbers.is_monotonic_decreasing
            if 2 * len(numbers) > len(cells) and (in_order or (plain(name) in STEP_NAMES and not (numbers % 1).any())):
                return name, frame[name], [name]
        first = frame.columns[0]
        if first not in taken and _counts_time(frame[first]):
            return first, frame[first], [first]
    return None


def factorize(column: pd.Series) -> np.ndarray:
    codes = pd.factorize(column)[0]
    return codes if codes.min() >= 0 else pd.factorize(codes)[0]


def combine(codes: Sequence[np.ndarray]) -> np.ndarray:
    """One code for each combination, numbered in order of first appearance."""
    joined = codes[0]
    for more in codes[1:]:
        joined = pd.factorize(joined * (more.max() + 1) + more)[0]
    return joined


def find_ids(frame: pd.DataFrame, time: np.ndarray | None, taken: Sequence[Hashable]) -> list[Hashable]:
    """The columns that tell series apart: those named so, and the fewest others that stop times from repeating."""
    free = {key: name for key, name in _searched(frame, taken).items() if not is_unnamed(name)}
    codes: dict[Hashable, np.ndarray] = {}

    def coded(name: Hashable) -> np.ndarray:
        if name not in codes:
            codes[name] = factorize(frame[name])
        return codes[name]

    def repeats(names: Sequence[Hashable]) -> int:
        assert time is not None
        key = combine([coded(name) for name in names]) * (time.max() + 1) + time if names else time
        if (key[1:] > key[:-1]).all():
            return 0
        return int((np.diff(np.sort(key)) == 0).sum())

    def is_text(name: Hashable) -> bool:
        return NumberColumn(name, frame[name].iloc[:2000]).share <= 0.5

    def is_key(name: Hashable) -> bool:  # unlike a row counter or a comment, it recurs
        return 2 * (coded(name).max() + 1) <= max(len(frame), 2)

    ids = [free[name] for name in ID_NAMES if name in free and len(free) > 1][:1]
    if ids and plain(ids[0]) in ("id", "series") and not is_key(ids[0]) and (time is None or not repeats([])):
        ids = []
    others = [name for key, name in free.items() if name not in ids and key not in TARGET_NAMES]
    left = 0 if time is None else repeats(ids)
    if left <= len(frame) // 10 or (left == 1 and len(frame) < 4):
        if ids:
            return ids
        for name in others:  # one series with a label, or several that follow one another
            if is_text(name) and is_key(name) and not is_missing(as_text(frame[name].iloc[:2000])).any():
                tells_apart = time is None or left > 0  # else it is a covariate, unless it is constant
                in_blocks = (np.diff(coded(name)) >= 0).all() and _sample(frame[name])[0].lower() not in MONTHS
                if not coded(name).any() or (tells_apart and (in_blocks or _ID_LIKE.search(plain(name)))):
                    return [name]
        return []
    likely = [name for name in others if is_text(name) or _ID_LIKE.search(plain(name))]
    numbered = [name for name in others[:-1] if name not in likely and _whole_numbers(frame[name]) is not None]
    keys = [name for name in likely + numbered if is_key(name)][:8]
    best, fewest = ids, left // 10 + 1
    for size in (1, 2, 3):
        for names in combinations(keys, size):
            if (count := repeats([*ids, *names])) < fewest and 2 * combine([coded(name) for name in names]).max() < len(
                frame
            ):
                best, fewest = [*ids, *names], count
            if not fewest:
                return best
    return best


def find_targets(
    frame: pd.DataFrame, taken: Sequence[Hashable], plain_points: bool, notes: list[str]
) -> list[NumberColumn]:
    """A column named `target` or `y`; or else every numeric one."""
    free = [name for name in frame.columns if name not in taken]
    keys = [plain(name) for name in free]
    named = [name for name in free if plain(name) == "target" or (plain(name) == "y" and "x" not in keys)][:1]
    targets = []
    for name in named or free:
        cells = frame[name]
        if pd.api.types.is_datetime64_any_dtype(cells) or (pd.api.types.is_bool_dtype(cells) and len(free) > 1):
            continue
        column = NumberColumn(name, cells, plain_points)
        if not named and len(free) > 1:
            has_none = np.isnan(column.plain).all() if column.plain is not None else column.missing.all()
            is_blank = has_none and not pd.api.types.is_numeric_dtype(cells)
            counts = is_unnamed(name) or plain(name) in ("id", "index", "row", "no", "#")
            if is_blank or (counts and column.plain is not None and (np.diff(np.sort(column.plain)) == 1).all()):
                continue
        if named or column.share >= 0.5:
            targets.append(column)
    if not targets:
        raise InputError(
            f"Found no numeric column to use among {list(frame.columns[:30])}. Name one with `target` (--target)."
        )
    used = {column.name for column in targets}
    if ignored := [repr(name) for name in free if name not in used and not is_unnamed(name)]:
        notes.append(f"not used: {', '.join(ignored[:8])}{', ...' if len(ignored) > 8 else ''}")
    return targets
