"""The report as an .xlsx workbook. Whatever came from the user's table is written as text, and never as a formula."""

from collections.abc import Iterable, Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from ..atomic import atomic_file
from ..errors import InputError
from ..files.output import with_text_times
from .overview import MARKS, band, describe_event
from .report import Report
from .view import View
from .wording import decimals_for, sentence

SHEET_ROWS = 1_048_575
HISTORY_ROWS = 250_000  # in all, which takes some seconds to write and to open
FIRST_DATE = pd.Timestamp("1900-03-01")  # a sheet counts earlier days wrongly, or not at all
EPOCH = pd.Timestamp("1899-12-30")
MOST_NAMED = 50  # series beside a note
HEADING_HEIGHT = 46  # points: two lines, above the filter's button
CHANGE = "+0%;-0%;0%"
BLUE = "#1f6fb2"

Column = tuple[str, Sequence[Any], str]  # a heading, the cells, and a number format


def _amounts(decimals: int) -> str:
    return "#,##0" + ("." + "0" * decimals if decimals else "")


def _time_column(heading: str, times: pd.Index) -> Column:
    """As a sheet's dates, on the data's own clock."""
    if not isinstance(times, pd.DatetimeIndex):
        return heading, times.tolist(), "General"
    times = times.tz_localize(None)
    if len(times) and times.min() < FIRST_DATE:
        return heading, with_text_times(pd.DataFrame({"time": times}))["time"].tolist(), "General"
    days = (times.as_unit("us") - EPOCH) / pd.Timedelta(days=1)
    return heading, days.tolist(), "yyyy-mm-dd" if (times == times.normalize()).all() else "yyyy-mm-dd hh:mm"


def _write_table(book: Any, sheet: Any, columns: list[Column]) -> None:
    """With a heading that stays in place, and filters."""
    sheet.set_row(0, HEADING_HEIGHT)
    for at, (name, cells, number_format) in enumerate(columns):
        longest = max((len(cell) for cell in cells[:1000] if isinstance(cell, str)), default=len(number_format))
        style = {"align": "left" if number_format == "@" else "right", "indent": 1}
        sheet.set_column(at, at, min(max(longest + 3, 17), 90), book.add_format(style | {"num_format": number_format}))
        heading = book.add_format(style | {"bold": True, "bottom": 1, "text_wrap": True, "valign": "top"})
        sheet.write_string(0, at, name, heading)
    for row, cells in enumerate(zip(*(cells for _, cells, _ in columns), strict=True), 1):
        for at, cell in enumerate(cells):
            if isinstance(cell, str):
                if cell:
                    sheet.write_string(row, at, cell)
            elif abs(cell) < np.inf:
                sheet.write_number(row, at, cell)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(columns[0][1]), len(columns) - 1)


def _figures(report: Report, table: pd.DataFrame, amounts: str) -> list[Column]:
    """The overview's columns, but for those that are empty."""
    span = report.unit.span(report.horizon)
    headings = {
        "total": (f"Next {span}", amounts),
        "low": ("Low (1 in 10 is below)", amounts),
        "high": ("High (1 in 10 is above)", amounts),
        "before": ("Before the plan was edited", amounts),
        "previous": (f"Last {span}", amounts),
        "previous_change": (f"Change on the last {span}", CHANGE),
        "last_year": ("A year earlier", amounts),
        "last_year_change": ("Change on last year", CHANGE),
        "error": (f"Error per {report.unit.one}", amounts if "." in amounts else _amounts(1)),
        "error_share": ("Error in per cent", "0%"),
        "naive_change": ("Error against seasonal naive", CHANGE),
    }
    columns: list[Column] = [
        (heading, table[name].tolist(), number_format)
        for name, (heading, number_format) in headings.items()
        if name in table and table[name].notna().any()
    ]
    columns.append(("Attention", [", ".join(MARKS[mark.code] for mark in marks) for marks in table["marks"]], "@"))
    columns.append(("Why", [" ".join(mark.text for mark in marks) for marks in table["marks"]], "@"))
    return columns


def _overview(report: Report, view: View, amounts: str) -> list[Column]:
    columns: list[Column] = [("Series", view.names, "@")]
    if view.by is None:
        labels = report.labels if len(report.labels.columns) > 1 else report.labels.iloc[:, :0]
        for name, cells in labels.items():
            texts = cells.astype(object).where(cells.notna(), "").astype(str)
            if tuple(texts) != view.names:
                columns.append((str(name), texts.repeat(len(report.panel.targets)).tolist(), "@"))
    columns += _figures(report, view.overview, amounts)
    skipped = report.skipped if view.by is None else {}
    added: dict[int, Iterable[Any]] = {0: skipped, len(columns) - 2: [MARKS["skipped"]] * len(skipped)}
    added[len(columns) - 1] = skipped.values()
    return [
        (heading, [*compress(cells, view.histories.is_real), *added.get(at, [""] * len(skipped))], number_format)
        for at, (heading, cells, number_format) in enumerate(columns)
    ]


