"""What one open page has uploaded and asked for. Nothing here knows HTTP."""

import os
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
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


@dataclass(frozen=True)
class Asked:
    """The state of a page: its controls, its edits of the plan, and the label of the view on show.

    Every request holds all of it, so that a job that was cancelled half way can change no later answer.
    """

    settings: dict[str, Any] = field(default_factory=dict)
    model: str = ""
    edits: list[Edit] = field(default_factory=list)
    grouping: str | None = None


def _grouping(report: Report, label: str | None) -> Grouping:
    return next((by for by in report.groupings if report.label(by) == label), None)


def _with_edits(report: Report, edits: Sequence[Edit]) -> Report:
    """Edits that lie outside its plan, as they do after the horizon is shortened, are passed over."""
    panel = report.panel
    covariates = panel.covariates
    if covariates is None:
        return report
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
    return report if np.array_equal(future, covariates.future, equal_nan=True) else report.replanned(future)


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

    def close(self) -> None:
        self._kept = {}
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

    def _reports(self, asked: Asked) -> Iterator[tuple[Report, str | None]]:
        """The report, then with its backtest, then with its anomalies too; each with the check that comes next.

        Stages that are done are not repeated.
        """
        key = (asked.settings, asked.model)
        stages = self._keep("stages", key, lambda: [self._unchecked(asked.settings, asked.model)])

        def edited() -> Report:
            return self._keep("edited", (key, len(stages), asked.edits), lambda: _with_edits(stages[-1], asked.edits))

        while len(stages) <= len(CHECKS):
            yield edited(), CHECKS[len(stages) - 1]
            report = stages[-1]
            stages.append(report.searched(self.models.detector) if report.backtest else report.backtested())
        yield edited(), None

    def forecast(self, asked: Asked) -> Iterator[Json]:
        """The report at each of its stages, with the view of each series and the one on show."""
        for report, check in self._reports(asked):
            groupings = dict.fromkeys([None, report.asked, _grouping(report, asked.grouping)])
            yield {"report": payload(report, [report.view(by) for by in groupings]), "next": check}

    def view(self, asked: Asked) -> Iterator[Json]:
        *_, (report, _) = self._reports(asked)
        yield {"view": view_payload(report, report.view(_grouping(report, asked.grouping)))}

    def download(self, asked: Asked, kind: str) -> Iterator[Json]:
        """Write one of the `DOWNLOADS`, and yield its name. The .csv holds the view that is on show."""
        *_, (report, _) = self._reports(asked)
        path = self._emptied("downloads") / f"{Path(report.title).stem[:40]}-{DOWNLOADS[kind]}"
        if kind == "csv":
            write_table(report.table(_grouping(report, asked.grouping)), path)
        elif kind == "plan":
            write_table(report.plan_table(), path)
        else:
            save(report, path)
        yield {"file": path.name}
