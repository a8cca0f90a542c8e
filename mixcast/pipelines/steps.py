"""The one interface of a forecast's steps.

A step is called with a request and with the rest of the steps. It may change the request on its way to the model, and
the forecast on its way back, and it tells the user what it did through `request.panel.notes`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..series.panel import Panel
from ..series.ragged import Ragged


@dataclass(frozen=True)
class Request:
    """What to forecast. `levels` rise, and hold 0.5; a point model has no other."""

    panel: Panel
    horizon: int
    levels: Sequence[float]

    def reading(self, series: Ragged) -> "Request":
        """The same request, with other values in the same places."""
        return replace(self, panel=replace(self.panel, series=series))


@dataclass(frozen=True)
class Forecast:
    """What comes back through the steps."""

    quantiles: np.ndarray  # (series, horizon, levels), which a step may change in place
    remainder: Ragged  # the histories with their effects taken out
    effects: dict[str, np.ndarray] = field(default_factory=dict)  # on the median, each (series, horizon)


Predict = Callable[[Request], Forecast]
Step = Callable[[Request, Predict], Forecast]


def chain(steps: Sequence[Step], model: Predict) -> Predict:
    """The steps around a model, the first outermost."""
    return partial(_enter, steps[0], chain(steps[1:], model)) if steps else model


def _enter(step: Step, rest: Predict, request: Request) -> Forecast:
    return step(request, rest)
