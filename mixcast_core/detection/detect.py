"""Anomaly detection from start to end: data and options in, a result out. Every caller comes through here."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files.native import in_kind_of
from ..notes import Note
from ..series.frames import any_panel
from ..series.panel import Panel
from ..series.status import status_table
from .detector import by_evidence, by_reconstruction
from .events import Judged, kind, spans
from .models import DetectorModels
from .options import DetectOptions
from .since import first_reported

SHORTEST = 16  # points of a series that can be judged


@dataclass(frozen=True)
class DetectJob:
    """Data that has been read, with its options."""

    data: Any
    panel: Panel
    kind: str  # of the data: "table", "one" series or "many"
    options: DetectOptions
    first: np.ndarray  # the first position to report in each series


@dataclass(frozen=True, repr=False)
class DetectResult:
    """What was found: pandas tables of the `points`, the `events` and the `series`, and `notes`."""

    job: DetectJob
    judged: list[Judged]

    @cached_property
    def points(self) -> pd.DataFrame:
        """One row a point: the ids, the time, `target_name`, `actual`, `expected`, `scores` and `is_anomaly`."""
        job = self.job
        series = job.panel.series
        rows = np.repeat(np.arange(len(series)), series.lengths)
        positions = np.arange(len(rows)) - series.offsets[rows]
        names = {"actual": "values", "expected": "expected", "scores": "scores", "is_anomaly": "flags"}
        columns = {name: np.concatenate([getattr(one, field) for one in self.judged]) for name, field in names.items()}
        table = job.panel.frame(rows, positions, columns)
        return table[positions >= job.first[rows]].reset_index(drop=True) if job.first.any() else table

    @cached_property
    def events(self) -> pd.DataFrame:
        """One row an event. One that is under way at `since` starts at its first flag from then on."""
        job = self.job
        rows = []
        for index, (series, since) in enumerate(zip(self.judged, job.first, strict=True)):
            flags = series.flags
            for first, last in spans(flags):
                if last >= since:
                    start = max(first, since) + flags[max(first, since) : last + 1].argmax()
                    peak = np.nanmax(series.scores[start : last + 1])
                    rows.append((index, start, last, peak, kind(series, first, last, job.options.causal)))
        found = rows or [(0, 0, 0, 0.0, "")]  # an empty table still has its types
        owners, starts, ends, peaks, kinds = map(np.array, zip(*found, strict=True))
        times = {"start": job.panel.times(owners, starts), "end": job.panel.times(owners, ends)}
        table = job.panel.frame(owners, None, {**times, "peak_score": peaks, "kind": kinds})[: len(rows)]
        return table.drop(columns={"one": ["item_id", "target_name"], "many": ["target_name"]}.get(job.kind, []))

    @cached_property
    def series(self) -> pd.DataFrame:
        """One row for each series: its ids, `status`, `reason`, `first_observation` and `last_observation`."""
        return status_table(self.job.panel)

    @property
    def notes(self) -> list[Note]:
        """What was assumed, found or passed over."""
        return self.job.panel.notes

    @cached_property
    def table(self) -> Any:
        """What the pipeline returns: the events or the points, in the data's own kind of table or as dicts."""
        job = self.job
        if job.options.events or job.kind == "table":
            return in_kind_of(job.data, self.events if job.options.events else self.points)
        dicts = [
            {
                "scores": one.scores[first:],
                "is_anomaly": one.flags[first:],
                "expected": one.expected[first:],
                "threshold": one.threshold,
            }
            for one, first in zip(self.judged, job.first, strict=True)
        ]
        return dicts[0] if job.kind == "one" else dicts


def read_job(data: Any, options: DetectOptions) -> DetectJob:
    """Read `data`, which may be a `Panel` already. That needs no model, so bad data is refused before one is loaded."""
    panel, kind = any_panel(data, options.layout)
    if (short := panel.series.lengths < SHORTEST).any():
        raise InputError(f"{panel.label(int(short.argmax()))} is too short to judge. Give at least {SHORTEST} points.")
    return DetectJob(data, panel, kind, options, first_reported(panel, options.since))


def run_job(job: DetectJob, models: DetectorModels) -> DetectResult:
    """Judge the series. The job is left as it was, so it can be run again."""
    options = job.options
    panel = replace(job.panel, notes=list(job.panel.notes))
    if options.method == "reconstruction":
        judged = by_reconstruction(models.reconstructor(), panel.series, options.batch_size)
    else:
        reconstructor = None if options.causal else models.reconstructor()
        judged = by_evidence(models.forecaster(options.causal), reconstructor, panel, options.batch_size)
    judged = [one._replace(threshold=options.threshold or one.threshold) for one in judged]
    return DetectResult(replace(job, panel=panel), judged)


def detect(models: DetectorModels, data: Any, options: DetectOptions) -> DetectResult:
    """Read `data` and judge it."""
    return run_job(read_job(data, options), models)