def _totals(report: Report, views: list[View], amounts: str) -> list[Column]:
    kinds = [report.label(view.by) for view in views for _ in view.names]
    names = [name for view in views for name in view.names]
    table = pd.concat([view.overview for view in views])
    return [("Name", names, "@"), ("Kind", kinds, "@"), *_figures(report, table, amounts)]


def _forecast(report: Report, view: View, kept: np.ndarray, amounts: str) -> list[Column]:
    """Each series' last `kept` steps of history, and then its horizon."""
    series = view.histories.series
    is_real = view.histories.is_real
    sizes = (kept + report.horizon) * is_real
    owners = np.repeat(np.arange(len(series)), sizes)
    positions = np.arange(len(owners)) - np.repeat(sizes.cumsum() - series.lengths - report.horizon, sizes)
    is_ahead = positions >= series.lengths[owners]

    def ahead(values: np.ndarray) -> list[Any]:
        cells = np.full(len(owners), np.nan, object)
        cells[is_ahead] = values.reshape(len(series), -1)[is_real].ravel()
        return cells.tolist()

    actual = np.where(is_ahead, np.nan, series.values.take(series.offsets[owners] + positions, mode="clip"))
    columns: list[Column] = [
        ("Series", [view.names[owner] for owner in owners.tolist()], "@"),
        _time_column(str(view.histories.time_name), view.histories.times(owners, positions)),
        ("Actual", actual.tolist(), amounts),
        *((name.capitalize(), ahead(values), amounts) for name, values in view.curves.items()),
    ]
    if "mean" in view.steps.extras:
        columns.append(("Mean", ahead(view.steps.extras["mean"]), amounts))
    if report.original is not None:
        columns.append(("Before the plan was edited", ahead(report.original.view(view.by).steps.median), amounts))
    if len(view.components) > 1:
        columns += [(name, ahead(values), amounts) for name, values in view.components.items()]
    if view.by is None and report.plan_columns:
        for name, planned in report.plan_table().iloc[:, -len(report.plan_columns) :].items():
            by_series = planned.to_numpy(object).reshape(-1, report.horizon).repeat(len(report.panel.targets), axis=0)
            columns.append((f"Planned {name}", ahead(by_series), "General"))
    return columns


def _periods(view: View, amounts: str) -> list[Column]:
    outcome = view.periods
    assert outcome is not None
    owners = outcome.periods.series
    low, high = band(outcome)
    columns: list[Column] = [
        ("Series", [view.names[owner] for owner in owners], "@"),
        _time_column("From", outcome.panel.times(owners, outcome.origins[owners] + outcome.periods.starts)),
        _time_column("To", outcome.panel.times(owners, outcome.origins[owners] + outcome.periods.stops - 1)),
        ("Forecast", outcome.median.tolist(), amounts),
        ("Low", low.tolist(), amounts),
        ("High", high.tolist(), amounts),
    ]
    is_real = view.histories.is_real[owners]
    return [(heading, list(compress(cells, is_real)), number_format) for heading, cells, number_format in columns]


def _anomalies(report: Report) -> list[Column]:
    events = report.events.sort_values("peak_score", ascending=False)
    owners = events["series"].to_numpy(np.int64)
    return [
        ("Series", report.panel.names(owners), "@"),
        _time_column("From", report.panel.times(owners, events["first"].to_numpy(np.int64))),
        ("What", [describe_event(report.panel, event) for event in events.itertuples()], "@"),
        ("Score", events["peak_score"].tolist(), "0.0"),
    ]


def _notes(report: Report, view: View, remarks: list[str]) -> list[Column]:
    texts = [text for text in (f"Forecast of {report.title}.", report.heading, view.trial.verdict, *remarks) if text]
    concerned = [
        ", ".join(note.series[:MOST_NAMED]) + (", ..." if len(note.series) > MOST_NAMED else "") for note in view.notes
    ]
    return [
        ("Note", [*texts, *(sentence(note.text) for note in view.notes)], "@"),
        ("Series", [""] * len(texts) + concerned, "@"),
    ]


