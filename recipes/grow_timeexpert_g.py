"""Give timeexpert-g-mini a stepwise head, as the start of timeexpert-g-mini-v2.

    python recipes/grow_timeexpert_g.py OUTPUT

Every old weight keeps its meaning and the new parts start almost silent, so it begins close to the old model.
"""

import sys
from collections.abc import Sequence

import torch
from torch import Tensor

from mixcast import TimeExpertGConfig, TimeExpertGForPrediction
from mixcast.modeling.layers.seasonality import RECENT

CHANGES = {
    "stepwise_head": True,
    "prediction_length": 720,
    "attention_length": 2048,
    "coarse_views": None,
    "max_scored_tokens": 8,
}


def spread_out(old: Tensor, blocks: Sequence[tuple[int, int, float]]) -> Tensor:
    """Cut `old` into blocks of rows, and add rows after each: a block is (its rows, the added rows, their value)."""
    parts = old.split([size for size, _, _ in blocks])
    added = [old.new_full((count, *old.shape[1:]), value) for _, count, value in blocks]
    return torch.cat([piece for pair in zip(parts, added, strict=True) for piece in pair])


def by_period(*sizes: int, value: float = 0.0) -> list[tuple[int, int, float]]:
    """Blocks that grow from two periods to three."""
    return [(2 * size, size, value) for size in sizes]


@torch.no_grad()
def grow(old: TimeExpertGForPrediction) -> TimeExpertGForPrediction:
    torch.manual_seed(0)
    new = TimeExpertGForPrediction(TimeExpertGConfig.from_dict(old.config.to_dict() | CHANGES))
    meter = new.readout.meter
    head = new.head
    weights = new.state_dict() | old.state_dict()
    means = meter.levels - 16

    def levels(value: float) -> list[tuple[int, int, float]]:
        return [(4, 0, value), *by_period(1, 1, 1, 1, value=value), (0, means, value)]

    features = [(RECENT, 0, 0.0), *by_period(RECENT, RECENT, meter.cycles), *levels(0.0), (4, 1, 0.0), (2, 0, 0.0)]
    features += [*by_period(meter.cycles, meter.cycles, 1, 1, 1, len(meter.smoothing)), (0, means - 1, 0.0)]
    weights["head.anchor_proj.weight"] = spread_out(old.head.anchor_proj.weight.T, features).T

    for name, shut in (("weight", 0.0), ("bias", -1.0)):
        at_knots, rest = getattr(old.head.output, name).tensor_split([old.head.sizes[0]])
        at_knots = at_knots.unflatten(0, (-1, old.head.knots))
        at_knots = spread_out(at_knots, [*levels(2 * shut), (4, 1, 3 * shut), (2, 1, shut), (3, 0, 0.0)])
        at_knots = at_knots[:, torch.arange(head.knots).clamp(max=old.head.knots - 1)]
        at_knots[meter.levels : meter.levels + meter.slopes, old.head.knots :] += 2 * shut  # trends fade far ahead
        blocks = [(old.head.sizes[1], 0, 0.0), *by_period(meter.changes, 1, 1), (sum(old.head.sizes[-2:]), 0, 0.0)]
        blocks += [
            (0, 2 * head.step_width, 0.0),
            (0, head.knots, -2.5 * shut),
            (0, head.knots * (head.choices - 1), 0.0),
        ]
        weights[f"head.output.{name}"] = torch.cat([at_knots.flatten(0, 1), spread_out(rest, blocks)])
        weights[f"head.step_output.{name}"].zero_()
    new.load_state_dict(weights)
    return new


if __name__ == "__main__":
    grow(TimeExpertGForPrediction.from_pretrained("timeexpert-g-mini")).save_pretrained(sys.argv[1])
