"""The papers' long-horizon protocol: z-score on the training rows, and score every test window in that scale."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError
from ..pipelines.forecasters import as_forecaster
from ..series.ragged import Ragged
from ..training.data.windows import SPLIT_ROWS, Windows, split_ends, standardise


def customary_split(path: Path) -> str:
    return next((name for name in SPLIT_ROWS if path.name.lower().startswith(name)), "ratio")


def score_long_horizon(
    forecaster: Any,
    series: Ragged,
    horizon: int,
    split: str,
    context: int | None = None,
    stride: int = 1,
) -> dict[str, Any]:
    """MSE and MAE of the median over the test windows, through the pipeline's call."""
    horizon, stride = limits.check_horizon(horizon), limits.whole_number("stride", stride)
    context = context or as_forecaster(forecaster.model).context_length
    ends = split_ends(series.lengths, split)
    first, last = ends[1:]
    windows = Windows(standardise(series, ends[0]), first, last - horizon, context, horizon, stride)
    if not len(windows):
        raise InputError(f"The test part has {(last - first).max()} rows, fewer than the horizon of {horizon}.")
    totals = np.zeros(3)
    for indices in np.array_split(np.arange(len(windows)), len(windows) // 4096 + 1):
        past, future = windows.cut(indices)
        results = forecaster(past, prediction_length=horizon, quantile_levels=[], floor_at_zero=False, clean=False)
        error = np.stack([row["predictions"] for row in results]) - future
        totals += [np.nansum(error**2), np.nansum(np.abs(error)), (~np.isnan(error)).sum()]
    return {
        "MSE": totals[0] / totals[2],
        "MAE": totals[1] / totals[2],
        "horizon": horizon,
        "context": context,
        "windows": len(windows) // len(series),
        "stride": stride,
        "fingerprint": hashlib.sha256(series.values.tobytes()).hexdigest()[:12],
    }
