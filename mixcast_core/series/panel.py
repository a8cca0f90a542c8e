"""A table's series on their grid, with what it takes to label a result as the user would."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..errors import InputError
from ..notes import Note
from .calendar import Calendar
from .covariates import Covariates
from .grid import show
from .ragged import Ragged

LONGEST_LINE = 115  # characters of a summary


def series_name(keys: Iterable[object]) -> str:
    """One name from a series' ids and its target."""
    return " / ".join("(blank)" if pd.isna(key) is True or key == "" else str(key) for key in keys)


@dataclass(frozen=True)
class Skipped:
    """Series that were left out for one reason."""

    ids: pd.DataFrame  # one row for each series
    targets: list[Hashable]  # one for each series
    reason: str
    first: pd.Series = field(default_factory=pd.Series)  # the times of their first values, by row, where known
    last: pd.Series = field(default_factory=pd.Series)


@dataclass(frozen=True)
class Panel:
    """An item is one value of the id columns. Series `i` is target `i % len(targets)` of item `i // len(targets)`."""

    series: Ragged
    items: pd.DataFrame  # the id columns, one row per item
    targets: list[Hashable]
    time_name: Hashable
    calendar: Calendar
    first: np.ndarray  # each item's first tick
    notes: list[Note] = field(default_factory=list)
    covariates: Covariates | None = None
    time_unit: str | None = None  # of the user's own timestamps
    percent: list[bool] = field(default_factory=list)  # by target: whether it was written as 97%
    static: pd.DataFrame | None = None  # other columns with one value for each item, such as its category
    skipped: tuple[Skipped, ...] = ()
    stand_ins: np.ndarray | None = None  # by series: whether it was skipped, and zeros hold its place

    @classmethod
    def of_series(cls, series: Ragged, ids: list[object] | None = None) -> "Panel":
        """Series that come without times."""
        items = pd.DataFrame({"item_id": range(len(series)) if ids is None else ids})
        return cls(series, items, ["target"], "step", Calendar(), np.zeros(len(series), np.int64), percent=[False])

    @property
    def is_dated(self) -> bool:
        """Whether its times are dates, and not mere numbers."""
        return isinstance(self.calendar.times(self.first[:1]), pd.DatetimeIndex)

    @property
    def shares_clock(self) -> bool:
        """Whether its series have times to be lined up by. Arrays and rows in order count from their own starts."""
        return self.is_dated or self.time_name != "step" or bool(self.first.any())

    @property
    def is_real(self) -> np.ndarray:
        """By series: whether it belongs in a result, and is no stand-in for a skipped one."""
        return np.ones(len(self.series), bool) if self.stand_ins is None else ~self.stand_ins

    def names(self, series: np.ndarray) -> tuple[str, ...]:
        """What notes and plots call these series: their ids, and their target where there are several."""
        items, targets = np.divmod(series, len(self.targets))
        parts = [column.iloc[items].tolist() for _, column in self.items.items()]
        if len(self.targets) > 1 or not parts:
            parts.append([self.targets[target] for target in targets])
        return tuple(map(series_name, zip(*parts, strict=True)))

    def name(self, index: int) -> str:
        return self.names(np.array([index]))[0]

    def note_on(self, code: str, flags: np.ndarray, text: str) -> None:
        """Say `text` of the flagged series, if there are any."""
        if (flags := flags & self.is_real).any():
            names = self.names(np.flatnonzero(flags))
            others = f" and {len(names) - 1:,} more" if len(names) > 1 else ""
            self.notes.append(Note(code, f"{names[0]!r}{others}: {text}", names))

    def label(self, index: int) -> str:
        name = self.name(index)
        return f"Series {name}" if name.isdecimal() else f"Series {name!r}"

    def times(self, series: np.ndarray, positions: np.ndarray) -> pd.Index:
        """The time of each position in each series."""
        codes, ticks = pd.factorize(self.first[series // len(self.targets)] + positions * self.calendar.step)
        times = self.calendar.times(ticks)
        if isinstance(times, pd.DatetimeIndex):
            if times.year.max() > 9999:
                raise InputError("The forecast would run past the year 9999. Choose a shorter horizon.")
            if self.time_unit and times.year.max() < 2262:
                times = times.as_unit(self.time_unit)
        return times.take(codes)

    def frame(self, series: np.ndarray, positions: np.ndarray | None, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        """A long result: the ids and the time under the user's names, `target_name`, then `columns`."""
        item, target = np.divmod(series, len(self.targets))
        keys = {name: column.array.take(item) for name, column in self.items.items()}
        if positions is not None:
            keys[self.time_name] = self.times(series, positions)
        if clash := keys.keys() & {"target_name", *columns}:
            raise InputError(f"The result needs the column name {clash.pop()!r} for itself. Rename that column.")
        return pd.DataFrame({**keys, "target_name": pd.Index(self.targets).take(target), **columns}, copy=False)

    def summary(self) -> str:
        """What was understood, and then the notes: on the same line if that stays short."""
        lengths = self.series.lengths
        every = np.arange(len(self.series))
        start = self.times(every, 0 * every).min()
        end = self.times(every, lengths - 1).max()
        names = ", ".join(map(str, self.targets[:4])) + (", ..." if len(self.targets) > 4 else "")
        by = f" by {', '.join(map(str, self.items.columns))}" if len(self.items.columns) else ""
        missing = int(np.isnan(self.series.values).sum())
        parts = [f"{self.is_real.sum():,} series ({names}{by}), {self.calendar.name}, {show(start)} to {show(end)}"]
        if missing:
            parts.append(f"{missing:,} of {len(self.series.values):,} values missing")
        elif not any(
            note.code in ("gaps", "stopped") for note in self.notes
        ):  # absent times may have been counted as 0
            parts.append("no gaps")
        notes = [note.text for note in self.notes]
        line = "; ".join([*parts, *notes])
        return line if len(line) <= LONGEST_LINE else "\n  ".join(["; ".join(parts), *notes])
