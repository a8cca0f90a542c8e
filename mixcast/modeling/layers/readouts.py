"""TimeExpert-G's way out: from tokens' states to forecasts, and their loss.

A readout builds the head and is handed it at each call, since adapters replace or wrap a model's `head`.
"""

from collections.abc import Callable
from typing import NamedTuple

from torch import Tensor, nn

from ...configuration.timeexpert_g import TimeExpertGConfig
from .anchored_head import AnchoredHead, StepwiseHead
from .anchors import AnchorMeter, YearlyMeter
from .linear import Linear
from .losses import RelativeQuantileLoss, masked_mse
from .yearly_head import YearlyHead


class Reading(NamedTuple):
    quantiles: Tensor  # (tokens, steps, levels), each token in its own scale
    loss: Callable[[Tensor], Tensor]  # of targets (tokens, steps) in the same scale


class Readout(nn.Module):
    """The paper's: one linear layer gives the next points, and trains on their squared error."""

    def __init__(self, config: TimeExpertGConfig) -> None:
        super().__init__()

    def build_head(self, config: TimeExpertGConfig) -> nn.Module:
        return Linear(config.hidden_size, config.prediction_length, bias=False)

    def forward(self, head: nn.Module, hidden: Tensor, histories: Callable[[], Tensor], steps: int) -> Reading:
        """`hidden` is (tokens, width), and `histories` gives the scaled points up to each token, (tokens, time)."""
        points = head(hidden)[:, :steps]
        return Reading(points[..., None], lambda target: masked_mse(points.to(target.dtype), target))


class AnchoredReadout(Readout):
    """mixcast's: the head composes the forecast from the history's anchors. Quantiles train on the pinball loss."""

    def __init__(self, config: TimeExpertGConfig) -> None:
        super().__init__(config)
        cycles = config.hint_cycles if config.seasonal_hint else 0
        smoothing = config.hint_smoothing or ()
        levels = config.quantile_levels
        self.meter = (
            YearlyMeter(cycles, smoothing)
            if config.yearly_head
            else AnchorMeter(cycles, smoothing, far_sighted=config.stepwise_head)
        )
        self.quantile_loss = RelativeQuantileLoss(levels, long_tails=config.yearly_head) if levels else None

    def build_head(self, config: TimeExpertGConfig) -> nn.Module:
        sizes = config.hidden_size, config.intermediate_size, config.head_layers, config.prediction_length
        kind = AnchoredHead
        if config.stepwise_head:
            kind = YearlyHead if config.yearly_head else StepwiseHead
        return kind(*sizes, config.quantile_levels or [0.5], self.meter)

    def forward(self, head: nn.Module, hidden: Tensor, histories: Callable[[], Tensor], steps: int) -> Reading:
        anchors = self.meter(histories(), steps)
        quantiles = head(hidden, anchors)

        def loss(target: Tensor) -> Tensor:
            if self.quantile_loss is None:
                return masked_mse(quantiles[..., 0], target)
            return self.quantile_loss(quantiles, target, anchors.unit)

        return Reading(quantiles, loss)


def readout_for(config: TimeExpertGConfig) -> Readout:
    return (AnchoredReadout if config.quantile_levels or config.seasonal_hint else Readout)(config)
