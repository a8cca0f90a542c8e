"""Daylight saving time: the model counts steps, so it is shown days that all have 24 hours on the local clock."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..series.calendar import DAY, Fixed
from ..series.panel import Panel
from ..series.ragged import Ragged
from .adjustment import Model
from .clock import WEEK, end_ticks, local_times


def _keeps_local_time(values: np.ndarray, places: np.ndarray, week: int) -> np.ndarray:
    """Whether each of (items, targets, time) follows the local clock, as people do and the sun does not.

    Points just after a change are compared with those a week before, by either clock. Without one, it does.
    """
    later = np.flatnonzero(places[week:] - places[:-week] != week) + week
    by_local_clock = np.searchsorted(places, places[later] - week)
    gains = np.abs(values[..., later] - values[..., later - week])
    gains -= np.abs(values[..., later] - values[..., by_local_clock])
    return np.nansum(np.sign(gains), axis=(1, 2)) >= 0


def on_local_clock(model: Model) -> Model:
    """`model`, reading a history without the hour that came twice and with the one that was skipped."""

    def forecast(panel: Panel, horizon: int, levels: Sequence[float]) -> np.ndarray:
        calendar = panel.calendar
        if not isinstance(calendar, Fixed) or calendar.local or calendar.zone is None or calendar.step >= DAY:
            return model(panel, horizon, levels)
        series = panel.series
        width = len(panel.targets)
        firsts = np.arange(0, len(series), width)
        starts = series.offsets[firsts] // width  # of each item's points, as its covariates are laid out
        source = np.arange(len(series.values) // width)
        values = series.values.copy()
        ahead = np.tile(np.arange(horizon), (len(firsts), 1))
        spans = np.unique(np.stack([end_ticks(panel, firsts), series.lengths[firsts]], 1), axis=0, return_inverse=True)
        for span, (_, length) in enumerate(spans[0]):
            items = np.flatnonzero(spans[1].ravel() == span)
            times = local_times(panel, firsts[items[:1]], length, horizon)[0]
            places = np.round((times - times[length - 1]) / calendar.step).astype(int) + length - 1
            past = np.maximum.accumulate(places[:length])
            points = series.offsets[firsts[items, None] + np.arange(width), None] + np.arange(length)
            is_local = _keeps_local_time(series.values[points], past, max(WEEK * DAY // calendar.step, 1))
            taken = np.searchsorted(past, np.arange(length))
            # Earlier points that the shift pushes out, or a lone value in a doubled hour, must not empty a series.
            is_local &= (~np.isnan(series.values[points[..., taken]])).any(2).all(1)
            values[points[is_local]] = series.values[points[is_local][..., taken]]
            source[starts[items[is_local], None] + np.arange(length)] = starts[items[is_local], None] + taken
            ahead[items[is_local]] = (places[length:] - length).clip(0)

        steps = int(ahead.max()) + 1
        covariates = panel.covariates
        if covariates is not None:
            planned = np.stack([np.searchsorted(np.maximum.accumulate(row), np.arange(steps)) for row in ahead])
            future = np.take_along_axis(covariates.future, planned.clip(max=horizon - 1)[..., None], axis=1)
            covariates = replace(covariates, past=covariates.past[source], future=future)
        quantiles = model(replace(panel, series=Ragged(values, series.offsets), covariates=covariates), steps, levels)
        return np.take_along_axis(quantiles, ahead.repeat(width, axis=0)[..., None], axis=1)

    return forecast
