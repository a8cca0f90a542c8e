"""The contract that every forecasting model keeps."""

from collections.abc import Callable

import torch
from torch import Tensor

from .base import MixcastPreTrainedModel
from .layers.losses import masked_mse
from .layers.scaling import join_channels, split_channels
from .outputs import PredictionOutput, new_states
from .rollout import roll_forward, thinned_bands


class ForecastingModel(MixcastPreTrainedModel):
    """A model whose `forward(past_values, past_observed_mask=None, future_values=None)` gives a `PredictionOutput`.

    A past point is missing where it is NaN or its mask is false; a target is missing where it is NaN. Missing points
    at the start of a series are padding: their number does not change the result.
    """

    @property
    def middle(self) -> int:
        """The index of the median among the model's levels."""
        return self.config.quantile_levels.index(0.5) if self.config.quantile_levels else 0

    def output(
        self, quantiles: Tensor, batch: int, loss: Tensor | None, hidden_states: tuple[Tensor, ...] | None = None
    ) -> PredictionOutput:
        """Wrap (batch * channels, horizon, levels) for `forward` to return."""
        if loss is not None and self.training:
            self.config.head_trained = True
        quantiles = join_channels(quantiles, batch)
        return PredictionOutput(
            loss=loss,
            prediction_outputs=quantiles[..., self.middle],
            quantile_outputs=quantiles if self.config.quantile_levels else None,
            hidden_states=hidden_states,
        )

    def history_states(self, series: Tensor, batch: int, asked: bool | None) -> tuple[Tensor, ...] | None:
        """Hidden states from a pass of their own, for a model whose forecast skips some tokens or adds others."""
        if new_states(self.config, asked) is None:
            return None
        return self.model(join_channels(series, batch), output_hidden_states=True, return_dict=True).hidden_states

    @staticmethod
    def point_loss(
        forecast: Tensor, future_values: Tensor | None, loss: Callable[[Tensor, Tensor], Tensor] = masked_mse
    ) -> Tensor | None:
        """The loss of (batch * channels, horizon) over the steps that it and `future_values` both have."""
        if future_values is None:
            return None
        return loss(forecast[:, : future_values.shape[1]], split_channels(future_values)[:, : forecast.shape[1]])

    def predict(self, context: Tensor, steps: int) -> Tensor:
        """(series, time) with NaN for missing -> (series, horizon, levels), where a point model has one level.

        The horizon is the head's, or `steps` where a model saves work by stopping there.
        """
        output = self(past_values=context[..., None], output_hidden_states=False, return_dict=True)
        return output.prediction_outputs if output.quantile_outputs is None else output.quantile_outputs[:, :, 0]

    def roll(self, context: Tensor, horizon: int) -> Tensor:
        """`predict`, continued from its own median until the horizon is covered."""
        return roll_forward(self.predict, context, horizon, self.config.window_length, self.middle)

    @torch.no_grad()
    def forecast(self, context: Tensor, horizon: int) -> Tensor:
        """Forecast any horizon, with none of the pipeline's cleaning, effects or bounds.

        Args:
            context: (series, time), with NaN for missing points.
            horizon: The steps to forecast.

        Returns:
            (series, horizon, levels), in float32 or wider. The levels are the config's, or one for a point model.

        Example:
            >>> TimeExpertGForPrediction.from_pretrained("timeexpert-g-mini").forecast(torch.randn(2, 64), 24).shape
            torch.Size([2, 24, 13])
        """
        context = context[:, -self.config.context_length :]
        seam = self.config.prediction_length
        return thinned_bands(self.roll(context, horizon), context, self.predict, seam, self.middle)
