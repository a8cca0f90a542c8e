"""A robust ridge regression over many series, which learns from the data how far to trust each group of columns."""

from dataclasses import dataclass

import numpy as np

from .adjustment import average, ratio

MEMORY = 0.6  # the share of an error that is taken to last into the next step
MARGIN = 3  # a lone column needs a squared t statistic of 1 more than this; a group needs less for each column
HUBER = 2  # standard deviations beyond which an error counts no further
NEGLIGIBLE = 0.002  # of the errors' variance: the size at which an effect's share is half data, half presumption
ROUNDS = 3  # of estimating the noise, each with as many updates of the prior variances


@dataclass(frozen=True)
class Fit:
    coefficients: np.ndarray  # (series, columns)
    variances: np.ndarray  # of the coefficients, (series, columns)
    residuals: np.ndarray  # (series, time), NaN where there is no observation
    noise: np.ndarray  # their standard deviation, (series, 1)


def contrast(values: np.ndarray, seen: np.ndarray, reach: int) -> np.ndarray:
    """(series, columns, time) less its local level, and less `MEMORY` times the step before; 0 where not `seen`.

    A target and its covariates go through this alike, so that two series which merely drift do not seem related.
    """
    from scipy.ndimage import uniform_filter1d

    def local(terms: np.ndarray) -> np.ndarray:
        return uniform_filter1d(terms, 2 * reach + 1, mode="constant")

    result = np.empty(values.shape, np.float32)
    for own, part, mask in zip(values, result, seen.astype(np.float32), strict=True):  # one series fits in the cache
        np.multiply(own, mask, out=part)
        part -= local(part) * (mask / local(mask).clip(1e-6))
        part[:, 1:] -= part[:, :-1] * (np.float32(MEMORY) * mask[1:])
    return result


