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
from ..series.skipping import refuse_or_skip
from ..series.status import status_table
from .batches import points_between
from .dates import calendar_periods, per_day
from .detector import by_evidence, by_reconstruction, consulting
from .events import Event, Judged, events_of
from .evidence import Mode
from .models import DetectorModels
from .options import DetectOptions
from .parts import parts
from .reconstruction import THRESHOLD
from .settings import LIVE, LOOKING_BACK
from .silence import silences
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
    judged: Judged  # all series, end to end
    thresholds: np.ndarray  # by series
    silences: list[Event]

    def _of_series(self, row: int, start: int = 0) -> Judged:
        offsets = self.job.panel.series.offsets
        return self.judged.between(offsets[row] + start, offsets[row + 1])

    @cached_property
    def _reported(self) -> tuple[np.ndarray, np.ndarray]:
        """(series, position) of the points to report."""
        panel = self.job.panel
        return points_between(self.job.first, panel.series.lengths * panel.is_real)

    @cached_property
    def points(self) -> pd.DataFrame:
        """One row a point: the ids, the time, `target_name`, `actual`, `expected`, `scores` and `is_anomaly`."""
        rows, positions = self._reported
        count = len(rows)
        if not count:  # an empty table still has its types
            rows = np.zeros(1, int)
            positions = np.zeros(1, int)
        points = self.job.panel.series.offsets[rows] + positions
        columns = {
            "actual": self.judged.values[points],
            "expected": self.judged.expected[points],
            "scores": self.judged.scores[points],
            "is_anomaly": self.judged.scores[points] > self.thresholds[rows],
        }
        return self.job.panel.frame(rows, positions, columns)[:count]

    @cached_property
    def events(self) -> pd.DataFrame:
        """One row an event: the ids, `target_name`, `start`, `end`, `peak_score`, `kind`, `actual` and `expected`."""
        job = self.job
        rows, positions = self._reported
        is_flagged = self.judged.scores[job.panel.series.offsets[rows] + positions] > self.thresholds[rows]
        events = list(self.silences)
        for row in np.unique(rows[is_flagged]).tolist():
            events += events_of(row, self._of_series(row), self.thresholds[row], job.first[row], job.options.causal)
        found = sorted(events) or [Event(0, 0, 0, 0.0, "", 0.0, 0.0)]  # an empty table still has its types
        columns = dict(zip(Event._fields, map(np.array, zip(*found, strict=True)), strict=True))
        owners = columns.pop("row")
        times = {name: job.panel.times(owners, columns[name]) for name in ("start", "end")}
        table = job.panel.frame(owners, None, columns | times)[: len(events)]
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
        dicts = []
        for row, first in enumerate(job.first):
            one = self._of_series(row, first)
            threshold = float(self.thresholds[row])
            dicts.append(
                {
                    "scores": one.scores,
                    "is_anomaly": one.scores > threshold,
                    "expected": one.expected,
                    "threshold": threshold,
                }
            )
        if job.panel.skipped:  # places in the list have moved
            return [one | {"item_id": name} for one, name in zip(dicts, job.panel.items["item_id"], strict=True)]
        return dicts[0] if job.kind == "one" else dicts


def _without_short(panel: Panel, on_error: str | None) -> Panel:
    """A series whose few values lie among missing ones is no error. It scores 0, or is skipped if that is asked for."""
    sizes = panel.series.observed_counts() if on_error == "skip" else panel.series.lengths
    is_short = (sizes < SHORTEST) & panel.is_real
    if not is_short.any():
        return panel
    message = f"{panel.label(int(is_short.argmax()))} is too short to judge. Give at least {SHORTEST} points."
    if not is_short.all():
        message += ' `on_error="skip"` (--on-error skip) leaves such series out.'
    return refuse_or_skip(panel, is_short, f"it has fewer than {SHORTEST} values", InputError(message), on_error)


def read_job(data: Any, options: DetectOptions) -> DetectJob:
    """Read `data`, which may be a `Panel` already. That needs no model, so bad data is refused before one is loaded."""
    panel, kind = any_panel(data, options.layout)
    panel = _without_short(replace(panel, notes=list(panel.notes)), options.on_error)
    return DetectJob(data, panel, kind, options, first_reported(panel, options.since))


def run_job(job: DetectJob, models: DetectorModels) -> DetectResult:
    """Judge the series. The job is left as it was, so it can be run again."""
    options = job.options
    panel = replace(job.panel, notes=list(job.panel.notes))
    if options.method == "reconstruction":
        judged, thresholds = by_reconstruction(models.reconstructor(), panel.series, options.batch_size)
    else:
        settings = LIVE if options.causal else LOOKING_BACK
        mode = Mode(options.causal, calendar_periods(panel), 0 < per_day(panel) <= 1, settings)
        undated = parts(panel, job.first, options.causal, options.holidays)
        consult = consulting(models, options.causal, options.batch_size)
        judged = by_evidence(undated, panel.series, job.first, mode, consult)
        thresholds = np.full(len(panel.series), THRESHOLD)
    if options.threshold is not None:
        thresholds[:] = options.threshold
    return DetectResult(
        replace(job, panel=panel), judged, thresholds, silences(panel, options.since, options.threshold)
    )


def detect(models: DetectorModels, data: Any, options: DetectOptions) -> DetectResult:
    """Read `data` and judge it."""
    return run_job(read_job(data, options), models)
