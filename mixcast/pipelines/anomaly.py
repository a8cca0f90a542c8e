"""`pipeline("anomaly-detection")`: an anomaly is what a series has not done before, at this time of day or week."""

import numbers
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mixcast_core import limits
from mixcast_core.checkpoints import bundled
from mixcast_core.detection.events import Judged, kind, spans
from mixcast_core.detection.options import reading_layout
from mixcast_core.detection.since import first_reported
from mixcast_core.errors import InputError
from mixcast_core.files.native import in_kind_of
from mixcast_core.forecasting.backend import Backend
from mixcast_core.series.frames import any_panel
from mixcast_core.series.panel import Panel

from ..loading.backends import backend_of
from ..loading.models import load_model
from ..modeling.moment import MomentForReconstruction
from .base import SeriesPipeline, log_notes
from .detection.detector import by_evidence, by_reconstruction
from .detection.forecasts import looking_ahead

METHODS = ("auto", "reconstruction")
SHORTEST = 16
# By name and not the defaults, which may change: the limits were chosen with these weights.
FORECASTER = "timeexpert-g-mini"
RECONSTRUCTOR = "moment-tiny"


@dataclass(frozen=True)
class AnomalyJob:
    panel: Panel
    kind: str
    threshold: float | None
    batch_size: int
    method: str
    causal: bool
    events: bool
    first: np.ndarray  # the first position to report in each series


def event_table(job: AnomalyJob, results: list[Judged]) -> pd.DataFrame:
    """One row an event. One that is under way at `since` starts at its first flag from then on."""
    rows = []
    for index, (series, since) in enumerate(zip(results, job.first, strict=True)):
        flags = series.flags
        for first, last in spans(flags):
            if last >= since:
                start = max(first, since) + flags[max(first, since) : last + 1].argmax()
                peak = np.nanmax(series.scores[start : last + 1])
                rows.append((index, start, last, peak, kind(series, first, last, job.causal)))
    found = rows or [(0, 0, 0, 0.0, "")]  # an empty table still has its types
    owners, starts, ends, peaks, kinds = map(np.array, zip(*found, strict=True))
    times = {"start": job.panel.times(owners, starts), "end": job.panel.times(owners, ends)}
    table = job.panel.frame(owners, None, {**times, "peak_score": peaks, "kind": kinds})[: len(rows)]
    return table.drop(columns={"one": ["item_id", "target_name"], "many": ["target_name"]}.get(job.kind, []))


def point_table(job: AnomalyJob, results: list[Judged]) -> pd.DataFrame:
    """One row a point."""
    series = job.panel.series
    rows = np.repeat(np.arange(len(series)), series.lengths)
    positions = np.arange(len(rows)) - series.offsets[rows]
    names = {"actual": "values", "expected": "expected", "scores": "scores", "is_anomaly": "flags"}
    columns = {name: np.concatenate([getattr(result, field) for result in results]) for name, field in names.items()}
    table = job.panel.frame(rows, positions, columns)
    return table[positions >= job.first[rows]].reset_index(drop=True) if job.first.any() else table


