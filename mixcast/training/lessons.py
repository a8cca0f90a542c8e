"""What fine-tuning trains on: the series as the network will be given them, cut into windows that favour the newest."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mixcast_core.forecasting.backend import Backend, Request
from mixcast_core.forecasting.options import PlanOptions
from mixcast_core.forecasting.plan import Plan
from mixcast_core.series.panel import Panel
from mixcast_core.series.ragged import Ragged

from ..loading.families import family_of
from ..modeling.timeexpert_g import TimeExpertGForPrediction
from .collators import PatchHider, crop_histories
from .data.windows import Windows, split_ends, split_windows, standardise

_SHORT = 1024  # points in the median series
_BLENDED = 0.8  # of a short series' windows
_LONG_HORIZON = 200  # beyond it, neighbouring tokens' targets are mostly the same, and costly


def as_forecast(model: Any, panel: Panel, horizon: int) -> Ragged:
    """The series as a forecast's steps hand them to the network: without faulty readings and recurring dates."""
    handed = []

    class Listener(Backend):
        def predict(self, request: Request) -> np.ndarray:
            handed.append(request.panel.series)
            return np.zeros((len(request.panel.series), request.horizon, len(request.levels)))

    Plan(Listener(), PlanOptions()).predict(replace(panel, notes=[], covariates=None), horizon, [0.5])
    return handed[0]


def is_short(lengths: np.ndarray) -> bool:
    """Whether a model could learn the series by heart, and their end says little about what follows."""
    return bool(np.median(lengths) < _SHORT)


def split(series: Ragged, context: int, horizon: int) -> tuple[Windows, Windows]:
    """Hold out the last 15 % of each series, or its last horizon and a half if that is longer."""
    lengths = series.lengths
    ends = split_ends(series.lengths, "all")
    ends[0] = np.maximum(
        np.minimum(ends[0], lengths - horizon * 3 // 2), np.minimum(lengths - horizon, (lengths + horizon) // 2)
    ).clip(0)
    return split_windows(series, ends, context, horizon)


def to_the_end(series: Ragged, training: Windows) -> Windows:
    """The `training` windows and all later ones."""
    last = series.lengths - training.horizon
    return Windows(standardise(series, series.lengths), training.first, last, training.context, training.horizon)


class Blended(Windows):
    """Windows of which most are blended with up to half of another, so that no season can be learned by heart.

    The other is at the same point of the `season`, counted from the end of its series, which keeps the cycle's shape.
    """

    def __init__(self, windows: Windows, season: int) -> None:
        vars(self).update(vars(windows))
        self.season = season

    def _places(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(each window's series, the steps from its origin to that series' end)."""
        rows = np.searchsorted(self.ends, indices, side="right") - 1
        return rows, self.series.lengths[rows] - self.first[rows] - (indices - self.ends[rows])

    def cut(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng(indices)  # a resumed run makes the same blends
        others = rng.integers(len(self), size=len(indices))
        rows, back = self._places(others)
        others -= (self._places(indices)[1] - back) % self.season
        others += self.season * (others < self.ends[rows])
        blends = (others < self.ends[rows + 1]) & (rng.random(len(indices)) < _BLENDED)
        weights = rng.uniform(0, 0.5, (len(indices), 1))
        own, other = (np.hstack(Windows.cut(self, chosen)) for chosen in (indices, np.where(blends, others, indices)))
        values = own + weights * (other - own)
        return values[:, : self.context], values[:, self.context :]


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
    season: int = 1  # above 1, windows are blended

    @classmethod
    def suiting(cls, model: Any, lengths: np.ndarray, horizon: int, season: int = 1) -> Self:
        config = model.config
        context = int(min(config.window_length, lengths.max()))
        tokens = -(-context // family_of(model).points_per_token(model))
        if isinstance(model, TimeExpertGForPrediction):  # a window teaches once for each scored token
            context = min(context, 2 * config.max_tokens * config.patch_length)
            tokens = min(tokens, config.max_tokens)
            size = int(np.clip(192 // tokens, 3, 32))
            return (
                cls(context, tokens, size, crop_histories, season) if is_short(lengths) else cls(context, tokens, size)
            )
        collator: Any = crop_histories if np.median(lengths) < 2 * config.window_length else None
        if not horizon:
            collator = PatchHider(config.patch_length, config.mask_ratio)
        return cls(context, tokens, int(np.clip(1024 // tokens, 8, 32)), collator)

    def varied(self, windows: Windows) -> Windows:
        return Blended(windows, self.season) if self.season > 1 else windows

    @contextlib.contextmanager
    def scoring_latest(self, model: Any, horizon: int) -> Iterator[None]:
        """Have a decoder learn from the last quarter of its tokens, whose histories are like a forecast's."""
        if not isinstance(model, TimeExpertGForPrediction):
            yield
            return
        own = model.config.max_scored_tokens
        model.scored_span = max(self.tokens // 4, 2)
        model.config.max_scored_tokens = 8 if horizon > _LONG_HORIZON else 16
        try:
            yield
        finally:
            model.scored_span = None
            model.config.max_scored_tokens = own
