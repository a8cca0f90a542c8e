"""Drop a MoFE-Time's longest head, between the stages of mofe-time-tiny-v2.

    python recipes/shorten_mofe_time.py MODEL OUTPUT

One token cannot hold 32 values of a rough cycle, whereas four passes of 8 can each look a period back.
"""

import sys

from mixcast import MoFETimeForPrediction

if __name__ == "__main__":
    model = MoFETimeForPrediction.from_pretrained(sys.argv[1])
    del model.lm_heads[-1]
    model.config.horizon_lengths = model.config.horizon_lengths[:-1]
    model.save_pretrained(sys.argv[2])
