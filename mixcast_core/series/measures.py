"""Whether a column is a flow, which adds up over time, or a level, which does not; and so how to combine its rows."""

import re
from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..files.markers import find_markers
from ..files.names import listed, lookup, words_in
from ..files.options import OTHER_COLUMNS, Layout
from ..files.table import Table

SAMPLE_ROWS = 20_000
MOST_CHECKED = 20  # columns: as the amounts of a balance, or as levels that were summed
FEWEST_MOVES = 10  # between neighbouring rows, before their pattern counts; chance gives ten rises once in millions
STEADY_SHARE = 0.9  # of the moves must fit a pattern: a meter is reset now and then, and a statement skips a line
CENT = 0.011  # by which a balance may differ from the sum of its amounts
LEVEL_CORRELATION = 0.8  # of a reading with the one before; the amounts of separate events have next to none
LEVEL_VARIATION = 0.1  # standard deviation over mean; the amounts of separate events vary more
WAYS_TO_COMBINE = (
    "A sum suits amounts such as sales, a mean suits prices and readings, and last suits balances and meters."
)


def _any_word(words: str) -> re.Pattern[str]:
    return re.compile(f"(^|_)({'|'.join(words.split())})s?($|_)")


_BY_NAME = (  # the first that matches counts
    (_any_word("avg average mean median per ratio rate percent pct % share"), "mean"),
    (_any_word("change delta movement (total|extended|line)_price"), "sum"),
    (
        _any_word(
            "balance bal saldo solde kontostand stock bestand inventory on_hand headcount subscriber follower odometer "
            "zahlerstand meter_reading cumulative cum running ytd close closing"
        ),
        "last",
    ),
    (
        _any_word(
            "price preis prix precio unit_cost temp temperature temperatur humidity pressure speed level voltage power "
            "kw mw cpu memory latency occupancy score rating index bid ask open high low"
        ),
        "mean",
    ),
    (
        _any_word(
            "amount betrag montant importe sale sold umsatz revenue total quantity qty menge unit count order cost "
            "profit income expense tax fee payment refund spend debit credit visit click call volume rain rainfall "
            "precipitation"
        ),
        "sum",
    ),
)


@dataclass(frozen=True)
class Aggregate:
    """How to combine a column's rows."""

    how: str
    is_sure: bool = True


