"""moment-tiny, zero-shot.

python benchmarks/reconstruction.py DATA gaps   # hidden patches of ETTh1's test rows, beside interpolation
"""

import sys
from pathlib import Path

import numpy as np
import torch

import mixcast
from mixcast.evaluation.open_suite import read_columns
from mixcast.training.data.windows import Windows, split_ends, standardise


def gaps(data: Path) -> None:
    series, rng = read_columns(data / "eval/ETTh1.csv.gz"), np.random.default_rng(0)
    ends = split_ends(series.lengths, "etth")
    windows = Windows(standardise(series, ends[0]), ends[1] + 512, ends[2], 512, 0, stride=32)
    values = windows.cut(np.arange(len(windows)))[0]
    hidden = (rng.random((len(values), 64)) < 0.3).repeat(8, axis=1)
    with torch.no_grad():
        model = mixcast.MomentForReconstruction.from_pretrained("moment-tiny")
        filled = model(torch.tensor(np.where(hidden, np.nan, values)).float()[..., None]).reconstruction[..., 0].numpy()
    lines = np.array(
        [np.interp(np.arange(512), np.flatnonzero(~hide), row[~hide]) for row, hide in zip(values, hidden, strict=True)]
    )
    for name, guess in {"moment-tiny": filled, "linear interpolation": lines}.items():
        error = (guess - values)[hidden]
        print(f"{name}: MSE {np.square(error).mean():.3f}, MAE {np.abs(error).mean():.3f}")


if __name__ == "__main__":
    gaps(Path(sys.argv[1]))
