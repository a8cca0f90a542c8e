"""What the core asks of a model."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..series.panel import Panel
from ..series.ragged import Ragged


class NotFinite(InputError):
    """A model's output holds NaN or infinity."""


@dataclass(frozen=True)
class Request:
    """What to forecast.

    Args:
        panel: The histories, with their dates, ids and covariates. Each has an observed value.
        levels: The quantile levels. They rise, and hold 0.5; a point model has no other.
        context_length, batch_size: The user's limits, if any.
    """

    panel: Panel
    horizon: int
    levels: Sequence[float]
    context_length: int | None = None
    batch_size: int | None = None

    def with_series(self, series: Ragged) -> "Request":
        """The same request, with other values in the same places."""
        return replace(self, panel=replace(self.panel, series=series))


class Backend(ABC):
    """A model as the core sees it. It declares what it reads natively, and steps that would repeat that are left out.

    Attributes:
        name: How results and messages name it.
        levels: The quantile levels that it predicts itself, or None for a point model.
        reads_covariates: Whether it uses the panel's covariates.
        reads_groups: Whether one series' forecast may depend on the other series of the request.
        longest_horizon: The most steps that it forecasts, or None for any number.
    """

    name: str = "model"
    levels: list[float] | None = None
    reads_covariates: bool = False
    reads_groups: bool = False
    longest_horizon: int | None = None

    @abstractmethod
    def predict(self, request: Request) -> np.ndarray:
        """(series, horizon, levels) in float64, as a new array."""

    def predict_series(self, series: Ragged, horizon: int, levels: Sequence[float]) -> np.ndarray:
        """`predict`, for histories without dates or covariates."""
        return self.predict(Request(Panel.of_series(series), horizon, levels))
