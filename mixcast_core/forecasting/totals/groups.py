"""`sum_by`: which series make each total, and how they line up in time."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...notes import Note
from ...series import columns as find
from ...series.future import cut_panel
from ...series.panel import Panel
from ...series.ragged import Ragged

TARGETS = "target_name"  # the result's column that tells a table's targets apart
LATEST = 7  # steps, or the horizon if that is more, by which a series' data may be late


@dataclass(frozen=True)
class Groups:
    """The series of a panel as members of totals. Without `sum_by`, each is a total of its own."""

    totals: Panel  # the summed histories
    total_of: np.ndarray  # by series; -1 for one that is itself the sum of the others
    shifts: np.ndarray  # by item: the position of its first point in its total

    def origins(self, panel: Panel, origins: np.ndarray, horizon: int) -> tuple[np.ndarray, np.ndarray]:
        """From each total's origin: (each item's, whether each series counts then, as one that is over does not)."""
        width = len(panel.targets)
        own = origins[self.total_of.reshape(-1, width).max(1)] - self.shifts  # of no use for one that never counts
        lasts = own - panel.series.lengths[::width] <= max(horizon, LATEST)
        return own, np.repeat(lasts, width) & (self.total_of >= 0)


def check_sum_by(sum_by: Any) -> list[Hashable] | None:
    if sum_by is None:
        return None
    names = list(sum_by) if pd.api.types.is_list_like(sum_by) else [sum_by]
    if not all(isinstance(name, Hashable) and not isinstance(name, bool) for name in names):
        raise InputError(f"`sum_by` must list the id columns to keep, or be [] for the grand total; found {sum_by!r}.")
    return names


def _kept(panel: Panel, names: list[Hashable]) -> list[Hashable]:
    known = {find.plain(name): name for name in panel.items.columns} | {name: name for name in panel.items.columns}
    kept = [known.get(name, known.get(find.plain(name))) for name in names]
    if None in kept:
        raise InputError(
            f"`sum_by` (--sum-by) names {names[kept.index(None)]!r}, which is no column that tells series apart. "
            f"The id columns are {list(panel.items.columns)}, and [] (none) gives the grand total."
        )
    return list(dict.fromkeys(kept))


def _shifts(panel: Panel, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(each item's first position in its group, each group's first tick)."""
    lengths = panel.series.lengths[:: len(panel.targets)]
    first = panel.first
    if not panel.shares_clock:
        first = (pd.Series(lengths).groupby(group).transform("max").to_numpy() - lengths) * panel.calendar.step
        if first.any():
            panel.notes.append(
                Note("ends_aligned", "the series have no times, so they are summed as if they ended together")
            )
    starts = pd.Series(first).groupby(group).min().to_numpy()
    shifts, apart = np.divmod(first - starts[group], panel.calendar.step)
    if apart.any():
        raise InputError(
            f"{panel.label(int(apart.argmax()) * len(panel.targets))} falls on other times than the series that it is "
            "summed with, such as another weekday. Put them on one grid with `freq` (--freq)."
        )
    return shifts, starts


def _is_sum(series: Ragged, places: np.ndarray, total_of: np.ndarray, size: int) -> np.ndarray:
    """Whether each series is the sum of two or more others in its total, as a table's own `Total` is."""
    values = np.nan_to_num(series.values)
    starts = series.offsets[:-1]
    others = np.bincount(places, values, size)[places] - values
    misses, sizes = (np.add.reduceat(np.abs(part), starts) for part in (values - others, values))
    alive = np.bincount(total_of, sizes > 0)[total_of]
    return (misses < 1e-4 * sizes) & (alive > 2) & (np.add.reduceat(values != 0, starts, dtype=np.int64) >= 4)


def without_blank_ends(panel: Panel, horizon: int) -> Panel:
    """Items that stopped long ago end there again, though `origin` had filled them up.

    Totals then leave them out, as they do any series that ended long before the others. Otherwise every product that
    was ever discontinued would add its old sales to the coming total.
    """
    width = len(panel.targets)
    lengths = panel.series.lengths[::width]
    ends = (panel.series.observed_lengths() * panel.is_real).reshape(-1, width).max(1)
    is_over = lengths - ends > max(horizon, LATEST)
    if not is_over.any() or is_over.all() or not panel.shares_clock:
        return panel
    cut = cut_panel(panel, np.arange(len(ends)), np.where(is_over, ends, lengths), horizon)
    if cut.covariates is not None and panel.covariates is not None:
        cut = replace(cut, covariates=replace(cut.covariates, future=panel.covariates.future))
    return replace(cut, notes=panel.notes)


def find_groups(panel: Panel, sum_by: Any, horizon: int) -> Groups:
    """Targets stay apart where id columns tell the series apart. Where there are none, the targets are the series."""
    names = check_sum_by(sum_by)
    series = panel.series
    width = len(panel.targets)
    if names is None:
        return Groups(panel, np.arange(len(series)), np.zeros(len(panel.items), np.int64))
    is_wide = width > 1 and not len(panel.items.columns) and TARGETS not in names
    kept = _kept(panel, [name for name in names if name != TARGETS])
    group = np.zeros(len(panel.items), np.int64)
    if kept:
        group = panel.items.groupby(kept, sort=False, dropna=False, observed=True).ngroup().to_numpy()
    targets: list[Hashable] = ["total"] if is_wide else panel.targets
    total_of = (group[:, None] * len(targets) + np.arange(width) % len(targets)).ravel()
    shifts, first = _shifts(panel, group)
    ends = np.repeat(shifts, width) + series.lengths
    offsets = np.append(0, pd.Series(ends).groupby(total_of).max().cumsum())
    places = np.repeat(offsets[total_of] + ends - series.offsets[1:], series.lengths) + np.arange(len(series.values))

    counts = ~_is_sum(series, places, total_of, offsets[-1])
    values = np.bincount(places, np.where(np.repeat(counts, series.lengths), series.values, 0), offsets[-1])
    behind = np.diff(offsets)[total_of] - ends
    is_over = behind > max(horizon, LATEST)
    for row in np.flatnonzero((behind > 0) & ~is_over & counts):
        values[offsets[total_of[row]] + ends[row] : offsets[total_of[row] + 1]] = np.nan
    panel.note_on("total_among_series", ~counts, "left out of the totals, as the sum of the others already")
    panel.note_on("ended_early", is_over, "left out of the totals, having ended long before the others")
    panel.note_on(
        "ended_late", (behind > 0) & ~is_over, "ended a little before the others, and forecast on to the same times"
    )
    items = panel.items[kept].iloc[np.unique(group, return_index=True)[1]].reset_index(drop=True)
    totals = replace(
        panel,
        series=Ragged(values, offsets),
        items=items,
        targets=targets,
        first=first,
        covariates=None,
        percent=[],
        static=None,
        stand_ins=None,
    )
    return Groups(totals, np.where(counts, total_of, -1), shifts)
