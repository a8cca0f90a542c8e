"""The loss that a model is fine-tuned on. mixcast's models have their own; all others get one pinball loss."""

import contextlib
from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor

from ..loading.families import family_of
from ..modeling.layers.losses import pinball
from ..modeling.outputs import PredictionOutput
from .trainer import has_fast_bfloat16

_PROBE_POINTS = 32  # any short history will do
_SCORED_SHARE = 4  # a decoder learns from the last quarter of its tokens, whose histories are like a forecast's
_SCORED_TOKENS = 16
_LONG_HORIZON = 200  # beyond it, neighbouring tokens' targets are mostly the same, so half as many are scored


def trainable_horizon(model: Any, horizon: int) -> int:
    """The steps of `horizon` that a model is trained and checked on: for another library's, those of one pass."""
    family = family_of(model)
    if family.is_own:
        return horizon
    with torch.no_grad():
        quantiles = family.one_pass(model.eval(), torch.randn(1, _PROBE_POINTS, device=model.device), horizon)
    return min(horizon, quantiles.shape[1])


def pinball_objective(model: Any, past: Tensor, future: Tensor) -> Tensor:
    """Twice the mean pinball loss of one pass, over the observed points of `future`. Both are (windows, time).

    It is in the units of the windows, which are each series' standard deviations. The makers' own losses divide by
    each history's spread, so that one flat history can outweigh a batch.
    """
    family = family_of(model)
    is_observed = ~past.isnan()
    is_empty = ~is_observed.any(1, keepdim=True)
    centre = past.nanmean(1, keepdim=True)  # TimesFM floors the forecast of a history that is never negative
    past = (past - centre).masked_fill(is_empty, 0.0)
    past = past[:, int(is_observed.any(0).int().argmax()) :]
    future = future - centre
    with torch.autocast(past.device.type, torch.bfloat16, enabled=has_fast_bfloat16(past.device)):
        quantiles = family.one_pass(model, past, future.shape[1])[:, : future.shape[1]].float()
    losses = pinball(future.nan_to_num()[..., None] - quantiles, quantiles.new_tensor(family.levels(model) or [0.5]))
    is_scored = ~future.isnan()
    return 2 * (losses * is_scored).sum() / is_scored.sum().clamp(min=1)


@contextlib.contextmanager
def _with_pinball_loss(model: Any) -> Iterator[None]:
    """Let another library's model take a batch as mixcast's do. It is done in `forward`, since PEFT adds AdaLoRA's
    penalty to what that returns, and data parallelism shares gradients only of what passed through it."""
    own_forward = model.forward

    def forward(*args: Any, future_values: Tensor | None = None, **kwargs: Any) -> Any:
        if future_values is None:
            return own_forward(*args, **kwargs)
        model.eval()  # dropout is slow on a CPU, and an adapter would be saved without a BatchNorm's new statistics
        return PredictionOutput(loss=pinball_objective(model, kwargs["past_values"][..., 0], future_values[..., 0]))

    model.forward = forward
    try:
        yield
    finally:
        del model.forward


@contextlib.contextmanager
def _scoring_latest_tokens(model: Any, tokens: int, horizon: int) -> Iterator[None]:
    pretraining_tokens = model.config.max_scored_tokens
    model.scored_span = max(tokens // _SCORED_SHARE, 2)
    model.config.max_scored_tokens = _SCORED_TOKENS // 2 if horizon > _LONG_HORIZON else _SCORED_TOKENS
    try:
        yield
    finally:
        model.scored_span = None
        model.config.max_scored_tokens = pretraining_tokens


def training_objective(model: Any, tokens: int, horizon: int) -> contextlib.AbstractContextManager[None]:
    """Within it, `model(past_values=..., future_values=...).loss` is what to train on, for windows of `tokens`."""
    if not family_of(model).is_own:
        return _with_pinball_loss(model)
    if hasattr(model, "scored_span"):  # a decoder, with a target at every token
        return _scoring_latest_tokens(model, tokens, horizon)
    return contextlib.nullcontext()
