"""MOMENT: a T5 encoder over patches, pretrained to fill in hidden ones. Module names are those of its checkpoints."""

from dataclasses import dataclass
from typing import Any, ClassVar

import torch
from torch import Tensor, nn
from transformers import T5Config
from transformers import initialization as init
from transformers.models.t5.modeling_t5 import T5Stack
from transformers.utils import ModelOutput, can_return_tuple

from ..configuration.moment import MomentConfig
from .base import MixcastPreTrainedModel
from .forecasting import ForecastingModel
from .layers.blocks import sinusoids
from .layers.flatten_heads import FlattenHead
from .layers.losses import huber, masked_mean, masked_mse, masked_smape
from .layers.patching import fit_length, pad_to_patches
from .layers.scaling import fill_missing, join_channels, observed_moments, split_channels
from .outputs import (
    EncoderOutput,
    PredictionOutput,
    States,
    by_channel,
    encoder_output,
    forecasting_forward,
    new_states,
)


@dataclass
class ReconstructionOutput(ModelOutput):
    """What `MomentForReconstruction` returns.

    Args:
        loss: The error of the reconstruction.
        reconstruction: (batch, time, channels), in the scale of the input.
        hidden_states: Those of the model without its head, with `output_hidden_states=True`.
    """

    loss: Tensor | None = None
    reconstruction: Tensor | None = None
    hidden_states: tuple[Tensor, ...] | None = None


class PatchEmbedding(nn.Module):
    def __init__(self, config: MomentConfig, masked: bool) -> None:
        super().__init__()
        self.value_embedding = nn.Linear(config.patch_length, config.hidden_size, bias=False)
        self.mask_embedding = nn.Parameter(torch.zeros(config.hidden_size)) if masked else None
        self.dropout = nn.Dropout(config.dropout)

    def forward(self, patches: Tensor, visible: Tensor) -> Tensor:
        tokens = self.value_embedding(patches).to(patches.dtype)
        if self.mask_embedding is not None:
            tokens = torch.where(visible[..., None], tokens, self.mask_embedding)
        positions = sinusoids(torch.arange(tokens.shape[1], device=tokens.device), tokens.shape[2])
        return self.dropout(tokens + positions.to(tokens.dtype))


class MomentPreTrainedModel(MixcastPreTrainedModel):
    config: MomentConfig
    _no_split_modules = ("T5Block",)
    _keys_to_ignore_on_load_unexpected: ClassVar[list[str]] = [
        r"position_embedding\.pe$",
        r"encoder\.embed_tokens\.weight$",
    ]

    def _init_weights(self, module: nn.Module) -> None:
        super()._init_weights(module)
        if isinstance(module, PatchEmbedding):
            init.normal_(module.value_embedding.weight, std=self.config.patch_length**-0.5)
            if module.mask_embedding is not None:
                init.zeros_(module.mask_embedding)


