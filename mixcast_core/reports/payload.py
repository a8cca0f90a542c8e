"""A report as the plain data that the viewer draws. Every position is an index into the series' axis of times."""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ..detection.events import spans
from ..effects.dates.listed import read_holidays
from ..series.calendar import Months
from ..series.panel import Panel
from .overview import MARKS, band, describe_event
from .plans import flagged_steps, is_flag
from .report import Report
from .view import View
from .wording import decimals_for, sentence, when

HISTORY_POINTS = 1_000_000  # in all the charts of a view, which is about 5 MB
FEWEST_POINTS = 30  # of each series, however many there are
MOST_POINTS = 20_000  # of each series, beyond which a browser draws slowly

Json = dict[str, Any]


def _numbers(values: Any, decimals: int) -> list[float | None]:
    """Rounded, and as short as JSON can write them."""
    rounded = np.round(np.asarray(values, float), decimals).tolist()
    return [None if not abs(value) < np.inf else int(value) if value % 1 == 0 else value for value in rounded]


def time_labels(times: pd.Index) -> list[Any]:
    """Dates as text on the data's own clock; other times as they are."""
    return (times.tz_localize(None).astype(str) if isinstance(times, pd.DatetimeIndex) else times).tolist()


def _axes(panel: Panel, starts: np.ndarray, horizon: int) -> tuple[list[pd.Index], np.ndarray, np.ndarray]:
    """(the axes, each series' axis, the index on it of each series' position 0). Series on one grid share an axis."""
    step = panel.calendar.step
    first = np.repeat(panel.first, len(panel.targets))
    phases, axis_of = np.unique(first % step, return_inverse=True)
    axes = []
    zeros = np.zeros(len(first), np.int64)
    for axis in range(len(phases)):
        own = axis_of == axis
        begins = first[own] + starts[own] * step
        ends = first[own] + (panel.series.lengths[own] + horizon) * step
        ticks = np.unique(np.concatenate([np.arange(*span, step) for span in set(zip(begins, ends, strict=True))]))
        axes.append(panel.calendar.times(ticks))
        zeros[own] = np.searchsorted(ticks, begins) - starts[own]
    return axes, axis_of, zeros


def _holidays(report: Report, axes: list[pd.Index]) -> dict[str, str]:
    holidays = read_holidays(report.job.options.holidays)
    if holidays is None or not report.panel.is_dated or isinstance(report.panel.calendar, Months):
        return {}
    days = holidays.between(min(axis[0].year for axis in axes), max(axis[-1].year for axis in axes))
    return {str(np.datetime64(int(day), "D")): name or "Holiday" for day, name in days.items()}


def _plan_columns(report: Report) -> list[Json]:
    covariates = report.panel.covariates
    columns = []
    for at in report.plan_columns:
        assert covariates is not None
        name = covariates.names[at]
        kind = "category" if covariates.categorical[at] else "flag" if is_flag(covariates.past[:, at]) else "amount"
        columns.append({"name": str(name), "kind": kind, "choices": report.categories.get(name)})
    return columns


def _overview_rows(view: View) -> list[Json]:
    table = view.overview.drop(columns="marks")
    rows = table.astype(object).where(np.isfinite(table), None).to_dict("records")
    for row, name, marks in zip(rows, view.names, view.overview["marks"], strict=True):
        row["name"] = name
        row["marks"] = [{"code": mark.code, "text": mark.text} for mark in marks]
    return rows


def _add_charts(rows: list[Json], report: Report, view: View, starts: np.ndarray, zeros: np.ndarray) -> None:
    baseline, *effects = view.components
    original = None if report.original is None else report.original.view(view.by).curves["forecast"]
    for index, row in enumerate(rows):
        history = view.histories.series[index][starts[index] :]
        row["decimals"] = decimals_for(history)
        digits = row["decimals"] + 1
        row |= {"start": int(zeros[index] + starts[index]), "history": _numbers(history, digits), "past": []}
        row["curves"] = {name: _numbers(values[index], digits) for name, values in view.curves.items()}
        if original is not None:
            row["curves"]["before"] = _numbers(original[index], digits)
        shown = [name for name in effects if view.components[name][index].round(digits).any()]
        row["parts"] = [[name, _numbers(view.components[name][index], digits)] for name in [baseline, *shown] if shown]
    for (index, _), window in view.trial.past.groupby(["series", "window"]):
        hidden = max(starts[index] - window["position"].iloc[0], 0)
        values = _numbers(window["predictions"].to_numpy()[hidden:], rows[index]["decimals"] + 1)
        rows[index]["past"].append({"start": int(zeros[index] + window["position"].iloc[0] + hidden), "values": values})


