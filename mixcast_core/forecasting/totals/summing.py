"""Sums over steps, and then across series: of distributions, and of what simply adds."""

import numpy as np

from .dependence import ORIGINS, Dependence
from .distributions import GRID, add, deviation_of
from .means import StepDistributions, blocks
from .periods import Periods


def add_plainly(values: np.ndarray, total_of: np.ndarray, count: int, periods: Periods) -> np.ndarray:
    """(series, horizon) to one sum for each period of each of `count` totals."""
    if len(periods.series) == values.size and np.array_equal(total_of, np.arange(count)):
        return values.ravel()
    totals = np.zeros((count, values.shape[1] + 1))
    np.add.at(totals[:, :-1], total_of, values)
    edges = periods.series[:, None] * totals.shape[1] + np.stack([periods.starts, periods.stops], axis=1)
    return np.add.reduceat(totals.ravel(), edges.ravel())[::2]


def _over_steps(
    steps: StepDistributions, dependence: Dependence, rows: np.ndarray, span: slice
) -> tuple[np.ndarray, np.ndarray]:
    """(the table of each row's total over `span`, that total's past errors)."""
    totals = []
    errors = []
    for block in blocks(len(rows), (span.stop - span.start) * ORIGINS):
        tables = steps.tables(rows[block], span)
        correlation, past = dependence.over_steps(rows[block], span, deviation_of(tables))
        totals.append(add(tables, correlation))
        errors.append(past)
    return np.concatenate(totals), np.concatenate(errors)


def add_distributions(
    steps: StepDistributions, dependence: Dependence, total_of: np.ndarray, count: int, periods: Periods
) -> np.ndarray:
    """(periods, grid): the distribution of each period of each of `count` totals."""
    result = np.zeros((len(periods.series), len(GRID)))
    sizes = np.bincount(total_of, minlength=count)
    order = np.argsort(total_of, kind="stable")
    firsts = sizes.cumsum() - sizes
    kinds = np.stack([periods.starts, periods.stops, sizes[periods.series]], axis=1)
    by_kind = np.lexsort(kinds.T)
    for alike in np.split(by_kind, np.flatnonzero(np.diff(kinds[by_kind], axis=0).any(1)) + 1):
        start, stop, size = kinds[alike[0]].tolist()
        for block in blocks(len(alike), size * ORIGINS) if size else ():
            members = order[firsts[periods.series[alike[block]], None] + np.arange(size)]
            tables, errors = _over_steps(steps, dependence, members.ravel(), slice(start, stop))
            if size > 1:
                tables = tables.reshape(*members.shape, -1)
                tables = add(tables, dependence.across(members, errors, deviation_of(tables), stop - start))
            result[alike[block]] = tables
    return result
