"""TimeExpert-G: a decoder over patches with causal TMOE attention, in which every token forecasts what follows it.

The config chooses the way in (`layers/tokenisers.py`), the block, and the way out (`layers/readouts.py`). The paper's
model is `InstanceTokeniser`, `PostNormBlock` and `Readout`.
"""

import math
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F
from transformers import initialization as init
from transformers.modeling_layers import GradientCheckpointingLayer
from transformers.utils import can_return_tuple

from ..configuration.timeexpert_g import TimeExpertGConfig
from .base import MixcastPreTrainedModel
from .coarse_views import ViewSwitch, reconcile
from .forecasting import ForecastingModel
from .layers.backends import surely
from .layers.blocks import FeedForward, RMSNorm, rotary_embedding, sinusoids
from .layers.linear import Linear
from .layers.readouts import readout_for
from .layers.scaling import TINY, split_channels
from .layers.tmoe import EVERY, LAST, TMOEAttention
from .layers.tokenisers import tokeniser_for
from .outputs import (
    EncoderOutput,
    PredictionOutput,
    States,
    encoder_output,
    forecasting_forward,
    keep,
    new_states,
)

Rotary = tuple[Tensor, Tensor] | None


class PostNormBlock(GradientCheckpointingLayer):
    """Timer's block, with TMOE as its attention. It returns the states of the `asked` tokens."""

    qkv_bias = True

    @staticmethod
    def new_norm(width: int) -> nn.Module:
        return nn.LayerNorm(width)

    def __init__(self, config: TimeExpertGConfig) -> None:
        super().__init__()
        self.self_attn = TMOEAttention(
            config.hidden_size,
            config.num_attention_heads,
            config.top_k,
            max_distance=config.max_tokens if config.temporal_relevance else 0,
            pooling=config.global_expert,
            causal=True,
            selection=config.attention,
            qkv_bias=self.qkv_bias,
            output_bias=False,
        )
        self.ffn_layer = FeedForward(
            config.hidden_size, config.intermediate_size, config.hidden_act, gated=config.gated_ffn, bias=False
        )
        self.norm1 = self.new_norm(config.hidden_size)
        self.norm2 = self.new_norm(config.hidden_size)

    def forward(self, hidden: Tensor, present: Tensor | None, rotary: Rotary, asked: slice) -> Tensor:
        hidden = self.norm1(hidden[:, asked] + self.self_attn(hidden, present, rotary, asked))
        return self.norm2(hidden + self.ffn_layer(hidden))


class PreNormBlock(PostNormBlock):
    """The same parts, with an RMS norm before each."""

    qkv_bias = False

    @staticmethod
    def new_norm(width: int) -> nn.Module:
        return RMSNorm(width, eps=1e-6)

    def forward(self, hidden: Tensor, present: Tensor | None, rotary: Rotary, asked: slice) -> Tensor:
        hidden = hidden[:, asked] + self.self_attn(self.norm1(hidden), present, rotary, asked)
        return hidden + self.ffn_layer(self.norm2(hidden))


class TimeExpertGPreTrainedModel(MixcastPreTrainedModel):
    config: TimeExpertGConfig
    _no_split_modules = (
        "PostNormBlock",
        "PreNormBlock",
        "AnchorMeter",
        "AnchoredHead",
        "StepwiseHead",
        "YearlyMeter",
        "YearlyHead",
        "RelativeQuantileLoss",
    )
    # Lists, since older releases of transformers add lists of their own to them.
    _keys_to_ignore_on_load_missing: ClassVar[list[str]] = [r"^view_switch\."]
    _keys_to_ignore_on_load_unexpected: ClassVar[list[str]] = [r"^view_switch\."]
    _tuned_head = r"head\.output|head"
    _renamed: ClassVar[dict[str, str]] = {r"embed_layer\.emb\.": "embedding.", r"^lm_heads\.0\.": "head."}  # Timer's

    def _init_weights(self, module: nn.Module) -> None:
        super()._init_weights(module)
        if isinstance(module, TMOEAttention) and module.theta is not None:
            init.zeros_(module.theta)
        elif isinstance(module, ViewSwitch):
            init.ones_(module.is_on)


