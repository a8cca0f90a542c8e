"""TimeExpert-G's way in: from a window to scaled tokens."""

from typing import NamedTuple, Protocol

import torch
from torch import Tensor
from torch.nn import functional as F

from .backends import widen
from .patching import pad_to_patches
from .scaling import TINY, observed_moments, squash


class Tokens(NamedTuple):
    values: Tensor  # (series, tokens, features)
    loc: Tensor  # (series, tokens), in the widest type
    scale: Tensor  # (series, tokens), in the widest type


class Tokeniser(Protocol):
    """Maps (series, time), in whole patches and with NaN for missing, to `Tokens`."""

    features: int
    engineered: bool  # whether a token holds more than its values, and so is embedded by a small network

    def window(self, series: Tensor) -> Tensor:
        """(series, time) in whole patches."""

    def __call__(self, window: Tensor) -> Tokens: ...


class InstanceTokeniser:
    """The paper's: patches, scaled by the whole window's mean and deviation.

    Timer-XL takes the `sample` deviation. It never saw a padded patch, so a history's odd first points are left out.
    """

    engineered = False

    def __init__(self, patch_length: int, sample: bool = False) -> None:
        self.features = patch_length
        self.sample = sample

    def window(self, series: Tensor) -> Tensor:
        patches = pad_to_patches(series, self.features).unflatten(1, (-1, self.features))
        if self.sample:
            is_whole = ((~patches.isnan()).flatten(1).cumsum(1) > 0).view_as(patches)[..., :1]
            patches = patches.masked_fill(~is_whole & is_whole.any(1, keepdim=True), torch.nan)
        return patches.flatten(1)

    def __call__(self, window: Tensor) -> Tokens:
        loc, variance = observed_moments(widen(window))
        if self.sample:
            count = (~window.isnan()).sum(1, keepdim=True)
            scale = (variance * count / (count - 1).clamp(min=1)).sqrt().clamp(min=TINY)
        else:
            scale = (variance + 1e-5).sqrt()
        patches = ((window - loc) / scale).nan_to_num(0.0).unflatten(1, (-1, self.features))
        return Tokens(patches, loc.expand(patches.shape[:2]), scale.expand(patches.shape[:2]))


class CausalTokeniser:
    """mixcast's: each token is scaled by the points up to its own end, so that none sees a later one.

    A token holds its scaled values, their steps in units of the mean step so far, which points are observed, which
    repeat the one before, and how the statistics have moved since the previous token.
    """

    engineered = True

    def __init__(self, patch_length: int) -> None:
        self.patch_length = patch_length
        self.features = 4 * patch_length + 5

    def window(self, series: Tensor) -> Tensor:
        return pad_to_patches(series, self.patch_length)

    def __call__(self, window: Tensor) -> Tokens:
        series = widen(window)
        seen = ~series.isnan()
        first = series.gather(1, seen.byte().argmax(1, keepdim=True)).nan_to_num(0.0)
        values = (series - first).unflatten(1, (-1, self.patch_length))  # a constant start stays exactly constant
        steps = F.pad(series.diff(), (1, 0), value=torch.nan).view_as(values)
        seen = seen.view_as(values)

        count = seen.sum(-1).cumsum(1).clamp(min=1)
        mean = values.nansum(-1).cumsum(1) / count
        scale = (values.square().nansum(-1).cumsum(1) / count - mean.square()).clamp(min=0).sqrt().clamp(min=TINY)
        step = steps.abs().nansum(-1).cumsum(1) / (~steps.isnan()).sum(-1).cumsum(1).clamp(min=1)
        step = torch.maximum(step, 1e-4 * scale)

        is_later = F.pad(seen.any(-1).cumsum(1)[:, :-1] > 0, (1, 0))
        moves = [(mean - mean.roll(1, 1)) / scale, scale.roll(1, 1) / scale - 1, step.roll(1, 1) / step - 1]
        summary = torch.stack(
            [
                *(torch.where(is_later, 2 * move, 0.0) for move in moves),
                (step / scale).log() / 2,
                (count.log() / 2 - 2).to(scale.dtype),
            ],
            -1,
        )
        features = [
            ((values - mean[..., None]) / scale[..., None]).float().nan_to_num(0.0).clamp(-6, 6),
            squash((steps / step[..., None]).float().nan_to_num(0.0)),
            (~seen).float(),
            (steps == 0).float(),
            squash(summary.float()),
        ]
        return Tokens(torch.cat(features, dim=-1), mean + first, scale)


def tokeniser_for(scaling: str, patch_length: int) -> Tokeniser:
    if scaling == "causal":
        return CausalTokeniser(patch_length)
    return InstanceTokeniser(patch_length, sample=scaling == "instance_sample")
