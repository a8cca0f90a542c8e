"""Lining up a table of known future covariates with a panel."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files.cells import NumberColumn, as_text, is_missing, read_numbers
from ..files.dates import read_times
from . import columns as find
from .grid import Placement, show
from .panel import Covariates, Panel

MAX_CATEGORIES = 30  # the most frequent of a column; the others count as one
_FUTURE = "The future table (`future_df`, --future)"
_TRUTH = {"true": "1", "yes": "1", "1.0": "1", "false": "0", "no": "0", "0.0": "0"}


def shared_columns(
    frame: pd.DataFrame, ahead: pd.DataFrame, taken: list[Hashable], target_is_named: bool
) -> dict[Hashable, Hashable]:
    """The covariates: each column of the history that the future table fills too, mapped to its name there."""
    filled = {find.plain(name): name for name in ahead.columns if (as_text(ahead[name]).to_pandas() != "").any()}
    if not target_is_named:
        filled = {key: name for key, name in filled.items() if key not in find.TARGET_NAMES}
    free = [name for name in frame.columns if name not in taken and not find.is_unnamed(name)]
    return {name: filled[find.plain(name)] for name in free if find.plain(name) in filled}


def _items(panel: Panel, ahead: pd.DataFrame) -> np.ndarray:
    """The item that each future row belongs to. Ids are compared as text."""
    if not len(panel.items.columns) or (len(panel.items) == 1 and not set(panel.items.columns) & set(ahead.columns)):
        return np.zeros(len(ahead), np.int64)
    names = find.lookup(ahead, list(panel.items.columns), f"{_FUTURE} needs the id column: the history")
    known, given = (
        pd.MultiIndex.from_arrays([as_text(column).to_pandas() for _, column in table.items()])
        for table in (panel.items, ahead[names])
    )
    items = known.get_indexer(given)
    if (items < 0).any():
        row = int(items.argmin())
        raise InputError(
            f"{_FUTURE} has an extra row {ahead.index[row]}: series {' / '.join(given[row])!r} has no history."
        )
    return items


def _slots(panel: Panel, ahead: pd.DataFrame, horizon: int, by_rows: bool) -> np.ndarray:
    """Each future row's place in (items, horizon), which they must fill exactly."""
    items, count = _items(panel, ahead), len(panel.items)
    series = np.arange(count) * len(panel.targets)
    expected = panel.times(
        np.repeat(series, horizon), (panel.series.lengths[series, None] + np.arange(horizon)).ravel()
    )
    own = [name for name in ahead.columns if find.plain(name) == find.plain(panel.time_name)]
    timing = find.find_time(ahead, list(panel.items.columns)) or ((own[0], ahead[own[0]], own) if own else None)
    if by_rows:
        steps = pd.Series(items).groupby(items).cumcount().to_numpy()
        slots, times = np.where(steps < horizon, items * horizon + steps, -1), ahead.index
    elif timing is None:
        raise InputError(f"{_FUTURE} needs the time column {panel.time_name!r}.")
    else:
        wanted = pd.MultiIndex.from_arrays([np.repeat(np.arange(count), horizon), panel.calendar.ticks(expected)])
        options = []
        for name, cells in [timing[:2], *((name, ahead[name]) for name in own if name not in timing[2])]:
            codes, readings = read_times(name, cells)
            for reading in readings:
                times = reading.times
                if isinstance(times, pd.DatetimeIndex) != isinstance(expected, pd.DatetimeIndex):
                    continue
                if isinstance(times, pd.DatetimeIndex) and times.tz is not None and expected.tz is not None:
                    times = times.tz_convert(expected.tz)
                elif isinstance(times, pd.DatetimeIndex):
                    times = times.tz_localize(None).tz_localize(
                        expected.tz, ambiguous=np.ones(len(times), bool), nonexistent="shift_forward"
                    )
                options.append(
                    (
                        wanted.get_indexer(pd.MultiIndex.from_arrays([items, panel.calendar.ticks(times)[codes]])),
                        times[codes],
                    )
                )
        if not options:
            raise InputError(f"{_FUTURE} must write its times as the history does, going on with {show(expected[0])}.")
        slots, times = max(options, key=lambda option: (option[0] >= 0).sum())
    if not (filled := np.bincount(slots[slots >= 0], minlength=len(expected)) > 0).all():
        slot = int(filled.argmin())
        raise InputError(
            f"{_FUTURE} is missing the row for {show(expected[slot])} of "
            f"series {panel.name(series[slot // horizon])!r}."
        )
    if (extra := (slots < 0) | pd.Index(slots).duplicated()).any():
        row = int(extra.argmax())
        raise InputError(
            f"{_FUTURE} has an extra row {ahead.index[row]}, for {show(times[row])}. "
            f"It must hold each series' next {horizon} time(s), once each."
        )
    return slots


