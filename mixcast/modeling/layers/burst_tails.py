"""The outermost quantiles of a series with rare bursts."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .linear import Linear
from .lines import Bursts
from .years import log_ratio

REACH = 1.15  # in burst sizes, from the median: the furthest that a quantile is moved
PRIOR = -3.0  # the gate's logit at an output of 0
WIDTH = 16
SMALLEST_RATE = 1e-3


class BurstTails(nn.Module):
    """Moves the lowest and the highest quantile out towards past bursts, by a learned share of the way.

    With bursts of one size on 3 % of the points, the 0.99 quantile lies among them, and with 0.5 % in the noise.
    The head's smooth outputs blur that jump and stop in between, where no value ever falls. The gate also sees how far
    the head went, which is not far for bursts that it can foresee.
    """

    def __init__(self, levels: list[float]) -> None:
        super().__init__()
        self.middle = levels.index(0.5)
        self.tail_masses = (levels[0], 1 - levels[-1])
        self.gate_input = Linear(3, WIDTH)
        self.gate_output = Linear(WIDTH, 1)

    def forward(self, quantiles: Tensor, bursts: Bursts) -> Tensor:
        """`quantiles` is (series, steps, levels). The last axis of all else is the side: falls, then rises."""
        median = quantiles[..., self.middle, None]
        tails = torch.cat([median - quantiles[..., :1], quantiles[..., -1:] - median], -1).detach()
        sizes = bursts.sizes[:, None]
        masses = quantiles.new_tensor(self.tail_masses)
        odds = ((bursts.rates + SMALLEST_RATE) / masses).log()
        features = [odds[:, None] - 1, 4 * bursts.variety[:, None], 2 * log_ratio(tails, sizes) + 1]
        inputs = torch.stack([part.expand_as(tails) for part in features], -1).clamp(-4, 4)
        logits = self.gate_output(F.silu(self.gate_input(inputs.to(self.gate_input.weight.dtype))))
        gates = (logits[..., 0].to(tails.dtype) + PRIOR).sigmoid() * (masses < 0.5)  # the median never moves
        moves = gates * (REACH * sizes - tails).clamp(min=0)
        inner = quantiles.shape[-1] - 1
        return quantiles - F.pad(moves[..., :1], (0, inner)) + F.pad(moves[..., 1:], (inner, 0))
