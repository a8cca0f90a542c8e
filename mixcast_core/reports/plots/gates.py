"""The plot of Gated DSIC's scores."""

from pathlib import Path

import numpy as np
import pandas as pd

from .canvas import RED, new_figure


def plot_gate_scores(scores: pd.DataFrame, kept: pd.DataFrame, path: Path) -> None:
    """A heat map of layers by modules, with a dot on each survivor."""
    with new_figure(path, 3 + 0.55 * scores.shape[1], 2.8 + 0.35 * len(scores)) as figure:
        axis = figure.add_subplot()
        figure.colorbar(
            axis.imshow(scores.to_numpy(float), cmap="Blues", aspect="auto", vmin=0), label="mean |d loss / d gate|"
        )
        layers, modules = np.nonzero(kept.to_numpy())
        axis.scatter(modules, layers, color=RED, s=30)
        axis.set_xticks(range(scores.shape[1]), scores.columns, rotation=60, ha="right")
        axis.set_yticks(range(len(scores)), scores.index)
        axis.set(title="Each gate's last score; dots mark the survivors", ylabel="layer")
        axis.grid(False)
