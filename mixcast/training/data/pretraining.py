"""Pretraining batches: real crops mixed with synthetic series, each batch a pure function of its number."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mixcast_core.errors import InputError

from .augment import damage, disrupt, refine, upset
from .corpus import MIXED_LEVEL, Corpus, coarsen, hold_out, z_scores
from .sources import DataSpec, Source, load_sources, stream_sources
from .synthetic import KINDS, synthetic_series

SHORTEST_REFINED = 512
REFINEMENTS = (2, 4, 4, 6)  # hours become half hours, quarters or ten minutes


@dataclass(frozen=True)
class PretrainingSpec:
    """How pretraining batches are drawn.

    Args:
        batches: The [series, context, horizon] of each batch of an optimiser step. Short series then need no padding.
        synthetic: The share of synthetic series; 1 needs no data.
        kinds: The shares of the kinds of synthetic series, by name, in place of the usual ones.
        events: The chance that a real series ends, is launched, changes level, slumps once or meets a ceiling.
        disruptions: The chance that a real series meets a slump or a boom that fades slowly.
        flip: The chance that a series is turned upside down.
        blend: The chance that another series of the batch is added to one.
        damage: The chance of each fault in a history: dropped points, a gap, outliers, false zeros.
        ragged: Up to this many points at the start of a history are dropped, so that every length is met.
        mixup: The chance that a real series has another of its file added.
        refine: The share of the real series, in contexts of 512 or more, that are stretched to a 2 to 6 times finer
            sampling. Public data with a hundred points a day is scarce.
        weights: Multipliers of the sampling weight, by file name or frequency.
        coarsen: Block sizes by frequency, whose means are added as coarser series: {"MS": [3]} adds "3xMS".
        excluded_sources: Files that neither training nor validation reads, as those that overlap a test.
        validation_sources: Files held out whole. With none, `validation_share` of each file's series is.
        validation_batches: The batches of each shape that validation scores.
        streaming: Read `stream_series` series at a time, for `stream_batches` batches, and hold out the first
            `validation_series`.
    """

    batches: list[list[int]]
    synthetic: float = 0.5
    kinds: dict[str, float] = field(default_factory=dict)
    events: float = 0.0
    flip: float = 0.2
    blend: float = 0.0
    damage: float = 0.0
    ragged: int = 0
    mixup: float = 0.0
    refine: float = 0.0
    weights: dict[str, float] = field(default_factory=dict)
    coarsen: dict[str, list[int]] = field(default_factory=dict)
    excluded_sources: list[str] = field(default_factory=list)
    validation_sources: list[str] = field(default_factory=list)
    validation_share: float = 0.02
    validation_batches: int = 4
    streaming: bool = False
    stream_series: int = 4096
    stream_batches: int = 64
    validation_series: int = 256
    disruptions: float = 0.0

    def __post_init__(self) -> None:
        shapes = np.array([shape if len(shape) == 3 else [0, 0, 0] for shape in self.batches]).reshape(-1, 3)
        if not len(shapes) or shapes.dtype.kind != "i" or (shapes < [1, 4, 0]).any():
            raise InputError(f"`batches` must be a list of [series, context, horizon]; found {self.batches}.")
        if self.kinds and (self.kinds.keys() - KINDS.keys() or min(self.kinds.values()) <= 0):
            raise InputError(f"`kinds` must give positive shares to some of {', '.join(KINDS)}; found {self.kinds}.")
        if self.excluded_sources and self.streaming:
            raise InputError("A stream has no files to leave out: drop `excluded_sources` or `streaming`.")
        chances = ("events", "disruptions", "flip", "blend", "damage", "mixup", "refine")
        for name in ("synthetic", "validation_share", *chances):
            if not 0 <= getattr(self, name) <= 1:
                raise InputError(f"`{name}` must be between 0 and 1; found {getattr(self, name)}.")


class PretrainingBatches:
    """Item `i` is a whole batch, seeded by `i`: processes get disjoint data, and a resumed run the same data.

    Batches go to the processes in turn, so each shape lasts for `processes` items.
    """

    def __init__(
        self, corpus: Callable[[int], Corpus] | None, spec: PretrainingSpec, count: int, seed: int, processes: int = 1
    ) -> None:
        self.corpus = corpus
        self.spec = spec
        self.count = count
        self.seed = seed
        self.processes = processes

    def __len__(self) -> int:
        return self.count

    def _real(self, rng: np.random.Generator, corpus: Corpus, count: int, context: int, horizon: int) -> np.ndarray:
        draw = partial(corpus.draw, rng, mixup=self.spec.mixup)
        if not self.spec.refine or context < SHORTEST_REFINED or not (fine := rng.binomial(count, self.spec.refine)):
            return draw(count, context, horizon)
        factor = int(rng.choice(REFINEMENTS))
        past = context // factor + 1
        start = rng.integers(factor)
        refined = refine(rng, draw(fine, past, horizon // factor + 3), factor)
        return np.concatenate([draw(count - fine, context, horizon), refined[:, start : start + context + horizon]])

    def __getitem__(self, index: int) -> dict[str, np.ndarray]:
        if index >= self.count:
            raise IndexError(index)
        spec = self.spec
        rng = np.random.default_rng([self.seed, index])
        count, context, horizon = spec.batches[index // self.processes % len(spec.batches)]
        real = rng.binomial(count, 1 - spec.synthetic)
        values = synthetic_series(rng, count - real, context + horizon, spec.kinds)
        if self.corpus is not None and not (corpus := self.corpus(index)).is_empty:
            crops = self._real(rng, corpus, real, context, horizon)
            if spec.disruptions:
                crops = disrupt(rng, crops, spec.disruptions)
            values = np.concatenate([upset(rng, crops, spec.events) if spec.events else crops, values])
        elif real:
            values = np.concatenate([synthetic_series(rng, real, context + horizon, spec.kinds), values])
        if spec.blend:
            rows = np.flatnonzero(rng.random(count) < spec.blend)
            own = values[rows]
            other = values[rng.integers(0, count, len(rows))]
            values[rows] = (
                MIXED_LEVEL + z_scores(own, own) + rng.uniform(0.2, 0.8, (len(rows), 1)) * z_scores(other, other)
            )
        values *= np.where(rng.random((count, 1)) < spec.flip, -1, 1)
        past = values[:, :context]
        future = values[:, context:]
        if spec.damage:
            past = damage(rng, past, spec.damage)
        past = np.where(np.arange(context) < rng.integers(0, spec.ragged + 1, (count, 1)), np.nan, past)
        batch = {"past_values": past, "future_values": future} if horizon else {"past_values": past}
        return {
            name: z_scores(part, past).clip(-1e6, 1e6).astype(np.float32)[..., None] for name, part in batch.items()
        }


def _corpus(sources: list[Source], spec: PretrainingSpec) -> Corpus:
    coarser = [coarsen(source, factor) for source in sources for factor in spec.coarsen.get(str(source.freq), [])]
    return Corpus(sources + coarser, spec.weights)


class _Stream:
    """The part of a stream that belongs to a batch number. It moves forward only, skipping what a resumed run saw."""

    def __init__(self, data: DataSpec, spec: PretrainingSpec) -> None:
        self.parts = stream_sources(data, spec.stream_series, spec.validation_series)
        self.spec = spec
        self.at = -1

    def __call__(self, index: int) -> Corpus:
        while self.at < (wanted := index // self.spec.stream_batches):
            sources = next(self.parts)
            self.at += 1
            if self.at == wanted:
                self.corpus = _corpus(sources, self.spec)
        return self.corpus


def pretraining_batches(
    data: DataSpec, spec: PretrainingSpec, steps: int, seed: int, processes: int
) -> tuple[PretrainingBatches, PretrainingBatches]:
    """(training batches for `steps` optimiser steps, validation batches of held-out series)."""
    count, checks = (size * len(spec.batches) * processes for size in (steps, spec.validation_batches))
    clean = PretrainingSpec(
        spec.batches, synthetic=float(spec.synthetic == 1), kinds=spec.kinds, flip=0, ragged=spec.ragged
    )
    if spec.synthetic == 1:
        return PretrainingBatches(None, spec, count, seed + 1, processes), PretrainingBatches(
            None, clean, checks, 0, processes
        )
    source: Callable[[int], Corpus]
    if spec.streaming:
        source = _Stream(data, spec)
        held = next(stream_sources(data, spec.validation_series))
    else:
        sources = [source for source in load_sources(data) if source.name not in spec.excluded_sources]
        held = [source for source in sources if source.name in spec.validation_sources]
        kept = [source for source in sources if source.name not in spec.validation_sources]
        if not held or not kept:
            kept, held = hold_out(sources, spec.validation_share)
        training = _corpus(kept, spec)
        if training.is_empty:
            raise InputError(f"The series of {data.path} are too short to pretrain on. Give longer ones.")
        source = lambda index: training  # noqa: E731
    validation = _corpus(held, spec)
    if validation.is_empty:
        raise InputError(f"The held-out series of {data.path} are too short to validate on. Raise `validation_share`.")
    return (
        PretrainingBatches(source, spec, count, seed + 1, processes),
        PretrainingBatches(lambda index: validation, clean, checks, 0, processes),
    )
