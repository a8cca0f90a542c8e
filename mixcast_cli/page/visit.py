"""What one open page has uploaded and asked for. Nothing here knows HTTP."""

import os
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mixcast_core.errors import InputError
from mixcast_core.files.output import write_table
from mixcast_core.reports.payload import Json, payload, time_labels, view_payload
from mixcast_core.reports.report import Report
from mixcast_core.reports.view import Grouping

from ..reports import save
from . import preview
from .models import Models
from .options import controls_named_in, keywords_of
from .reading import Reading, read

MAX_ROWS = 1_000_000  # series x steps
CHECKS = ("Checking the forecast against the past…", "Looking for anomalies…")
DOWNLOADS = {"html": "report.html", "xlsx": "report.xlsx", "csv": "forecast.csv", "plan": "plan.csv"}


@dataclass(frozen=True)
class Edit:
    """One cell of the plan. A category's `value` is its code."""

    series: str
    column: str
    time: str | float
    value: float


def _edited_future(report: Report, edits: Sequence[Edit]) -> np.ndarray | None:
    """The plan with the edits, or None if they change nothing. Those outside today's plan wait for a later one."""
    panel = report.panel
    covariates = panel.covariates
    if covariates is None:
        return None
    places = {name: index for index, name in enumerate(panel.names(np.arange(len(panel.series))))}
    columns = {str(covariates.names[at]): at for at in report.plan_columns}
    future = covariates.future.copy()
    steps: dict[int, dict[Any, int]] = {}  # by series and time
    for edit in edits:
        if (index := places.get(edit.series)) is None or edit.column not in columns:
            continue
        if index not in steps:
            positions = panel.series.lengths[index] + np.arange(report.horizon)
            times = time_labels(panel.times(np.full(report.horizon, index), positions))
            steps[index] = {time: step for step, time in enumerate(times)}
        if (step := steps[index].get(edit.time)) is not None:
            future[index // len(panel.targets), step, columns[edit.column]] = edit.value
    return None if np.array_equal(future, covariates.future, equal_nan=True) else future


class Visit:
    """Its files are in a folder of their own under `root`, until `close`. Bad input raises `InputError`.

    The long calls yield their results as they come, and a caller that runs them holds `turn`.
    """

    def __init__(self, models: Models, root: Path) -> None:
        self.models = models
        self.folder = Path(tempfile.mkdtemp(dir=root))
        self.files: dict[str, Path] = {}  # "data" and "plan"
        self.turn = threading.Lock()
        self.used = time.monotonic()
        self._kept: dict[str, tuple[object, Any]] = {}
        self._report: Report | None = None  # as the page shows it

    def close(self) -> None:
        self._kept = {}
        self._report = None
        shutil.rmtree(self.folder, ignore_errors=True)

    def _emptied(self, name: str) -> Path:
        shutil.rmtree(self.folder / name, ignore_errors=True)
        (self.folder / name).mkdir()
        return self.folder / name

    def take(self, role: str, upload: str | Path | None) -> None:
        """Copy a file here in place of the last one, or with None only delete that. New data has no plan."""
        self._kept = {}
        self._emptied("downloads")
        if role == "data":
            self._report = None
            self.take("plan", None)
        self.files.pop(role, None)
        folder = self._emptied(role)
        if upload is not None:
            self.files[role] = Path(shutil.copy(upload, folder))

    def explain(self, error: InputError) -> Json:
        """An error, with files under the visitor's names, and the controls or settings that may mend it."""
        text = str(error)
        for path in self.files.values():
            text = text.replace(f"{path.parent}{os.sep}", "")
        return {"problem": text, "controls": controls_named_in(text), "remedy": dict(error.options)}

    def _keep(self, name: str, key: object, make: Callable[[], Any]) -> Any:
        """The last result of this `name`, if it had the same key. Otherwise a new one."""
        kept = self._kept  # a new file replaces it, and a late result of the old one must not land there
        if name not in kept or kept[name][0] != key:
            kept[name] = (key, make())
        return kept[name][1]

    def _data(self) -> Path:
        if "data" not in self.files or not self.files["data"].exists():
            raise InputError("Choose a spreadsheet first. If you did, it has been deleted since: choose it again.")
        return self.files["data"]

    def _reading(self, settings: Mapping[str, Any]) -> Reading:
        keywords = self.models.defaults | keywords_of(settings)
        return self._keep("reading", settings, lambda: read(self._data(), self.files.get("plan"), keywords))

    def read(self, settings: Mapping[str, Any]) -> Json:
        """The first cells, and how they were read or what is wrong."""
        shown: Json = {"columns": [], "cells": []}
        with suppress(InputError):  # reading the series will say why
            shown = preview.first_cells(self._data(), settings.get("sheet"), settings.get("encoding"))
        try:
            return shown | preview.describe(self._reading(settings))
        except InputError as error:
            return shown | self.explain(error)

    def _unchecked(self, settings: Mapping[str, Any], model: str) -> Report:
        reading = self._reading(settings)
        count = len(reading.job.panel.series)
        if count * reading.job.options.horizon > MAX_ROWS:
            raise InputError(
                f"The forecast of {count:,} series is over this page's limit of {MAX_ROWS:,} rows. "
                "Choose a shorter one, or use the command `mixcast forecast`."
            )
        report = Report.of(self._data().name, reading.job, self.models.backend(model))
        return replace(report, categories=reading.categories)

    def _show(self, report: Report, edits: Sequence[Edit], grouping: str | None) -> Json:
        if (future := _edited_future(report, edits)) is not None:
            report = report.replanned(future)
        shown = [by for by in report.groupings if by is None or by == report.asked or report.label(by) == grouping]
        data = payload(report, [report.view(by) for by in shown])
        self._report = report
        return data

    def forecast(
        self, settings: Mapping[str, Any], model: str, edits: Sequence[Edit] = (), grouping: str | None = None
    ) -> Iterator[Json]:
        """The report, then with its backtest, and then with its anomalies too. Stages that are done are not repeated.

        `grouping` is the label of a view to add. `next` in a message says what is still being worked on.
        """
        stages = self._keep("stages", (settings, model), lambda: [self._unchecked(settings, model)])
        while len(stages) <= len(CHECKS):
            yield {"report": self._show(stages[-1], edits, grouping), "next": CHECKS[len(stages) - 1]}
            report = stages[-1]
            stages.append(report.searched(self.models.detector) if report.backtest else report.backtested())
        yield {"report": self._show(stages[-1], edits, grouping), "next": None}

    def _shown(self, grouping: str | None) -> tuple[Report, Grouping]:
        if self._report is None:
            raise InputError("Make a forecast first.")
        report = self._report
        return report, next((by for by in report.groupings if report.label(by) == grouping), None)

    def view(self, grouping: str) -> Iterator[Json]:
        report, by = self._shown(grouping)
        yield {"view": view_payload(report, report.view(by))}

    def download(self, kind: str, grouping: str | None = None) -> Iterator[Json]:
        """Write one of the `DOWNLOADS`, and yield its name. The .csv holds the view that is on show."""
        report, by = self._shown(grouping)
        path = self._emptied("downloads") / f"{Path(report.title).stem[:40]}-{DOWNLOADS[kind]}"
        if kind == "csv":
            write_table(report.table(by), path)
        elif kind == "plan":
            write_table(report.plan_table(), path)
        else:
            save(report, path)
        yield {"file": path.name}