def _features(
    name: Hashable, past: pd.Series, future: pd.Series, decimal: str | None, delimiters: list[str | None]
) -> list[np.ndarray]:
    """(rows, features) for the history and for the future: a number as it is, a category as 0/1 columns."""
    columns = [NumberColumn(name, cells, decimal != ",") for cells in (past, future)]
    if (
        columns[0].share >= 0.5
        and not isinstance(past.dtype, pd.CategoricalDtype)
        and (as_text(past).to_pandas() != "").any()
    ):
        mark = decimal or columns[0].mark
        numbers = [
            read_numbers([column], column.mark or mark, delimiter, [])[0]
            for column, delimiter in zip(columns, delimiters, strict=True)
        ]
        if any(np.isinf(values).any() for values in numbers):
            raise InputError(f"The covariate {name!r} holds infinity. Give a number, or leave the cell empty.")
        if (unknown := np.isnan(numbers[1])).any() and not np.isnan(numbers[0]).any():
            raise InputError(f"{_FUTURE} has no value for {name!r} in row {future.index[unknown.argmax()]}.")
        if np.isnan(numbers[0]).mean() > 0.5 and not (numbers[0] == 0).any():  # a flag that is blank when it is off
            numbers = [np.nan_to_num(values) for values in numbers]
        return [values[:, None] for values in numbers]
    texts = [as_text(cells) for cells in (past, future)]
    labels = [text.to_pandas().str.lower().replace(_TRUTH).mask(is_missing(text), "") for text in texts]
    categories = labels[0].value_counts().index[1 : MAX_CATEGORIES + 1]  # the commonest is the baseline
    return [
        (categories.get_indexer(cells)[:, None] == np.arange(len(categories))).astype(np.float32) for cells in labels
    ]


def align_covariates(
    panel: Panel,
    frame: pd.DataFrame,
    placement: Placement,
    ahead: pd.DataFrame,
    names: dict[Hashable, Hashable],
    horizon: int,
    decimal: str | None,
    by_rows: bool,
) -> Covariates:
    """`names` maps each covariate's column in the history to its column in the future table."""
    slots = _slots(panel, ahead, horizon, by_rows)
    present = {find.plain(name) for name in (*frame.columns, panel.time_name)}
    if strangers := [
        name
        for name in ahead.columns
        if find.plain(name) not in present and not find.is_unnamed(name) and not find.holds_dates(ahead[name])
    ]:
        raise InputError(
            f"{_FUTURE} has the column {strangers[0]!r}, which the history lacks. Add its past values, or drop it."
        )
    delimiters = [table.attrs.get("delimiter") for table in (frame, ahead)]
    parts = [_features(name, frame[name], ahead[other], decimal, delimiters) for name, other in names.items()]
    rows, later = (
        np.hstack([np.empty((len(table), 0)), *(part[side] for part in parts)])
        for side, table in enumerate((frame, ahead))
    )
    past = np.full((placement.offsets[-1], rows.shape[1]), np.nan)
    starts = np.flatnonzero(np.diff(placement.places, prepend=-1))  # rows that share a time are averaged
    past[placement.places[starts]] = (
        np.add.reduceat(rows[placement.order], starts) / np.diff(starts, append=len(rows))[:, None]
    )
    panel.notes.append(f"covariates: {', '.join(map(str, names)) or 'none'}")
    return Covariates(past, placement.offsets, later[slots.argsort()].reshape(len(panel.items), horizon, rows.shape[1]))
