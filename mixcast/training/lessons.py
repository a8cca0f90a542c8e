"""What fine-tuning trains on: the series as the network will be given them, cut into windows that favour the newest."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..modeling.timeexpert_g import TimeExpertGForPrediction
from ..pipelines.engine import Engine
from ..pipelines.forecasters import as_forecaster, points_per_token
from ..pipelines.plan import Plan
from ..pipelines.steps import Request, as_predict, chain
from ..series.panel import Panel
from ..series.ragged import Ragged
from .collators import PatchHider, crop_histories
from .data.windows import Windows, split_ends, split_windows, standardise

_LONG_HORIZON = 200  # beyond it, neighbouring tokens' targets are mostly the same, and costly


def as_forecast(model: Any, panel: Panel, horizon: int) -> Ragged:
    """The series as a forecast's steps hand them to the network: without faulty readings and recurring dates."""
    handed = []

    def listen(series: Ragged, steps: int, levels: Sequence[float]) -> np.ndarray:
        handed.append(series)
        return np.zeros((len(series), steps, len(levels)))

    steps = Plan().steps(Engine(as_forecaster(model)))
    chain(steps, as_predict(listen))(Request(replace(panel, notes=[], covariates=None), horizon, [0.5]))
    return handed[0]


def split(series: Ragged, context: int, horizon: int) -> tuple[Windows, Windows]:
    """Hold out the last 15 % of each series, or its last horizon and a half if that is longer."""
    lengths, ends = series.lengths, split_ends(series.lengths, "all")
    ends[0] = np.maximum(
        np.minimum(ends[0], lengths - horizon * 3 // 2), np.minimum(lengths - horizon, (lengths + horizon) // 2)
    ).clip(0)
    return split_windows(series, ends, context, horizon)


def to_the_end(series: Ragged, training: Windows) -> Windows:
    """The `training` windows and all later ones."""
    last = series.lengths - training.horizon
    return Windows(standardise(series, series.lengths), training.first, last, training.context, training.horizon)


@dataclass(frozen=True)
class Drawn:
    """Some of the `windows`, as a data set."""

    windows: Windows
    indices: np.ndarray

    @classmethod
    def of(cls, windows: Windows, count: int, recency: float, seed: int) -> Self:
        """All if `count` allows. Else a window's age, as a share of its series, is a uniform draw ** `recency`."""
        if len(windows) <= count:
            return cls(windows, np.arange(len(windows)))
        rng = np.random.default_rng(seed)
        rows = np.searchsorted(windows.ends, rng.integers(len(windows), size=count), side="right") - 1
        ages = (np.diff(windows.ends)[rows] * rng.random(count) ** recency).astype(int)
        return cls(windows, np.unique(windows.ends[rows + 1] - 1 - ages))

    def __len__(self) -> int:
        return len(self.indices)

    def __getitems__(self, indices: list[int]) -> dict[str, np.ndarray]:
        return self.windows.__getitems__(self.indices[indices].tolist())

    def __getitem__(self, index: int) -> dict[str, np.ndarray]:
        return self.windows[self.indices[index]]


@dataclass(frozen=True)
class Batches:
    """The shape of training batches that suits a model and the lengths of the series."""

    context: int
    tokens: int  # in a window
    size: int
    collator: Any = None

    @classmethod
    def suiting(cls, model: Any, lengths: np.ndarray, horizon: int) -> Self:
        config = model.config
        context = int(min(config.window_length, lengths.max()))
        tokens = -(-context // points_per_token(config))
        if isinstance(model, TimeExpertGForPrediction):  # a window teaches once for each scored token
            context, tokens = min(context, 2 * config.max_tokens * config.patch_length), min(tokens, config.max_tokens)
            return cls(context, tokens, int(np.clip(192 // tokens, 3, 32)))
        collator: Any = crop_histories if np.median(lengths) < 2 * config.window_length else None
        if not horizon:
            collator = PatchHider(config.patch_length, config.mask_ratio)
        return cls(context, tokens, int(np.clip(1024 // tokens, 8, 32)), collator)

    @contextlib.contextmanager
    def scoring_latest(self, model: Any, horizon: int) -> Iterator[None]:
        """Have a decoder learn from the last quarter of its tokens, whose histories are like a forecast's."""
        if not isinstance(model, TimeExpertGForPrediction):
            yield
            return
        own = model.config.max_scored_tokens
        model.scored_span, model.config.max_scored_tokens = (
            max(self.tokens // 4, 2),
            8 if horizon > _LONG_HORIZON else 16,
        )
        try:
            yield
        finally:
            model.scored_span, model.config.max_scored_tokens = None, own
