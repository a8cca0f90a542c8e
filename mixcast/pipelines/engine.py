"""Series to quantiles: batches by length, scaling in float64, any quantile levels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import torch
from numpy.typing import ArrayLike

from .. import limits
from ..errors import InputError
from ..series.ragged import Ragged
from .forecasters import DECILES, Forecaster


class NotFinite(InputError):
    """A model's output holds NaN or infinity."""


def check_levels(levels: Sequence[float] | None, forecaster: Forecaster) -> list[float]:
    """The levels to return: the deciles by default, and none for a point model."""
    if levels is None:
        return DECILES if forecaster.levels else []
    try:
        checked = [float(level) for level in np.atleast_1d(levels)]
    except (TypeError, ValueError):
        checked = [np.nan]
    if not all(0 < level < 1 for level in checked) or len(set(checked)) < len(checked):
        raise InputError(f"quantile_levels must be different numbers strictly between 0 and 1; found {levels!r}.")
    if checked and not forecaster.levels:
        raise InputError("This model gives point forecasts only, so it has no quantiles. Leave out `quantile_levels`.")
    return checked


def at_levels(quantiles: ArrayLike, known: Sequence[float], wanted: Sequence[float]) -> np.ndarray:
    """Other levels from (..., known), linear in the normal quantile: exact for a normal, in the tails too."""
    quantiles = np.asarray(quantiles)
    if len(known) == 1:
        return quantiles[..., [0] * len(wanted)]
    if set(wanted) <= set(known):
        return quantiles[..., [known.index(level) for level in wanted]]
    have, want = (np.array([NormalDist().inv_cdf(level) for level in levels]) for levels in (known, wanted))
    low = (np.searchsorted(have, want, side="right") - 1).clip(0, len(have) - 2)
    share = (want - have[low]) / (have[low + 1] - have[low])
    below, above = quantiles[..., low].astype(np.float64), quantiles[..., low + 1]
    return np.where(share == 1, above, below + share * (above - below))


def standardise(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(float32 z-scores, loc, scale) of (series, time), for any magnitude. A constant series has scale 0."""
    low, high = np.fmin.reduce(values, axis=1, keepdims=True), np.fmax.reduce(values, axis=1, keepdims=True)
    centre, reach = low / 2 + high / 2, high / 2 - low / 2
    centre = np.where(low == high, low, centre)
    unit = ((values - centre) / np.where(reach > 0, reach, 1)).astype(np.float32)  # within -1 and 1
    missing = np.isnan(unit)
    count = unit.shape[1] - missing.sum(1, keepdims=True)
    known = np.where(missing, 0, unit) if count.min() < unit.shape[1] else unit
    mean = known.sum(1, keepdims=True, dtype=np.float64) / count
    deviation = np.sqrt(np.maximum(np.square(known).sum(1, keepdims=True, dtype=np.float64) / count - mean**2, 1e-12))
    mean, deviation = mean.astype(np.float32), deviation.astype(np.float32)
    return (unit - mean) / deviation, centre + reach * mean, reach * deviation


def _observed_lengths(series: Ragged) -> np.ndarray:
    """Each series' length up to its last observed value."""
    lengths = series.lengths
    for index in np.flatnonzero(np.isnan(series.values[series.offsets[1:] - 1])).tolist():
        lengths[index] -= np.isnan(series[index][::-1]).argmin()
    return lengths


def _batches(
    widths: np.ndarray, loads: np.ndarray, order: np.ndarray, points: int, size: int | None
) -> Iterator[np.ndarray]:
    """Runs of `order`, in which `widths` fall: of `size` series, or else of as many as have `loads` within `points`."""
    start = 0
    while start < len(order):
        count = size or min(max(points // int(loads[order[start]]), 1), 512)
        rows = order[start : start + count]
        if size is None:  # no series is padded to more than twice its length
            rows = rows[: max(np.searchsorted(-widths[rows], -(widths[rows[0]] // 2 - 16)), 1)]
        yield rows
        start += len(rows)


@dataclass(frozen=True)
class Engine:
    """A forecaster with the settings of one call."""

    forecaster: Forecaster
    context_length: int | None = None
    batch_size: int | None = None

    def __post_init__(self) -> None:
        for name in ("context_length", "batch_size"):
            if getattr(self, name) is not None:
                limits.whole_number(name, getattr(self, name))

    def __call__(self, series: Ragged, horizon: int, levels: Sequence[float]) -> np.ndarray:
        """(series, horizon, levels) in float64. Every series must have an observed value."""
        model = self.forecaster
        if len(series) * horizon * len(levels) > limits.MAX_FORECAST_VALUES:
            raise InputError(
                f"{len(series):,} series x {horizon:,} steps x {len(levels)} levels is over the limit of "
                f"{limits.MAX_FORECAST_VALUES:,} values. Forecast fewer series at a time."
            )
        # Missing points at the end are forecast like any others, and then skipped.
        ends = _observed_lengths(series)
        skips = np.minimum(series.lengths - ends, model.context_length)
        widths = np.minimum(ends, min(self.context_length or model.context_length, model.context_length))
        result = np.empty((len(series), horizon, len(levels)))
        points = model.batch_points * (1 if model.device.type == "cpu" else 16)
        loads = np.minimum(widths, model.window_length or widths).clip(min=model.step_points * min(horizon, 1024))
        for group in filter(len, (np.flatnonzero(skips == 0), np.flatnonzero(skips))):
            order = group[np.argsort(-widths[group], kind="stable")]
            for rows in _batches(widths, loads, order, points, self.batch_size):
                width = int(widths[rows[0]])
                result[rows] = self._batch(
                    series.windows(rows, ends[rows] - width, width), skips[rows], horizon, levels
                )
        return result

    def _batch(self, values: np.ndarray, skips: np.ndarray, horizon: int, levels: Sequence[float]) -> np.ndarray:
        model = self.forecaster
        context, loc, scale = standardise(values)
        inputs = torch.from_numpy(context if model.standardise else values.astype(np.float32)).to(model.device)
        with torch.no_grad():
            quantiles = model.forecast(inputs, horizon + int(skips.max())).cpu().numpy()
        if skips.any():
            quantiles = quantiles[np.arange(len(skips))[:, None], skips[:, None] + np.arange(horizon)]
        result = at_levels(quantiles, model.levels or [0.5], levels).astype(np.float64)
        if not np.isfinite(result).all():
            raise NotFinite(
                "The model gave values that are not finite. Its weights are damaged, or its training diverged."
            )
        if model.standardise:
            return result * scale[..., None] + loc[..., None]
        return np.where(scale[..., None] > 0, result, loc[..., None])
