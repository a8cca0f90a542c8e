"""Several backends as one, by quantile averaging: each of its quantiles is the weighted mean of its members'."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..progress import track
from ..series.ragged import Ragged
from .backend import Backend, Request
from .steps import Forecast


class EnsembleBackend(Backend):
    """The `weights` add up to 1. A member of weight 0 is never run."""

    def __init__(self, members: Sequence[Backend], weights: Sequence[float], name: str = "ensemble") -> None:
        self.name = name
        self.members = [member for member, weight in zip(members, weights, strict=True) if weight > 0]
        self.weights = [weight for weight in weights if weight > 0]
        points = [member.name for member in self.members if not member.levels]
        if 0 < len(points) < len(self.members):
            raise InputError(
                f"{points[0]} gives point forecasts only. A mean with the other members' quantiles would have "
                "intervals that are too narrow, so leave it out."
            )
        self.levels = sorted({level for member in self.members for level in member.levels or ()}) or None
        self.reads_covariates = any(member.reads_covariates for member in self.members)
        self.reads_groups = any(member.reads_groups for member in self.members)
        self.longest_horizon = min(filter(None, (member.longest_horizon for member in self.members)), default=None)

    def _mean(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        """Where the members agree, as on a bound, the mean is that very value, with no error of rounding."""
        mean = sum(weight * part for weight, part in zip(self.weights, parts, strict=True))
        return np.clip(mean, np.minimum.reduce(parts), np.maximum.reduce(parts))

    def predict(self, request: Request) -> np.ndarray:
        return self._mean([member.predict(request) for member in self.members])

    def predict_series(self, series: Ragged, horizon: int, levels: Sequence[float]) -> np.ndarray:
        return self._mean([member.predict_series(series, horizon, levels) for member in self.members])

    def combine(self, request: Request, run: Callable[[Backend, Request], Forecast]) -> Forecast:
        """The mean of what `run` gives for each member. A note that several of them make is kept once."""
        forecasts = []
        notes = request.panel.notes
        for member in track(self.members, "models"):
            panel = replace(request.panel, notes=[])
            forecasts.append(run(member, replace(request, panel=panel)))
            notes.extend([note for note in panel.notes if note not in notes])

        no_effect = np.zeros(forecasts[0].quantiles.shape[:2])
        names = dict.fromkeys(name for forecast in forecasts for name in forecast.effects)
        limits = [forecast.limits for forecast in forecasts if forecast.limits is not None]
        # The remainder should be free of every effect, so it is that of a member whose covariates were taken out.
        plainest = min(range(len(forecasts)), key=lambda index: self.members[index].reads_covariates)
        return replace(
            forecasts[plainest],
            quantiles=self._mean([forecast.quantiles for forecast in forecasts]),
            effects={name: self._mean([one.effects.get(name, no_effect) for one in forecasts]) for name in names},
            limits=self._mean(limits) if len(limits) == len(forecasts) else None,
        )
