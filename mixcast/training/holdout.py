"""Judging a tuned model on the held-out end of the data: its loss, the gain, and how sure that is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch
from accelerate.utils import reduce
from numpy.typing import ArrayLike
from scipy import stats

from mixcast_core.errors import InputError
from mixcast_core.forecasting.backend import NotFinite
from mixcast_core.series.ragged import Ragged
from mixcast_core.stats.quantiles import DECILES

from ..loading.backends import backend_of
from .collators import PatchHider
from .data.windows import Windows

FEWEST_PARTS = 3
MOST_PARTS = 12
# confidences that a gain is above zero
LIKELY = 0.8
CLEAR = 0.95
UNMEASURED_GAIN = 0.05  # what counts as likely where there are too few parts to measure the noise


class Loss(float):
    """A mean loss that remembers how much of it fell in each of several nearly independent `parts`."""

    parts: np.ndarray

    def __new__(cls, parts: ArrayLike) -> Self:
        values = np.atleast_1d(np.asarray(parts, np.float64))
        loss = super().__new__(cls, values.sum() if np.isfinite(values).all() else np.inf)
        loss.parts = values
        return loss


@dataclass(frozen=True)
class Gain:
    """The share by which a loss fell, with its standard error over the parts; None if they are too few."""

    share: float
    error: float | None
    parts: int

    @classmethod
    def between(cls, before: float, after: float) -> Self:
        old, new = (loss.parts if isinstance(loss, Loss) else np.array([loss]) for loss in (before, after))
        if not (0 < before < np.inf and after < np.inf):
            return cls(float(after < before), None, len(old))
        ratio = after / before
        count = len(old)
        error = float(np.std(new - ratio * old, ddof=1) * count**0.5 / before) if count >= FEWEST_PARTS else None
        return cls(1 - ratio, error, count)

    def reaches(self, confidence: float) -> bool:
        """Whether a one-sided t test puts it above zero with this confidence."""
        if self.error is None:
            return self.share >= UNMEASURED_GAIN
        return bool(self.share > max(stats.t.ppf(confidence, self.parts - 1) * self.error, 1e-5))

    @property
    def interval(self) -> list[float] | None:
        """Of 90 %."""
        if self.error is None:
            return None
        reach = float(stats.t.ppf(CLEAR, self.parts - 1)) * self.error
        return [self.share - reach, min(self.share + reach, 1.0)]


def _parts(rows: np.ndarray, ages: np.ndarray, stretch: int) -> tuple[np.ndarray, str]:
    """(each window's part, what the parts are). Series move together, so stretches of time are preferred."""
    count = min((ages.max() - ages.min()) // stretch + 1, MOST_PARTS)
    by_time = (ages - ages.min()) * count // (ages.max() - ages.min() + 1)
    if len(np.unique(by_time)) >= FEWEST_PARTS:
        return np.unique(by_time, return_inverse=True)[1], "stretches of time"
    return np.unique(rows, return_inverse=True)[1] % MOST_PARTS, "groups of series, all from one stretch of time"


class Holdout:
    """Up to `most` of the `windows`, evenly spread over series and origins. A call gives the model's present `Loss`.

    Forecasts are scored by twice the pinball loss of the deciles, which for a point model is the MAE, in each series'
    standard deviations. Those of a series that is `never_negative` are floored, as the pipeline will floor them.
    """

    def __init__(self, model: Any, windows: Windows, most: int, never_negative: np.ndarray) -> None:
        indices = np.unique(np.linspace(0, len(windows) - 1, most).round().astype(int))
        past, future = windows.cut(indices)
        usable = ~np.isnan(past).all(1) & ~(np.isnan(future).all(1) & bool(windows.horizon))
        if not usable.any():
            raise InputError("The last part of the data, on which fine-tuning is checked, has no observed values.")
        self.model = model
        self.windows = windows
        self.indices = indices[usable]
        self.past = past[usable]
        self.future = future[usable]
        rows = np.searchsorted(windows.ends, self.indices, side="right") - 1
        ages = windows.ends[rows + 1] - 1 - self.indices
        self.part, self.parts_are = _parts(rows, ages, windows.horizon or windows.context)
        deviations = np.array([np.nanstd(windows.series[row]) for row in rows])
        self.units = np.where(deviations > 0, deviations, 1)[:, None]
        self.floors = np.array([np.nanmin(windows.series[row]) if never_negative[row] else -np.inf for row in rows])

    @property
    def measure(self) -> str:
        if not self.windows.horizon:
            return "reconstruction loss"
        return f"{'quantile loss' if self.model.config.quantile_levels else 'MAE'} in standard deviations"

    def __call__(self) -> Loss:
        """The same on every process, so that all reach the same decisions."""
        self.model.eval()
        with torch.no_grad():
            parts = self._forecast() if self.windows.horizon else self._reconstruct()
        return Loss(reduce(torch.tensor(parts, dtype=torch.float32, device=self.model.device), "mean").cpu().numpy())

    def _forecast(self) -> np.ndarray:
        levels = DECILES if self.model.config.quantile_levels else [0.5]
        try:
            quantiles = backend_of(self.model).predict_series(
                Ragged.from_matrix(self.past), self.windows.horizon, levels
            )
        except NotFinite:  # training diverged
            return np.full(self.part.max() + 1, np.inf)
        miss = self.future[..., None] - np.maximum(quantiles, self.floors[:, None, None])
        losses = 2 * (miss * (np.array(levels) - (miss < 0))).mean(-1) / self.units
        return np.bincount(self.part, np.nansum(losses, 1)) / (~np.isnan(losses)).sum()

    def _reconstruct(self) -> np.ndarray:
        hide = PatchHider(self.model.config.patch_length, self.model.config.mask_ratio)
        losses = []
        for part in range(self.part.max() + 1):
            batch = hide(self.windows.__getitems__(self.indices[self.part == part].tolist()))
            losses.append(float(self.model(**{name: rows.to(self.model.device) for name, rows in batch.items()}).loss))
        return np.array(losses) * np.bincount(self.part) / len(self.part)

    def summary(self, before: float, after: float, is_kept: bool) -> str:
        """In words, what the best of the trained weights gained."""
        gain = Gain.between(before, after)
        text = f"Held-out {self.measure}, over {len(self.part)} windows: {before:.4f} before, {after:.4f} after."
        if gain.share <= 0:
            return f"{text}\nThere is no gain, so the weights are unchanged."
        if gain.interval is None:
            doubt = "too little is held out to measure the noise"
            sureness = "It may be chance"
        else:
            low, high = (100 * edge for edge in gain.interval)
            doubt = f"90 % interval {low:.1f} to {high:.1f} %, from {gain.parts} {self.parts_are}"
            sureness = "The gain is clear" if gain.reaches(CLEAR) else "A gain is likely, but not certain"
        text += f"\nThat is {100 * gain.share:.1f} % lower ({doubt})."
        if not is_kept:
            return f"{text} It could well be chance: with no gain beyond the noise, the weights are unchanged."
        return f"{text} {sureness}. The weights were chosen on these windows, so later data may gain less."


Score = Callable[[], float]
