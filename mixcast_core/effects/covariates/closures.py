"""Values of a covariate at which a series is 0: a closed shop, a panel without sun."""

from collections.abc import Iterator

import numpy as np

from ..settings import ClosureSettings

OPEN = -1
_ONE_EXCEPTION = 20  # zeros, after which one exception is always allowed


def _conditions(values: np.ndarray, past: int, settings: ClosureSettings) -> Iterator[np.ndarray]:
    """(series, time) for each value of one covariate that is worth trying."""
    seen, counts = np.unique(values[:, :past][~np.isnan(values[:, :past])], return_counts=True)
    often = seen[counts >= settings.least_times]
    for value in often if len(seen) <= settings.most_values else np.intersect1d(often, [seen[0], 0, seen[-1]]):
        yield values == value


def find_closures(history: np.ndarray, covariates: np.ndarray, settings: ClosureSettings) -> np.ndarray:
    """The covariate that closes each series at each step of its history (series, time) and after it, or `OPEN`.

    `covariates` is (covariates, series, time and after). A rule is learned from the table as a whole, and holds for
    each series that does not contradict it; or else from one series, for that series.
    """
    past = history.shape[1]
    closed_by = np.full(covariates.shape[1:], OPEN, np.int16)
    is_zero = history == 0
    is_other = ~np.isnan(history) & (history != 0)
    if is_zero.sum() < settings.least_times:
        return closed_by
    rules = [(at, holds) for at, values in enumerate(covariates) for holds in _conditions(values, past, settings)]
    # The widest true rule goes first: `open` before Sundays, on one of which the shop may open.
    votes = is_zero - is_other / settings.table_exceptions
    for source, holds in sorted(rules, key=lambda rule: -votes[rule[1][:, :past]].sum()):
        is_open = closed_by[:, :past] == OPEN
        explained = holds[:, :past] & is_open & is_zero
        kept = explained.sum(1)
        broken = (holds[:, :past] & is_other).sum(1)
        fits = broken <= settings.exceptions * kept + (kept >= _ONE_EXCEPTION)
        if not kept[fits].any():
            continue
        elsewhere = ~holds[:, :past] & is_open
        zero_rate = ((elsewhere & is_zero).sum(1) + 0.5) / ((elsewhere & (is_zero | is_other)).sum(1) + 1)
        evidence = kept * -np.log(zero_rate)
        # A run of zeros before a launch is one fact, whatever the covariates were meanwhile.
        times = (explained & np.maximum.accumulate(is_other, axis=1)).sum(1)
        is_shared = times[fits].sum() >= settings.least_times and evidence[fits].sum() > settings.evidence
        is_shared = is_shared and broken.sum() <= settings.table_exceptions * kept.sum()
        is_own = (times >= settings.least_times) & (evidence > settings.evidence + np.log(len(history)))
        rows = fits & (is_shared | is_own) & (is_other & elsewhere).any(1)
        closed_by[rows[:, None] & holds & (closed_by == OPEN)] = source
    return closed_by