def _sums(values: np.ndarray, weights: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """The weighted sum over the series of each unit, in one pass."""
    from scipy.sparse import csr_matrix

    members = csr_matrix((weights.astype(values.dtype), (unit, np.arange(len(unit)))))
    return (members @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def _posterior(gram: np.ndarray, moment: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(coefficients, the share of each that the data decide), for each unit, under `prior` variances."""
    from scipy.linalg.lapack import dpotrf, dtrtri

    used = np.flatnonzero(prior)
    root = np.sqrt(prior[used])
    (coefficients, decided) = np.zeros((2, *moment.shape))
    scaling = np.outer(root, root)
    step = len(used) + 1
    for unit in range(len(gram) if len(used) else 0):
        system = gram[unit].take(used, 0).take(used, 1) * scaling
        system.flat[::step] = 1 + system.flat[::step] * (1 + 1e-4)  # more than the rounding in sums of float32
        factor, failed = dpotrf(system.T, lower=True, overwrite_a=True)
        if not failed:
            inverse = dtrtri(factor, lower=True, overwrite_c=True)[0]
            coefficients[unit, used] = root * (inverse @ (root * moment[unit, used]) @ inverse)
            decided[unit, used] = 1 - np.einsum("ij,ij->j", inverse, inverse)
    return coefficients, decided.clip(0)


def _relevance(
    gram: np.ndarray, moment: np.ndarray, group: np.ndarray, prior: np.ndarray, inflation: np.ndarray
) -> np.ndarray:
    """Each group's prior variance, a few steps nearer to that which makes the data likeliest (MacKay's update).

    A group must beat chance by a margin, or its variance sinks to 0.
    """
    every = -(-len(gram) // np.clip(int(2e7 / len(group) ** 3), 4, 200))
    gram = gram[::every]
    moment = moment[::every]
    for _ in range(ROUNDS):
        coefficients, decided = _posterior(gram, moment, (prior / inflation)[group])
        freedom = np.bincount(group, decided.sum(0))
        margin = 1 + MARGIN / np.sqrt(np.bincount(group, (decided > 0).sum(0)).clip(1))
        prior = ratio(np.bincount(group, (coefficients**2).sum(0)), freedom * margin) * (freedom > 0.02)
    return prior


def _inflation(
    columns: np.ndarray, gram: np.ndarray, errors: np.ndarray, group: np.ndarray, block: int
) -> list[np.ndarray]:
    """How many times noisier each group's evidence is than independent errors would make it: [in the sum of all
    series, in one]. It is measured on blocks of time, within which errors may be related in any way."""
    count, width, length = columns.shape
    start = length % block
    blocks = columns[..., start:].reshape(count, width, -1, block)
    scores = np.einsum("spbt,sbt->spb", blocks, errors[:, start:].reshape(count, -1, block).astype(np.float32))
    squares = np.einsum("spp->sp", gram) - (columns[..., :start] ** 2).sum(2)
    expected = np.bincount(group, squares.clip(0).T @ (errors != 0).any(1))
    found = [(scores.sum(0) ** 2).sum(-1), (scores**2).sum((0, 2))]
    return [np.maximum(ratio(np.bincount(group, sums), expected), 1) for sums in found]


def fit(
    columns: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    group: np.ndarray,
    units: list[np.ndarray],
    block: int,
) -> list[Fit]:
    """Fit each of `targets` (series, targets, time) on `columns` (series, columns, time), both already multiplied by
    `weights` (series, time), which is 0 where there is no observation.

    Each of `units` gives every series a number, coarsest first. The series of a unit share a coefficient, which adds
    to those of the coarser units: the table's, a kind of shop's, one shop's.
    """
    gram = columns @ columns.mT
    return [_fit(columns, gram, targets[:, at], weights, group, units, block) for at in range(targets.shape[1])]


def _fit(
    columns: np.ndarray,
    gram: np.ndarray,
    target: np.ndarray,
    weights: np.ndarray,
    group: np.ndarray,
    units: list[np.ndarray],
    block: int,
) -> Fit:
    counts = weights.sum(1, keepdims=True)

    def noise_of(errors: np.ndarray, freedom: np.ndarray | float) -> np.ndarray:
        """A short series leans on the others, and no series is taken to be far more exact than they are."""
        own = 1.25 * ratio(np.abs(errors).sum(1, keepdims=True), np.sqrt(counts * np.maximum(counts - freedom, 1)))
        typical = np.median(own[counts >= np.median(counts)])
        return np.maximum((counts * own + 4 * typical) / (counts + 4), max(0.2 * typical, 1e-3 * size)).astype("f4")

    size = max(float(np.abs(target).sum() / counts.sum().clip(1)), 1e-9)
    noise = noise_of(target, 1)
    response = target
    priors = [np.full(group[-1] + 1, size**2 * (0.1 if at else 1)) for at in range(len(units))]
    inflations = [np.ones(group[-1] + 1)] * 2
    parts = np.zeros((len(units), *columns.shape[:2]))
    for turn in range(ROUNDS):
        precision = noise[:, 0] ** -2
        moment = (columns @ response[..., None])[..., 0]
        variances = np.zeros(moment.shape)
        freedom = np.ones(noise.shape)
        for at, unit in enumerate(units):
            inflation = inflations[int(unit.max() + 1 == len(unit))]
            # Given the finer units too, or the table's coefficients would try to explain how its series differ.
            others = (parts.sum(0) - parts[at]).astype(np.float32)
            left = moment - (gram @ others[..., None])[..., 0] if others.any() else moment
            sums = _sums(gram, precision, unit), _sums(left.astype(float), precision, unit)
            priors[at] = _relevance(*sums, group, priors[at], inflation)
            coefficients, decided = _posterior(*sums, (priors[at] / inflation)[group])
            parts[at] = coefficients[unit]
            alone = ratio(inflation[group], np.einsum("uii->ui", sums[0]) + ratio(inflation, priors[at])[group])
            variances += (alone * (priors[at] > 0)[group])[unit]
            freedom += (decided.sum(1) / np.bincount(unit))[unit, None]
        total = parts.sum(0)
        fitted = (total[:, None].astype(np.float32) @ columns)[:, 0]
        noise = noise_of(target - fitted, freedom)
        if turn == ROUNDS - 1:
            break
        bound = HUBER * noise * weights
        response = fitted + (errors := (target - fitted).clip(-bound, bound))
        errors = ratio(errors, weights)
        errors = ratio(errors, np.sqrt(average(np.where(weights > 0, errors**2, np.nan))))
        inflations = _inflation(columns, gram, errors, group, block)
    return Fit(total, variances, np.where(weights > 0, ratio(target - fitted, weights), np.nan), noise)


def shares(effects: np.ndarray, target: np.ndarray, weights: np.ndarray, lag: int) -> np.ndarray:
    """The share of each of `effects` (series, effects, time) that is in the changes of `target` over `lag` steps.

    It is all of an effect unless the changes clearly say otherwise.
    """
    from scipy.optimize import lsq_linear

    weights = weights[:, lag:] * (weights[:, :-lag] > 0)
    effects, target = (part[..., lag:] - part[..., :-lag] for part in (effects, target))
    errors = np.where(weights > 0, target - effects.sum(1), np.nan)
    size = average(np.abs(errors))
    size = np.maximum(size, 0.2 * np.median(size) + 1e-9)
    errors = np.nan_to_num(errors / size).clip(-2 * HUBER, 2 * HUBER) * weights
    effects = (effects * (weights / size)[:, None]).astype(float)
    gram = np.einsum("set,sft->ef", effects, effects)
    moment = np.einsum("set,st->e", effects, errors)
    root = np.linalg.cholesky(gram + np.eye(len(gram)) * (NEGLIGIBLE * (weights**2).sum() + 1e-9 * gram.trace() + 1e-9))
    return 1 + lsq_linear(root.T, np.linalg.solve(root, moment), (-1, 0), "bvls").x
