"""Distributions as tables of their quantiles on one fine grid, and the distribution of their sum."""

from collections.abc import Sequence
from functools import cache
from statistics import NormalDist

import numpy as np

from ...stats.quantiles import interpolate, normal_scores
from ...stats.sobol import sobol_normals

_SPACING = 1 / 12
GRID = np.arange(-45, 46) * _SPACING  # normal scores
LEVELS = np.array([NormalDist().cdf(score) for score in GRID])
WEIGHTS = np.exp(-(GRID**2) / 2) / np.exp(-(GRID**2) / 2).sum()  # a table's mean is `table @ WEIGHTS`
DRAWS = 1024
BLOCK = 2**21  # values worked on together
_SOBOL = 512  # members of a sum that get evenly spread draws; more are as well served by random ones


def tabulate(quantiles: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """(..., levels) to (..., grid), linear in the normal score, beyond the outermost levels too."""
    return interpolate(quantiles, normal_scores(levels), GRID)


def read(tables: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """(..., grid) to (..., levels)."""
    return interpolate(tables, GRID, normal_scores(levels).clip(GRID[0], GRID[-1]))


def mean_of(tables: np.ndarray) -> np.ndarray:
    """Exact for a constant."""
    return tables[..., 0] + (tables - tables[..., :1]) @ WEIGHTS


def deviation_of(tables: np.ndarray) -> np.ndarray:
    """The standard deviation, at any magnitude."""
    span = tables[..., -1:] - tables[..., :1]
    unit = (tables - mean_of(tables)[..., None]) / np.where(span > 0, span, 1)
    return np.sqrt(unit**2 @ WEIGHTS) * span[..., 0]


@cache
def _evenly_spread() -> np.ndarray:
    return np.ascontiguousarray(sobol_normals(_SOBOL, DRAWS), np.float32)


def _normals(members: int) -> tuple[np.ndarray, np.ndarray]:
    """(one normal for all, one for each member less their mean), always the same."""
    draws = _evenly_spread()
    others = np.random.default_rng(0).standard_normal((max(members + 1 - _SOBOL, 0), DRAWS), np.float32)
    own = np.concatenate([draws[1 : members + 1], others])
    return draws[0], own - own.mean(0)


def _latent(centred: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """The correlation of normal scores that gives the values `correlation`, which is less where they are lumpy.

    Covariance is a power series in it. The first term is exact; the second stands for all the others.
    """

    def pairs(parts: np.ndarray) -> np.ndarray:
        return parts.sum(1) ** 2 - (parts**2).sum(1)

    wanted = correlation * pairs(np.sqrt(centred**2 @ WEIGHTS))
    first = pairs(centred @ (WEIGHTS * GRID))
    second = (pairs(centred) @ WEIGHTS - first).clip(0)
    root = first + np.sqrt(first**2 + 4 * second * wanted.clip(0))
    return (2 * wanted / np.where(root > 0, root, np.inf)).clip(-1 / (centred.shape[1] - 1), 1)


def add(tables: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """(sums, members, grid) to the (sums, grid) of their sums, where two members have `correlation` on average.

    Members are drawn through a normal copula. The sum keeps their mean, and stays within what they can add up to.
    """
    count, members, _ = tables.shape
    if members == 1:
        return tables[:, 0]
    least = tables[..., 0].sum(1)[:, None]
    span = (tables[..., -1] - tables[..., 0]).sum(1)[:, None]
    unit = (tables - tables[..., :1]) / np.where(span > 0, span, 1)[..., None]
    means = unit @ WEIGHTS
    latent = _latent(unit - means[..., None], correlation)[:, None, None]
    together = (np.sqrt(((1 + (members - 1) * latent) / members).clip(0)) / _SPACING).astype(np.float32)
    apart = (np.sqrt(1 - latent) / _SPACING).astype(np.float32)
    (common, own) = _normals(members)
    sums = np.zeros((count, DRAWS))
    places = np.arange(count * members).reshape(count, members, 1) * len(GRID)
    width = min(members, 256)
    for rows in np.array_split(np.arange(count), min(-(-count * width // 256), count)):  # in blocks that fit a cache
        for part in (slice(start, start + width) for start in range(0, members, width)):
            cells = apart[rows] * own[part] + (together[rows] * common + np.float32(len(GRID) / 2))
            sums[rows] += unit.take(cells.clip(0, len(GRID) - 1).astype(np.intp) + places[rows, part]).sum(1)
    sums.sort(1)
    result = interpolate(sums, normal_scores((np.arange(DRAWS) + 0.5) / DRAWS), GRID).clip(0)
    found = result @ WEIGHTS
    result *= (means.sum(1) / np.where(found > 0, found, 1))[:, None]
    return np.minimum(least + span * result.clip(0), tables[..., -1].sum(1)[:, None])  # exactly, whatever the rounding
