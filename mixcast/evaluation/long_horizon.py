"""The papers' long-horizon protocol: z-score on the training rows, and score every test window in that scale."""

import contextlib
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from mixcast_core import limits
from mixcast_core.errors import InputError
from mixcast_core.series.ragged import Ragged

from ..hub.layout import RESULTS
from ..training.data.benchmarks import recognise, safe_ends, split_by_name
from ..training.data.windows import Windows, split_ends, standardise
from ..training.recipe import load_record


def customary_split(path: Path, series: Ragged | None = None) -> str:
    """The split under which a file is scored: by its values where `series` gives them, and otherwise by its name."""
    known = [] if series is None else list(recognise(series, path))
    return known[0].split if known else split_by_name(path)


def has_seen_test_rows(model: str | Path, path: Path, series: Ragged, split: str) -> bool:
    """Whether a model's folder shows that it trained or validated on rows of `path` that `split` tests on.

    Fine-tuning records that in its results. A recipe says which rows it used, of a file with the same name.
    """
    with contextlib.suppress(OSError, ValueError, AttributeError):
        tuned_on = json.loads((Path(model) / RESULTS).read_text(encoding="utf-8")).get("trained_on_test_rows")
        if tuned_on and any(benchmark.name in str(tuned_on) for benchmark in recognise(series, path)):
            return True
    try:
        recipe = load_record(Path(model) / "recipe.yaml")
        if Path(recipe.data.path or "").name.split(".")[0] != path.name.split(".")[0]:
            return False
        own = recipe.supervised.split if recipe.supervised else "all"
        seen = split_ends(series.lengths, own) if recipe.data.use_test_rows else safe_ends(series, own, path)[0]
    except InputError:  # no recipe, or one for other data
        return False
    return bool((seen[1] > split_ends(series.lengths, split)[1]).any())


def score_long_horizon(
    forecaster: Any,
    series: Ragged,
    horizon: int,
    split: str,
    context: int | None = None,
    stride: int = 1,
    drop_last: int | None = None,
) -> dict[str, Any]:
    """MSE and MAE of the median over the test windows, through the pipeline's call.

    With `drop_last`, also "MSE_drop_last" and "MAE_drop_last": without the windows of a last, incomplete batch of that
    size, which PatchTST's code and its heirs leave out.
    """
    horizon = limits.check_horizon(horizon)
    stride = limits.whole_number("stride", stride)
    context = context or forecaster.backend.context_length
    ends = split_ends(series.lengths, split)
    first, last = ends[1:]
    windows = Windows(standardise(series, ends[0]), first, last - horizon, context, horizon, stride)
    if not len(windows):
        raise InputError(f"The test part has {(last - first).max()} rows, fewer than the horizon of {horizon}.")
    batch = 1 if drop_last is None else limits.whole_number("drop_last", drop_last)
    if not (in_whole_batches := (last - horizon - first + 1).clip(0) // batch * batch).any():
        raise InputError(f"The test part has fewer windows than one batch of {batch}. Lower drop_last.")
    is_kept = np.concatenate(
        [np.arange(count) * stride < kept for count, kept in zip(np.diff(windows.ends), in_whole_batches, strict=True)]
    )
    totals = np.zeros((2, 3))
    for indices in np.array_split(np.arange(len(windows)), len(windows) // 4096 + 1):
        past, future = windows.cut(indices)
        results = forecaster(past, prediction_length=horizon, quantile_levels=[], floor_at_zero=False, clean=False)
        error = np.stack([row["predictions"] for row in results]) - future
        for total, part in zip(totals, (error, error[is_kept[indices]]), strict=True):
            total += [np.nansum(part**2), np.nansum(np.abs(part)), (~np.isnan(part)).sum()]
    means = totals[:, :2] / totals[:, 2:]
    return {
        "MSE": means[0, 0],
        "MAE": means[0, 1],
        **({"MSE_drop_last": means[1, 0], "MAE_drop_last": means[1, 1]} if drop_last else {}),
        "horizon": horizon,
        "context": context,
        "windows": len(windows) // len(series),
        "stride": stride,
        "fingerprint": hashlib.sha256(series.values.tobytes()).hexdigest()[:12],
    }
