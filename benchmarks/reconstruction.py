"""moment-tiny, zero-shot.

python benchmarks/reconstruction.py DATA gaps        # hidden patches of ETTh1's test rows, beside interpolation
python benchmarks/reconstruction.py DATA anomalies   # every file of DATA/anomaly, beside two simple scorers
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from transformers import pipeline

import mixcast
from mixcast.evaluation.anomaly_metrics import adjusted_best_f1, average_precision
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


def anomalies(data: Path) -> None:
    detect, rng, rows = pipeline("anomaly-detection"), np.random.default_rng(0), []
    for path in sorted((data / "anomaly").iterdir()):
        frame, group = pd.read_csv(path), path.name.split("_")[0]
        values, labels, past = (
            frame["value"],
            frame["label"].to_numpy() > 0,
            frame["value"].shift().rolling(100, min_periods=10),
        )
        result = detect(values.to_numpy())
        scorers = {
            "moment-tiny": result["scores"],
            "rolling z-score": ((values - past.mean()).abs() / (past.std() + 1e-3 * values.std())).to_numpy(),
            "random": rng.random(len(frame)),
        }
        for name, scores in scorers.items():
            scores = np.nan_to_num(scores)
            rows.append(
                {
                    "set": group,
                    "scorer": name,
                    "adjusted F1": adjusted_best_f1(labels, scores),
                    "AUPRC": average_precision(labels, scores),
                }
            )
        flags, segment = result["is_anomaly"], np.cumsum(np.diff(labels, prepend=False))
        rows[-3] |= {
            "segments hit": len(set(segment[labels & flags])) / len(set(segment[labels])),
            "false alarms": flags[~labels].mean(),
        }
    print(pd.DataFrame(rows).groupby(["set", "scorer"], sort=False).mean().round(4).to_string())


if __name__ == "__main__":
    {"gaps": gaps, "anomalies": anomalies}[sys.argv[2]](Path(sys.argv[1]))
