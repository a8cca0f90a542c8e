"""MoFE-Time: a decoder over single points whose feed-forward layers are sparse mixtures of Frequency-Time Cells.

Module names are those of Time-MoE's checkpoints.
"""

from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F
from transformers import DynamicCache, Qwen2Config
from transformers import initialization as init
from transformers.modeling_layers import GradientCheckpointingLayer
from transformers.models.qwen2.modeling_qwen2 import Qwen2Attention, Qwen2RMSNorm
from transformers.utils import can_return_tuple

from ..configuration.mofe_time import MoFETimeConfig
from .base import MixcastPreTrainedModel
from .forecasting import ForecastingModel
from .layers.blocks import FeedForward, rotary_embedding
from .layers.losses import RelativeQuantileLoss, cauchy, huber, masked_mean
from .layers.quantiles import fan_out
from .layers.routing import FrequencyTimeCell, SparseExperts, balance_loss
from .layers.scaling import fill_missing, instance_norm, split_channels
from .outputs import (
    EncoderOutput,
    PredictionOutput,
    States,
    encoder_output,
    forecasting_forward,
    keep,
    new_states,
)
from .rollout import carry_spread

REACH = 4  # earlier embeddings that the dilated convolution reads


@dataclass
class GenerationCache:
    """What the points so far leave for the next ones."""

    attention: DynamicCache = field(default_factory=DynamicCache)
    embeddings: Tensor | None = None  # (series, REACH, width)
    present: Tensor | None = None  # (series, points so far)


