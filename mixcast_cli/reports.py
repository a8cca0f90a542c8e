"""`--report`: a forecast with its overview, its backtest and its anomalies, in one file."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import pandas as pd
import typer

from mixcast_core.errors import InputError
from mixcast_core.evaluation.options import BacktestOptions
from mixcast_core.extras import require
from mixcast_core.files.output import check_destination
from mixcast_core.forecasting.backend import Backend
from mixcast_core.forecasting.forecast import ForecastJob
from mixcast_core.forecasting.options import ForecastOptions, PlanOptions
from mixcast_core.series.panel import Panel

from .console import note
from .detect import open_detector
from .tables import Source

if TYPE_CHECKING:
    from mixcast_core.reports.report import Report

REPORTS = (".html", ".xlsx")
ReportFile = Annotated[
    Path | None, typer.Option(help="Write a report with an overview and every series' chart: .html or .xlsx.")
]


def check_report(path: Path | None, inputs: Iterable[Path | None], outputs: Iterable[Path | None]) -> None:
    """Refuse, before any work, a report that cannot be written, or that is another of the command's files."""
    if path is None:
        return
    check_destination(path, REPORTS, inputs)
    if any(path.resolve() == other.resolve() for other in outputs if other):
        raise InputError(f"--report and another output both name {path}. Give each a file of its own.")
    if path.suffix.lower() == ".html":
        require("report", "An .html report", "plotly")


def save(report: "Report", path: Path) -> None:
    from mixcast_core.reports.document import write_document
    from mixcast_core.reports.workbook import write_workbook

    (write_document if path.suffix.lower() == ".html" else write_workbook)(report, path)


def report_forecast(
    path: Path,
    source: Source,
    job: ForecastJob,
    backend: Backend,
    device: str | None,
    backtest: BacktestOptions | None = None,
    scores: pd.DataFrame | None = None,
) -> None:
    from mixcast_core.reports.report import Report

    title = source.path.name if source.path else source.table or "a query"  # a report is mailed, so it names no server
    report = Report.of(title, job, backend).backtested(backtest).searched(open_detector(device=device))
    save(replace(report, scores=scores), path)
    note(f"Wrote the report {path}")


def report_backtest(
    path: Path,
    source: Source,
    panel: Panel,
    options: BacktestOptions,
    backend: Backend,
    device: str | None,
    scores: pd.DataFrame,
) -> None:
    """The forecast's report, with the backtest's own windows and its `scores`. The plan is assumed."""
    from mixcast_core.reports.plans import with_usual_plan

    forecast = ForecastOptions(**{name: getattr(options, name) for name in PlanOptions.described()})
    job = ForecastJob(None, with_usual_plan(panel, options.horizon), "table", forecast)
    report_forecast(path, source, job, backend, device, options, scores)
