"""Judging a tuned model on the held-out end of the data: its loss, the gain, and how sure that is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch
from accelerate.utils import reduce
from scipy.special import stdtrit

from mixcast_core.errors import InputError
from mixcast_core.forecasting.backend import NotFinite
from mixcast_core.series.ragged import Ragged
from mixcast_core.stats.quantiles import DECILES, pinball_loss
from mixcast_core.stats.scale import standardise

from ..loading.families import family_of
from .collators import PatchHider
from .data.windows import Windows
from .settings import THRESHOLDS
from .training_windows import locate

_ROUNDING = 1e-5  # a gain below this share is float32's


@dataclass(frozen=True)
class HeldOutLoss:
    """A mean loss, as the sum of what falls in each of several nearly independent blocks of windows."""

    by_block: np.ndarray

    @property
    def total(self) -> float:
        """Infinite for a model that diverged."""
        return float(self.by_block.sum()) if np.isfinite(self.by_block).all() else np.inf


Score = Callable[[], HeldOutLoss]


@dataclass(frozen=True)
class Gain:
    """The share by which a loss fell, with a paired t test over its blocks.

    Args:
        std_error: Of the ratio of the two losses, by the delta method. None if the blocks are too few.
    """

    share: float
    std_error: float | None
    blocks: int

    @classmethod
    def between(cls, before: HeldOutLoss, after: HeldOutLoss) -> Self:
        blocks = len(before.by_block)
        if not (0 < before.total < np.inf and after.total < np.inf):
            return cls(float(after.total < before.total), None, blocks)
        ratio = after.total / before.total
        if blocks < THRESHOLDS.fewest_blocks:
            return cls(1 - ratio, None, blocks)
        residuals = after.by_block - ratio * before.by_block
        return cls(1 - ratio, float(residuals.std(ddof=1) * blocks**0.5 / before.total), blocks)

    def _margin(self, confidence: float) -> float:
        return float(stdtrit(self.blocks - 1, confidence) * self.std_error)

    def is_significant(self, confidence: float) -> bool:
        """Whether it is above zero with this one-sided confidence."""
        if self.std_error is None:
            return self.share >= THRESHOLDS.untested_gain
        return self.share > max(self._margin(confidence), _ROUNDING)

    @property
    def interval(self) -> list[float] | None:
        """Of 90 %."""
        if self.std_error is None:
            return None
        margin = self._margin(THRESHOLDS.clear)
        return [self.share - margin, min(self.share + margin, 1.0)]


def _blocks(rows: np.ndarray, ages: np.ndarray, shortest: int) -> tuple[np.ndarray, str]:
    """(each window's block, what the blocks are). Series move together, so stretches of time are preferred."""
    span = ages.max() - ages.min()
    count = min(span // shortest + 1, THRESHOLDS.most_blocks)
    stretches, by_time = np.unique((ages - ages.min()) * count // (span + 1), return_inverse=True)
    if len(stretches) >= THRESHOLDS.fewest_blocks:
        return by_time, "stretches of time"
    by_series = np.unique(rows, return_inverse=True)[1]
    return by_series % THRESHOLDS.most_blocks, "groups of series, all from one stretch of time"


class Holdout:
    """Up to `most` of the held-out `windows`, evenly spread over series and origins. A call scores the model as it is.

    Forecasts are scored by twice the pinball loss of the deciles, which for a point model is the MAE. As in a real
    forecast, the model gets each history in its own units, and a history that was never negative has a floor at 0.

    Args:
        windows: In z-scores.
        series: What the `windows` were cut from, in its own units.
        readings: The same before any cleaning, whose signs decide on the floor.
    """

    def __init__(self, model: Any, windows: Windows, series: Ragged, readings: Ragged, most: int) -> None:
        indices = np.unique(np.linspace(0, len(windows) - 1, most).round().astype(int))
        rows, origins = locate(windows, indices)
        past = series.windows(rows, origins - windows.context, windows.context)
        future = series.windows(rows, origins, windows.horizon)
        is_usable = ~np.isnan(past).all(1)
        if windows.horizon:
            is_usable &= ~np.isnan(future).all(1)
        if not is_usable.any():
            raise InputError("The last part of the data, on which fine-tuning is checked, has no observed values.")
        self.model = model
        self.windows = windows
        self.indices = indices[is_usable]
        self.past = past[is_usable]
        self.future = future[is_usable]
        rows = rows[is_usable]
        origins = origins[is_usable]
        ages = series.lengths[rows] - origins
        self.block, self.blocks_are = _blocks(rows, ages, windows.horizon or windows.context)
        deviations = np.array([standardise(series[row][None])[2].item() for row in rows])
        self.units = np.where(deviations > 0, deviations, 1)
        was_negative = [(readings[row][:origin] < 0).any() for row, origin in zip(rows, origins, strict=True)]
        self.floors = np.where(was_negative, -np.inf, 0.0)

    @property
    def measure(self) -> str:
        if not self.windows.horizon:
            return "reconstruction loss"
        return f"{'quantile loss' if family_of(self.model).levels(self.model) else 'MAE'} in standard deviations"

    def __call__(self) -> HeldOutLoss:
        """The same on every process, so that all reach the same decisions."""
        self.model.eval()
        with torch.no_grad():
            losses = self._forecast() if self.windows.horizon else self._reconstruct()
        agreed = reduce(torch.tensor(losses, dtype=torch.float32, device=self.model.device), "mean")
        return HeldOutLoss(agreed.cpu().double().numpy())

    def _forecast(self) -> np.ndarray:
        backend = family_of(self.model).backend(self.model)
        levels = DECILES if backend.levels else [0.5]
        try:
            quantiles = backend.predict_series(Ragged.from_matrix(self.past), self.windows.horizon, levels)
        except NotFinite:  # training diverged
            return np.full(self.block.max() + 1, np.inf)
        errors = self.future[..., None] - np.maximum(quantiles, self.floors[:, None, None])
        losses = 2 * pinball_loss(errors / self.units[:, None, None], levels).mean(-1)
        return np.bincount(self.block, np.nansum(losses, 1)) / (~np.isnan(losses)).sum()

    def _reconstruct(self) -> np.ndarray:
        hide = PatchHider(self.model.config.patch_length, self.model.config.mask_ratio)
        losses = []
        for block in range(self.block.max() + 1):
            batch = hide(self.windows.__getitems__(self.indices[self.block == block].tolist()))
            losses.append(float(self.model(**{name: rows.to(self.model.device) for name, rows in batch.items()}).loss))
        return np.array(losses) * np.bincount(self.block) / len(self.block)

    def summary(self, before: HeldOutLoss, after: HeldOutLoss, is_kept: bool) -> str:
        """In words, what the best of the trained weights gained."""
        gain = Gain.between(before, after)
        losses = f"{before.total:.4f} before, {after.total:.4f} after"
        text = f"Held-out {self.measure}, over {len(self.block)} windows: {losses}."
        if gain.share <= 0:
            return f"{text}\nThere is no gain, so the weights are unchanged."
        if gain.interval is None:
            noise = "too little is held out to measure the noise"
            verdict = "It may be chance"
        else:
            low, high = gain.interval
            noise = f"90 % interval {100 * low:.1f} to {100 * high:.1f} %, from {gain.blocks} {self.blocks_are}"
            is_clear = gain.is_significant(THRESHOLDS.clear)
            verdict = "The gain is clear" if is_clear else "A gain is likely, but not certain"
        text += f"\nThat is {100 * gain.share:.1f} % lower ({noise})."
        if not is_kept:
            return f"{text} It could well be chance: with no gain beyond the noise, the weights are unchanged."
        return f"{text} {verdict}. The weights were chosen on these windows, so later data may gain less."
