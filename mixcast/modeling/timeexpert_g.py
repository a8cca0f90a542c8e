"""TimeExpert-G: a decoder over patches with causal TMOE attention, in which every token forecasts what follows it."""

from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F
from transformers import initialization as init
from transformers.utils import can_return_tuple

from ..configuration.timeexpert_g import TimeExpertGConfig
from .base import EncoderOutput, MixcastPreTrainedModel
from .coarse_views import reconcile
from .forecasting import ForecastingModel, PredictionOutput, roll_forward
from .layers.anchored_head import AnchoredHead, AnchorMeter
from .layers.blocks import FeedForward, RMSNorm, rotary_embedding, sinusoids
from .layers.causal_scaling import TINY, causal_feature_count, causal_features
from .layers.linear import Linear
from .layers.losses import RelativeQuantileLoss, masked_mse
from .layers.patching import pad_to_patches
from .layers.scaling import observed_moments, split_channels
from .layers.spikes import drop_wild_points
from .layers.stuck import drop_stuck_stretch
from .layers.tmoe import EVERY, LAST, TMOEAttention


def _norm(config: TimeExpertGConfig) -> nn.Module:
    return RMSNorm(config.hidden_size, eps=1e-6) if config.norm == "pre_rms" else nn.LayerNorm(config.hidden_size)


