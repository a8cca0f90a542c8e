"""The histories behind a report's totals."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ..forecasting.totals.groups import LATEST, find_groups
from ..series.future import cut_panel
from ..series.panel import Panel
from ..series.ragged import Ragged


def without_blank_ends(panel: Panel, horizon: int) -> Panel:
    """Items that stopped long ago end there again, though `origin` had filled them up.

    Totals then leave them out, as they do any series that ended long before the others. Otherwise every product that
    was ever discontinued would add its old sales to the coming total.
    """
    width = len(panel.targets)
    lengths = panel.series.lengths[::width]
    ends = (panel.series.observed_lengths() * panel.is_real).reshape(-1, width).max(1)
    is_over = lengths - ends > max(horizon, LATEST)
    if not is_over.any() or is_over.all() or not panel.shares_clock:
        return panel
    cut = cut_panel(panel, np.arange(len(ends)), np.where(is_over, ends, lengths), horizon)
    if cut.covariates is not None and panel.covariates is not None:
        cut = replace(cut, covariates=replace(cut.covariates, future=panel.covariates.future))
    return replace(cut, notes=panel.notes)


def recorded_totals(panel: Panel, by: list[Hashable], horizon: int) -> tuple[Panel, np.ndarray]:
    """(the totals, which are missing only where all their series are; the total that each is forecast in, or -1)."""
    series = panel.series
    is_observed = ~np.isnan(series.values)
    filled = replace(panel, series=Ragged(np.nan_to_num(series.values), series.offsets), notes=[])
    groups = find_groups(filled, by, horizon)
    sums = groups.totals.series
    starts = sums.offsets[groups.total_of] + np.repeat(groups.shifts, len(panel.targets)) - series.offsets[:-1]
    places = np.repeat(starts, series.lengths) + np.arange(len(is_observed))
    counts = np.repeat(groups.total_of >= 0, series.lengths) & is_observed
    is_recorded = np.bincount(places[counts], minlength=len(sums.values)) > 0
    recorded = Ragged(np.where(is_recorded, sums.values, np.nan), sums.offsets)
    _, is_forecast = groups.origins(panel, sums.lengths, horizon)
    return replace(groups.totals, series=recorded), np.where(is_forecast, groups.total_of, -1)
