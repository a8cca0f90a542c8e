"""A report: one forecast of a table, summed in several ways and checked against the table's own past."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from ..detection.models import DetectorModels
from ..effects.dates.listed import read_holidays
from ..evaluation.options import BacktestOptions
from ..files.names import as_list, plain
from ..forecasting.backend import Backend
from ..forecasting.forecast import ForecastJob, ForecastResult
from ..forecasting.outcome import Outcome
from ..forecasting.totals.groups import without_blank_ends
from ..notes import Note
from ..progress import track
from ..series.panel import Panel
from ..stats.quantiles import DECILES
from .caching import CachedPlan, cached_backend
from .checks import EVENT_COLUMNS, Trial, backtest_options, find_events, judged_steps, run_trial
from .overview import group_marks, overview, series_marks
from .plans import planned_columns
from .totals import recorded_totals
from .view import Grouping, View
from .wording import Unit, countries, sentence, when

MOST_SAVED_VIEWS = 8
UNSAID = ("covariates",)  # codes of the notes that the report shows in other ways
MOST_NAMED = 3  # columns in a heading


@dataclass(frozen=True)
class Report:
    """Each view is made when it is first asked for.

    Args:
        backtest: How the forecast is tried on the past, if it is.
        anomalies: As `find_events` gives them, if the history was searched.
        original: The report from before the plan was edited.
        scores: A table of several models' scores, to show beside the rest.
        categories: The words for the codes of each categorical covariate. Without them, its plan is not shown.
    """

    title: str
    job: ForecastJob
    plan: CachedPlan
    backtest: BacktestOptions | None = None
    anomalies: pd.DataFrame | None = None
    original: "Report | None" = None
    scores: pd.DataFrame | None = None
    categories: Mapping[Hashable, list[str]] = field(default_factory=dict)
    _views: dict[Grouping, View] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, title: str, job: ForecastJob, backend: Backend) -> "Report":
        """A report that is not checked yet."""
        return cls(title, job, CachedPlan(cached_backend(backend), replace(job.options, components="each")))

    def backtested(self, options: BacktestOptions | None = None) -> "Report":
        return replace(self, backtest=options or backtest_options(self.panel, self.job.options))

    def searched(self, detector: DetectorModels) -> "Report":
        """With the anomalies of its history."""
        report = replace(self, anomalies=find_events(self.panel, detector, self.job.options.holidays))
        report._views.update({by: view for by, view in self._views.items() if by is not None})  # totals show none
        return report

    def replanned(self, future: np.ndarray) -> "Report":
        """With other coming values of the covariates, and this report to compare with."""
        assert self.panel.covariates is not None
        panel = replace(self.panel, covariates=replace(self.panel.covariates, future=future))
        return replace(self, job=replace(self.job, panel=panel), original=self)

    @property
    def panel(self) -> Panel:
        return self.job.panel

    @property
    def horizon(self) -> int:
        return self.job.options.horizon

    @property
    def unit(self) -> Unit:
        return Unit.of(self.panel)

    @property
    def events(self) -> pd.DataFrame:
        return pd.DataFrame(columns=EVENT_COLUMNS) if self.anomalies is None else self.anomalies

    @cached_property
    def labels(self) -> pd.DataFrame:
        """The ids and the static columns, one row an item."""
        labels = pd.concat([self.panel.items, self.panel.static], axis=1)
        return labels.loc[:, ~labels.columns.duplicated()]

    @cached_property
    def asked(self) -> Grouping:
        """The totals that the options ask for."""
        sum_by = self.job.options.sum_by
        known = {plain(name): name for name in self.labels.columns}
        return None if sum_by is None else tuple(known.get(plain(name), name) for name in as_list(sum_by))

    @cached_property
    def groupings(self) -> list[Grouping]:
        """No totals, those asked for, the grand total, and those by each column that groups series, coarse first."""
        panel = self.panel
        sizes = self.labels.nunique(dropna=False).sort_values(kind="stable")
        columns = [(name,) for name, size in sizes.items() if 1 < size < len(panel.items)]
        share_a_grid = len(np.unique(panel.first % panel.calendar.step)) == 1
        can_sum = share_a_grid and len(panel.series) > 1 and (len(panel.items) > 1 or panel.items.columns.empty)
        return list(dict.fromkeys([None, self.asked, *([(), *columns] if can_sum else [])]))

    def view(self, by: Grouping = None) -> View:
        if by not in self._views:
            self._views[by] = self._make_view(by)
        return self._views[by]

    def saved_views(self) -> list[View]:
        """Those that a file holds."""
        return [self.view(by) for by in track(self.groupings[:MOST_SAVED_VIEWS], "views")]

    def label(self, by: Grouping) -> str:
        return "Each series" if by is None else f"Totals by {', '.join(map(str, by))}" if by else "Grand total"

    @property
    def heading(self) -> str:
        """What was forecast, and how."""
        panel = self.panel
        every = np.flatnonzero(panel.is_real)
        last = when(panel, panel.times(every, panel.series.observed_lengths()[every] - 1).max())
        what = (
            ", ".join(map(str, panel.targets)) if len(panel.targets) <= MOST_NAMED else f"{len(panel.targets)} columns"
        )
        holidays = read_holidays(self.job.options.holidays)
        code = "-".join(filter(None, holidays.country)) if holidays and holidays.country else ""
        return (
            f"The next {self.unit.span(self.horizon)} of {what}, in {len(every):,} series, from data up to {last}"
            + (f", with the holidays of {countries().get(code, code)}" if code else "")
            + f". Model: {Path(self.plan.backend.name).name}."
        )

    @cached_property
    def plan_columns(self) -> list[int]:
        """The covariates whose coming values are shown, by their place among all."""
        covariates = self.panel.covariates
        return [
            at
            for at in planned_columns(self.panel)
            if covariates and (not covariates.categorical[at] or covariates.names[at] in self.categories)
        ]

    def plan_table(self) -> pd.DataFrame:
        """The plan, as `future_df` takes it."""
        panel = self.panel
        assert panel.covariates is not None
        series = np.repeat(np.arange(len(panel.items)) * len(panel.targets), self.horizon)
        positions = panel.series.lengths[series] + np.arange(len(series)) % self.horizon
        table = panel.frame(series, positions, {}).drop(columns="target_name")
        for at in self.plan_columns:
            name = panel.covariates.names[at]
            values = pd.Series(panel.covariates.future[..., at].ravel())
            table[name] = values.map(dict(enumerate(self.categories[name]))) if name in self.categories else values
        return table

    def _make_view(self, by: Grouping) -> View:
        horizon = self.horizon
        sum_by = None if by is None else list(by)
        panel = replace(self.panel, notes=list(self.panel.notes))
        if by is not None and (by != self.asked or self.job.options.origin is not None):  # as the command's own totals
            panel = without_blank_ends(panel, horizon)
        if by:
            panel = replace(panel, items=self.labels[[name for name in self.labels if name in (*panel.items, *by)]])
        levels = DECILES if self.plan.backend.levels else []

        def forecast(sum_over: object) -> Outcome:
            return self.plan.summing(sum_by, sum_over)(panel, horizon, levels)

        steps = forecast(None)
        totals = forecast("horizon")
        periods = None if self.job.options.sum_over is None else forecast(self.job.options.sum_over)
        if sum_by is None:
            histories = panel
            marks = series_marks(panel, self.events, horizon)
        else:
            histories, total_of = recorded_totals(panel, sum_by, horizon)
            marks = group_marks(panel, total_of, len(histories.series))
        trial = Trial.empty(len(histories.series))
        if self.backtest is not None:
            trial = run_trial(self.plan.summing(sum_by, None), panel, histories, self.backtest)
        table = overview(histories, totals, trial, marks, horizon)
        if self.original is not None:
            table["before"] = self.original.view(by).overview["total"]
        notes = [note for note in dict.fromkeys([*panel.notes, *self._caveats()]) if note.code not in UNSAID]
        return View(by, histories, steps, periods, trial, table, notes)

    def _caveats(self) -> list[Note]:
        notes = []
        if self.anomalies is not None and (steps := judged_steps(self.panel)) < self.panel.series.lengths.max():
            text = f"anomalies were looked for in the last {self.unit.span(steps)}; `mixcast detect` searches them all"
            notes.append(Note("recent_anomalies", text))
        if self.original is not None:
            notes.append(Note("edited_plan", "the plan was edited on the page"))
        return notes

    def table(self, by: Grouping = None) -> pd.DataFrame:
        """What `mixcast.forecast` gives for the same options."""
        view = self.view(by)
        outcome = view.periods or view.steps
        options = self.job.options
        extras = {name: part for name, part in outcome.extras.items() if options.components or name == "mean"}
        return ForecastResult(self.job, replace(outcome, extras=extras), self.plan.backend.name).table

    @cached_property
    def skipped(self) -> dict[str, str]:
        """The reason for each series that could not be forecast, by name."""
        panel = self.panel
        reasons: dict[str, str] = {}
        for part in panel.skipped:
            is_named_by_target = len({*panel.targets, *part.targets}) > 1 or part.ids.columns.empty
            keys = part.ids.assign(target_name=part.targets) if is_named_by_target else part.ids
            reasons |= {" / ".join(map(str, key)): sentence(part.reason) for key in keys.itertuples(index=False)}
        return reasons
