"""What fine-tuning trains on: the series as the network will be given them, cut into windows that favour the newest."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mixcast_core.forecasting.backend import Backend, Request
from mixcast_core.forecasting.options import PlanOptions
from mixcast_core.forecasting.plan import Plan
from mixcast_core.series.panel import Panel
from mixcast_core.series.ragged import Ragged

from ..loading.families import family_of
from .collators import PatchHider, crop_histories
from .data.windows import Windows, split_ends, split_windows, standardise
from .settings import THRESHOLDS, Tuning


class _Recorder(Backend):
    """Keeps the series that it is asked to forecast."""

    reads_covariates = True  # so that it is asked once, and for no other candidates

    def predict(self, request: Request) -> np.ndarray:
        self.series = request.panel.series
        return np.zeros((len(self.series), request.horizon, len(request.levels)))


def network_inputs(panel: Panel, horizon: int) -> Ragged:
    """The series as a forecast's steps hand them to the network: without faulty readings and recurring dates."""
    recorder = _Recorder()
    Plan(recorder, PlanOptions()).predict(replace(panel, notes=[], covariates=None), horizon, [0.5])
    return recorder.series


def is_short(lengths: np.ndarray) -> bool:
    """Whether a model could learn the series by heart, and their end says little about what follows."""
    return bool(np.median(lengths) < THRESHOLDS.short_length)


def split(series: Ragged, context: int, horizon: int) -> tuple[Windows, Windows]:
    """(training, held-out) windows, in z-scores.

    The last 15 % of each series is held out, or its last horizon and a half if that is longer. A series too short for
    that holds out its last horizon, and at most half of what comes before.
    """
    lengths = series.lengths
    ends = split_ends(lengths, "all")
    wanted = np.minimum(ends[0], lengths - int(THRESHOLDS.held_out_horizons * horizon))
    earliest = np.minimum(lengths - horizon, (lengths + horizon) // 2)
    ends[0] = np.maximum(wanted, earliest).clip(0)
    return split_windows(series, ends, context, horizon)


def to_the_end(series: Ragged, training: Windows) -> Windows:
    """The `training` windows and all later ones."""
    last = series.lengths - training.horizon
    return Windows(standardise(series, series.lengths), training.first, last, training.context, training.horizon)


def locate(windows: Windows, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(each window's series, the points of that series before its origin)."""
    rows = np.searchsorted(windows.ends, indices, side="right") - 1
    return rows, windows.first[rows] + (indices - windows.ends[rows]) * windows.stride


class MixupWindows(Windows):
    """Mixup: most windows are a weighted mean of two, so that no season can be learned by heart.

    The other window is at the same point of the `season`, counted from the end of its series, which keeps the cycle.
    """

    def __init__(self, windows: Windows, season: int) -> None:
        vars(self).update(vars(windows))
        self.season = season

    def _steps_to_the_end(self, indices: np.ndarray) -> np.ndarray:
        rows, origins = locate(self, indices)
        return self.series.lengths[rows] - origins

    def cut(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng(indices)  # a resumed run makes the same mixtures
        others = rng.integers(len(self), size=len(indices))
        rows = locate(self, others)[0]
        others -= (self._steps_to_the_end(indices) - self._steps_to_the_end(others)) % self.season
        others += self.season * (others < self.ends[rows])
        is_mixed = (others < self.ends[rows + 1]) & (rng.random(len(indices)) < THRESHOLDS.mixup_chance)
        weights = rng.uniform(0, THRESHOLDS.mixup_weight, (len(indices), 1))
        own = np.hstack(super().cut(indices))
        other = np.hstack(super().cut(np.where(is_mixed, others, indices)))
        values = own + weights * (other - own)
        return values[:, : self.context], values[:, self.context :]


@dataclass(frozen=True)
class WindowSample:
    """Some of the `windows`, as a data set."""

    windows: Windows
    indices: np.ndarray

    @classmethod
    def draw(cls, windows: Windows, count: int, recency: float, seed: int) -> Self:
        """All if `count` allows. Else a window's age, as a share of its series, is a uniform draw ** `recency`."""
        if len(windows) <= count:
            return cls(windows, np.arange(len(windows)))
        rng = np.random.default_rng(seed)
        rows = locate(windows, rng.integers(len(windows), size=count))[0]
        ages = (np.diff(windows.ends)[rows] * rng.random(count) ** recency).astype(int)
        return cls(windows, np.unique(windows.ends[rows + 1] - 1 - ages))

    def __len__(self) -> int:
        return len(self.indices)

    def __getitems__(self, indices: list[int]) -> dict[str, np.ndarray]:
        return self.windows.__getitems__(self.indices[indices].tolist())

    def __getitem__(self, index: int) -> dict[str, np.ndarray]:
        return self.windows[self.indices[index]]


@dataclass(frozen=True)
class Batching:
    """How training windows are cut, varied and batched.

    Args:
        context, tokens: The length of a window's history.
        size: The windows of a batch.
        mixup_season: Above 1, windows are mixed at the same point of this season.
    """

    context: int
    tokens: int
    size: int
    collator: Any = None
    mixup_season: int = 1

    @classmethod
    def suiting(cls, model: Any, tuning: Tuning, panel: Panel, horizon: int, longest: int) -> Self:
        """For histories of at most `longest` points. Without a horizon, the model learns to reconstruct."""
        family = family_of(model)
        context = min(family.training_window(model), longest)
        tokens = family.tokens(model, context)
        collator: Any = None
        if not horizon:
            collator = PatchHider(model.config.patch_length, model.config.mask_ratio)
        elif tuning.mixup or (family.has_fixed_window and np.median(panel.series.lengths) < 2 * context):
            collator = crop_histories
        season = panel.calendar.season if tuning.mixup else 1
        return cls(context, tokens, tuning.windows_a_step(tokens), collator, season)

    def augmented(self, windows: Windows) -> Windows:
        return MixupWindows(windows, self.mixup_season) if self.mixup_season > 1 else windows
