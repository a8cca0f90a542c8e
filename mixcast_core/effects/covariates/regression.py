"""A hierarchical ridge regression with Huber's loss, whose penalties are learned for each group of columns.

That is automatic relevance determination (ARD) by groups, with MacKay's update, as scikit-learn's `ARDRegression`
has it for single columns of a single series.
"""

from dataclasses import dataclass

import numpy as np

from ...stats.arithmetic import divide
from ..adjustment import mean_or_zero
from ..settings import RegressionSettings

_JITTER = 1e-4  # on a diagonal: more than the rounding in sums of float32
_ARD_WORK = 2e7  # about how many operations the units that one update of the priors reads may cost
_ARD_UNITS = (4, 200)  # the fewest and the most of them
_MEAN_TO_DEVIATION = 1.25  # of the size of a normal variable
_BORROWED_POINTS = 4  # with which the table's typical noise enters each series' own
_LEAST_NOISE = 0.2  # of the table's typical noise
_LEAST_RESIDUAL = 1e-3  # of the target's size
_FINER_PRIOR = 0.1  # of the table's prior variance, at which those of its kinds and series start
_NEGLIGIBLE = 0.002  # of the errors' variance: the size at which an effect's share is half data, half presumption
_CACHED_VALUES = 100_000  # that are worked on at a time, so that they stay in the processor's cache
_TINY = 1e-9


@dataclass(frozen=True)
class Problem:
    """Both `columns` and a target are already multiplied by `weights`, which are 0 where there is no observation.

    Args:
        group: Numbers the columns that share a prior variance.
        units: Each gives every series a number, coarsest first. The series of a unit share a coefficient, which adds
            to those of the coarser units: the table's, a kind of shop's, one shop's.
        block: The steps within which errors may be related in any way.
    """

    columns: np.ndarray  # (series, columns, time)
    gram: np.ndarray  # (series, columns, columns)
    weights: np.ndarray  # (series, time)
    group: np.ndarray
    units: list[np.ndarray]
    block: int
    settings: RegressionSettings


@dataclass(frozen=True)
class Fit:
    coefficients: np.ndarray  # (series, columns)
    variances: np.ndarray  # of the coefficients, (series, columns)
    residuals: np.ndarray  # (series, time), NaN where there is no observation
    noise: np.ndarray  # their standard deviation, (series, 1)


