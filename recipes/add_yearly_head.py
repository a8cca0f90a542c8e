"""Give timeexpert-g-mini-v2 a yearly head, as the start of timeexpert-g-mini-v3.

    python recipes/add_yearly_head.py OUTPUT

Every old weight keeps its place and the new outputs start at 0, so it begins close to the old model.
"""

import sys

import torch

from mixcast import TimeExpertGConfig, TimeExpertGForPrediction

NEW_OUTPUTS = ("head.evidence_output.", "head.year_output.", "head.choice_output.", "head.tails.gate_output.")


@torch.no_grad()
def grow(old: TimeExpertGForPrediction) -> TimeExpertGForPrediction:
    torch.manual_seed(0)
    new = TimeExpertGForPrediction(TimeExpertGConfig.from_dict(old.config.to_dict() | {"yearly_head": True}))
    old_weights = old.state_dict()
    for name, weight in new.state_dict().items():
        if name in old_weights:  # new features and outputs come after the old ones
            weight.zero_()
            weight[tuple(map(slice, old_weights[name].shape))] = old_weights[name]
        elif name.startswith(NEW_OUTPUTS):
            weight.zero_()
    return new


if __name__ == "__main__":
    grow(TimeExpertGForPrediction.from_pretrained("timeexpert-g-mini-v2")).save_pretrained(sys.argv[1])
