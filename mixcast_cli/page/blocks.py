"""The page's controls, and which of a visit's calls each one makes."""

import logging
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gradio as gr

from mixcast import InputError

from . import wording
from .visit import MAX_UPLOAD_MB, Answer, Models, Visit
from .wording import LABELS

KEPT_HOURS = 4
CSS = """
.gradio-container { max-width: 1360px !important; margin: auto }
.html-container { padding: 0 !important }
p.verdict, p.problem { padding: 10px 14px; border-left: 4px solid #1f6fb2; background: #1f6fb21a; font-size: 16px }
p.problem { border-color: #d1342f; background: #d1342f1a; overflow-wrap: anywhere }
p.lead { font-size: 15px; overflow-wrap: anywhere }
p.aside, ul.aside li, .cells caption, .cells small { opacity: 0.75; font-size: 13px; font-weight: normal }
img.plot { width: 100%; margin: 0 }
.cells { overflow-x: auto }
.cells table { margin: 0; font-variant-numeric: tabular-nums }
.cells table, .cells tr { border: none !important }
.cells th, .cells td { border: none !important; border-bottom: 1px solid #8884 !important }
.cells th, .cells td { padding: 3px 18px 3px 0 !important; white-space: nowrap; vertical-align: top; text-align: left }
.cells small { display: block }
.info-text { color: var(--body-text-color) !important; opacity: 0.75 }
.cells caption { caption-side: bottom; text-align: left; white-space: nowrap }
"""
_AUTO = ("work it out", "")
_FREQUENCIES = {"15 minutes": "15min", "hours": "h", "days": "D", "working days": "B", "weeks": "W", "months": "MS"}
_FREQUENCIES |= {"quarters": "QS", "years": "YS", "rows, ignoring the times": "rows"}
_CHOICES = {
    "freq": list(_FREQUENCIES.items()),
    "aggregate": [("their sum", "sum"), ("their mean", "mean"), ("the last", "last")],
    "absent": [("zero", "zero"), ("missing", "missing")],
    "dayfirst": [("February", "day"), ("January", "month")],
    "decimal": [("a point", "."), ("a comma", ",")],
}
_TYPED = {"sheet": "The first with numbers", "missing_values": "Such as -999, n.v.", "encoding": "Such as cp1251"}
_PERIODS = [("each step alone", ""), ("all steps ahead", "horizon"), ("days", "D"), ("weeks", "W"), ("months", "MS")]
_PERIODS += [("quarters", "QS"), ("years", "YS")]
_ROLES = ("timestamp_column", "target", "id_column")
_GROUPS = [("keep them apart", ""), ("all into one total", "all")]
_WELCOME = wording.paragraph(
    "Drop a table with a column of dates and one or more of numbers. You will see here how it was read.", "aside"
)

Updates = dict[Any, Any]


