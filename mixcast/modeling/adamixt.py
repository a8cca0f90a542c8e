"""AdaMixT: pretrained language models and PatchTSTs read a series at different patch scales, and a gate mixes them."""

import copy
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn
from transformers import AutoConfig, AutoModel, PreTrainedModel
from transformers.utils import can_return_tuple

from mixcast_core.errors import InputError

from ..configuration.adamixt import AdaMixTConfig
from .base import MixcastPreTrainedModel
from .forecasting import ForecastingModel
from .layers.patching import count_patches, fit_length, overlapping_patches
from .layers.patchtst import PostNormBlock, ResidualAttention
from .layers.scaling import fill_missing, instance_norm, split_channels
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
from .strict import quiet_loading


@dataclass
class AdaMixTOutput(PredictionOutput):
    """What `AdaMixTForPrediction` returns: a `PredictionOutput`, and how the experts were mixed.

    Args:
        gate_weights: (batch, channels, experts), which sum to 1 over the experts.
    """

    gate_weights: Tensor | None = None


def _language_model(expert: dict[str, Any]) -> PreTrainedModel:
    """The expert's first blocks, without a vocabulary. A `checkpoint` in `expert` gives way to its `config`."""
    if expert["config"]:
        backbone = AutoModel.from_config(AutoConfig.for_model(**expert["config"]), dtype=torch.get_default_dtype())
    else:
        try:
            config = AutoConfig.from_pretrained(expert["checkpoint"])
            config.num_hidden_layers = min(config.num_hidden_layers, expert["num_hidden_layers"])
            if getattr(config, "layer_types", None):
                config.layer_types = config.layer_types[: config.num_hidden_layers]
            with quiet_loading():  # the later blocks are left out on purpose
                backbone, report = AutoModel.from_pretrained(
                    expert["checkpoint"],
                    config=config,
                    dtype=torch.float32,
                    use_safetensors=True,
                    use_kernels=False,
                    output_loading_info=True,
                )
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot load the general expert {expert['checkpoint']!r}: {error}") from error
        if missing := sorted(key for key in report["missing_keys"] if "pooler" not in key):
            raise InputError(f"The general expert {expert['checkpoint']!r} lacks the tensor {missing[0]}.")
        settings = {key: value for key, value in config.to_diff_dict().items() if key not in ("_name_or_path", "dtype")}
        expert.update(config=settings, checkpoint=None, num_hidden_layers=config.num_hidden_layers)
    backbone.set_input_embeddings(nn.Identity())
    backbone.config.use_cache = False
    if getattr(backbone, "pooler", None) is not None:
        backbone.pooler = None
    return backbone.train()


class Expert(nn.Module):
    """Patches at one scale -> an encoder -> one vector of the common width."""

    def __init__(self, config: AdaMixTConfig, expert: dict[str, Any]) -> None:
        super().__init__()
        self.length, self.stride = config.patching(expert)
        tokens = count_patches(config.context_length, self.length, self.stride)
        self.backbone = _language_model(expert) if expert["kind"] == "general" else None
        if self.backbone is None:
            width = expert["hidden_size"]
            heads = expert["num_attention_heads"]
            inner = expert["intermediate_size"]
            self.positions = nn.Embedding(tokens, width)
            self.dropout = nn.Dropout(expert["dropout"])
            self.layers = nn.ModuleList(
                PostNormBlock(ResidualAttention(width, heads), width, inner, expert["dropout"])
                for _ in range(expert["num_hidden_layers"])
            )
        else:
            width = self.backbone.config.hidden_size
            most = self.backbone.config.max_position_embeddings
            if tokens > most:
                raise InputError(f"The general expert takes {most} tokens and would get {tokens}. Raise its scale.")
        self.embedding = nn.Linear(self.length, width)
        self.align = nn.Linear(tokens * width, config.hidden_size)

    def forward(self, series: Tensor) -> Tensor:
        hidden = self.embedding(overlapping_patches(series, self.length, self.stride)).to(series.dtype)
        if self.backbone is not None:
            return self.align(self.backbone(inputs_embeds=hidden).last_hidden_state.flatten(1))
        hidden = self.dropout(hidden + self.positions.weight)
        scores = 0.0
        layer: Any
        for layer in self.layers:
            attended, scores = layer.self_attn(hidden, scores)
            hidden = layer(hidden, attended)
        return self.align(hidden.flatten(1))


