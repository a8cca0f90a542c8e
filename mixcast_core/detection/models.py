"""What the detector asks of its two models."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..forecasting.backend import Backend

# By name and not the defaults, which may change: the detector's settings were fitted with these weights.
FORECASTER = "timeexpert-g-mini"
RECONSTRUCTOR = "moment-tiny"


@dataclass(frozen=True)
class Reconstructor:
    """A masked autoencoder, such as MOMENT.

    Args:
        fill: Maps float32 (windows, `context_length`) z-scores, with NaN for padding, and a mask of the points to hide
            from the model, to its values for every point.
        patch_length: The points that are hidden together.
    """

    fill: Callable[[np.ndarray, np.ndarray], np.ndarray]
    context_length: int
    patch_length: int


@dataclass(frozen=True)
class DetectorModels:
    """The models, each behind a function, so that one is loaded only if a job needs it.

    Args:
        forecaster: Takes whether the job is causal.
    """

    forecaster: Callable[[bool], Backend]
    reconstructor: Callable[[], Reconstructor]