class Encoded(NamedTuple):
    hidden: Tensor  # (series, tokens, width)
    loc: Tensor  # (series, tokens), in the widest type
    scale: Tensor  # (series, tokens), in the widest type


class TimeExpertGModel(TimeExpertGPreTrainedModel):
    """TimeExpert-G's decoder without a head, from a `TimeExpertGConfig`.

    Example:
        >>> model = TimeExpertGModel(TimeExpertGConfig(patch_length=32, hidden_size=64))
        >>> model(past_values=torch.randn(2, 128, 3)).last_hidden_state.shape
        torch.Size([2, 3, 4, 64])
    """

    _heads = ("head.",)

    def __init__(self, config: TimeExpertGConfig) -> None:
        super().__init__(config)
        width = config.hidden_size
        block = PreNormBlock if config.norm == "pre_rms" else PostNormBlock
        self.tokeniser = tokeniser_for(config.scaling, config.patch_length)
        self.embedding = Linear(self.tokeniser.features, width, bias=self.tokeniser.engineered)
        self.embedding_mlp = FeedForward(width, 2 * width, "gelu") if self.tokeniser.engineered else None
        rotary = config.positions == "rotary"
        self.rotary = rotary_embedding(width // config.num_attention_heads, config.rope_base) if rotary else None
        self.layers = nn.ModuleList(block(config) for _ in range(config.num_hidden_layers))
        self.norm = block.new_norm(width)
        self.post_init()

    def window(self, series: Tensor) -> Tensor:
        """The part of (series, time) that the model reads, in whole patches."""
        return self.tokeniser.window(series[:, -self.config.window_length :])

    def encode(self, window: Tensor, asked: slice = EVERY, states: States = None) -> Encoded:
        """The states of the `asked` tokens. The last block does no work for the others."""
        window = window[:, -self.config.max_tokens * self.config.patch_length :]
        tokens, loc, scale = self.tokeniser(window)
        seen = (~window.isnan()).unflatten(1, (tokens.shape[1], -1)).any(-1)
        age = (seen.cumsum(1) > 0).cumsum(1)  # 0 in padding
        hidden = self.embedding(tokens.to(self.dtype)).to(self.dtype)
        if self.embedding_mlp is not None:
            hidden = hidden + self.embedding_mlp(hidden)
        rotary = None
        if self.rotary is None:
            hidden = hidden + sinusoids(age - 1, hidden.shape[-1]).to(hidden.dtype)
        else:
            cos, sin = self.rotary(hidden, torch.arange(hidden.shape[1], device=hidden.device)[None])
            rotary = (cos[0], sin[0])
        present = None if not self.training and surely(age) else age > 0  # training keeps to one compiled graph
        for layer in self.layers:
            hidden = layer(keep(states, hidden), present, rotary, asked if layer is self.layers[-1] else EVERY)
        return Encoded(keep(states, self.norm(hidden)), loc[:, asked], scale[:, asked])

    @can_return_tuple
    def forward(
        self,
        past_values: Tensor,
        past_observed_mask: Tensor | None = None,
        output_hidden_states: bool | None = None,
        **kwargs: Any,
    ) -> EncoderOutput:
        states = new_states(self.config, output_hidden_states)
        hidden = self.encode(self.window(split_channels(past_values, past_observed_mask)), states=states).hidden
        return encoder_output(hidden, states, past_values.shape[0])


class TimeExpertGForPrediction(TimeExpertGPreTrainedModel, ForecastingModel):
    """TimeExpert-G with a forecasting head. It takes a history of any length.

    With `future_values`, the loss also covers the forecasts that earlier tokens make, over as many steps.

    Example:
        >>> model = TimeExpertGForPrediction.from_pretrained(mixcast.bundled("timeexpert-g-mini"))
        >>> model(past_values=torch.randn(2, 200, 3)).prediction_outputs.shape
        torch.Size([2, 96, 3])
    """

    scored_span: int | None = None  # the latest tokens, over which the scored ones are spread; None for all

    def __init__(self, config: TimeExpertGConfig) -> None:
        super().__init__(config)
        self.model = TimeExpertGModel(config)
        self.readout = readout_for(config)
        self.head = self.readout.build_head(config)
        self.view_switch: ViewSwitch | None  # registered even as None, so that weights with a switch load strictly
        self.register_module("view_switch", ViewSwitch() if config.coarse_views else None)
        self.post_init()

    def _forecast(self, series: Tensor, steps: int, future: Tensor | None = None) -> tuple[Tensor, Tensor | None]:
        """((series, steps, levels) from the last token, the loss over the scored tokens)."""
        patch = self.config.patch_length
        steps = min(steps, self.config.prediction_length)
        window = self.model.window(series)
        length = window.shape[1]
        asked = LAST
        tokens = min(length // patch, self.config.max_tokens)
        if future is not None:
            span = min(self.scored_span or tokens, tokens)
            stride = -(-span // self.config.max_scored_tokens)
            asked = slice(tokens - span + (span - 1) % stride, None, stride)
        hidden, loc, scale = self.model.encode(window, asked)
        loc = loc[..., None]
        scale = scale[..., None]

        def of_each_token(values: Tensor, size: int) -> Tensor:
            """Its stretch of `size` points, in its own scale. The last token's ends with `values`."""
            stretches = values[:, None] if asked is LAST else values.unfold(1, size, patch)[:, -tokens:][:, asked]
            return ((stretches - loc) / scale).clamp(-1e6, 1e6).to(series.dtype).flatten(0, 1)

        def histories() -> Tensor:
            before = 0 if asked is LAST else (tokens - 1) * patch
            return of_each_token(F.pad(window, (before, 0), value=torch.nan), length)

        reading = self.readout(self.head, hidden.flatten(0, 1), histories, steps)
        loss = None
        if future is not None:
            target = of_each_token(torch.cat([window[:, patch:], future[:, :steps]], 1), steps)
            is_constant = (scale <= TINY).flatten(0, 1)  # such a history has no scale to score in
            loss = reading.loss(target.masked_fill(is_constant, torch.nan))
        latest = reading.quantiles.unflatten(0, hidden.shape[:2])[:, -1]
        return (latest * scale[:, -1:] + loc[:, -1:]).to(series.dtype), loss

    def predict(self, context: Tensor, steps: int) -> Tensor:
        return self._forecast(context, steps)[0]

    def roll(self, context: Tensor, horizon: int) -> Tensor:
        config = self.config
        plain = super().roll
        sizes = config.coarse_views
        chunk = config.prediction_length
        levels = None
        context = context[:, -config.context_length :]
        fewest_blocks = config.fewest_view_blocks or config.token_length // 4
        if not sizes or context.shape[1] < min(sizes) * fewest_blocks:
            return plain(context, horizon)
        if config.stepwise_head:  # it pays for every step, and each step has tails of its own from which to take a mean
            chunk = math.gcd(chunk, 12 * math.lcm(*sizes))
            levels = config.quantile_levels
        quantiles = plain(context, -(-horizon // chunk) * chunk)
        is_on = self.view_switch is None or self.view_switch(context)
        quantiles = reconcile(quantiles, context, plain, sizes, fewest_blocks, chunk, self.middle, levels, is_on)
        return quantiles[:, :horizon]

    @forecasting_forward
    def forward(
        self,
        past_values: Tensor,
        past_observed_mask: Tensor | None = None,
        future_values: Tensor | None = None,
        output_hidden_states: bool | None = None,
        **kwargs: Any,
    ) -> PredictionOutput:
        series = split_channels(past_values, past_observed_mask)
        batch = past_values.shape[0]
        states = self.history_states(series, batch, output_hidden_states)
        if future_values is None:
            return self.output(self.roll(series, self.config.prediction_length), batch, None, states)
        quantiles, loss = self._forecast(series, future_values.shape[1], split_channels(future_values))
        if self.config.coarse_views and not self.training:  # the loss stays that of the network's own window
            quantiles = self.roll(series, quantiles.shape[1])
        return self.output(quantiles, batch, loss, states)
