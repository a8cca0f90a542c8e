"""`pipeline("anomaly-detection")`: a point is unusual when MOMENT cannot fill it in from what surrounds it."""

import math
import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from .. import limits
from ..errors import InputError
from ..modeling.layers.scaling import fill_missing
from ..modeling.moment import MomentForReconstruction
from ..series.frames import Layout, any_panel
from ..series.panel import Panel
from ..series.ragged import Ragged
from .base import SeriesPipeline
from .engine import standardise

PASSES = 4  # each hides every fourth patch
FALSE_ALARMS = 1e-4  # per point, if the errors' tail is exponential
SHORTEST = 16


@dataclass(frozen=True)
class AnomalyJob:
    panel: Panel
    kind: str
    threshold: float | None
    batch_size: int


def _windows(lengths: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(series, start, the points of the window that it answers for): its middle, except at a series' ends."""
    margin = width // 8
    stride = width - 2 * margin
    counts = 1 + -(-(lengths - width).clip(0) // stride)
    rows = np.repeat(np.arange(len(lengths)), counts)
    number = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    starts = np.minimum(number * stride, lengths[rows] - width)
    first = np.where(number == 0, 0, number * stride + margin)
    last = np.where(number == counts[rows] - 1, lengths[rows], (number + 1) * stride + margin)
    return rows, starts, np.stack([first - starts, last - starts], axis=1)


def expected_values(model: MomentForReconstruction, series: Ragged, batch_size: int) -> np.ndarray:
    """What the model puts at each point while that point's patch is hidden."""
    width, patch = model.config.context_length, model.config.patch_length
    rows, starts, answers = _windows(series.lengths, width)
    steps = np.arange(width)
    hidden = torch.from_numpy(steps // patch % PASSES == np.arange(PASSES)[:, None]).to(model.device)
    expected = np.empty_like(series.values)
    for batch in np.array_split(np.arange(len(rows)), -(-len(rows) // batch_size)):
        values = series.windows(rows[batch], starts[batch], width)
        values[np.isnan(values).all(1), -1] = 0
        time, seen = steps - np.nanmean(values * 0 + steps, axis=1, keepdims=True), ~np.isnan(values)
        trend = time * (np.nansum(values * time, axis=1) / np.maximum((seen * time**2).sum(1), 1))[:, None]
        context, loc, scale = standardise(values - trend)  # a trend would make a window's ends hard to fill in
        inputs = torch.from_numpy(context).to(model.device)
        gaps = inputs.isnan() & (~inputs.isnan()).cummax(1).values
        inputs = torch.where(gaps, fill_missing(inputs)[0], inputs)  # one missing point need not hide its whole patch
        inputs = inputs[:, None].expand(-1, PASSES, -1).flatten(0, 1)[..., None]
        with torch.no_grad():
            filled = model(past_values=inputs, hidden_mask=hidden.repeat(len(batch), 1)[..., None]).reconstruction
        filled = (filled.view(len(batch), PASSES, width) * hidden).sum(1).double().cpu().numpy() * scale + loc + trend
        keep = (steps >= answers[batch, :1]) & (steps < answers[batch, 1:])
        expected[((series.offsets[rows[batch]] + starts[batch])[:, None] + steps)[keep]] = filled[keep]
    return expected


def score_errors(values: np.ndarray, expected: np.ndarray) -> tuple[np.ndarray, float]:
    """(one series' errors in units of its usual error, the threshold that their own tail suggests).

    The tail beyond the 75th and 90th percentiles is taken to be exponential, which is cautious for normal noise.
    """
    errors = np.abs(values - expected)
    low, high = np.nanquantile(errors, [0.75, 0.9])
    unit = max(low, 1e-3 * (np.nanmax(values) - np.nanmin(values)), 1e-9 * np.nanmax(np.abs(values)), 1e-300)
    return errors / unit, max((high + (high - low) * math.log(0.1 / FALSE_ALARMS) / math.log(2.5)) / unit, 4.5)


class AnomalyDetectionPipeline(SeriesPipeline):
    """A score and a flag for every point, from the same inputs as the forecasting pipeline.

    One series gives a dict with `scores`, `is_anomaly`, `expected` and `threshold`; several give a list of such dicts;
    a table gives a long DataFrame. A missing point has the score NaN and is not flagged.

    Args of a call:
        threshold: Flag scores above this. By default each series gets one from its own scores, with no labels.
        batch_size: Windows per forward pass.

    Example:
        >>> pipeline("anomaly-detection")(values)["is_anomaly"].nonzero()
    """

    def __init__(self, model: Any, **kwargs: Any) -> None:
        super().__init__(model, **kwargs)
        base = self.model.get_base_model() if hasattr(self.model, "get_base_model") else self.model
        if not isinstance(base, MomentForReconstruction):
            raise InputError(
                f"Anomaly detection needs a MomentForReconstruction, such as moment-tiny; "
                f"found a {type(base).__name__}."
            )

    def preprocess(
        self, inputs: Any, *, threshold: float | None = None, batch_size: int = 8, **layout: Any
    ) -> AnomalyJob:
        if threshold is not None and not (isinstance(threshold, numbers.Real) and threshold > 0):
            raise InputError(f"threshold must be a number above 0; found {threshold!r}.")
        panel, kind = any_panel(inputs, Layout.of(**layout))
        if (short := panel.series.lengths < SHORTEST).any():
            raise InputError(
                f"{panel.label(int(short.argmax()))} is too short to judge. Give at least {SHORTEST} points."
            )
        return AnomalyJob(panel, kind, threshold, limits.whole_number("batch_size", batch_size))

    def _judge(self, job: AnomalyJob, expected: np.ndarray) -> list[dict[str, Any]]:
        results = []
        for values, usual in zip(job.panel.series, Ragged(expected, job.panel.series.offsets), strict=True):
            scores, threshold = score_errors(values, usual)
            threshold = job.threshold or threshold
            results.append(
                {"scores": scores, "is_anomaly": scores > threshold, "expected": usual, "threshold": threshold}
            )
        return results

    def _forward(self, job: AnomalyJob) -> list[dict[str, Any]]:
        series = job.panel.series
        expected = expected_values(self.model, series, job.batch_size)
        flags = np.concatenate([result["is_anomaly"] for result in self._judge(replace(job, threshold=None), expected)])
        if flags.any():  # an anomaly misleads the model about its neighbours, so look again without it
            cleaned = np.where(flags, np.nan, series.values)
            expected = expected_values(self.model, Ragged(cleaned, series.offsets), job.batch_size)
        return self._judge(job, expected)

    def postprocess(self, job: AnomalyJob, results: list[dict[str, Any]]) -> Any:
        if job.kind != "table":
            return results[0] if job.kind == "one" else results
        series = job.panel.series
        rows = np.repeat(np.arange(len(series)), series.lengths)
        columns = {
            name: np.concatenate([result[name] for result in results]) for name in ("expected", "scores", "is_anomaly")
        }
        return job.panel.frame(rows, np.arange(len(rows)) - series.offsets[rows], {"actual": series.values, **columns})