class PointEmbedding(nn.Module):
    """Time-MoE's SiLU(Wx) * Vx; or the paper's blend of the two, a dilated causal convolution and a linear layer."""

    def __init__(self, width: int, mixed: bool) -> None:
        super().__init__()
        self.mixed = mixed
        self.emb_layer = nn.Linear(1, width, bias=False)
        self.gate_layer = nn.Linear(1, width, bias=False)
        if mixed:
            self.beta = nn.Parameter(torch.zeros(()))
            self.taps = nn.Parameter(torch.zeros(REACH // 2 + 1, width))
            self.projection = nn.Linear(width, width)

    def forward(self, values: Tensor, present: Tensor, cache: GenerationCache | None) -> Tensor:
        swish = F.silu(self.gate_layer(values[..., None]))
        plain = self.emb_layer(values[..., None])
        if not self.mixed:
            return swish * plain
        points = (self.beta.sigmoid() * swish + (1 - self.beta.sigmoid()) * plain) * present[..., None]
        earlier = None if cache is None else cache.embeddings
        padded = F.pad(points, (0, 0, REACH, 0)) if earlier is None else torch.cat([earlier, points], dim=1)
        if cache is not None:
            cache.embeddings = padded[:, -REACH:]
        lagged = [tap * padded[:, REACH - 2 * m :][:, : points.shape[1]] for m, tap in enumerate(self.taps)]
        return self.projection(sum(lagged, points))


class MoFETimeBlock(GradientCheckpointingLayer):
    def __init__(self, config: MoFETimeConfig, index: int) -> None:
        super().__init__()
        width = config.hidden_size
        top_k = config.num_experts_per_tok

        def expert(inner: int = config.intermediate_size // top_k) -> nn.Module:
            if config.expert == "ftc":
                return FrequencyTimeCell(width, config.frequency_ratio)
            return FeedForward(width, inner, config.hidden_act, gated=True, bias=False)

        heads = {"num_attention_heads": config.num_attention_heads, "num_key_value_heads": config.num_key_value_heads}
        attention = Qwen2Config(hidden_size=width, num_hidden_layers=index + 1, attn_implementation="sdpa", **heads)
        self.input_layernorm = Qwen2RMSNorm(width, config.rms_norm_eps)
        self.self_attn = Qwen2Attention(attention, index)  # rotary, with biases on q, k and v alone
        self.post_attention_layernorm = Qwen2RMSNorm(width, config.rms_norm_eps)
        self.ffn_layer = SparseExperts(width, config.num_experts, top_k, expert, expert(config.intermediate_size))

    def forward(
        self, hidden: Tensor, rotary: tuple[Tensor, Tensor], mask: Tensor | None, cache: DynamicCache | None
    ) -> tuple[Tensor, Tensor]:
        hidden = hidden + self.self_attn(self.input_layernorm(hidden), rotary, mask, cache)[0]
        output, probabilities = self.ffn_layer(self.post_attention_layernorm(hidden))
        return hidden + output, probabilities


class MoFETimePreTrainedModel(MixcastPreTrainedModel):
    config: MoFETimeConfig
    _tuned_head = r"lm_heads\.\d+"
    _no_split_modules = ("MoFETimeBlock",)

    def _init_weights(self, module: nn.Module) -> None:
        if isinstance(module, nn.Linear) and module.in_features > 1:
            init.normal_(module.weight, std=0.02)
            if module.bias is not None:
                init.zeros_(module.bias)
        elif isinstance(module, PointEmbedding) and module.mixed:
            init.zeros_(module.beta)
            init.normal_(module.taps, std=0.5)
        elif isinstance(module, MoFETimeModel) and self.config.revin:
            init.ones_(module.revin_weight)
            init.zeros_(module.revin_bias)
        else:
            super()._init_weights(module)


class MoFETimeModel(MoFETimePreTrainedModel):
    """MoFE-Time's decoder without its heads, from a `MoFETimeConfig`. Each point is a token.

    Example:
        >>> model = MoFETimeModel.from_pretrained("mofe-time-tiny")
        >>> model(past_values=torch.randn(2, 50, 3)).last_hidden_state.shape[:3]
        torch.Size([2, 3, 50])
    """

    _heads = ("lm_heads.",)

    def __init__(self, config: MoFETimeConfig) -> None:
        super().__init__(config)
        if config.revin:
            self.revin_weight = nn.Parameter(torch.ones(()))
            self.revin_bias = nn.Parameter(torch.zeros(()))
        self.embed_layer = PointEmbedding(config.hidden_size, config.embedding == "mixed")
        self.rotary = rotary_embedding(config.hidden_size // config.num_attention_heads, config.rope_base)
        self.layers = nn.ModuleList(MoFETimeBlock(config, index) for index in range(config.num_hidden_layers))
        self.norm = Qwen2RMSNorm(config.hidden_size, config.rms_norm_eps)
        self.post_init()

    def normalise(self, series: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """(the context that the model reads, normalised, with NaN for missing; its mean; its deviation)."""
        series = series[:, -self.config.context_length :]
        if not self.config.revin:
            return series, torch.zeros_like(series[:, :1]), torch.ones_like(series[:, :1])
        return instance_norm(series)

    def encode(
        self, values: Tensor, present: Tensor, cache: GenerationCache | None = None, states: States = None
    ) -> tuple[Tensor, list[Tensor]]:
        """(states (series, time, width), each layer's router probabilities) of normalised values after `cache`."""
        if self.config.revin:
            values = values * self.revin_weight + self.revin_bias
        hidden = self.embed_layer(values.to(self.dtype), present, cache).to(self.dtype)
        if cache is not None:
            cache.present = present = present if cache.present is None else torch.cat([cache.present, present], dim=1)
        keys = torch.arange(present.shape[1], device=values.device)
        queries = keys[-values.shape[1] :, None]
        mask = None  # plain causal attention needs none, and is faster without
        if len(queries) < len(keys) or not present.all():
            mask = (keys == queries) | ((keys < queries) & present[:, None, None])
        rotary = self.rotary(hidden, queries.T)
        routes = []
        for layer in self.layers:
            hidden, probabilities = layer(
                keep(states, hidden), rotary, mask, None if cache is None else cache.attention
            )
            routes.append(probabilities)
        return keep(states, self.norm(hidden)), routes

    @can_return_tuple
    def forward(
        self,
        past_values: Tensor,
        past_observed_mask: Tensor | None = None,
        output_hidden_states: bool | None = None,
        **kwargs: Any,
    ) -> EncoderOutput:
        states = new_states(self.config, output_hidden_states)
        context, _, _ = self.normalise(split_channels(past_values, past_observed_mask))
        hidden, _ = self.encode(*fill_missing(context), states=states)
        return encoder_output(hidden, states, past_values.shape[0])


class HorizonHead(nn.Module):
    """The next `steps` values; or for each a median and two spreads, then the gaps between the levels."""

    def __init__(self, width: int, steps: int, levels: list[float] | None) -> None:
        super().__init__()
        self.steps = steps
        self.out_layer = nn.Linear(width, 3 * steps + len(levels) - 1 if levels else steps, bias=False)

    def forward(self, hidden: Tensor) -> Tensor:
        return self.out_layer(hidden)


class MoFETimeForPrediction(MoFETimePreTrainedModel, ForecastingModel):
    """MoFE-Time with its multi-horizon heads. It takes a history of any length.

    With `future_values`, every head is scored from the end of the history and from every later point, and
    `prediction_outputs` stops at the longest head.

    Example:
        >>> model = MoFETimeForPrediction.from_pretrained(mixcast.bundled("mofe-time-tiny"))
        >>> model(past_values=torch.randn(2, 50, 3)).prediction_outputs.shape
        torch.Size([2, 64, 3])
    """

    def __init__(self, config: MoFETimeConfig) -> None:
        super().__init__(config)
        self.model = MoFETimeModel(config)
        levels = config.quantile_levels
        self.lm_heads = nn.ModuleList(
            HorizonHead(config.hidden_size, steps, levels) for steps in config.horizon_lengths
        )
        self.quantile_loss = RelativeQuantileLoss(levels) if levels else None
        self.post_init()

    @property
    def _horizon_heads(self) -> list[Any]:  # PEFT may have wrapped them
        return list(self.lm_heads)

    def _head_for(self, steps: int) -> HorizonHead:
        """The longest head that fits, or else the shortest."""
        return max(self._horizon_heads, key=lambda head: head.steps if head.steps <= steps else -head.steps)

    def _read(self, head: HorizonHead, hidden: Tensor, latest: Tensor) -> Tensor:
        """States (..., width) and the normalised values at them (...) -> (..., steps, levels), normalised."""
        output = head(hidden).to(latest.dtype)
        if not self.config.quantile_levels:
            if self.config.revin:
                output = (output - self.model.revin_bias) / (self.model.revin_weight + 1e-10)
            return output[..., None]
        change, lower, upper, gaps = output.tensor_split([head.steps, 2 * head.steps, 3 * head.steps], dim=-1)
        lower, upper = ((spread - 0.5).clamp(-10, 6).exp() for spread in (lower, upper))
        return fan_out(latest[..., None] + change, lower, upper, gaps, self.middle)

    def _generate(self, series: Tensor, steps: int, use_cache: bool = True) -> Tensor:
        context, loc, scale = self.model.normalise(series)  # the statistics stay frozen from here on
        values, present = fill_missing(context)
        use_cache &= not (self.training and self.is_gradient_checkpointing)  # a block run twice would add twice
        cache = GenerationCache() if use_cache and self._head_for(steps).steps < steps else None
        fresh = values.shape[1]
        chunks = []
        while (left := steps - (values.shape[1] - context.shape[1])) > 0:
            first = 0 if cache is None else -fresh
            hidden, _ = self.model.encode(values[:, first:], present[:, first:], cache)
            chunks.append(self._read(self._head_for(left), hidden[:, -1], values[:, -1]))
            fresh = chunks[-1].shape[1]
            values = torch.cat([values, chunks[-1][..., self.middle]], 1)
            present = F.pad(present, (0, fresh), value=True)
        quantiles = carry_spread(torch.cat(chunks, dim=1), chunks[0].shape[1], self.middle)
        return quantiles[:, :steps] * scale[..., None] + loc[..., None]

    @torch.no_grad()
    def generate(
        self,
        past_values: Tensor,
        past_observed_mask: Tensor | None = None,
        *,
        prediction_length: int | None = None,
        use_cache: bool = True,
    ) -> PredictionOutput:
        """Forecast any number of steps as the paper does, each time with the longest head that fits what is left.

        Args:
            past_values, past_observed_mask: As for `forward`.
            prediction_length: The steps; by default the config's.
            use_cache: Whether to keep earlier points' keys and values, which only saves time.

        Returns:
            What `forward` does, without a loss.

        Example:
            >>> model = MoFETimeForPrediction.from_pretrained("mofe-time-tiny")
            >>> model.generate(torch.randn(2, 50, 3), prediction_length=100).prediction_outputs.shape
            torch.Size([2, 100, 3])
        """
        steps = prediction_length or self.config.prediction_length
        quantiles = self._generate(split_channels(past_values, past_observed_mask), steps, use_cache)
        return self.output(quantiles, past_values.shape[0], None)

    def _whole_heads(self, steps: int) -> int:
        """Round up, so that the longest head serves alone and a forecast's first steps do not depend on its length."""
        return steps + -steps % max(self.config.horizon_lengths)

    def predict(self, context: Tensor, steps: int) -> Tensor:
        return self._generate(context, self._whole_heads(min(steps, self.config.context_length)))

    def _teach(self, series: Tensor, future: Tensor) -> tuple[Tensor, Tensor]:
        """(the longest head's forecast from the end of the history, the loss)."""
        context, loc, scale = self.model.normalise(series)
        future = (future - loc) / scale
        start = context.shape[1] - 1
        filled, present = fill_missing(torch.cat([context, future[:, :-1].clamp(-50, 50)], dim=1))
        values = filled * present  # an empty history must not borrow its first value from the future
        hidden, routes = self.model.encode(values, present)
        unit = context.diff().abs().nanmean(1, keepdim=True).nan_to_num(1.0).clamp(min=1e-3).sqrt()[..., None]
        losses = []
        forecasts = {}
        for head in self._horizon_heads:
            quantiles = self._read(head, hidden[:, start:], values[:, start:])  # (series, origins, steps, levels)
            forecasts[head.steps] = quantiles[:, 0]
            steps = min(head.steps, future.shape[1])
            target = F.pad(future, (0, steps - 1), value=torch.nan).unfold(1, steps, 1)
            if self.quantile_loss is None:
                losses.append(
                    masked_mean(cauchy if self.config.loss == "cauchy" else huber, quantiles[..., :steps, 0], target)
                )
            else:
                losses.append(self.quantile_loss(quantiles[:, :, :steps], target, unit))
        balance = balance_loss(routes, present, self.config.num_experts_per_tok)
        forecast = forecasts[max(forecasts)][:, : self.config.prediction_length] * scale[..., None] + loc[..., None]
        return forecast, torch.stack(losses).mean() + self.config.router_aux_loss_factor * balance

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
        steps = self.config.prediction_length
        states = self.history_states(series, len(past_values), output_hidden_states)
        if future_values is not None:
            quantiles, loss = self._teach(series, split_channels(future_values))
        else:
            quantiles = self._generate(series, self._whole_heads(steps))[:, :steps]
            loss = None
        return self.output(quantiles, len(past_values), loss, states)
