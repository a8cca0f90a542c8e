"""What one open page has uploaded and asked for. Nothing here knows Gradio."""

import os
import re
import shutil
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

import mixcast
from mixcast import InputError
from mixcast.loading.models import load_model
from mixcast.pipelines.forecasting import as_pipeline
from mixcast_core.detection.detect import detect
from mixcast_core.detection.models import RECONSTRUCTOR
from mixcast_core.detection.options import DetectOptions, reading_layout
from mixcast_core.files.options import parse_markers
from mixcast_core.files.output import write_table
from mixcast_core.files.reader import read_table
from mixcast_core.limits import check_horizon
from mixcast_core.reports.plots import plot_anomalies, plot_forecast
from mixcast_core.series.frames import Layout, to_panel
from mixcast_core.series.panel import Panel

from . import wording

MAX_UPLOAD_MB = 50
MAX_ROWS = 1_000_000  # series x steps
MAX_SHEET_ROWS = 5_000  # a workbook of more keeps the page waiting for seconds
WINDOWS = 3
_HORIZONS = {1: 10, 4: 8, 5: 20, 7: 28}  # by season; otherwise one season


class Models:
    """Loaded once, for all visits. The detector waits until someone asks for it."""

    def __init__(self, model: Any, device: str | None = None) -> None:
        self.forecaster = as_pipeline(model, device=device)

    @cached_property
    def detector(self) -> mixcast.AnomalyDetectionPipeline:
        model = load_model(RECONSTRUCTOR, "anomaly-detection")
        return mixcast.AnomalyDetectionPipeline(model, device=self.forecaster.device)


@dataclass
class Reading:
    """How the file was read. After a failure, `columns` are still there to choose from."""

    html: str = ""
    columns: list[str] = field(default_factory=list)
    horizon: int | None = None  # a suggestion: the future table's steps, if there is one
    has_failed: bool = False


@dataclass
class Answer:
    html: str = ""
    csv: Path | None = None
    xlsx: Path | None = None


def _inline(plot: Path, description: str) -> str:
    """A plot as HTML, in place of its file."""
    html = wording.picture(plot.read_bytes(), description)
    plot.unlink()
    return html


