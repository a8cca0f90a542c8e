"""The two methods: from a panel to each point's score."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ..progress import track
from ..series.ragged import Ragged
from ..stats.running import running_max
from . import scoring
from .batches import Batch, batches, chunks, points_between
from .events import BRIEF, GAP, Judged, spans
from .evidence import STRETCHES, Evidence, Mode, measure, with_cycles, with_forecast, with_models
from .forecasts import CAUSAL_STEPS, LEVELS, RECENT, forecast_quantiles
from .models import DetectorModels, Reconstructor
from .parts import Part
from .reconstruction import THRESHOLD, expected_values, reconstruct, score_errors

NEAR_FAULT = 8  # the points on each side of a fault that it may have disturbed
STILL = 0.75  # a run with this share of the longest usual length makes an event "flat"
UNDER_WAY = 2 * BRIEF  # causally, the points before `since` that tell the kind of an event under way

# (series, the same with NaN at faults, each one's first position that matters) to the models' (points, outputs):
# the forecast's quantiles, and the value that is expected.
Consult = Callable[[Ragged, Ragged, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Measured:
    batch: Batch
    evidence: Evidence
    forecast: np.ndarray  # its median, on the batch's grid and in the user's units
    expected: np.ndarray  # likewise: MOMENT's value, or causally the forecast again


def consulting(models: DetectorModels, causal: bool, batch_size: int) -> Consult:
    forecaster = models.forecaster(causal)
    reconstructor = None if causal else models.reconstructor()

    def consult(series: Ragged, cleaned: Ragged, first: np.ndarray) -> np.ndarray:
        quantiles = forecast_quantiles(forecaster, series, cleaned, first, causal)
        if reconstructor is None:
            return np.column_stack([quantiles, quantiles[:, LEVELS.index(0.5)]])
        return np.column_stack([quantiles, expected_values(reconstructor, cleaned, batch_size)])

    return consult


def _near_faults(evidence: Evidence, mode: Mode) -> np.ndarray:
    return running_max(scoring.ratios(evidence, mode), NEAR_FAULT, NEAR_FAULT) > 1


def _before_models(batch: Batch, first: np.ndarray, mode: Mode) -> Evidence:
    """Causally, only the points that a score from `first` on depends on are given thresholds."""
    widest = max(stretch.width + stretch.part for stretch in STRETCHES.values())
    lookback = max(RECENT + CAUSAL_STEPS, widest + round(mode.settings.aftermath))
    is_earlier = ~np.isnan(batch.grid) & (np.arange(batch.grid.shape[1]) < first[:, None])
    evidence = measure(batch, mode, max(int(is_earlier.sum(1).min()) - lookback, 0))
    # Causally, faults have to raise the thresholds, or nothing would grow usual.
    return with_cycles(evidence, batch, mode, None if mode.causal else _near_faults(evidence, mode))


def _points(series: Ragged, rows: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """(which cells of a (rows, width) grid are points of the series, their places in its values)."""
    is_inside = np.arange(width) < series.lengths[rows, None]
    return is_inside, (series.offsets[rows, None] + np.arange(width))[is_inside]


def _held_off_from(series: Ragged, first: np.ndarray) -> np.ndarray:
    """The first position in each series whose alarm could hold off one at `first`."""
    seen = np.concatenate([[0], np.cumsum(~np.isnan(series.values))])
    starts = series.offsets[:-1]
    return (np.searchsorted(seen, seen[starts + first] - scoring.HOLD_OFF - GAP) - starts).clip(0)


def gather_evidence(series: Ragged, first: np.ndarray, mode: Mode, consult: Consult) -> list[Measured]:
    """The series are read first without models. These then see them without the faults found so far."""
    first = _held_off_from(series, first) if scoring.holds_off(mode) else first
    found = [(batch, _before_models(batch, first[batch.rows], mode)) for batch in batches(series, mode.causal)]
    cleaned = series.values.copy()
    for batch, evidence in found:
        is_inside, points = _points(series, batch.rows, batch.grid.shape[1])
        cleaned[points[batch.on_grid(scoring.point_faults(evidence, mode))[is_inside] > 0]] = np.nan
    outputs = [Ragged(column, series.offsets) for column in consult(series, Ragged(cleaned, series.offsets), first).T]

    measured = []
    for batch, evidence in found:
        start = batch.places.shape[1] - evidence.values.shape[1]
        grids = [output.windows(batch.rows, 0 * batch.rows, batch.grid.shape[1]) for output in outputs]
        *quantiles, filled = (batch.scaled(batch.observed(grid, start)) for grid in grids)
        if mode.causal:
            evidence = with_forecast(evidence, filled)
        else:
            evidence = with_models(evidence, quantiles, filled, _near_faults(evidence, mode))
        measured.append(Measured(batch, evidence, grids[LEVELS.index(0.5)], grids[-1]))
    return measured


def _expected(measured: Measured, flags: np.ndarray, by_cycle: np.ndarray) -> np.ndarray:
    """At a fault it is the cycle's value if there is one, or the forecast if the fault outlasts a patch of MOMENT's."""
    expected = measured.expected.copy()
    for row in np.flatnonzero(flags.any(1)):
        for first, last in spans(flags[row], 1):
            if last - first >= BRIEF:
                forecast = measured.forecast[row, first : last + 1]
                np.copyto(expected[row, first : last + 1], forecast, where=~np.isnan(forecast))
    return np.where(flags & ~np.isnan(by_cycle), by_cycle, expected)


def _judge(part: Part, mode: Mode, consult: Consult) -> Judged:
    series = part.series
    judged = Judged.empty(series.values)
    for measured in gather_evidence(series, part.first, mode, consult):
        batch = measured.batch
        evidence = measured.evidence
        assert evidence.by_cycle is not None
        is_inside, points = _points(series, batch.rows, batch.grid.shape[1])
        ratios = batch.on_grid(scoring.ratios(evidence, mode))
        by_cycle = batch.on_grid(evidence.by_cycle) * batch.unit
        judged.scores[points] = THRESHOLD * ratios[is_inside]
        judged.ordinary[points] = _expected(measured, ratios > 1, by_cycle)[is_inside]
        judged.by_cycle[points] = by_cycle[is_inside]
        judged.flat[points] = batch.on_grid(evidence.stillness)[is_inside] > STILL
    return judged._replace(expected=part.with_dates(judged.ordinary), by_cycle=part.with_dates(judged.by_cycle))


def by_evidence(parts: Iterable[Part], series: Ragged, first: np.ndarray, mode: Mode, consult: Consult) -> Judged:
    """Weigh all the evidence in the `parts` of the `series`, at least from each one's position `first` on."""
    result = Judged.empty(series.values)
    is_done = np.zeros(len(series.values), bool)
    for whole in parts:
        has_values = np.flatnonzero(whole.series.observed_counts())
        for chunk in track(chunks(whole.series.lengths[has_values]), "series", len):
            part = whole.take(has_values[chunk])
            starts = (part.first - UNDER_WAY * (part.first == first[part.rows])).clip(0)
            owners, positions = points_between(starts, part.series.lengths)
            points = series.offsets[part.rows[owners]] + positions
            is_new = ~is_done[points]
            own_points = (part.series.offsets[owners] + positions)[is_new]
            for name, column in _judge(part, mode, consult)._asdict().items():
                if name != "values":
                    getattr(result, name)[points[is_new]] = column[own_points]
            is_done[points] = True
    result.scores[np.isnan(result.scores) & ~np.isnan(series.values)] = 0  # such as holidays that were passed over
    return result


def by_reconstruction(moment: Reconstructor, series: Ragged, batch_size: int) -> tuple[Judged, np.ndarray]:
    """(MOMENT's errors alone, each series' threshold)."""
    judged = Judged.empty(series.values)
    judged.expected[:] = reconstruct(moment, series, batch_size)
    scores, thresholds = zip(*map(score_errors, series, Ragged(judged.expected, series.offsets)), strict=True)
    judged.scores[:] = np.concatenate(scores)
    return judged, np.array(thresholds)