@dataclass(frozen=True)
class Measures:
    """A table's targets, with the item of each row and its place in time."""

    table: Table
    names: list[Hashable]
    group: np.ndarray
    time: np.ndarray  # each row's index into `times`
    times: pd.Index

    @cached_property
    def _sample(self) -> tuple[np.ndarray, np.ndarray]:
        """(rows in order of item and time; whether each has the next in the same item)."""
        group = self.group[:SAMPLE_ROWS]
        rank = self.times[self.time[:SAMPLE_ROWS]].factorize(sort=True)[0]
        rows = in_time_order(group * len(rank) + rank, rank)
        return rows, np.diff(group[rows]) == 0

    def _neighbours(self, name: Hashable) -> tuple[np.ndarray, np.ndarray]:
        """(values, those that follow them in their series), with NaN for a missing one."""
        rows, continues = self._sample
        values = self.table[name].amounts[rows]
        values = np.where(
            np.isinf(values) | find_markers(values, self.table.layout.missing_values, None), np.nan, values
        )
        return values[:-1][continues], values[1:][continues]

    def _is_running_total(self, name: Hashable) -> bool:
        """Whether it hardly ever falls, or moves by the amount in another column."""
        before, after = self._neighbours(name)
        moves = after - before
        moved = np.abs(moves) > 0
        if moved.sum() < FEWEST_MOVES:
            return False
        others = [other for other in self.names[:MOST_CHECKED] if other != name]
        amounts = (np.abs(self._neighbours(other)[1]) for other in others)
        follows = sum(np.abs(np.abs(moves) - amount) <= CENT for amount in amounts) > 0
        return bool(max((moves > 0)[moved].mean(), (follows & moved)[moved].mean()) >= STEADY_SHARE)

    def _is_level(self, name: Hashable) -> bool:
        """Whether each value lies near the one before, or all lie near their mean."""
        before, after = self._neighbours(name)
        known = ~np.isnan(before + after)
        if known.sum() < FEWEST_MOVES or not np.ptp(after[known]):  # a constant counts events
            return False
        rows, continues = self._sample
        group = self.group[rows][1:][continues][known]
        means = (np.bincount(group, after[known]) / np.bincount(group).clip(1))[group]
        variance = np.mean((after[known] - means) ** 2)
        half_square_move = np.mean((after - before)[known] ** 2) / 2  # the variance times 1 - correlation
        is_steady = variance < LEVEL_VARIATION**2 * np.mean(means**2)
        return bool(variance and (is_steady or half_square_move < (1 - LEVEL_CORRELATION) * variance))

    def fitting(self, name: Hashable) -> Aggregate:
        """By how the column moves and what it is called."""
        named = next((how for pattern, how in _BY_NAME if pattern.search(words_in(name))), None)
        if named != "mean" and self._is_running_total(name):
            return Aggregate("last", is_sure=named != "sum")
        if named or self.table[name].parsed.is_percent:
            return Aggregate(named or "mean")
        return Aggregate("mean" if self._is_level(name) else "sum", is_sure=False)

    def advice(self) -> Aggregate:
        """For all the targets, as `aggregate` takes it: the commonest way, and then the exceptions."""
        found = {name: self.fitting(name) for name in self.names}
        usual = Counter(aggregate.how for aggregate in found.values()).most_common(1)[0][0]
        exceptions = [f"{name}={aggregate.how}" for name, aggregate in found.items() if aggregate.how != usual]
        return Aggregate(",".join([usual, *exceptions]), any(aggregate.is_sure for aggregate in found.values()))

    def settle(self, layout: Layout) -> Layout:
        """With `aggregate`, if it is given, spelled out for each target. One that it passes over gets what fits."""
        if layout.aggregate is None:
            return layout
        given = dict(layout.aggregate) if isinstance(layout.aggregate, Mapping) else {OTHER_COLUMNS: layout.aggregate}
        usual = given.pop(OTHER_COLUMNS, None)
        given = {lookup(self.table, [name], "`aggregate` (--aggregate)")[0]: how for name, how in given.items()}
        return replace(
            layout, aggregate={name: given.get(name) or usual or self.fitting(name).how for name in self.names}
        )

    def note_summed_levels(self) -> None:
        """Say which of the columns whose rows were summed are surely levels."""
        if not any(note.code == "rows_combined" for note in self.table.notes):
            return
        hows = dict(zip(self.names, self.settle(self.table.layout).aggregates, strict=True))
        found = {name: self.fitting(name) for name in self.names[:MOST_CHECKED] if hows[name] == "sum"}
        if levels := {name: fit.how for name, fit in found.items() if fit.is_sure and fit.how != "sum"}:
            better = ",".join(["sum", *(f"{name}={how}" for name, how in levels.items())])
            remedy = Layout.advice(aggregate=better if len(self.names) > 1 else levels[self.names[0]])
            text = (
                f"summed {listed(list(levels))}, which may be a level such as a price or a balance; if so, use {remedy}"
            )
            self.table.note("summed_level", text)


def in_time_order(key: np.ndarray, rank: np.ndarray) -> np.ndarray:
    """The order that sorts rows by `key`. Where their times, `rank`, run newest first, so do rows of one time."""
    moves = np.diff(rank)
    if np.count_nonzero(moves < 0) > STEADY_SHARE * np.count_nonzero(moves):
        return len(key) - 1 - key[::-1].argsort(kind="stable")
    return key.argsort(kind="stable")
