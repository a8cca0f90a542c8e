"""Drawing random crops from real series for pretraining."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.random import Generator

from mixcast_core.series.arrays import concatenate
from mixcast_core.series.ragged import Ragged

from .sources import Source

SHORTEST = 8  # points of history and future together
SIZE_DISCOUNT = 0.6  # so a source's weight is its usable points to the power 0.4
MOST_CONTEXTS = 8  # a longer series counts as this many contexts long
MIXED_LEVEL = 3  # added to a sum of z-scores, so that it is mostly positive, as demand is


def z_scores(values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Scale in float64, so that no magnitude is lost on the way to float32."""
    count = (~np.isnan(reference)).sum(1, keepdims=True).clip(1)
    mean = np.nansum(reference, axis=1, keepdims=True) / count
    deviation = np.sqrt(np.nansum((reference - mean) ** 2, axis=1, keepdims=True) / count)
    flat = deviation <= 1e-9 * np.abs(mean)
    return np.where(flat & ~np.isnan(values), 0, (values - mean) / np.where(flat, 1, deviation))


def coarsen(source: Source, factor: int) -> Source:
    """Means over blocks of `factor` points: monthly series as quarterly ones, hourly as daily."""
    blocks = source.series.lengths // factor
    rows = np.flatnonzero(blocks >= 2 * SHORTEST)
    whole = source.series.slices(rows, np.zeros_like(rows), blocks[rows] * factor)
    series = Ragged(whole.values.reshape(-1, factor).mean(1), whole.offsets // factor)
    return Source(source.name, f"{factor}x{source.freq}", series)


def hold_out(sources: Sequence[Source], share: float) -> tuple[list[Source], list[Source]]:
    """(training, validation): whole series, the same for every run. A source of one series gives up its end."""
    kept = []
    held = []
    for source in sources:
        series = source.series
        rows = np.random.default_rng(0).permutation(len(source.series))
        if len(rows) == 1:
            cut = series.lengths - np.ceil(series.lengths * max(share, 0.15)).astype(np.int64)
            parts = series.slices(rows, 0 * cut, cut), series.slices(rows, cut, series.lengths)
        else:
            late, early = np.split(rows, [int(np.ceil(share * len(rows)))])
            parts = (
                series.slices(early, 0 * early, series.lengths[early]),
                series.slices(late, 0 * late, series.lengths[late]),
            )
        kept.append(Source(source.name, source.freq, parts[0]))
        held.append(Source(source.name, source.freq, parts[1]))
    return kept, held


class Corpus:
    """Sources weighted by their usable points to the power 0.4, so that a few huge files do not crowd out the rest."""

    def __init__(self, sources: Sequence[Source], weights: Mapping[str, float] | None = None) -> None:
        weights = weights or {}
        self.series = concatenate([source.series for source in sources])
        self.origin = np.repeat(np.arange(len(sources)), [len(source.series) for source in sources])
        self.boost = np.array([weights.get(s.name, 1.0) * weights.get(str(s.freq), 1.0) for s in sources])
        self._odds: dict[int, np.ndarray] = {}

    def _cumulative_odds(self, context: int) -> np.ndarray:
        if context not in self._odds:
            lengths = self.series.lengths
            needed = max(min(context // 3, lengths.max()), SHORTEST)  # a series that is mostly padding wastes the step
            usable = np.minimum(lengths, MOST_CONTEXTS * context) * (lengths >= needed)
            per_source = np.bincount(self.origin, usable, len(self.boost)).clip(1)
            self._odds[context] = np.cumsum(usable * (self.boost * per_source**-SIZE_DISCOUNT)[self.origin])
        return self._odds[context]

    @property
    def is_empty(self) -> bool:
        return self.series.lengths.max(initial=0) < SHORTEST

    def draw(self, rng: Generator, count: int, context: int, horizon: int, mixup: float = 0.0) -> np.ndarray:
        """(count, context + horizon), with NaN before a series' start and after its end.

        By the chance `mixup`, a crop has another of its source added. The sum is as plausible as its parts and never
        recurs, whereas a long run meets each point of a small file hundreds of times, and learns it by heart.
        """
        odds = self._cumulative_odds(context)
        rows = np.searchsorted(odds, rng.random(count) * odds[-1], side="right")
        values = self._crops(rng, rows, context, horizon)
        if mixup and len(mixed := np.flatnonzero(rng.random(count) < mixup)):
            first, stop = (np.searchsorted(self.origin, self.origin[rows[mixed]], side) for side in ("left", "right"))
            low = np.where(first > 0, odds[first - 1], 0)
            high = odds[stop - 1]
            partners = np.searchsorted(odds, rng.uniform(low, high), side="right").clip(max=stop - 1)
            own = values[mixed]
            other = self._crops(rng, partners, context, horizon)
            own, other = (z_scores(part, part[:, :context]) for part in (own, other))
            sums = MIXED_LEVEL + own + rng.uniform(0.3, 1, (len(mixed), 1)) * other
            is_whole = 3 * (~np.isnan(sums)).sum(1) >= 2 * (~np.isnan(own)).sum(1)  # the partner may be shorter
            values[mixed[is_whole]] = sums[is_whole]
        return values

    def _crops(self, rng: Generator, rows: np.ndarray, context: int, horizon: int) -> np.ndarray:
        lengths = self.series.lengths[rows]
        latest = lengths - np.minimum(horizon // 4, lengths // 4).clip(min=min(horizon, 1))
        origins = rng.integers(np.minimum(context, 2 * latest // 3), latest, endpoint=True)
        return self.series.windows(rows, origins - context, context + horizon)
