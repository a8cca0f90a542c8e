"""The histories behind a report's totals."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ..forecasting.totals.groups import find_groups
from ..series.panel import Panel
from ..series.ragged import Ragged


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