def _add_periods(rows: list[Json], view: View) -> None:
    if view.periods is None:
        return
    outcome = view.periods
    periods = outcome.periods
    firsts = outcome.panel.times(periods.series, outcome.origins[periods.series] + periods.starts)
    lasts = outcome.panel.times(periods.series, outcome.origins[periods.series] + periods.stops - 1)
    for index, first, last, *values in zip(periods.series, firsts, lasts, outcome.median, *band(outcome), strict=True):
        entry = [
            f"{when(outcome.panel, first)} to {when(outcome.panel, last)}",
            *_numbers(values, rows[index]["decimals"] + 1),
        ]
        rows[index].setdefault("periods", []).append(entry)


def _add_details(rows: list[Json], report: Report, starts: np.ndarray, zeros: np.ndarray) -> None:
    """What only a single series has: its labels, its plan and its anomalies."""
    panel = report.panel
    static = report.labels.drop(columns=panel.items.columns)
    labels = static.astype(object).where(static.notna(), "").astype(str).to_numpy().tolist()
    flags = flagged_steps(panel)
    for index, row in enumerate(rows):
        item = index // len(panel.targets)
        row["labels"] = labels[item]
        row["events"] = []
        row["spans"] = [
            [name, (spans(steps[item][starts[index] :], 1) + row["start"]).tolist()] for name, steps in flags.items()
        ]
        if panel.covariates is not None:
            row["plan"] = [_numbers(panel.covariates.future[item, :, at], 10) for at in report.plan_columns]
    for event in report.events.sort_values("peak_score", ascending=False).itertuples():
        if event.first >= starts[event.series]:
            place = {"first": int(zeros[event.series] + event.first), "last": int(zeros[event.series] + event.last)}
            rows[event.series]["events"].append(place | {"text": describe_event(panel, event)})


def view_payload(report: Report, view: View, points: int = HISTORY_POINTS) -> Json:
    """`points` is how many values of history its charts may hold in all."""
    panel = view.histories
    longest = int(np.clip(points // len(panel.series), FEWEST_POINTS, MOST_POINTS))
    starts = (panel.series.lengths - longest).clip(0)
    axes, axis_of, zeros = _axes(panel, starts, report.horizon)
    rows = _overview_rows(view)
    for row, axis in zip(rows, axis_of.tolist(), strict=True):
        row["axis"] = axis
    _add_charts(rows, report, view, starts, zeros)
    _add_periods(rows, view)
    if view.by is None:
        _add_details(rows, report, starts, zeros)
        rows = list(compress(rows, panel.is_real))
        rows += [{"name": name, "marks": [{"code": "skipped", "text": why}]} for name, why in report.skipped.items()]
    notes = [{"text": sentence(note.text), "series": note.series} for note in view.notes]
    if starts.any():
        notes.append({"text": f"The charts hold the last {report.unit.span(longest)} of the history.", "series": []})
    return {
        "verdict": view.trial.verdict,
        "axes": [time_labels(axis) for axis in axes],
        "holidays": _holidays(report, axes),
        "plan": _plan_columns(report) if view.by is None else [],
        "rows": rows,
        "notes": notes,
    }


def payload(report: Report, views: list[View], points: int = HISTORY_POINTS) -> Json:
    """The report, with some of its views. The viewer opens on the one that the options ask for."""
    calendar = report.panel.calendar
    made = {view.by: view_payload(report, view, points) for view in views}
    scores = None
    if report.scores is not None:
        body = [[str(name), *_numbers(row, 3)] for name, row in report.scores.iterrows()]
        scores = {"columns": ["Model", *report.scores.columns], "rows": body}
    return {
        "title": report.title,
        "heading": report.heading,
        "horizon": report.horizon,
        "season": calendar.season,
        "unit": {"one": report.unit.one, "many": report.unit.many, "span": report.unit.span(report.horizon)},
        "times": "months" if isinstance(calendar, Months) else "dates" if report.panel.is_dated else "numbers",
        "isRate": all(report.panel.percent or [False]),
        "marks": MARKS,
        "groupings": [report.label(by) for by in report.groupings],
        "opens": report.groupings.index(report.asked),
        "views": [made.get(by) for by in report.groupings],
        "scores": scores,
    }