class AdaMixTPreTrainedModel(MixcastPreTrainedModel):
    config: AdaMixTConfig
    _no_split_modules = ("Expert",)

    def _freeze(self) -> None:
        for name, parameter in self.named_parameters():
            if self.config.freeze_general and ".backbone." in name:
                parameter.requires_grad = any(part in name.lower() for part in ("norm", "ln_", "wpe", "position_emb"))


class AdaMixTModel(AdaMixTPreTrainedModel):
    """The experts and the gate. Each hidden state has one token: an expert's features, and last their mix.

    Example:
        >>> AdaMixTModel(AdaMixTConfig())(past_values=torch.randn(2, 336, 7)).last_hidden_state.shape
        torch.Size([2, 7, 1, 512])
    """

    _heads = ("head.",)

    def __init__(self, config: AdaMixTConfig) -> None:
        super().__init__(config := copy.deepcopy(config))  # the caller's config must still name its checkpoints
        self.experts = nn.ModuleList(Expert(config, expert) for expert in config.experts or ())
        self.gate = None
        if config.gate == "adaptive" and len(self.experts) > 1:
            self.gate = nn.Sequential(
                nn.Linear(config.context_length, config.gate_size),
                nn.GELU(),
                nn.Linear(config.gate_size, config.gate_size),
                nn.GELU(),
                nn.Linear(config.gate_size, len(self.experts)),
            )
        self.post_init()
        self._freeze()

    def encode(self, series: Tensor, states: States = None) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """(series, time) with NaN for missing -> (features (series, width), gate weights, loc, scale)."""
        values, loc, scale = instance_norm(fit_length(series, self.config.context_length))
        values = fill_missing(values)[0].to(self.dtype)
        logits = values.new_zeros(values.shape[0], len(self.experts)) if self.gate is None else self.gate(values)
        features = torch.cat([keep(states, expert(values)[:, None]) for expert in self.experts], dim=1)
        weights = logits.softmax(-1)
        return keep(states, (weights[..., None] * features).sum(1, keepdim=True))[:, 0], weights, loc, scale

    @can_return_tuple
    def forward(
        self,
        past_values: Tensor,
        past_observed_mask: Tensor | None = None,
        output_hidden_states: bool | None = None,
        **kwargs: Any,
    ) -> EncoderOutput:
        states = new_states(self.config, output_hidden_states)
        features = self.encode(split_channels(past_values, past_observed_mask), states)[0]
        return encoder_output(features[:, None], states, past_values.shape[0])


class AdaMixTForPrediction(AdaMixTPreTrainedModel, ForecastingModel):
    """AdaMixT with its linear head. `AdaMixTConfig` says how to give it a pretrained language model.

    Example:
        >>> model = AdaMixTForPrediction(AdaMixTConfig())
        >>> model(past_values=torch.randn(2, 336, 7)).gate_weights.shape
        torch.Size([2, 7, 2])
    """

    def __init__(self, config: AdaMixTConfig) -> None:
        model = AdaMixTModel(config)
        super().__init__(model.config)
        self.model = model
        self.dropout = nn.Dropout(config.dropout)
        self.head = nn.Linear(config.hidden_size, config.prediction_length)
        self.post_init()

    @forecasting_forward
    def forward(
        self,
        past_values: Tensor,
        past_observed_mask: Tensor | None = None,
        future_values: Tensor | None = None,
        output_hidden_states: bool | None = None,
        **kwargs: Any,
    ) -> AdaMixTOutput:
        states = new_states(self.config, output_hidden_states)
        batch = past_values.shape[0]
        features, weights, loc, scale = self.model.encode(split_channels(past_values, past_observed_mask), states)
        forecast = self.head(self.dropout(features)).to(loc.dtype) * scale + loc
        output = self.output(
            forecast[..., None], batch, self.point_loss(forecast, future_values), by_channel(states, batch)
        )
        return AdaMixTOutput(**output, gate_weights=weights.unflatten(0, (batch, -1)))
