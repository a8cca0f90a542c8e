"""The one interface of a forecast's steps.

A step is called with a request and with the rest of the steps. It may change the request on its way to the model, and
the forecast on its way back, and it tells the user what it did through `request.panel.notes`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..series.arrays import concatenate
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
    limits: np.ndarray | None = None  # (series, horizon, 2): the least and the most that a value can be

    def take(self, rows: np.ndarray) -> "Forecast":
        """Of some of the series, whose `rows` rise."""
        if len(rows) == len(self.quantiles):
            return self
        effects = {name: part[rows] for name, part in self.effects.items()}
        limits = None if self.limits is None else self.limits[rows]
        return Forecast(self.quantiles[rows], take(self.remainder, rows), effects, limits)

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


Model = Callable[[Ragged, int, Sequence[float]], np.ndarray]  # to (series, horizon, levels)
Predict = Callable[[Request], Forecast]
Step = Callable[[Request, Predict], Forecast]


def take(series: Ragged, rows: np.ndarray) -> Ragged:
    """Some of the series, whose `rows` rise."""
    return series if len(rows) == len(series) else series.slices(rows, 0 * rows, series.lengths[rows])


def as_predict(model: Model) -> Predict:
    """A model as the end of a chain of steps."""

    def predict(request: Request) -> Forecast:
        return Forecast(model(request.panel.series, request.horizon, request.levels), request.panel.series)

    return predict


def chain(steps: Sequence[Step], model: Predict) -> Predict:
    """The steps around a model, the first outermost."""
    return partial(_enter, steps[0], chain(steps[1:], model)) if steps else model


def note_on(panel: Panel, flags: np.ndarray, text: str) -> None:
    """Say `text` of the flagged series, if there are any."""
    if flags.any():
        others = f" and {flags.sum() - 1:,} more" if flags.sum() > 1 else ""
        panel.notes.append(f"{panel.name(int(flags.argmax()))!r}{others}: {text}")


def _enter(step: Step, rest: Predict, request: Request) -> Forecast:
    return step(request, rest)
