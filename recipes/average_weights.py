"""Average two checkpoints of one run: python recipes/average_weights.py EARLIER LATER OUTPUT

The later stages of timeexpert-g-mini-v3 are slower to believe that a weekend has changed for good. The average keeps
their gains on the validation checks, and most of the earlier weights' readiness.
"""

import sys

from mixcast import TimeExpertGForPrediction

EARLIER_SHARE = 0.4  # of 0, 0.2 and 0.4, the nearest to v2 on a changed week. All three validate alike


def averaged(earlier: str, later: str) -> TimeExpertGForPrediction:
    start = TimeExpertGForPrediction.from_pretrained(earlier).state_dict()
    model = TimeExpertGForPrediction.from_pretrained(later)
    for name, weights in model.named_parameters():
        weights.data.lerp_(start[name], EARLIER_SHARE)
    return model


if __name__ == "__main__":
    earlier, later, output = sys.argv[1:]
    averaged(earlier, later).save_pretrained(output)