class Visit:
    """Its files are in a folder of their own under `root`, until `close`. Bad input raises `InputError`."""

    def __init__(self, models: Models, root: Path) -> None:
        self.models = models
        self.folder = Path(tempfile.mkdtemp(dir=root))
        self.files: dict[str, Path] = {}  # "data" and "future"
        self.options: dict[str, Any] = {}  # the user's corrections; the reader works out the rest
        self.found: dict[str, Any] = {}  # the columns in each role, by the option that names them
        self.has_horizon = False  # whether one was suggested for this file
        self._unchecked: tuple[Panel, int, dict[str, Any]] | None = None

    def close(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _emptied(self, name: str) -> Path:
        shutil.rmtree(self.folder / name, ignore_errors=True)
        (self.folder / name).mkdir()
        return self.folder / name

    def _forget_answer(self) -> Path:
        self._unchecked = None
        return self._emptied("answer")

    def take(self, role: str, upload: str | None) -> Path | None:
        """Move an upload here in place of the last one, or with None only delete that. New data starts afresh."""
        self._forget_answer()
        self.has_horizon &= upload is None
        if role == "data":
            self.options = {}
            self.has_horizon = False
            self.take("future", None)
        self.files.pop(role, None)
        folder = self._emptied(role)
        if upload is not None:
            self.files[role] = Path(shutil.move(upload, folder))
        return self.files.get(role)

    def correct(self, option: str, value: Any) -> bool:
        """Set an option for reading, and say if that changed it. A blank leaves it to the reader; no ids are none."""
        before = dict(self.options)
        if option not in before and value == self.found.get(option, []):  # the control only showed what was found
            return False
        if value is None or value == "" or (value == [] and option != "id_column"):
            self.options.pop(option, None)
        elif option == "missing_values":
            self.options[option] = parse_markers([value])
        else:
            self.options[option] = value
        if self.options != before:
            self._forget_answer()
        return self.options != before

    def explain(self, error: Exception) -> str:
        """As HTML, with files under the names that the user knows."""
        message = re.sub(re.escape(f"{self.folder}{os.sep}") + rf"\w+{re.escape(os.sep)}", "", str(error))
        return wording.paragraph(wording.in_page_words(message), "problem")

    def _data(self) -> Path:
        if "data" not in self.files or not self.files["data"].exists():
            raise InputError("Drop a spreadsheet first. If you did, it has been deleted since: drop it again.")
        return self.files["data"]

    def _planned(self, panel: Panel) -> tuple[Panel, int]:
        """With the future table, if it fits; and its steps, which follow from its rows."""
        if "future" in self.files:
            with suppress(InputError):  # a forecast will say what is wrong with it
                horizon = max(len(read_table(self.files["future"])) // len(panel.items), 1)
                return to_panel(self._data(), Layout(**self.options), self.files["future"], horizon), horizon
        return panel, 0

    def read(self) -> Reading:
        """The first cells, each column's role and the notes; or the objection."""
        columns = []
        cells = None
        self.found = {}
        if "data" not in self.files:
            return Reading()
        try:
            cells = read_table(self._data(), self.options.get("sheet"), None, self.options.get("encoding"))
            columns = [str(name) for name in cells.columns if name != ""]
            panel, planned = self._planned(to_panel(self._data(), Layout(**self.options)))
        except InputError as error:
            return Reading(
                self.explain(error) + ("" if cells is None else wording.table(cells, 5)), columns, None, True
            )
        ids, targets = (list(map(str, names)) for names in (panel.items.columns, panel.targets))
        time = str(panel.time_name) if str(panel.time_name) in columns else None  # else in parts, or none
        roles = dict.fromkeys(ids, "series") | dict.fromkeys(targets, "to forecast") | ({time: "time"} if time else {})
        roles |= dict.fromkeys(map(str, panel.covariates.names if panel.covariates else ()), "explains")
        self.found = {"timestamp_column": time, "target": targets, "id_column": ids}
        season = panel.calendar.season
        longest = int(panel.series.lengths.max())
        return Reading(
            wording.paragraph(f"Read {replace(panel, notes=[]).summary()}.", "lead")
            + wording.notes(list(map(str, panel.notes)))
            + wording.table(cells, 3, roles),
            list(dict.fromkeys([*columns, *ids, *targets])),
            planned or max(1, min(_HORIZONS.get(season, season), longest // 4)),
        )

    def _answer(self, html: str, result: pd.DataFrame, name: str) -> Answer:
        stem = self.folder / "answer" / f"{self._data().stem[:40]}-{name}"
        answer = Answer(html, Path(f"{stem}.csv"), Path(f"{stem}.xlsx") if len(result) <= MAX_SHEET_ROWS else None)
        for path in filter(None, (answer.csv, answer.xlsx)):
            write_table(result, path)
        return answer

    def forecast(self, horizon: Any, **shape: Any) -> Answer:
        """The plot, the notes, the first rows and the downloads. `shape` holds options of the pipeline."""
        data = self._data()
        drawn = self._forget_answer() / "plot.png"
        horizon = check_horizon(int(horizon) if isinstance(horizon, float) and horizon.is_integer() else horizon)
        panel = to_panel(data, Layout(**self.options), self.files.get("future"), horizon)
        if len(panel.series) * horizon > MAX_ROWS:
            raise InputError(
                f"{len(panel.series):,} series of {horizon:,} steps are over this page's limit of {MAX_ROWS:,} rows. "
                "Choose fewer steps, or use the command `mixcast forecast`."
            )
        made = mixcast.forecast(panel, horizon, self.models.forecaster, **shape)
        result = made.table
        plot_forecast(panel, result, drawn)
        levels = sorted((name for name in result.loc[:, "predictions":] if name[0].isdigit()), key=float)
        roles = {"predictions": "median", "0.1": "low: 1 in 10 is below", "0.9": "high: 1 in 10 is above"}
        html = _inline(drawn, f"The history, and the forecast of {wording.count(horizon, 'step')}")
        html += wording.notes(list(map(str, made.notes))) + wording.table(
            result.drop(columns=levels[1:-1]), 5, roles if levels else {}
        )
        self._unchecked = replace(panel, notes=[]), horizon, shape
        return self._answer(html, result, "forecast")

    def check(self) -> str:
        """The backtest's verdict on the forecast just made, as HTML. It holds back at most half of the history."""
        if self._unchecked is None:
            return ""
        (panel, horizon, shape) = self._unchecked
        self._unchecked = None
        windows = min(WINDOWS, int(panel.series.lengths.max()) // (2 * horizon))
        text = "The history is too short to check this forecast against seasonal naive: try fewer steps ahead."
        with suppress(InputError):  # such as a calendar period that no earlier window fills
            if windows:
                text = "This forecast could not be checked against seasonal naive on the history's last steps."
                scores = mixcast.backtest(
                    self.models.forecaster, panel, prediction_length=horizon, windows=windows, **shape
                )
                text = wording.verdict(scores)
        return wording.paragraph(text, "verdict")

    def anomalies(self) -> Answer:
        """The plot and the table of events, the strongest first."""
        data = self._data()
        drawn = self._forget_answer() / "plot.png"
        panel = to_panel(data, reading_layout(**self.options))
        result = detect(self.models.detector.models, panel, DetectOptions())
        events = result.events
        plot_anomalies(panel, events, drawn)
        found = wording.count(len(events), "unusual event") if len(events) else "nothing unusual"
        html = wording.paragraph(f"Found {found} in {len(panel.series):,} series.", "verdict")
        html += _inline(drawn, "The history, with unusual events shaded")
        html += wording.notes([f"allowed for {finding}" for finding in result.notes[len(panel.notes) :]])
        if events.empty:
            return Answer(html)
        events = events.sort_values("peak_score", ascending=False, kind="stable")
        return self._answer(html + wording.table(events, 20), events, "anomalies")
