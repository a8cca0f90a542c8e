"""The contract that every forecasting model keeps, and forecasting beyond a model's head."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor
from torch.nn import functional as F
from transformers.utils import ModelOutput

from .base import MixcastPreTrainedModel


@dataclass
class PredictionOutput(ModelOutput):
    """What a forecasting model returns, in the scale of its input.

    Args:
        loss: The training loss over the observed targets, where `future_values` is given.
        prediction_outputs: (batch, horizon, channels). The median, for a model with quantiles.
        quantile_outputs: (batch, horizon, channels, levels), at `config.quantile_levels`.
    """

    loss: Tensor | None = None
    prediction_outputs: Tensor | None = None
    quantile_outputs: Tensor | None = None


class ForecastingModel(MixcastPreTrainedModel):
    """A model whose `forward(past_values, past_observed_mask=None, future_values=None)` gives a `PredictionOutput`.

    A past point is missing where it is NaN or its mask is false; a target is missing where it is NaN. Missing points
    at the start of a series are padding: their number does not change the result.
    """

    fixed_context: ClassVar[bool] = True  # whether `forward` needs exactly `config.context_length` points

    def predict(self, context: Tensor) -> Tensor:
        """One pass: (series, time) with NaN for missing -> (series, steps, levels). A point model has one level."""
        if self.fixed_context:
            context = F.pad(context, (self.config.context_length - context.shape[1], 0), value=torch.nan)
        output = self(past_values=context[..., None], return_dict=True)
        return output.prediction_outputs if output.quantile_outputs is None else output.quantile_outputs[:, :, 0]

    @torch.no_grad()
    def forecast(self, context: Tensor, horizon: int) -> Tensor:
        """Any horizon: (series, time) with NaN for missing -> (series, horizon, levels), in float32 or wider.

        Past its head the model continues from its own median.
        """
        levels = self.config.quantile_levels
        middle = levels.index(0.5) if levels else 0
        chunks: list[Tensor] = []
        while sum(chunk.shape[1] for chunk in chunks) < horizon:
            if chunks:
                context = torch.cat([context, chunks[-1][..., middle].to(context.dtype)], dim=1)
            context = context[:, -self.config.context_length :]
            chunks.append(self.predict(context).to(torch.promote_types(context.dtype, torch.float32)))
        if len(chunks) == 1:
            return chunks[0][:, :horizon]
        return carry_spread(torch.cat(chunks, dim=1)[:, :horizon], chunks[0].shape[1], middle)


def carry_spread(quantiles: Tensor, seam: int, middle: int) -> Tensor:
    """Keep intervals open after step `seam`, where a model began to read its own noiseless median as history.

    Each quantile's squared distance from the median goes on growing at the rate it had before the seam: linearly for a
    random walk, not at all for a stationary series. `quantiles` is (series, horizon, levels).
    """
    median = quantiles[..., middle : middle + 1]
    offsets = quantiles - median
    span = max(seam // 4, 1)
    variance = offsets[:, :seam].square()
    late = variance[:, -span:].mean(1, keepdim=True)
    early = variance[:, max(seam - 3 * span, 0) :][:, :span].mean(1, keepdim=True)
    rate = (late - early).clamp(min=0) / (2 * span)
    ahead = torch.arange(quantiles.shape[1] - seam, device=quantiles.device)[:, None] + (span + 1) / 2
    spread = torch.maximum((late + rate * ahead).sqrt(), offsets[:, seam:].abs())
    side = (torch.arange(quantiles.shape[2], device=quantiles.device) - middle).sign()
    return torch.cat([quantiles[:, :seam], median[:, seam:] + side * spread], dim=1)
