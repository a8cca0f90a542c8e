"""Values of a covariate at which a series is 0: a closed shop, a panel without sun."""

from collections.abc import Iterator

import numpy as np

MAX_VALUES = 12  # of a column with more, only the extremes are tried
LEAST = 3  # times that a value must have been seen
EVIDENCE = 7  # minus the log of the chance that so many zeros are an accident


def _conditions(values: np.ndarray, past: int) -> Iterator[np.ndarray]:
    """(series, time) for each value of one covariate that is worth trying."""
    seen, counts = np.unique(values[:, :past][~np.isnan(values[:, :past])], return_counts=True)
    often = seen[counts >= LEAST]
    for value in often if len(seen) <= MAX_VALUES else np.intersect1d(often, [seen[0], 0, seen[-1]]):
        yield values == value


def find_closures(history: np.ndarray, covariates: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """(where each series is closed, in the history (series, time) and after it; the covariates that say so).

    `covariates` is (covariates, series, time and after). A rule is learned from the table as a whole, and holds for
    each series that does not contradict it; or else from one series, for that series.
    """
    past = history.shape[1]
    closed = np.zeros(covariates.shape[1:], bool)
    sources: list[int] = []
    zero = history == 0
    other = ~np.isnan(history) & (history != 0)
    if zero.sum() < LEAST:
        return closed, sources
    rules = [(source, holds) for source, values in enumerate(covariates) for holds in _conditions(values, past)]
    tallies = [((holds[:, :past] & zero).sum(), (holds[:, :past] & other).sum()) for _, holds in rules]
    # The widest true rule goes first: `open` before Sundays, on one of which the shop may open.
    for at in np.argsort([20 * broken - kept for kept, broken in tallies], kind="stable"):
        source, holds = rules[at]
        fresh = holds[:, :past] & ~closed[:, :past]
        kept = (fresh & zero).sum(1)
        broken = (holds[:, :past] & other).sum(1)
        fits = broken <= 0.02 * kept + (kept >= 20)
        if not kept[fits].any():
            continue
        elsewhere = ~holds[:, :past] & ~closed[:, :past]
        evidence = kept * -np.log(((elsewhere & zero).sum(1) + 0.5) / ((elsewhere & (zero | other)).sum(1) + 1))
        # A run of zeros before a launch is one fact, whatever the covariates were meanwhile.
        started = (fresh & zero & np.maximum.accumulate(other, axis=1)).sum(1)
        shared = started[fits].sum() >= LEAST and evidence[fits].sum() > EVIDENCE and broken.sum() <= 0.05 * kept.sum()
        alone = (started >= LEAST) & (evidence > EVIDENCE + np.log(len(history)))
        rows = fits & (shared | alone) & (other & elsewhere).any(1)
        if rows.any():
            closed[rows] |= holds[rows]
            sources.append(source)
    return closed, list(dict.fromkeys(sources))
