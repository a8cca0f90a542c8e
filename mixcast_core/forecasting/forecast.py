"""A forecast from start to end: data and options in, a result out. Every way of calling mixcast comes through here."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files.native import in_kind_of
from ..files.options import Layout
from ..notes import Note
from ..series.frames import any_panel
from ..series.origin import note_early_ends
from ..series.panel import Panel
from ..series.status import status_table
from ..stats.quantiles import DECILES
from .backend import Backend
from .options import ForecastOptions
from .outcome import Outcome
from .plan import Plan
from .totals.groups import without_blank_ends


@dataclass(frozen=True)
class ForecastJob:
    """Data that has been read, with its options."""

    data: Any
    panel: Panel
    kind: str  # of the data: "table", "one" series or "many"
    options: ForecastOptions


@dataclass(frozen=True, repr=False)
class ForecastResult:
    """A forecast: its `table`, a row about each series in `series`, and its `notes`."""

    job: ForecastJob
    outcome: Outcome
    model: str

    @cached_property
    def table(self) -> Any:
        """What the pipeline returns."""
        job = self.job
        if job.kind == "table":
            return in_kind_of(job.data, self.outcome.table(self._stamps()))
        stamps = self._stamps()
        firsts = np.flatnonzero(np.diff(self.outcome.periods.series, prepend=-1))
        dicts = [
            one | {name: column[first] for name, column in stamps.items()}
            for one, first in zip(self.outcome.dicts(), firsts, strict=True)
        ]
        if job.kind == "one" or not len(self.outcome.panel.items.columns):
            return dicts[0]
        if job.panel.skipped and job.panel.items.columns.tolist() == ["item_id"]:  # places in the list have moved
            ids = self.outcome.panel.items["item_id"].tolist()
            return [one | {"item_id": name} for one, name in zip(dicts, ids, strict=True)]
        return dicts

    @cached_property
    def series(self) -> pd.DataFrame:
        """One row for each series: its ids, `status`, `reason`, `first_observation` and `last_observation`."""
        return in_kind_of(self.job.data, status_table(self.job.panel))

    @property
    def notes(self) -> list[Note]:
        """What was assumed, found or passed over."""
        return self.job.panel.notes

    def _stamps(self) -> dict[str, Any]:
        if not self.job.options.stamp:
            return {}
        rows = self.outcome.periods.series
        origins = self.outcome.panel.times(rows, self.outcome.origins[rows] - 1)
        return {"origin": origins, "model": np.full(len(rows), self.model)}

    def __repr__(self) -> str:
        return f"Forecast of {self.job.panel.summary()}\n{self.table}"


def read_job(data: Any, options: ForecastOptions) -> ForecastJob:
    """Read `data`, which may be a `Panel` already. That needs no model, so bad data is refused before one is loaded."""
    panel, kind = any_panel(
        data,
        options.only(Layout),
        options.future_df,
        options.horizon,
        past_covariates=options.past_covariates,
        sum_by=options.sum_by,
        origin=options.origin,
    )
    if kind == "table" and panel is not data:
        note_early_ends(panel, options.origin is not None, options.sum_by is not None)
    return ForecastJob(data, panel, kind, options)


def _wanted_levels(asked: list[float] | None, backend: Backend) -> list[float]:
    """The deciles by default, and none for a point model."""
    if asked is None:
        return DECILES if backend.levels else []
    if asked and not backend.levels:
        raise InputError("This model gives point forecasts only, so it has no quantiles. Leave out `quantile_levels`.")
    return asked


def run_job(job: ForecastJob, backend: Backend) -> ForecastResult:
    """Forecast. The job is left as it was, so it can be run again."""
    options = job.options
    panel = replace(job.panel, notes=list(job.panel.notes))
    is_summed_at_origin = options.sum_by is not None and options.origin is not None
    members = without_blank_ends(panel, options.horizon) if is_summed_at_origin else panel
    outcome = Plan(backend, options)(members, options.horizon, _wanted_levels(options.quantile_levels, backend))
    return ForecastResult(replace(job, panel=panel), outcome, backend.name)


def forecast(backend: Backend, data: Any, options: ForecastOptions) -> ForecastResult:
    """Read `data` and forecast it."""
    return run_job(read_job(data, options), backend)