class MomentModel(MomentPreTrainedModel):
    """MOMENT's encoder without a head.

    Args:
        config: A `MomentConfig`.
        masked: Whether a learned vector stands in for each patch with a missing point.

    Example:
        >>> model = MomentModel.from_pretrained("moment-tiny")
        >>> model(past_values=torch.randn(2, 64, 3)).last_hidden_state.shape[:3]
        torch.Size([2, 3, 8])
    """

    _heads = ("head.", "forecast_head.")
    _optional = ("patch_embedding.mask_embedding",)

    def __init__(self, config: MomentConfig, masked: bool = True) -> None:
        super().__init__(config)
        self.patch_embedding = PatchEmbedding(config, masked)
        self.encoder = T5Stack(
            T5Config(
                vocab_size=1,
                d_model=config.hidden_size,
                d_kv=config.head_dim,
                d_ff=config.intermediate_size,
                num_layers=config.num_hidden_layers,
                num_heads=config.num_attention_heads,
                relative_attention_num_buckets=config.relative_attention_num_buckets,
                relative_attention_max_distance=config.relative_attention_max_distance,
                dropout_rate=config.dropout,
                layer_norm_epsilon=config.layer_norm_epsilon,
                feed_forward_proj=config.feed_forward_proj,
                is_encoder_decoder=False,
                use_cache=False,
                eos_token_id=0,
                attn_implementation="eager",  # the relative bias needs a gradient, which fused attention does not give
            )
        )
        self.encoder.embed_tokens = None  # there is no vocabulary
        self.post_init()

    def encode(
        self, series: Tensor, hidden_mask: Tensor | None = None, states: States = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Whole patches (series, time) with NaN for missing -> (states (series, patches, width), loc, scale)."""
        shape = (series.shape[0], -1, self.config.patch_length)
        keys = ((~series.isnan()).cumsum(1) > 0).view(shape).all(-1)  # a patch with any padding is no key
        keys[:, -1] = True
        if hidden_mask is not None:
            series = series.masked_fill(hidden_mask, torch.nan)
        loc, variance = observed_moments(series)
        scale = variance.sqrt() + 1e-5
        patches = fill_missing((series - loc) / scale)[0].view(shape).to(self.dtype)
        tokens = self.patch_embedding(patches, ~series.isnan().view(shape).any(-1))
        output = self.encoder(inputs_embeds=tokens, attention_mask=keys, output_hidden_states=states is not None)
        if states is not None:
            states += output.hidden_states
        return output.last_hidden_state, loc, scale

    @can_return_tuple
    def forward(
        self,
        past_values: Tensor,
        past_observed_mask: Tensor | None = None,
        output_hidden_states: bool | None = None,
        **kwargs: Any,
    ) -> EncoderOutput:
        states = new_states(self.config, output_hidden_states)
        series = pad_to_patches(split_channels(past_values, past_observed_mask), self.config.patch_length)
        return encoder_output(self.encode(series, states=states)[0], states, past_values.shape[0])


class ReconstructionHead(nn.Module):
    def __init__(self, config: MomentConfig) -> None:
        super().__init__()
        self.dropout = nn.Dropout(config.head_dropout)
        self.linear = nn.Linear(config.hidden_size, config.patch_length)

    def forward(self, hidden: Tensor) -> Tensor:
        return self.linear(self.dropout(hidden)).flatten(1)


class MomentForReconstruction(MomentPreTrainedModel):
    """Reconstructs a series, and fills in every patch that has a missing point.

    A `hidden_mask` gives masked pretraining. Without it the loss is the mean squared error over all observed points.

    Example:
        >>> model = MomentForReconstruction.from_pretrained(mixcast.bundled("moment-tiny"))
        >>> model(past_values=torch.randn(2, 512, 3)).reconstruction.shape
        torch.Size([2, 512, 3])
    """

    def __init__(self, config: MomentConfig) -> None:
        super().__init__(config)
        self.model = MomentModel(config)
        self.head = ReconstructionHead(config)
        self.post_init()

    @can_return_tuple
    def forward(
        self,
        past_values: Tensor,
        past_observed_mask: Tensor | None = None,
        hidden_mask: Tensor | None = None,
        output_hidden_states: bool | None = None,
        return_loss: bool = True,  # how the stock Trainer tells that there is a loss without labels
        **kwargs: Any,
    ) -> ReconstructionOutput:
        states = new_states(self.config, output_hidden_states)
        batch = past_values.shape[0]
        series = pad_to_patches(split_channels(past_values, past_observed_mask), self.config.patch_length)
        hide = None if hidden_mask is None else fit_length(split_channels(hidden_mask), series.shape[1]) > 0
        hidden, loc, scale = self.model.encode(series, hide, states)
        output = self.head(hidden).to(series.dtype)
        if hide is None:
            loss = masked_mse(output * scale + loc, series)
        else:  # in each window's own scale, and robustly: what is hidden can lie far outside what is shown
            target = ((series - loc) / scale).clamp(-20, 20)
            loss = masked_mean(huber, output, target.masked_fill(~hide, torch.nan))
            loss = loss + 0.1 * masked_mean(huber, output, target.masked_fill(hide, torch.nan))
        reconstruction = (output * scale + loc)[:, -past_values.shape[1] :]
        return ReconstructionOutput(
            loss if return_loss else None, join_channels(reconstruction, batch), by_channel(states, batch)
        )


class MomentForPrediction(MomentPreTrainedModel, ForecastingModel):
    """MOMENT with a forecasting head. Pretraining leaves that head untrained, so fine-tune it first.

    Example:
        >>> model = MomentForPrediction.from_pretrained("moment-tiny", prediction_length=24)
        >>> model(past_values=torch.randn(2, 512, 1), future_values=torch.randn(2, 24, 1)).loss.backward()
    """

    _heads = ("head.", "patch_embedding.mask_embedding")
    _optional = ("forecast_head.",)
    _tuned_head = "forecast_head"

    def __init__(self, config: MomentConfig) -> None:
        super().__init__(config)
        self.model = MomentModel(config, masked=False)
        self.forecast_head = FlattenHead(
            config.forecast_head,
            config.context_length // config.patch_length,
            config.hidden_size,
            config.prediction_length,
            config.head_reduction,
            config.horizon_rank,
            config.head_dropout,
        )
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
        series = fit_length(split_channels(past_values, past_observed_mask), self.config.context_length)
        states = new_states(self.config, output_hidden_states)
        hidden, loc, scale = self.model.encode(series, states=states)
        forecast = self.forecast_head(hidden).to(series.dtype) * scale + loc
        loss = self.point_loss(forecast, future_values, masked_smape if self.config.loss == "smape" else masked_mse)
        return self.output(forecast[..., None], past_values.shape[0], loss, by_channel(states, past_values.shape[0]))
