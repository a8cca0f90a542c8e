"""The backend of a network that reads each series alone: batches by length, scaling in float64, any quantile levels."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .. import limits
from ..progress import track
from ..stats.quantiles import at_levels
from ..stats.scale import standardise
from .backend import Backend, NotFinite, Request

MOST_ROWS = 512  # of a batch
FREE_PADDING = 16  # points of padding that are never worth a batch of their own
STEPS_IN_MEMORY = 1024  # a longer horizon is rolled out in passes, which take no more memory
WEEK_OF_MINUTES = 10_080  # a multiple of every cycle of a day or a week


def _batches(
    widths: np.ndarray, loads: np.ndarray, order: np.ndarray, points: int, size: int | None
) -> Iterator[np.ndarray]:
    """Runs of `order`, in which `widths` fall: of `size` series, or else of as many as have `loads` within `points`."""
    start = 0
    while start < len(order):
        count = size or min(max(points // int(loads[order[start]]), 1), MOST_ROWS)
        rows = order[start : start + count]
        if size is None:  # no series is padded to much more than twice its length
            narrowest = widths[rows[0]] // 2 - FREE_PADDING
            rows = rows[: max(np.searchsorted(-widths[rows], -narrowest), 1)]
        yield rows
        start += len(rows)


def _steps_to_skip(gaps: np.ndarray) -> np.ndarray:
    """Missing points at the end are forecast like any others. A vast gap is cut by whole weeks, to keep its phase."""
    return np.where(gaps < 2 * WEEK_OF_MINUTES, gaps, WEEK_OF_MINUTES + gaps % WEEK_OF_MINUTES)


@dataclass(kw_only=True, eq=False)
class BatchedBackend(Backend):
    """Runs a network over the series of a request.

    Args:
        forecast: Maps float32 (series, time), with NaN for missing, and a horizon, to (series, horizon, own levels).
        context_length: The most points that it reads.
        batch_points: How many points of history make a batch that suits the device.
        standardises: Whether it is given z-scores. Some models scale their own input, and depend on its sign.
        window_length: The most points that its attention reads, where that is less than the context.
        step_points: The memory that a step of the horizon takes, in points of history.
    """

    forecast: Callable[[np.ndarray, int], np.ndarray]
    context_length: int
    batch_points: int
    name: str = "model"
    levels: list[float] | None = None
    standardises: bool = True
    window_length: int | None = None
    step_points: int = 0

    def predict(self, request: Request) -> np.ndarray:
        series = request.panel.series
        horizon = request.horizon
        limits.check_forecast_size(len(series), horizon, len(request.levels))
        ends = series.observed_lengths()
        skips = _steps_to_skip(series.lengths - ends)
        widths = np.minimum(ends, min(request.context_length or self.context_length, self.context_length))
        loads = np.minimum(widths, self.window_length or widths)
        loads = loads.clip(min=self.step_points * min(horizon, STEPS_IN_MEMORY))

        batches: list[np.ndarray] = []
        for group in (np.flatnonzero(skips == 0), np.flatnonzero(skips)):
            order = group[np.argsort(-widths[group], kind="stable")]
            batches += _batches(widths, loads, order, self.batch_points, request.batch_size)
        result = np.empty((len(series), horizon, len(request.levels)))
        for rows in track(batches, "series", len):
            width = int(widths[rows[0]])
            values = series.windows(rows, ends[rows] - width, width)
            result[rows] = self._predict_batch(values, skips[rows], horizon, request.levels)
        return result

    def _predict_batch(
        self, values: np.ndarray, skips: np.ndarray, horizon: int, levels: Sequence[float]
    ) -> np.ndarray:
        scores, mean, deviation = standardise(values)
        context = scores if self.standardises else values.astype(np.float32)
        quantiles = self.forecast(context, horizon + int(skips.max()))
        if skips.any():
            quantiles = quantiles[np.arange(len(skips))[:, None], skips[:, None] + np.arange(horizon)]
        result = at_levels(quantiles, self.levels or [0.5], levels).astype(np.float64)
        if not np.isfinite(result).all():
            raise NotFinite(
                "The model gave values that are not finite. Its weights are damaged, or its training diverged."
            )
        if self.standardises:
            return result * deviation[..., None] + mean[..., None]
        return np.where(deviation[..., None] > 0, result, mean[..., None])
