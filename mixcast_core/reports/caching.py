"""A plan that makes each forecast once, however many ways a report then sums it."""

import copy
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from ..forecasting.backend import Backend, Request
from ..forecasting.ensemble import EnsembleBackend
from ..forecasting.plan import Plan
from ..forecasting.steps import Forecast
from ..notes import Note
from ..series.panel import Panel
from ..stats.quantiles import DECILES

FORECASTS_KEPT = 16  # a report with three backtest windows makes 7, and each edit of its plan one more
PREDICTIONS_KEPT = 64  # a forecast with covariates calls the model several times

Value = TypeVar("Value")


def _fingerprint(panel: Panel, *settings: object) -> bytes:
    """A hash of the numbers that a forecast depends on."""
    arrays = [panel.series.values, panel.series.offsets, panel.first]
    if panel.covariates is not None:
        arrays += [panel.covariates.past, panel.covariates.future]
    digest = hashlib.sha256(repr(settings).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.digest()


def _lookup(cache: dict[bytes, Value], key: bytes, make: Callable[[], Value], size: int) -> Value:
    """The least recently used entry goes first."""
    cache[key] = cache.pop(key) if key in cache else make()
    if len(cache) > size:
        del cache[next(iter(cache))]
    return cache[key]


def cached_backend(backend: Backend) -> Backend:
    """A copy of `backend` that answers a repeated request from memory."""
    cache: dict[bytes, np.ndarray] = {}

    def predict(request: Request) -> np.ndarray:
        key = _fingerprint(request.panel, request.horizon, list(request.levels), request.context_length)
        return _lookup(cache, key, lambda: backend.predict(request), PREDICTIONS_KEPT).copy()

    cached: Any = copy.copy(backend)
    cached.predict = predict
    if isinstance(backend, EnsembleBackend):  # a plan asks its members directly
        cached.members = [cached_backend(member) for member in backend.members]
    return cached


@dataclass(frozen=True)
class CachedPlan(Plan):
    """Its copies share one cache, so they may differ only in how they sum."""

    cache: dict[bytes, tuple[Forecast, list[Note]]] = field(default_factory=dict)

    def summing(self, sum_by: Any, sum_over: Any) -> "CachedPlan":
        return replace(self, options=replace(self.options, sum_by=sum_by, sum_over=sum_over))

    def levels(self, wanted: Sequence[float]) -> list[float]:
        """Always all that a total may need."""
        return sorted({*wanted, *self.own_levels, *(DECILES if self.backend.levels else ())})

    def predict(self, panel: Panel, horizon: int, wanted: Sequence[float]) -> Forecast:
        def make() -> tuple[Forecast, list[Note]]:
            notes: list[Note] = []
            return Plan.predict(self, replace(panel, notes=notes), horizon, wanted), notes

        key = _fingerprint(panel, horizon, self.levels(wanted))
        forecast, notes = _lookup(self.cache, key, make, FORECASTS_KEPT)
        panel.notes.extend(notes)
        return forecast