class TimeExpertGBlock(nn.Module):
    def __init__(self, config: TimeExpertGConfig) -> None:
        super().__init__()
        self.pre_norm = config.norm == "pre_rms"
        self.self_attn = TMOEAttention(
            config.hidden_size,
            config.num_attention_heads,
            config.top_k,
            max_distance=-(-config.window_length // config.patch_length) if config.temporal_relevance else 0,
            pooling=config.global_expert,
            causal=True,
            selection=config.attention,
            qkv_bias=not self.pre_norm,
            output_bias=False,
        )
        self.ffn_layer = FeedForward(
            config.hidden_size, config.intermediate_size, config.hidden_act, gated=config.gated_ffn, bias=False
        )
        self.norm1, self.norm2 = _norm(config), _norm(config)

    def forward(
        self, hidden: Tensor, present: Tensor | None, rotary: tuple[Tensor, Tensor] | None, asked: slice
    ) -> Tensor:
        if self.pre_norm:
            hidden = hidden[:, asked] + self.self_attn(self.norm1(hidden), present, rotary, asked)
            return hidden + self.ffn_layer(self.norm2(hidden))
        hidden = self.norm1(hidden[:, asked] + self.self_attn(hidden, present, rotary, asked))
        return self.norm2(hidden + self.ffn_layer(hidden))


class TimeExpertGPreTrainedModel(MixcastPreTrainedModel):
    config: TimeExpertGConfig
    _no_split_modules = ("TimeExpertGBlock", "AnchorMeter", "AnchoredHead", "RelativeQuantileLoss")
    _tuned_head = r"head\.output|head"
    _renamed: ClassVar[dict[str, str]] = {r"embed_layer\.emb\.": "embedding.", r"^lm_heads\.0\.": "head."}  # Timer's

    def _init_weights(self, module: nn.Module) -> None:
        super()._init_weights(module)
        if isinstance(module, TMOEAttention) and module.theta is not None:
            init.zeros_(module.theta)


class Encoded(NamedTuple):
    hidden: Tensor  # (series, tokens, width)
    loc: Tensor  # (series, tokens), float64
    scale: Tensor  # (series, tokens), float64


class TimeExpertGModel(TimeExpertGPreTrainedModel):
    """The decoder without a head."""

    _heads = ("head.",)

    def __init__(self, config: TimeExpertGConfig) -> None:
        super().__init__(config)
        width, causal = config.hidden_size, config.scaling == "causal"
        inputs = causal_feature_count(config.patch_length) if causal else config.patch_length
        self.embedding = Linear(inputs, width, bias=causal)
        self.embedding_mlp = FeedForward(width, 2 * width, "gelu") if causal else None
        rotary = config.positions == "rotary"
        self.rotary = rotary_embedding(width // config.num_attention_heads, config.rope_base) if rotary else None
        self.layers = nn.ModuleList(TimeExpertGBlock(config) for _ in range(config.num_hidden_layers))
        self.norm = _norm(config)
        self.post_init()

    def window(self, series: Tensor) -> Tensor:
        """The part of (series, time) that the model reads, in whole patches."""
        return pad_to_patches(series[:, -self.config.window_length :], self.config.patch_length)

    def _tokens(self, window: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        if self.config.scaling == "causal":
            return causal_features(window, self.config.patch_length)
        loc, variance = observed_moments(window.double())
        if self.config.scaling == "instance":
            scale = (variance + 1e-5).sqrt()
        else:
            count = (~window.isnan()).sum(1, keepdim=True)
            scale = (variance * count / (count - 1).clamp(min=1)).sqrt().clamp(min=TINY)
        tokens = ((window - loc) / scale).nan_to_num(0.0).unflatten(1, (-1, self.config.patch_length))
        return tokens, loc.expand(tokens.shape[:2]), scale.expand(tokens.shape[:2])

    def encode(self, window: Tensor, asked: slice = EVERY) -> Encoded:
        """The states of the `asked` tokens. The last block does no work for the others."""
        tokens, loc, scale = self._tokens(window)
        age = (~window.isnan()).unflatten(1, (tokens.shape[1], -1)).any(-1).cummax(1).values.cumsum(1)  # 0 in padding
        hidden = self.embedding(tokens.to(self.dtype)).to(self.dtype)
        if self.embedding_mlp is not None:
            hidden = hidden + self.embedding_mlp(hidden)
        rotary = None
        if self.rotary is None:
            hidden = hidden + sinusoids(age - 1, hidden.shape[-1]).to(hidden.dtype)
        else:
            cos, sin = self.rotary(hidden, torch.arange(hidden.shape[1], device=hidden.device)[None])
            rotary = (cos[0], sin[0])
        present = None if not self.training and age.all() else age > 0  # training keeps to one compiled graph
        for layer in self.layers:
            hidden = layer(hidden, present, rotary, asked if layer is self.layers[-1] else EVERY)
        return Encoded(self.norm(hidden), loc[:, asked], scale[:, asked])

    @can_return_tuple
    def forward(self, past_values: Tensor, past_observed_mask: Tensor | None = None, **kwargs: Any) -> EncoderOutput:
        hidden = self.encode(self.window(split_channels(past_values, past_observed_mask))).hidden
        return EncoderOutput(last_hidden_state=hidden.unflatten(0, (len(past_values), -1)))


class TimeExpertGForPrediction(TimeExpertGPreTrainedModel, ForecastingModel):
    """TimeExpert-G with a forecasting head. It takes a history of any length.

    With `future_values`, the loss also covers the forecasts that earlier tokens make, over as many steps.

    Example:
        >>> model = TimeExpertGForPrediction.from_pretrained(mixcast.bundled("timeexpert-g-mini"))
        >>> model(past_values=torch.randn(2, 200, 3)).prediction_outputs.shape
        torch.Size([2, 96, 3])
    """

    def __init__(self, config: TimeExpertGConfig) -> None:
        super().__init__(config)
        self.model = TimeExpertGModel(config)
        width, horizon, levels = config.hidden_size, config.prediction_length, config.quantile_levels
        cycles = config.hint_cycles if config.seasonal_hint else 0
        self.meter = AnchorMeter(cycles, config.hint_smoothing or ()) if levels or cycles else None
        self.head = (
            AnchoredHead(width, config.intermediate_size, config.head_layers, horizon, levels or [0.5], self.meter)
            if self.meter is not None
            else Linear(width, horizon, bias=False)
        )
        self.quantile_loss = RelativeQuantileLoss(levels) if levels else None
        self.post_init()

    def _forecast(self, series: Tensor, steps: int, future: Tensor | None = None) -> tuple[Tensor, Tensor | None]:
        """((series, steps, levels) from the last token, the loss over the scored tokens)."""
        patch, steps = self.config.patch_length, min(steps, self.config.prediction_length)
        window = self.model.window(series)
        length, asked = window.shape[1], LAST
        if future is None and self.config.scaling == "causal":  # not in training, where it would look ahead
            window = drop_wild_points(drop_stuck_stretch(window))
        if future is not None:
            stride = -(-length // patch // self.config.max_scored_tokens)
            asked = slice((length // patch - 1) % stride, None, stride)
        hidden, loc, scale = self.model.encode(window, asked)
        loc, scale = loc[..., None], scale[..., None]

        def scaled(values: Tensor) -> Tensor:  # (series, tokens, time), each token in its own scale
            return ((values - loc) / scale).clamp(-1e6, 1e6).to(series.dtype).flatten(0, 1)

        if self.meter is not None:
            histories = F.pad(window, (length - patch, 0), value=torch.nan).unfold(1, length, patch)[:, asked]
            anchors = self.meter(scaled(histories), steps)
            quantiles = self.head(hidden.flatten(0, 1), anchors)
        else:
            quantiles = self.head(hidden.flatten(0, 1))[:, :steps, None].to(series.dtype)

        loss = None
        if future is not None:
            targets = torch.cat([window[:, patch:], future[:, :steps]], 1).unfold(1, steps, patch)[:, asked]
            target = scaled(
                targets.masked_fill(scale <= TINY, torch.nan)
            )  # a constant history has no scale to score in
            if self.quantile_loss is None:
                loss = masked_mse(quantiles[..., 0], target)
            else:
                loss = self.quantile_loss(quantiles, target, anchors.unit)
        latest = quantiles.unflatten(0, hidden.shape[:2])[:, -1]
        return (latest * scale[:, -1:] + loc[:, -1:]).to(series.dtype), loss

    def predict(self, context: Tensor, steps: int) -> Tensor:
        return self._forecast(context, steps)[0]

    def _roll(self, context: Tensor, horizon: int) -> Tensor:
        return roll_forward(self.predict, context, horizon, self.config.window_length, self.middle)

    def _with_views(self, context: Tensor, horizon: int) -> Tensor:
        sizes, chunk = self.config.coarse_views, self.config.prediction_length
        context, fewest_blocks = context[:, -self.config.context_length :], self.config.window_length // 4
        if not sizes or context.shape[1] < min(sizes) * fewest_blocks:
            return self._roll(context, horizon)
        quantiles = self._roll(context, -(-horizon // chunk) * chunk)
        return reconcile(quantiles, context, self._roll, sizes, fewest_blocks, chunk, self.middle)[:, :horizon]

    @torch.no_grad()
    def forecast(self, context: Tensor, horizon: int) -> Tensor:
        return self._with_views(context, horizon)

    @can_return_tuple
    def forward(
        self,
        past_values: Tensor,
        past_observed_mask: Tensor | None = None,
        future_values: Tensor | None = None,
        **kwargs: Any,
    ) -> PredictionOutput:
        series = split_channels(past_values, past_observed_mask)
        if future_values is None:
            return self.output(self._with_views(series, self.config.prediction_length), len(past_values), None)
        quantiles, loss = self._forecast(series, future_values.shape[1], split_channels(future_values))
        if self.config.coarse_views and not self.training:  # the loss stays that of the network's own window
            quantiles = self._with_views(series, quantiles.shape[1])
        return self.output(quantiles, len(past_values), loss)
