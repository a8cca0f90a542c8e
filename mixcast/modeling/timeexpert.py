"""TimeExpert: an encoder over overlapping patches with TMOE attention, trained on one data set for one horizon."""

from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from transformers import initialization as init
from transformers.modeling_layers import GradientCheckpointingLayer
from transformers.utils import can_return_tuple

from ..configuration.timeexpert import TimeExpertConfig
from .base import MixcastPreTrainedModel
from .forecasting import ForecastingModel
from .layers.blocks import FeedForward
from .layers.losses import masked_mean
from .layers.patching import count_patches, fit_length, overlapping_patches
from .layers.patchtst import PostNormBlock
from .layers.scaling import fill_missing, instance_norm, split_channels
from .layers.tmoe import TMOEAttention, mix_experts
from .outputs import (
    EncoderOutput,
    PredictionOutput,
    States,
    by_channel,
    encoder_output,
    forecasting_forward,
    keep,
    new_states,
)


class ReleasedAttention(nn.Module):
    """TMOE as in the authors' code: scores are scaled by the whole width, and the global expert is a plain mean."""

    def __init__(self, config: TimeExpertConfig) -> None:
        super().__init__()
        self.config = config
        width = config.hidden_size
        self.conv = nn.Conv1d(width, width, kernel_size=3, padding=1, groups=width)
        self.q_proj, self.k_proj, self.v_proj, self.o_proj = (nn.Linear(width, width) for _ in range(4))

    def forward(self, hidden: Tensor) -> Tensor:
        def heads(tokens: Tensor) -> Tensor:
            return tokens.unflatten(-1, (self.config.num_attention_heads, -1)).transpose(1, 2)

        hidden = hidden + self.conv(hidden.mT).mT
        query = heads(self.q_proj(hidden)) * hidden.shape[-1] ** -0.5
        shared = None
        if self.config.global_expert:
            expert = heads(hidden.mean(1, keepdim=True)).to(query.dtype)
            shared = ((query * expert).sum(-1, keepdim=True), expert)
        scores = (query @ heads(self.k_proj(hidden)).mT).to(torch.promote_types(query.dtype, torch.float32))
        mixed = mix_experts(scores, heads(self.v_proj(hidden)), self.config.top_k, self.config.attention, shared)
        return self.o_proj(mixed.transpose(1, 2).flatten(2))


class ReleasedBlock(GradientCheckpointingLayer):
    def __init__(self, config: TimeExpertConfig) -> None:
        super().__init__()
        self.self_attn = ReleasedAttention(config)
        self.norm = nn.LayerNorm(config.hidden_size)
        self.ffn_layer = FeedForward(config.hidden_size, config.intermediate_size, "gelu")

    def forward(self, hidden: Tensor) -> Tensor:
        hidden = hidden + self.self_attn(hidden)
        return hidden + self.ffn_layer(self.norm(hidden))


def _paper_block(config: TimeExpertConfig, tokens: int) -> nn.Module:
    attention = TMOEAttention(
        config.hidden_size,
        config.num_attention_heads,
        config.top_k,
        max_distance=tokens,
        pooling="softmax" if config.global_expert else None,
        selection=config.attention,
    )
    return PostNormBlock(attention, config.hidden_size, config.intermediate_size, config.dropout)


class TimeExpertPreTrainedModel(MixcastPreTrainedModel):
    config: TimeExpertConfig
    _no_split_modules = ("ReleasedBlock", "PostNormBlock")

    def _init_weights(self, module: nn.Module) -> None:
        super()._init_weights(module)
        if isinstance(module, TMOEAttention):
            init.zeros_(module.theta)


class TimeExpertModel(TimeExpertPreTrainedModel):
    """TimeExpert's encoder without a head.

    Example:
        >>> TimeExpertModel(TimeExpertConfig())(past_values=torch.randn(2, 96, 7)).last_hidden_state.shape
        torch.Size([2, 7, 12, 64])
    """

    _heads = ("head.",)

    def __init__(self, config: TimeExpertConfig) -> None:
        super().__init__(config)
        released = config.form == "released"
        width = config.hidden_size
        self.tokens = count_patches(config.context_length, config.patch_length, config.patch_stride)
        self.embedding = nn.Linear(config.patch_length, width, bias=not released)
        self.positions = None if released else nn.Embedding(self.tokens, width)
        self.dropout = nn.Dropout(config.dropout)
        self.layers = nn.ModuleList(
            ReleasedBlock(config) if released else _paper_block(config, self.tokens)
            for _ in range(config.num_hidden_layers)
        )
        self.norm = nn.LayerNorm(width) if released else nn.Identity()
        self.post_init()

    def encode(self, series: Tensor, states: States = None) -> tuple[Tensor, Tensor, Tensor]:
        """(series, time) with NaN for missing -> (states (series, tokens, width), loc, scale)."""
        values, loc, scale = instance_norm(fit_length(series, self.config.context_length))
        patches = overlapping_patches(fill_missing(values)[0], self.config.patch_length, self.config.patch_stride)
        hidden = self.embedding(patches.to(self.dtype)).to(self.dtype)
        hidden = self.dropout(hidden if self.positions is None else hidden + self.positions.weight)
        for layer in self.layers:
            hidden = layer(keep(states, hidden))
        return keep(states, self.norm(hidden)), loc, scale

    @can_return_tuple
    def forward(
        self,
        past_values: Tensor,
        past_observed_mask: Tensor | None = None,
        output_hidden_states: bool | None = None,
        **kwargs: Any,
    ) -> EncoderOutput:
        states = new_states(self.config, output_hidden_states)
        hidden, _, _ = self.encode(split_channels(past_values, past_observed_mask), states)
        return encoder_output(hidden, states, past_values.shape[0])


class TimeExpertForPrediction(TimeExpertPreTrainedModel, ForecastingModel):
    """TimeExpert with its flatten head.

    Example:
        >>> model = TimeExpertForPrediction(TimeExpertConfig(prediction_length=24))
        >>> model(past_values=torch.randn(2, 96, 7)).prediction_outputs.shape
        torch.Size([2, 24, 7])
    """

    def __init__(self, config: TimeExpertConfig) -> None:
        super().__init__(config)
        self.model = TimeExpertModel(config)
        self.head = nn.Linear(self.model.tokens * config.hidden_size, config.prediction_length)
        self.dropout = nn.Dropout(config.dropout if config.form == "released" else 0.0)
        self.post_init()

    @forecasting_forward
    def forward(
        self,
        past_values: Tensor,
        past_observed_mask: Tensor | None = None,
        future_values: Tensor | None = None,
        output_hidden_states: bool | None = None,
        **kwargs: Any,
    ) -> PredictionOutput:
        states = new_states(self.config, output_hidden_states)
        hidden, loc, scale = self.model.encode(split_channels(past_values, past_observed_mask), states)
        forecast = self.dropout(self.head(hidden.flatten(1))).to(loc.dtype) * scale + loc
        penalty = torch.abs if self.training and self.config.training_loss == "mae" else torch.square
        loss = self.point_loss(forecast, future_values, partial(masked_mean, penalty))
        return self.output(forecast[..., None], past_values.shape[0], loss, by_channel(states, past_values.shape[0]))
