"""`on_error="skip"`: leaving out the series that cannot be used, and keeping a record of them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError
from ..notes import Note
from .panel import Panel, Skipped, series_name
from .ragged import Ragged


def record_skipped(panel: Panel, skipped: Skipped) -> Panel:
    """The panel with a record of series that are not in it, and a note on them."""
    keys = (
        skipped.ids.assign(target_name=skipped.targets)
        if len(set(panel.targets) | set(skipped.targets)) > 1
        else skipped.ids
    )
    names = tuple(map(series_name, keys.itertuples(index=False)))
    others = f" and {len(names) - 1:,} more" if len(names) > 1 else ""
    panel.notes.append(Note("skipped", f"skipped {names[0]!r}{others}: {skipped.reason}", names))
    return replace(panel, skipped=(*panel.skipped, skipped))


def skipped_items(ids: pd.DataFrame, targets: list, reason: str) -> Skipped:
    """The record of every target of some items that never reached a panel."""
    return Skipped(ids.iloc[np.arange(len(ids)).repeat(len(targets))], targets * len(ids), reason)


def _select(panel: Panel, items: np.ndarray, targets: np.ndarray) -> Panel:
    rows = (items[:, None] * len(panel.targets) + targets).ravel()
    covariates = panel.covariates
    if covariates is not None:
        covariates = replace(
            covariates.cut(items, np.diff(covariates.offsets)[items], 0), future=covariates.future[items]
        )
    return replace(
        panel,
        series=panel.series.take(rows),
        items=panel.items.iloc[items].reset_index(drop=True),
        targets=[panel.targets[at] for at in targets],
        first=panel.first[items],
        covariates=covariates,
        percent=[panel.percent[at] for at in targets] if panel.percent else [],
        static=None if panel.static is None else panel.static.iloc[items].reset_index(drop=True),
        stand_ins=None if panel.stand_ins is None else panel.stand_ins[rows],
    )


def refuse_or_skip(panel: Panel, flags: np.ndarray, reason: str, error: InputError, on_error: str | None) -> Panel:
    """The panel without the flagged series. It raises `error` instead unless `on_error` is "skip" and some are left.

    A panel has every target for each item. So where an item loses only some, zeros stand in for those.
    """
    is_gone = flags | ~panel.is_real
    if on_error != "skip" or is_gone.all():
        raise error
    rows = np.flatnonzero(flags & panel.is_real)
    if not len(rows):
        return panel
    items, targets = np.divmod(rows, len(panel.targets))
    spans = observed_spans(panel, rows)
    skipped = Skipped(panel.items.iloc[items], [panel.targets[at] for at in targets], reason, *spans)
    panel = record_skipped(panel, skipped)

    values = np.where(is_gone.repeat(panel.series.lengths), 0, panel.series.values)
    panel = replace(panel, series=Ragged(values, panel.series.offsets), stand_ins=is_gone)
    by_item = is_gone.reshape(len(panel.items), -1)
    panel = _select(panel, np.flatnonzero(~by_item.all(1)), np.flatnonzero(~by_item.all(0)))
    return replace(panel, stand_ins=None) if panel.is_real.all() else panel


def observed_spans(panel: Panel, rows: np.ndarray) -> tuple[pd.Series, pd.Series]:
    """The times of these series' first and last values. A series without any is left out of the index."""
    series = panel.series.take(rows)
    has_values = np.flatnonzero(series.observed_counts())
    series = series.take(has_values)
    if not len(has_values):
        return pd.Series(), pd.Series()
    first = panel.times(rows[has_values], series.observed_starts())
    last = panel.times(rows[has_values], series.observed_lengths() - 1)
    return pd.Series(first, has_values), pd.Series(last, has_values)


def check_values(panel: Panel, on_error: str | None = None) -> Panel:
    """Refuse or skip what no forecast can come from: a series that holds infinity, or nothing observed."""
    series = panel.series
    if not len(series):
        raise InputError("The input is empty. Give at least one series with one observed value.")
    if len(points := np.flatnonzero(np.isinf(series.values))):
        rows = np.searchsorted(series.offsets, points, side="right") - 1
        error = InputError(
            f"{panel.label(rows[0])} holds infinity at position {points[0] - series.offsets[rows[0]]}. "
            "Replace it with a number, or with NaN to treat it as missing."
        )
        panel = refuse_or_skip(panel, np.isin(np.arange(len(series)), rows), "it holds infinity", error, on_error)
    if (is_empty := panel.series.observed_counts() == 0).any():
        advice = (
            "" if is_empty.all() or not on_error else ' `on_error="skip"` (--on-error skip) leaves such series out.'
        )
        error = InputError(
            f"{panel.label(int(is_empty.argmax()))} has no observed value. Remove it, or give it some history.{advice}"
        )
        panel = refuse_or_skip(panel, is_empty, "it has no observed value", error, on_error)
    return panel
