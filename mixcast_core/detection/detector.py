"""The two methods: from a panel to each series' scores."""

import numpy as np

from ..forecasting.backend import Backend
from ..series.panel import Panel
from ..series.ragged import Ragged
from .dates import calendar_periods, with_dates, without_dates
from .events import Judged, spans
from .evidence import Evidence
from .forecasts import forecast_quantiles
from .models import Reconstructor
from .reconstruction import THRESHOLD, expected_values, reconstruct, score_errors


def by_reconstruction(moment: Reconstructor, series: Ragged, batch_size: int) -> list[Judged]:
    """MOMENT's errors alone."""
    results = []
    for values, expected in zip(series, Ragged(reconstruct(moment, series, batch_size), series.offsets), strict=True):
        nothing = np.full(len(values), np.nan)
        results.append(Judged(values, *score_errors(values, expected), expected, nothing > 0, nothing))
    return results


def _expected(flags: np.ndarray, by_cycle: np.ndarray, forecast: np.ndarray, filled: np.ndarray | None) -> np.ndarray:
    """MOMENT's values, or causally the forecast. A fault takes the cycle's, or the forecast if it outlasts a patch."""
    expected = (forecast if filled is None else filled).copy()
    for first, last in spans(flags, 1):
        if last - first >= 8:
            fault = slice(first, last + 1)
            expected[fault] = np.where(np.isnan(forecast[fault]), expected[fault], forecast[fault])
    return np.where(flags & ~np.isnan(by_cycle), by_cycle, expected)


def by_evidence(forecaster: Backend, moment: Reconstructor | None, panel: Panel, batch_size: int) -> list[Judged]:
    """All the evidence. Without `moment`, which looks both ways, each point is judged by earlier ones alone."""
    causal = moment is None
    periods = calendar_periods(panel)
    series = without_dates(panel, causal)
    evidence = [Evidence(values, periods, causal) for values in series]
    hidden = np.concatenate([each.faults() for each in evidence])
    cleaned = Ragged(np.where(hidden, np.nan, series.values), series.offsets)
    quantiles = forecast_quantiles(forecaster, cleaned, causal)
    filled = None if moment is None else expected_values(moment, cleaned, batch_size)
    results = []
    for index, each in enumerate(evidence):
        part = slice(*series.offsets[index : index + 2])
        own = None if filled is None else filled[part]
        each.add_models(quantiles[part], own)
        ratios = each.ratios()
        by_cycle = each.cycle_values()
        expected = _expected(ratios > 1, by_cycle, quantiles[part, 1], own)
        values = panel.series[index]
        expected, by_cycle = (with_dates(usual, values, series[index]) for usual in (expected, by_cycle))
        results.append(Judged(values, THRESHOLD * ratios, THRESHOLD, expected, each.flat(), by_cycle))
    return results
