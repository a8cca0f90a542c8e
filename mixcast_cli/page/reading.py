"""Reading a visitor's table as a planner means it: a promotion or a price explains the sales, and is not forecast."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mixcast_core.files.frames import typed_table
from mixcast_core.files.names import as_list, plain
from mixcast_core.files.options import Layout
from mixcast_core.files.table import Column, Table
from mixcast_core.forecasting.forecast import ForecastJob
from mixcast_core.reports.plans import planned_columns, with_usual_plan
from mixcast_core.series.covariates import encode
from mixcast_core.series.frames import to_panel
from mixcast_core.series.origin import note_early_ends
from mixcast_core.series.panel import Panel

from .options import PageOptions

WIDE_TABLE = 12  # with more columns of numbers than this and no ids, each is a product, even one that sold 0 or 1
HORIZONS = {1: 10, 4: 8, 5: 20, 7: 28, 52: 13}  # that are suggested, by season; otherwise one season
_FLAG_CELLS = {"0", "1", "0.0", "1.0", "true", "false", "yes", "no"}
_PLANNED_NAME = re.compile(r"price|discount|promo|markdown")


@dataclass(frozen=True)
class Reading:
    """A table that has been read. `categories` has the words for the codes of each categorical covariate."""

    job: ForecastJob
    categories: dict[Hashable, list[str]]

    def roles(self) -> dict[str, list[Hashable]]:
        """The columns in each role, by the option that names them."""
        panel = self.job.panel
        names = [] if panel.covariates is None else panel.covariates.names
        planned = [names[at] for at in planned_columns(panel)]
        return {
            "timestamp_column": [panel.time_name],
            "id_column": list(panel.items.columns),
            "target": panel.targets,
            "covariates": planned,
            "past_covariates": [name for name in names if name in as_list(self.job.options.past_covariates)],
        }


def _explains(column: Column) -> bool:
    if _PLANNED_NAME.search(plain(column.name)):
        return True
    is_likely = {cell.lower() for cell in column.sample} <= _FLAG_CELLS  # which saves reading every cell of the others
    return is_likely and column.varies and {cell.lower() for cell in column.labels[1]} <= _FLAG_CELLS


def _static_targets(panel: Panel) -> list[Hashable]:
    """The columns of numbers, such as a pack size, that differ between series and never within one."""
    series = panel.series
    lows, highs = (
        extreme.reduceat(series.values, series.offsets[:-1]).reshape(len(panel.items), -1)
        for extreme in (np.fmin, np.fmax)
    )
    is_static = (lows == highs).all(0) & (np.ptp(lows, axis=0) > 0)
    return [name for name, holds in zip(panel.targets, is_static, strict=True) if holds]


def _usual_roles(table: Table, panel: Panel, options: PageOptions) -> tuple[list[Hashable], list[Hashable]]:
    """(the targets, the columns that explain them). `panel` is the table as the command would read it."""
    static = [*_static_targets(panel), *(() if panel.static is None else panel.static.columns)]
    taken = {table.time, *panel.items.columns, *static, *as_list(options.target), *as_list(options.past_covariates)}
    is_wide = panel.items.columns.empty and len(panel.targets) > WIDE_TABLE
    taken |= set(panel.targets) if is_wide else set()
    planned = [panel.covariates.names[at] for at in planned_columns(panel) if panel.covariates]
    explaining = options.covariates
    if explaining is None:
        explaining = [
            name for name in table.columns if name not in taken and (name in planned or _explains(table[name]))
        ]
    if options.target is not None:
        return panel.targets, explaining
    targets = [name for name in panel.targets if name not in (*explaining, *static)] or panel.targets
    return targets, [name for name in explaining if name not in targets]


def _categories(table: Table, panel: Panel) -> dict[Hashable, list[str]]:
    covariates = panel.covariates
    found = {}
    for at in planned_columns(panel):
        if covariates is not None and covariates.categorical[at]:
            column = table[covariates.names[at]]
            (codes,), _ = encode([column])
            found[column.name] = [text or "(blank)" for text in column.text.groupby(codes).first()]
    return found


def _planned_steps(plan: Path, layout: Layout, panel: Panel) -> int:
    """How many rows a plan has for each series."""
    rows = typed_table(plan, replace(layout, sheet=None, target=None), is_future=True).frame
    ids = [name for name in rows.columns if plain(name) in map(plain, panel.items.columns)]
    return int(pd.Series.mode(rows.groupby(ids, dropna=False).size())[0]) if ids else len(rows)


def read(data: Path, plan: Path | None, keywords: dict[str, Any]) -> Reading:
    """Without a horizon among the `keywords`, it is that of the `plan`, or else one that suits the data."""
    options = PageOptions.of(**keywords)
    layout = options.only(Layout)
    named = {"past_covariates": options.past_covariates, "origin": options.origin}
    first = to_panel(data, layout, None, options.prediction_length or 1, **named)
    table = typed_table(data, layout, [*as_list(options.covariates), *as_list(options.past_covariates)])
    targets, explaining = _usual_roles(table, first, options)
    season = first.calendar.season
    suggested = max(min(HORIZONS.get(season, season), int(first.series.lengths.max()) // 4), 1)
    horizon = options.prediction_length or (suggested if plan is None else _planned_steps(plan, layout, first))
    options = replace(options, prediction_length=horizon)

    if plan is not None:
        given = typed_table(plan, replace(layout, sheet=None, target=None), is_future=True).columns
        in_plan = {plain(name) for name in given}
        targets = as_list(options.target) or [name for name in targets if plain(name) not in in_plan] or targets
        unplanned = [name for name in explaining if plain(name) not in in_plan]
        options = replace(options, past_covariates=[*as_list(options.past_covariates), *unplanned] or None)
        named["past_covariates"] = options.past_covariates
        panel = to_panel(data, replace(layout, target=targets), plan, horizon, **named)
    elif explaining or targets != first.targets or first.covariates is not None:
        panel = to_panel(data, replace(layout, target=targets), None, horizon, covariates=explaining or None, **named)
        panel = with_usual_plan(panel, horizon)
    else:
        panel = first
    note_early_ends(panel, has_origin=True, is_summed=False)
    return Reading(ForecastJob(None, panel, "table", options), _categories(table, panel))