def quasi_difference(values: np.ndarray, seen: np.ndarray, reach: int, autocorrelation: float) -> np.ndarray:
    """(series, columns, time) less its local level, and less a share of the step before; 0 where not `seen`.

    A target and its covariates go through this alike, so that two series which merely drift do not seem related.
    """
    from scipy.ndimage import uniform_filter1d  # ten times as quick as `moving_average`, on this many columns

    def local(terms: np.ndarray) -> np.ndarray:
        return uniform_filter1d(terms, 2 * reach + 1, mode="constant")

    result = np.empty(values.shape, np.float32)
    width = max(_CACHED_VALUES // values.shape[2], 1)
    for row, mask in enumerate(seen.astype(np.float32)):
        shares = mask / local(mask).clip(_TINY)
        for start in range(0, values.shape[1], width):
            part = np.multiply(values[row, start : start + width], mask, out=result[row, start : start + width])
            part -= local(part) * shares
            part[:, 1:] -= part[:, :-1] * (np.float32(autocorrelation) * mask[1:])
    return result


def _unit_sums(values: np.ndarray, weights: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """The weighted sum over the series of each unit, in one pass."""
    from scipy.sparse import csr_matrix

    members = csr_matrix((weights.astype(values.dtype), (unit, np.arange(len(unit)))))
    return (members @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def _posterior(gram: np.ndarray, moment: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(coefficients, the degree of freedom that the data give each), for each unit, under `prior` variances."""
    from scipy.linalg.lapack import dpotrf, dtrtri

    used = np.flatnonzero(prior)
    root = np.sqrt(prior[used])
    coefficients = np.zeros(moment.shape)
    freedom = np.zeros(moment.shape)
    scaling = np.outer(root, root)
    diagonal = np.s_[:: len(used) + 1]
    for unit in range(len(gram) if len(used) else 0):
        system = gram[unit].take(used, 0).take(used, 1) * scaling
        system.flat[diagonal] = 1 + system.flat[diagonal] * (1 + _JITTER)
        factor, failed = dpotrf(system.T, lower=True, overwrite_a=True)
        if not failed:
            inverse = dtrtri(factor, lower=True, overwrite_c=True)[0]
            coefficients[unit, used] = root * (inverse @ (root * moment[unit, used]) @ inverse)
            freedom[unit, used] = 1 - np.einsum("ij,ij->j", inverse, inverse)
    return coefficients, freedom.clip(0)


def _ard_update(
    problem: Problem, gram: np.ndarray, moment: np.ndarray, prior: np.ndarray, inflation: np.ndarray
) -> np.ndarray:
    """Each group's prior variance, a few steps nearer to that which makes the data likeliest.

    A group must beat chance by a margin, or its variance sinks to 0.
    """
    group = problem.group
    settings = problem.settings
    every = -(-len(gram) // np.clip(int(_ARD_WORK / len(group) ** 3), *_ARD_UNITS))
    for _ in range(settings.rounds):
        coefficients, freedom = _posterior(gram[::every], moment[::every], (prior / inflation)[group])
        group_freedom = np.bincount(group, freedom.sum(0))
        margin = 1 + settings.margin / np.sqrt(np.bincount(group, (freedom > 0).sum(0)).clip(1))
        prior = divide(np.bincount(group, (coefficients**2).sum(0)), group_freedom * margin, 0)
        prior *= group_freedom > settings.least_freedom
    return prior


def _clustered_inflation(problem: Problem, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many times noisier each group's evidence is than independent errors would make it: (in the sum of all
    series, in one). It is the cluster-robust variance over the plain one, with blocks of time as the clusters."""
    columns = problem.columns
    count, width, length = columns.shape
    errors = divide(errors, problem.weights, 0)
    errors = divide(errors, np.sqrt(mean_or_zero(np.where(problem.weights > 0, errors**2, np.nan))), 0)
    start = length % problem.block
    blocks = columns[..., start:].reshape(count, width, -1, problem.block)
    scores = np.einsum("spbt,sbt->spb", blocks, errors[:, start:].reshape(count, -1, problem.block).astype(np.float32))
    squares = np.einsum("spp->sp", problem.gram) - (columns[..., :start] ** 2).sum(2)
    expected = np.bincount(problem.group, squares.clip(0).T @ (errors != 0).any(1))

    def inflation(sums: np.ndarray) -> np.ndarray:
        return np.maximum(divide(np.bincount(problem.group, sums), expected, 0), 1)

    return inflation((scores.sum(0) ** 2).sum(-1)), inflation((scores**2).sum((0, 2)))


def _noise(errors: np.ndarray, counts: np.ndarray, freedom: np.ndarray | float, size: float) -> np.ndarray:
    """A short series leans on the others, and no series is taken to be far more exact than they are."""
    total = _MEAN_TO_DEVIATION * np.abs(errors).sum(1, keepdims=True)
    own = divide(total, np.sqrt(counts * np.maximum(counts - freedom, 1)), 0)
    typical = np.median(own[counts >= np.median(counts)])
    pooled = (counts * own + _BORROWED_POINTS * typical) / (counts + _BORROWED_POINTS)
    return np.maximum(pooled, max(_LEAST_NOISE * typical, _LEAST_RESIDUAL * size)).astype(np.float32)


def fit(problem: Problem, target: np.ndarray) -> Fit:
    """Of `target` (series, time), by backfitting over the units."""
    columns = problem.columns
    weights = problem.weights
    group = problem.group
    settings = problem.settings
    counts = weights.sum(1, keepdims=True)
    size = max(float(np.abs(target).sum() / counts.sum().clip(1)), _TINY)
    noise = _noise(target, counts, 1, size)
    response = target
    priors = [np.full(group[-1] + 1, size**2 * (_FINER_PRIOR if at else 1)) for at in range(len(problem.units))]
    across_series = within_series = np.ones(group[-1] + 1)
    parts = np.zeros((len(problem.units), *columns.shape[:2]))
    for turn in range(settings.rounds):
        precision = noise[:, 0] ** -2
        moment = (columns @ response[..., None])[..., 0]
        variances = np.zeros(moment.shape)
        used_freedom = np.ones(noise.shape)
        for at, unit in enumerate(problem.units):
            inflation = within_series if unit.max() + 1 == len(unit) else across_series
            # Given the finer units too, or the table's coefficients would try to explain how its series differ.
            others = (parts.sum(0) - parts[at]).astype(np.float32)
            left = moment - (problem.gram @ others[..., None])[..., 0] if others.any() else moment
            unit_gram = _unit_sums(problem.gram, precision, unit)
            unit_moment = _unit_sums(left.astype(float), precision, unit)
            priors[at] = _ard_update(problem, unit_gram, unit_moment, priors[at], inflation)
            coefficients, freedom = _posterior(unit_gram, unit_moment, (priors[at] / inflation)[group])
            parts[at] = coefficients[unit]
            information = np.einsum("uii->ui", unit_gram) + divide(inflation, priors[at], 0)[group]
            variances += (divide(inflation[group], information, 0) * (priors[at] > 0)[group])[unit]
            used_freedom += (freedom.sum(1) / np.bincount(unit))[unit, None]
        fitted = (parts.sum(0)[:, None].astype(np.float32) @ columns)[:, 0]
        noise = _noise(target - fitted, counts, used_freedom, size)
        if turn < settings.rounds - 1:
            bound = settings.huber * noise * weights
            errors = (target - fitted).clip(-bound, bound)
            response = fitted + errors
            if settings.clustered_errors:
                across_series, within_series = _clustered_inflation(problem, errors)
    return Fit(parts.sum(0), variances, divide(target - fitted, weights, np.nan), noise)


def long_difference_shares(
    effects: np.ndarray, target: np.ndarray, weights: np.ndarray, lag: int, huber: float
) -> np.ndarray:
    """The share, from 0 to 1, of each of `effects` (series, effects, time) that is in the changes of `target` over
    `lag` steps. It is all of an effect unless the changes clearly say otherwise."""
    from scipy.optimize import lsq_linear

    weights = weights[:, lag:] * (weights[:, :-lag] > 0)
    effects = effects[..., lag:] - effects[..., :-lag]
    errors = np.where(weights > 0, target[:, lag:] - target[:, :-lag] - effects.sum(1), np.nan)
    size = mean_or_zero(np.abs(errors))
    size = np.maximum(size, _LEAST_NOISE * np.median(size) + _TINY)
    errors = np.nan_to_num(errors / size).clip(-2 * huber, 2 * huber) * weights
    effects = (effects * (weights / size)[:, None]).astype(float)
    gram = np.einsum("set,sft->ef", effects, effects)
    moment = np.einsum("set,st->e", effects, errors)
    ridge = _NEGLIGIBLE * (weights**2).sum() + _TINY * (gram.trace() + 1)
    root = np.linalg.cholesky(gram + ridge * np.eye(len(gram)))
    return 1 + lsq_linear(root.T, np.linalg.solve(root, moment), (-1, 0), "bvls").x
