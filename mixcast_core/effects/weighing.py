"""The weights of a pool's candidates, by stacking on the latest windows of its histories."""

from dataclasses import dataclass

import numpy as np

from ..series.arrays import concatenate
from ..series.panel import Panel
from ..stats.arithmetic import divide
from ..stats.stacking import stacking_weights
from .adjustment import Model, mean_or_zero
from .candidates import ADDITIVE, PLAIN, SEASONAL, Candidate
from .covariates.model import CovariateModel
from .settings import WeighingSettings

LEVELS = [0.1, 0.3, 0.5, 0.7, 0.9]
_LEAST_HELD_REACHES = 8  # of the clock, over which the windows of a short horizon are spread
_LEAST_STEPS = 7  # of a window, where there is room
_FEWEST_STEPS = 2
_FEWEST_POINTS = 4  # before a window
_FEWEST_FITTED = 20  # points of all series before the first window


@dataclass(frozen=True)
class Weights:
    """Candidate 0 is the fullest: the one that holds every effect that was found."""

    values: np.ndarray  # (candidates,)
    limits: np.ndarray  # (candidates,): how far each was seen to depart from the fullest, in units of `scale`
    scale: np.ndarray  # (series, 1)
    trust: np.ndarray  # (candidates,): the share of its weight that each keeps beyond its limit

    def by_step(self, at: int, median: np.ndarray, fullest: np.ndarray) -> np.ndarray:
        """(series, steps): the weight of candidate `at`, from its `median` and the fullest candidate's.

        The windows may have held no event, price or season like the one that is coming, and then say nothing against
        its effect. So a candidate pulls away from the fullest no further than it did in them, unless it clearly won
        them. Medians alone are compared, so that the levels which a user asks for change no weight.
        """
        departure = divide(np.abs(median - fullest), self.scale, 0)
        tested = np.minimum(divide(self.limits[at], departure, 1), 1)
        return self.values[at] * (tested + (1 - tested) * self.trust[at])


def _windows(history: np.ndarray, origins: np.ndarray, steps: int, most: int, context: int) -> np.ndarray:
    """(origins, series): which windows are tried. They have values, and values before them."""
    counts = np.pad(np.cumsum(~np.isnan(history), axis=1), ((0, 0), (1, 0)))
    before = counts[:, origins] - counts[:, (origins - context).clip(0)]
    usable = np.flatnonzero(((before >= _FEWEST_POINTS) & (counts[:, origins + steps] > counts[:, origins])).T)
    is_tried = np.zeros((len(origins), len(history)), bool)
    is_tried.flat[np.random.default_rng(0).permutation(usable)[:most]] = True
    return is_tried


def _errors(
    model: Model, candidates: list[Candidate], origins: np.ndarray, is_tried: np.ndarray, steps: int, context: int
) -> np.ndarray:
    """(candidates, windows, steps, levels), from one call of the model. The windows are in the order of `is_tried`."""
    trials = [
        (candidate, rows, origin, candidate.adjust(rows, origin, steps, context))
        for candidate in candidates
        for origin, rows in zip(origins, map(np.flatnonzero, is_tried), strict=True)
        if len(rows)
    ]
    forecasts = model(Panel.of_series(concatenate([adjusted.contexts for *_, adjusted in trials])), steps, LEVELS)
    stops = np.cumsum([len(rows) for _, rows, *_ in trials])
    parts = []
    for (candidate, rows, origin, adjusted), quantiles in zip(trials, np.split(forecasts, stops[:-1]), strict=True):
        quantiles = candidate.restore(adjusted, quantiles, rows, origin)[0]
        parts.append(candidate.history[rows, origin : origin + steps, None] - quantiles)
    errors = np.concatenate(parts).reshape(len(candidates), -1, steps, len(LEVELS))
    is_usable = np.concatenate([adjusted.is_usable for *_, adjusted in trials]).reshape(len(candidates), -1, 1, 1)
    return np.where(is_usable, errors, errors[0])


def weigh(
    model: Model,
    candidates: list[Candidate],
    covariates: CovariateModel | None,
    horizon: int,
    settings: WeighingSettings,
) -> Weights:
    """From fits that have not seen the windows. The first of the `candidates` is the fullest.

    A lone series without covariates is tried only if it has two years of days. Fewer points would say little, and
    the windows would be most of the time that its forecast takes.
    """
    pool = candidates[0].pool
    history = pool.history
    count, past = history.shape
    names = [candidate.name for candidate in candidates]
    prior = np.array([settings.priors[name] for name in names])
    scale = mean_or_zero(np.abs(np.diff(history, axis=1)))
    # Untried, the plain forecast keeps its weight only where the model can see for itself what the others know.
    is_blind = covariates is not None or past < 2 * pool.years.steps_per_year
    limits = np.array([0 if name == PLAIN and is_blind else np.inf for name in names])
    untried = Weights(prior / prior.sum(), limits, scale, trust=np.zeros(len(names)))

    span = max(settings.held_horizons * horizon, _LEAST_HELD_REACHES * pool.clock.reach)
    held = min(int(settings.held_share * past), span)
    steps = min(max(horizon, _LEAST_STEPS), 2 * held // 3, settings.context // 2)
    first = past - held
    has_many_points = pool.clock.has_weekdays and not is_blind
    is_lone = count == 1 and covariates is None and not has_many_points
    if len(names) == 1 or is_lone or steps < _FEWEST_STEPS or (~np.isnan(history[:, :first])).sum() < _FEWEST_FITTED:
        return untried
    most_origins = settings.seasonal_origins if SEASONAL in names else settings.origins
    origins = np.unique(
        np.linspace(past - steps, first, min(most_origins, 1 + 3 * (held - steps) // steps)).astype(int)
    )
    most = min(
        settings.points // min(first, settings.context),
        settings.origins + settings.windows_per_series * count,
        settings.most_windows,
    )
    is_tried = _windows(history, origins, steps, most, settings.context)
    if not is_tried.any():
        return untried

    rows = np.union1d(np.flatnonzero(is_tried.any(0)), np.arange(0, count, max(count // settings.companions, 1)))
    additive, proportional = covariates.take(rows).components(first) if covariates else (None, None)
    fits = {PLAIN: None, ADDITIVE: additive}
    tried = [candidate.take(rows, fits.get(candidate.name, proportional)) for candidate in candidates]
    which, series = np.nonzero(is_tried)
    errors = _errors(model, tried, origins, is_tried[:, rows], steps, settings.context)
    errors = divide(errors, scale[series, None], np.nan)
    weights = stacking_weights(errors, LEVELS, prior, which, settings.stacking)
    weights *= weights >= settings.least_weight
    departures = np.abs(errors - errors[0])[..., len(LEVELS) // 2].reshape(len(names), -1)
    departures = departures[:, np.isfinite(departures).all(0)]
    if not departures.size:
        return untried
    is_limited = settings.tested_level <= 1
    limits = np.quantile(departures, settings.tested_level, axis=1) if is_limited else np.full(len(names), np.inf)
    weights /= weights.sum()
    return Weights(weights, limits, scale, trust=np.interp(weights, settings.winning_weights, (0, 1)))