class Page:
    """`blocks` is the Gradio app. Calls take turns, since they share the models and matplotlib's settings."""

    def __init__(self, models: Models, root: Path) -> None:
        self._models = models
        self._root = root
        self._visits: dict[str | None, Visit] = {}
        self._turn = threading.Lock()
        sweep = (600, KEPT_HOURS * 3600 - 600)
        with gr.Blocks(title="mixcast", analytics_enabled=False, delete_cache=sweep, fill_width=True) as self.blocks:
            gr.Markdown("# mixcast\nForecast a spreadsheet, and see how far to trust the result.")
            with gr.Row():
                with gr.Column(scale=1, min_width=320):
                    self._controls()
                with gr.Column(scale=3, min_width=320):
                    self._results()
            self._wire()

    def _controls(self) -> None:
        self.data = gr.File(label="Spreadsheet", height=130, elem_id="data")
        limit = f"CSV, Excel, ODS, Parquet or JSON, up to {MAX_UPLOAD_MB} MB. It is deleted when you close this page."
        gr.HTML(wording.paragraph(limit, "aside"))
        self.horizon = gr.Number(12, label=LABELS["prediction_length"])
        with gr.Row():
            self.forecast = gr.Button("Forecast", variant="primary", size="md", min_width=120)
            self.detect = gr.Button("Find anomalies", size="md", min_width=150)
        self.fields: dict[str, Any] = {}
        with gr.Accordion("Correct the columns", open=False) as self.corrections:
            for name in _ROLES:
                self.fields[name] = gr.Dropdown([], label=LABELS[name], multiselect=name != "timestamp_column")
            for name, choices in _CHOICES.items():
                self.fields[name] = gr.Dropdown([_AUTO, *choices], value="", label=LABELS[name], filterable=False)
            for name, hint in _TYPED.items():
                self.fields[name] = gr.Textbox(label=LABELS[name], placeholder=hint, max_lines=1)
        with gr.Accordion("Holidays and plans", open=False):
            hint = "A country or region, such as DE or US-TX; or past and coming dates: 2024-12-24, 2025-12-24"
            self.holidays = gr.Textbox(label=LABELS["holidays"], info=hint, max_lines=1)
            self.future = gr.File(label=LABELS["future_df"], height=130, elem_id="future")
            hint = "A row for each series and step ahead, with columns that the history has too, such as a price."
            gr.HTML(wording.paragraph(hint, "aside"))
            self.components = gr.Checkbox(label="Show how much each explains")
            self.clean = gr.Checkbox(True, label=LABELS["clean"])
        with gr.Accordion("Totals", open=False):
            self.sum_over = gr.Dropdown(_PERIODS, value="", label=LABELS["sum_over"], filterable=False)
            self.sum_by = gr.Dropdown(_GROUPS, value="", label=LABELS["sum_by"], filterable=False)
            self.mean = gr.Checkbox(label="Add the mean", info="Means can be added up, and medians cannot.")

    def _results(self) -> None:
        self.reading = gr.HTML(_WELCOME, elem_id="reading")
        self.verdict = gr.HTML(elem_id="verdict")
        self.answer = gr.HTML(elem_id="answer")
        with gr.Row():
            self.csv = gr.DownloadButton("Download CSV", size="md", visible=False)
            self.xlsx = gr.DownloadButton("Download for Excel", size="md", visible=False)

    def _on(self, event: Any, handler: Callable[..., Updates], *inputs: Any, **options: Any) -> Any:
        """Call `handler` with the visit and the values of `inputs`. Whatever goes wrong is shown as a message."""

        def call(request: gr.Request, *values: Any) -> Updates:
            with self._turn:
                if request.session_hash not in self._visits:
                    self._visits[request.session_hash] = Visit(self._models, self._root)
                visit = self._visits[request.session_hash]
                try:
                    return handler(visit, *values)
                except InputError as error:
                    return self._show(Answer(visit.explain(error)))
                except Exception:
                    logging.getLogger("mixcast").exception("The page failed")
                    text = "mixcast failed on this, through no fault of yours. The details are where it was started."
                    return self._show(Answer(wording.paragraph(text, "problem")))

        outputs = [self.data, self.future, self.horizon, self.sum_by, self.corrections, *self.fields.values()]
        outputs += [self.reading, self.verdict, self.answer, self.csv, self.xlsx]
        options = {"show_progress": "hidden", "concurrency_id": "turn", "api_visibility": "private"} | options
        return event(call, list(inputs), outputs, **options)

    def _wire(self) -> None:
        self._on(self.data.upload, self._take_data, self.data, show_progress="minimal", show_progress_on=self.reading)
        self._on(self.data.clear, lambda visit: self._take_data(visit, None))
        self._on(self.future.upload, self._take_future, self.future)
        self._on(self.future.clear, lambda visit: self._take_future(visit, None))
        for name, control in self.fields.items():
            for event in (control.submit, control.blur) if name in _TYPED else (control.input,):
                self._on(event, self._corrects(name), control, trigger_mode="multiple")
        shape = self.holidays, self.sum_over, self.sum_by, self.mean, self.components, self.clean
        waiting = {"show_progress": "full", "show_progress_on": self.answer}
        for event in (self.forecast.click, self.horizon.submit):
            made = self._on(event, self._forecast, self.horizon, *shape, **waiting)
            self._on(made.then, lambda visit: {self.verdict: visit.check()})
        self._on(self.detect.click, lambda visit: self._show(visit.anomalies()), **waiting)
        self.blocks.unload(self._leave)

    def _leave(self, request: gr.Request) -> None:
        with self._turn:
            if (visit := self._visits.pop(request.session_hash, None)) is not None:
                visit.close()

    def _show(self, answer: Answer) -> Updates:
        files = {self.csv: answer.csv, self.xlsx: answer.xlsx}
        buttons = {button: gr.update(value=path and str(path), visible=bool(path)) for button, path in files.items()}
        return {self.verdict: "", self.answer: answer.html} | buttons

    def _read(self, visit: Visit, is_new: bool = False) -> Updates:
        """The reading, with the columns that it found wherever the user has chosen none. Older answers go."""
        old_ids = visit.found.get("id_column", [])
        reading = visit.read()
        updates = self._show(Answer()) | {self.reading: reading.html or _WELCOME}
        for name in _ROLES:
            value = visit.options.get(name, visit.found.get(name))
            choices = list(dict.fromkeys([*reading.columns, *(value if isinstance(value, list) else [value])]))
            updates[self.fields[name]] = gr.update(choices=list(filter(None, choices)), value=value)
        ids = visit.found.get("id_column", [])
        groups = [(f"by {name}", f"by {name}") for name in ids] if len(ids) > 1 else []
        if is_new or ids != old_ids:
            updates[self.sum_by] = gr.update(choices=_GROUPS + groups, value="")
        if reading.has_failed:
            updates[self.corrections] = gr.update(open=True)
        if reading.horizon and not visit.has_horizon:
            updates[self.horizon] = reading.horizon
            visit.has_horizon = True
        return updates

    def _take_data(self, visit: Visit, upload: str | None) -> Updates:
        kept = visit.take("data", upload)
        blank = {control: "" for name, control in self.fields.items() if name not in _ROLES}
        return blank | {self.data: kept and str(kept), self.future: None} | self._read(visit, is_new=True)

    def _take_future(self, visit: Visit, upload: str | None) -> Updates:
        kept = visit.take("future", upload)
        return self._read(visit) | {self.future: kept and str(kept)}

    def _corrects(self, name: str) -> Callable[[Visit, Any], Updates]:
        def correct(visit: Visit, value: Any) -> Updates:
            if not visit.correct(name, value == "day" if name == "dayfirst" and value else value):
                return gr.skip()
            updates = self._read(visit)
            updates.pop(self.fields[name], None)  # the user may still be choosing
            return updates

        return correct

    def _forecast(
        self, visit: Visit, horizon: Any, holidays: str, over: str, by: str, mean: bool, components: bool, clean: bool
    ) -> Updates:
        answer = visit.forecast(
            horizon,
            holidays=(holidays or "").strip() or None,
            sum_over=over or None,
            sum_by=None if not by else [] if by == "all" else [by.removeprefix("by ")],
            mean=mean,
            components=components,
            clean=clean,
        )
        return self._show(answer) | {self.verdict: wording.paragraph("Checking your history…", "verdict")}