class AnomalyDetectionPipeline(SeriesPipeline):
    """A score and a flag for every point, or a table of events, from the same inputs as the forecasting pipeline.

    Args:
        model: A MOMENT with its reconstruction head, or a forecaster. It replaces the bundled one of its kind.
        kwargs: `device`, `precision`, and defaults for any option of a call.

    Args of a call:
        inputs: One series, several, a table or a file's path.
        method: "auto" weighs how new each stretch is, the time of day and week, a forecast and MOMENT's
            reconstruction. "reconstruction" is MOMENT's errors alone.
        threshold: Flag scores above this. The default needs no labels: 4.5, or with "reconstruction" at least that.
        causal: Judge each point by the earlier ones alone, so that later data never changes a score.
        since: Report from this time on; for series without times, from this position. Earlier points are still read.
        events: Return one row an event instead of one a point.
        batch_size: MOMENT's windows per forward pass.
        layout: The forecasting pipeline's options for reading a table.

    Returns:
        For one series, a dict with `scores`, `is_anomaly`, `expected` and `threshold`; for several, a list of such
        dicts; for a table, a long table with `actual`, `expected`, `scores` and `is_anomaly`. A missing point has the
        score NaN and is not flagged. With `events`, always a table: `start`, `end` (the last flagged point),
        `peak_score` and `kind`, which is "spike", "dip", "shift", "flat" or "missed".

    Example:
        >>> values = [10, 12, 11, 13] * 25
        >>> values[70] = 40
        >>> pipeline("anomaly-detection")(values, events=True)[["start", "kind"]]
           start   kind
        0     70  spike
    """

    def __init__(self, model: Any, **kwargs: Any) -> None:
        super().__init__(model, **kwargs)
        self._base = self.model.get_base_model() if hasattr(self.model, "get_base_model") else self.model
        self._reconstructs = isinstance(self._base, MomentForReconstruction)
        self._check_method(self._preprocess_params.get("method", "auto"))
        if not self._reconstructs:
            backend_of(self.model)

    def _check_method(self, method: object) -> None:
        if method not in METHODS:
            raise InputError(f"method must be 'auto' or 'reconstruction'; found {method!r}.")
        if method == "reconstruction" and not self._reconstructs:
            raise InputError(
                f"The method 'reconstruction' needs a MomentForReconstruction, such as moment-tiny; "
                f"found a {type(self._base).__name__}."
            )

    @cached_property
    def _other(self) -> Any:
        """The bundled model of the kind that the pipeline was not given."""
        return (
            load_model(FORECASTER if self._reconstructs else RECONSTRUCTOR, "anomaly-detection").to(self.device).eval()
        )

    def _models(self, causal: bool) -> tuple[Backend, MomentForReconstruction | None]:
        """(what forecasts, what looks both ways). Causally, a MOMENT of the user's own has to forecast to be of use."""
        if not self._reconstructs:
            return backend_of(self.model), None if causal else self._other
        if causal and (self.model is not self._base or self.model.name_or_path != bundled(RECONSTRUCTOR)):
            return looking_ahead(self.model), None
        return backend_of(self._other), None if causal else self.model

    def __call__(self, inputs: Any, *args: Any, **kwargs: Any) -> Any:
        job = self.preprocess(inputs, *args, **(self._preprocess_params | kwargs))
        with self.device_placement():
            results = self._forward(job)
        log_notes(job.panel.notes)
        return in_kind_of(inputs, self.postprocess(job, results))

    def preprocess(
        self,
        inputs: Any,
        *,
        method: str = "auto",
        threshold: float | None = None,
        causal: bool = False,
        since: Any = None,
        events: bool = False,
        batch_size: int = 8,
        **layout: Any,
    ) -> AnomalyJob:
        self._check_method(method)
        if threshold is not None and not (isinstance(threshold, numbers.Real) and threshold > 0):
            raise InputError(f"threshold must be a number above 0; found {threshold!r}.")
        for name, switch in {"causal": causal, "events": events}.items():
            if not isinstance(switch, bool | np.bool_):
                raise InputError(f"{name} must be True or False; found {switch!r}.")
        if causal and method == "reconstruction":
            raise InputError("The method 'reconstruction' looks both ways, so it cannot be causal. Use 'auto'.")
        panel, kind = any_panel(inputs, reading_layout(**layout))
        panel = replace(panel, notes=[] if panel is inputs else panel.notes)  # a panel's maker reports its notes
        if (short := panel.series.lengths < SHORTEST).any():
            raise InputError(
                f"{panel.label(int(short.argmax()))} is too short to judge. Give at least {SHORTEST} points."
            )
        batch_size = limits.whole_number("batch_size", batch_size)
        return AnomalyJob(panel, kind, threshold, batch_size, method, causal, events, first_reported(panel, since))

    def _forward(self, job: AnomalyJob) -> list[Judged]:
        if job.method == "reconstruction":
            results = by_reconstruction(self.model, job.panel.series, job.batch_size)
        else:
            results = by_evidence(*self._models(job.causal), job.panel, job.batch_size)
        return [result._replace(threshold=job.threshold or result.threshold) for result in results]

    def postprocess(self, job: AnomalyJob, results: list[Judged]) -> Any:
        if job.events:
            return event_table(job, results)
        if job.kind == "table":
            return point_table(job, results)
        dicts = [
            {
                "scores": result.scores[first:],
                "is_anomaly": result.flags[first:],
                "expected": result.expected[first:],
                "threshold": result.threshold,
            }
            for result, first in zip(results, job.first, strict=True)
        ]
        return dicts[0] if job.kind == "one" else dicts
