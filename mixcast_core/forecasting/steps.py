"""The one interface of a forecast's steps.

A step is called with a request and with the rest of the steps. It may change the request on its way to the model, and
the forecast on its way back, and it tells the user what it did through `request.panel.notes`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..series.arrays import concatenate
from ..series.ragged import Ragged
from .backend import Backend, Request


@dataclass(frozen=True)
class Forecast:
    """What comes back through the steps."""

    quantiles: np.ndarray  # (series, horizon, levels), which a step may change in place
    remainder: Ragged  # the histories with their effects taken out
    effects: dict[str, np.ndarray] = field(default_factory=dict)  # on the median, each (series, horizon)
    limits: np.ndarray | None = None  # (series, horizon, 2): the least and the most that a value can be

    def take(self, rows: np.ndarray) -> "Forecast":
        """Of some of the series, whose `rows` rise."""
        if len(rows) == len(self.quantiles):
            return self
        effects = {name: part[rows] for name, part in self.effects.items()}
        limits = None if self.limits is None else self.limits[rows]
        return Forecast(self.quantiles[rows], self.remainder.take(rows), effects, limits)

    @classmethod
    def join(cls, parts: Sequence["Forecast"]) -> "Forecast":
        """Of several sets of series that went through the same steps."""
        limits = [part.limits for part in parts if part.limits is not None]
        return cls(
            np.concatenate([part.quantiles for part in parts]),
            concatenate([part.remainder for part in parts]),
            {name: np.concatenate([part.effects[name] for part in parts]) for name in parts[0].effects},
            np.concatenate(limits) if limits else None,
        )


Predict = Callable[[Request], Forecast]
Step = Callable[[Request, Predict], Forecast]


def chain(steps: Sequence[Step], backend: Backend) -> Predict:
    """The steps around a backend, the first outermost."""
    if not steps:
        return lambda request: Forecast(backend.predict(request), request.panel.series)
    return partial(_enter, steps[0], chain(steps[1:], backend))


def _enter(step: Step, rest: Predict, request: Request) -> Forecast:
    return step(request, rest)