def _write_chart(book: Any, sheet: Any, report: Report, view: View, forecast: list[Column], kept: np.ndarray) -> None:
    """A chart of the series that is picked in a cell. Its cells look that series up in the Forecast sheet."""
    horizon = report.horizon
    is_real = view.histories.is_real
    shown = int(view.overview["total"][is_real].idxmax())
    past = int(min(max(3 * horizon, 2 * view.histories.calendar.season), kept.max()))
    last_row = len(forecast[0][1]) + 1
    names = f"Forecast!$A$2:$A${last_row}"
    end = int(((kept + horizon) * is_real).cumsum()[shown])
    size = int(kept[shown]) + horizon
    bold = book.add_format({"bold": True})
    sheet.set_column(0, 0, 18)
    sheet.set_column(1, 4, 12)
    sheet.write_string(0, 0, "Pick a series:", bold)
    picker = book.add_format({"num_format": "@", "border": 1, "bg_color": "#e8f1f8"})
    sheet.merge_range(0, 1, 0, 4, "", picker)
    sheet.write_string(0, 1, view.names[shown], picker)
    sheet.data_validation(0, 1, 0, 1, {"validate": "list", "source": f"=Overview!$A$2:$A${is_real.sum() + 1}"})
    sheet.write_string(1, 0, "Its rows")
    sheet.write_formula(1, 1, f"=SUMPRODUCT(--EXACT({names},B1))", None, size)
    sheet.write_string(2, 0, "Its last row")
    sheet.write_formula(2, 1, f"=SUMPRODUCT(MAX(EXACT({names},B1)*ROW({names})))", None, end + 1)
    top = 4
    for at, (heading, _, _) in enumerate(forecast[1:6]):
        sheet.write_string(top, at, heading, book.add_format({"bold": True, "align": "right"}))
    formats = [book.add_format({"num_format": number_format}) for _, _, number_format in forecast[1:6]]
    has_band = np.isfinite(view.curves["low"]).any()
    ahead = (2, 3, 4) if has_band else (2,)
    for row, back in enumerate(range(past + horizon - 1, -1, -1), top + 1):
        for at in (0, *(ahead if back < horizon else (1,))):
            letter = "BCDEF"[at]
            cell = f"INDEX(Forecast!${letter}:${letter},$B$3-{back})"
            missing, shows = ('""', "") if at == 0 else ("NA()", "#N/A")  # a chart leaves a gap only for #N/A
            value = forecast[at + 1][1][end - 1 - back] if back < size else np.nan
            formula = f'=IF($B$2>{back},IF({cell}="",{missing},{cell}),{missing})'
            sheet.write_formula(row, at, formula, formats[at], shows if pd.isna(value) else value)

    chart = book.add_chart({"type": "line"})
    edge = {"color": BLUE, "width": 0.75, "dash_type": "dash"}
    lines = {1: {"color": "#333333", "width": 1.25}, 2: {"color": BLUE, "width": 2.25}, 3: edge, 4: edge}
    for at in (1, *ahead):
        categories, values = (["Chart", top + 1, column, top + past + horizon, column] for column in (0, at))
        marker = {"type": "circle" if horizon == 1 and at > 1 else "none"}
        chart.add_series(
            {
                "name": ["Chart", top, at],
                "categories": categories,
                "values": values,
                "line": lines[at],
                "marker": marker,
            }
        )
    chart.set_title({"name": ["Chart", 0, 1], "data": [view.names[shown]], "name_font": {"size": 12}})
    chart.set_x_axis(
        {"text_axis": True, "num_format": forecast[1][2], "label_position": "low", "num_font": {"rotation": -45}}
    )
    chart.set_y_axis({"major_gridlines": {"visible": True, "line": {"color": "#e3e6ea"}}})
    chart.set_legend({"position": "bottom"})
    chart.set_size({"width": 900, "height": 420})
    sheet.insert_chart(0, 6, chart)


def write_workbook(report: Report, path: Path) -> None:
    """The sheets hold the series, or the totals that the options ask for. One more has the other totals."""
    view = report.view(report.asked)
    series = view.histories.series
    longest = max(HISTORY_ROWS // len(series), 1)
    kept = np.minimum(series.lengths, longest)
    if (rows := int(kept.sum()) + len(series) * report.horizon) > SHEET_ROWS:
        raise InputError(f"{rows:,} rows are more than a sheet holds ({SHEET_ROWS:,}). Write the report as .html.")
    amounts = _amounts(int(np.median([decimals_for(values) for values in series])))
    forecast = _forecast(report, view, kept, amounts)
    remarks = [f"The Forecast sheet holds the last {report.unit.span(longest)} of the history."]
    totals = [other for other in report.saved_views() if other.by not in (None, view.by)]

    tables = {"Overview": _overview(report, view, amounts), "Chart": [], "Forecast": forecast}
    if totals:
        tables["Totals"] = _totals(report, totals, amounts)
    if view.periods is not None:
        tables["Periods"] = _periods(view, amounts)
    if len(report.events):
        tables["Anomalies"] = _anomalies(report)
    if (scores := report.scores) is not None:
        figures: list[Column] = [(name, cells.tolist(), "0.000") for name, cells in scores.items()]
        tables["Models"] = [("Model", list(map(str, scores.index)), "@"), *figures]
    tables["Notes"] = _notes(report, view, remarks if (kept < series.lengths).any() else [])
    with atomic_file(path) as draft, xlsxwriter.Workbook(draft, {"tmpdir": draft.parent}) as book:
        for name, columns in tables.items():
            sheet = book.add_worksheet(name)
            if columns:
                _write_table(book, sheet, columns)
            else:
                _write_chart(book, sheet, report, view, forecast, kept)
