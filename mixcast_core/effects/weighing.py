"""How far to trust the additive, the proportional, the trees' and the plain forecast, by their latest errors."""

from itertools import product

import numpy as np

from ..series.panel import Panel
from ..series.ragged import Ragged
from .adjustment import Model, average, ratio
from .learning import Account, Learner

CONTEXT = 512  # points that the model reads for each window
POINTS = 24_000  # that it reads for all windows of one kind of forecast
ORIGINS = 17
HANDICAP = 0.08  # the others must beat the plain forecast by this, as it is tried without its dates or long context
OTHERS = 48  # about how many series without a window join the fit
LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
# their places among the weights, after the two scales
TREES = 2
PLAIN = 3
UNTESTED = np.array([0.5, 0.5, 0, 0])
_MIXES = np.array([tenths for tenths in product(range(11), repeat=4) if sum(tenths) == 10]) / 10


def _windows(history: np.ndarray, first: int, steps: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """(series, origins) of some windows from `first` on that have values, and values before them."""
    span = history.shape[1] - steps - first
    origins = first + np.unique(np.linspace(span, 0, min(ORIGINS, 1 + 3 * span // steps)).astype(int))
    counts = np.pad(np.cumsum(~np.isnan(history), axis=1), ((0, 0), (1, 0)))
    before = counts[:, origins] - counts[:, (origins - CONTEXT).clip(0)]
    rows, which = np.nonzero((before >= 4) & (counts[:, origins + steps] > counts[:, origins]))
    chosen = rng.permutation(len(rows))[: min(POINTS // min(first, CONTEXT), 12 + 5 * len(history), 400)]
    return rows[chosen], origins[which[chosen]]


def weigh(model: Model, learner: Learner, trees: Account | None, history: np.ndarray) -> np.ndarray:
    """The weights of the four, from fits that have not seen the windows.

    The best mix of a few windows is partly luck, so the result is the mean of the best mixes of many resamples.
    """
    past = learner.past
    horizon = learner.horizon
    clock = learner.pool.clock
    rng = np.random.default_rng(0)
    held = min((past - learner.start) // 4, max(12 * horizon, 8 * clock.reach))
    steps = min(max(horizon, 7), 2 * held // 3, CONTEXT // 2)
    if steps < 3 or (learner.weights[:, :-held] > 0).sum() < 20:
        return UNTESTED
    rows, origins = _windows(history, past - held, steps, rng)
    if not len(rows):
        return UNTESTED
    fitted = np.union1d(rows, np.arange(0, len(history), max(len(history) // OTHERS, 1)))
    learner = learner.among(fitted)
    history = history[fitted]
    rows = np.searchsorted(fitted, rows)
    at = rows[:, None], origins[:, None] + np.arange(steps)
    lived = (~np.isnan(history)).argmax(1)[rows]

    def forecast(values: np.ndarray) -> np.ndarray:
        contexts = Ragged.from_matrix(values).slices(rows, np.maximum(origins - CONTEXT, lived), origins)
        return model(Panel.of_series(contexts), steps, LEVELS.tolist())

    forecasts = []
    ways = list(zip(learner.scales, learner.effects_from(past - held), strict=True))
    if trees:
        ways.append((trees.scale, (trees.covariate + trees.yearly + trees.weekly)[:, :past]))
    for scale, effect in ways:
        quantiles = np.moveaxis(forecast(scale.remove(history, effect)), 2, 0)
        forecasts.append(np.moveaxis(scale.of_rows(rows).add(quantiles, effect[at]), 0, 2))
    change = average(np.abs(np.diff(history, axis=1)))[rows, None]
    misses = ratio(history[at][..., None] - np.stack([*forecasts, forecast(history)]), change)
    misses = np.nan_to_num(misses).clip(-1e6, 1e6).astype(np.float32)
    # The trees have seen what lies around the windows, which flatters them.
    mixes = _MIXES[_MIXES[:, TREES] <= (0.5 if trees else 0)]
    losses = np.empty((len(rows), len(mixes)))
    for index, mix in enumerate(mixes):
        miss = np.tensordot(mix if trees else np.delete(mix, TREES), misses, 1)
        losses[:, index] = (miss * (LEVELS - (miss < 0))).sum((1, 2))
    losses /= np.maximum(losses.min(1) / (3 * np.median(losses.min(1)) + 1e-9), 1)[:, None]  # no window decides alone
    # Windows that start together err together, and so are resampled together too.
    which = np.unique(origins, return_inverse=True)[1]
    draws = rng.exponential(size=(200, len(rows))) * rng.exponential(size=(200, which.max() + 1))[:, which]
    losses *= 1 + HANDICAP * (1 - mixes[:, PLAIN])
    weights = mixes[(draws @ losses * (1 + 1e-4 * ((mixes - UNTESTED) ** 2).sum(1))).argmin(1)].mean(0)
    weights *= weights >= 0.08  # too little to be worth a pass of the model
    return weights / weights.sum()
