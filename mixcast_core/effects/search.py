"""Which recurring dates stand out of a history by more than chance, given how many are tried."""

from dataclasses import dataclass

import numpy as np

from .adjustment import average, local_mean, ratio
from .dates import FAMILIAR, MONTHLY, OBSCURE, Candidates

NEIGHBOURS = 3  # weeks to either side, of which the same weekday shows what is usual
# In standard deviations, by kind of candidate: what shows that a series follows the calendar at all; and, once that is
# shown, what a further date needs.
PROOF = np.array([4.6, 3.2, 4.0, 4.9])
SUPPORT = np.array([4.2, 2.5, 3.4, 4.3])
LIKELY = 2.3  # for a familiar date, or a holiday's neighbour, in a series that keeps many holidays


@dataclass(frozen=True)
class Occasions:
    """The cells (days or weeks) of each candidate: (candidates, most), padded with the axis' last, which is empty."""

    cells: np.ndarray
    counts: np.ndarray
    about: Candidates
    members: np.ndarray  # the same cells without the padding, but at least one for each candidate

    @classmethod
    def on_axis(cls, about: Candidates, start: int, size: int, width: int) -> "Occasions":
        """On `size` cells of `width` days from the day `start`."""
        cell = (about.days - start) // width
        owner = np.repeat(np.arange(len(about.names)), np.diff(about.offsets))
        keep = (cell >= 0) & (cell < size - 1)
        keep[1:] &= (np.diff(cell) != 0) | (np.diff(owner) != 0)
        cell = cell[keep]
        owner = owner[keep]
        counts = np.bincount(owner, minlength=len(about.names))
        starts = np.cumsum(counts) - counts
        cells = np.full((len(counts), max(counts.max(), 1)), size - 1, np.int32)
        cells[owner, np.arange(len(cell)) - starts[owner]] = cell
        return cls(cells, counts, about, np.insert(cell, starts[counts == 0], size - 1))

    def of(self, chosen: np.ndarray) -> np.ndarray:
        return self.cells[chosen, : self.counts[chosen].max(initial=1)]

    def sums(self, values: np.ndarray) -> np.ndarray:
        """(series, cells) -> (series, candidates)."""
        sizes = self.counts.clip(1)
        return np.add.reduceat(values.take(self.members, axis=1), np.cumsum(sizes) - sizes, axis=1, dtype=np.float32)


def by_weekday(values: np.ndarray, week: int) -> np.ndarray:
    """A view of (series, cells) as (series, weeks, the `week` cells of a week)."""
    return values.reshape(len(values), -1, week)


def usual(values: np.ndarray, week: int) -> np.ndarray:
    """The median of the same weekday in the weeks around, which keeps the edges of a season sharp.

    For a series that is now 0 and now not, the mean, as its median says little.
    """
    size = values.shape[1]
    edge = NEIGHBOURS * week
    padded = np.full((len(values), size + 2 * edge), np.inf, np.float32)
    padded[:, edge:-edge] = np.where(np.isnan(values), np.inf, values)
    around = [padded[:, at : at + size] for at in range(0, 2 * edge + 1, week)]
    count = np.sum([part < np.inf for part in around], axis=0, dtype=np.int8)
    for turn in range(len(around)):  # a sorting network, which is far faster than many short sorts
        for at in range(turn % 2, len(around) - 1, 2):
            around[at : at + 2] = np.minimum(*around[at : at + 2]), np.maximum(*around[at : at + 2])
    result = np.where(count == len(around), around[NEIGHBOURS], np.nan)
    for seen in range(2, len(around)):
        np.copyto(result, (around[(seen - 1) // 2] + around[seen // 2]) / 2, where=count == seen)
    zero = values == 0
    flickers = np.flatnonzero((zero[:, week:] != zero[:, :-week]).sum(1) > 0.2 * (~np.isnan(values)).sum(1))
    if len(flickers):
        means = local_mean(by_weekday(values[flickers], week).swapaxes(1, 2), 3 * NEIGHBOURS)
        result[flickers] = means.swapaxes(1, 2).reshape(len(flickers), -1)
    return result


def noise(residuals: np.ndarray, week: int) -> np.ndarray:
    """The standard deviation of ordinary days around each cell, and on its weekday."""
    sizes = np.abs(residuals)
    reach = 28 if week > 1 else 13
    typical = average(sizes)
    sizes = np.minimum(sizes, 4 * local_mean(sizes, reach))
    local = np.fmax(local_mean(sizes, reach), 0.05 * typical + 1e-7)
    weekday = average(by_weekday(sizes / local, week), 1).clip(0.3)
    return 1.45 * (by_weekday(local, week) * weekday).reshape(local.shape)


def surprises(values: np.ndarray, base: np.ndarray, week: int) -> np.ndarray:
    """How far each value is from the `usual` one, in units of its noise."""
    residuals = values - base
    result = residuals / noise(residuals, week)
    # Where a season starts or ends, the usual value is unsure by a good part of the step.
    inner = np.s_[:, 2 * week : -2 * week]
    step = np.abs(base[:, 4 * week :] - base[:, : -4 * week])
    result[inner][np.abs(residuals[inner]) < step / 2] = 0
    # Beside months in which nothing happens, every day of the season would rank as extreme.
    idle = np.flatnonzero((values[:, 1:] == values[:, :-1]).sum(1) > 0.2 * (~np.isnan(values)).sum(1))
    if len(idle):
        busy = local_mean((np.abs(residuals[idle]) > 0).astype(np.float32), 2 * week) > 0
        result[idle] = np.where(busy, result[idle], np.nan)
    return result


def _normal(share: np.ndarray) -> np.ndarray:
    """The normal quantile, to within 0.03 (Tukey's lambda distribution)."""
    return 4.91 * (share**0.14 - (1 - share) ** 0.14)


def normal_scores(surprises: np.ndarray, week: int) -> np.ndarray:
    """Ranks as a normal variable would have them, so that heavy tails prove no more than light ones. NaN stays."""
    count = (~np.isnan(surprises)).sum(1, keepdims=True).clip(1).astype(np.float32)
    places = np.arange(surprises.shape[1], dtype=np.float32)
    scores = np.empty_like(surprises)
    order = np.nan_to_num(surprises, nan=np.inf).argsort(1)
    np.put_along_axis(scores, order, _normal(np.minimum(places + 0.5, count - 0.5) / count), axis=1)
    scores = by_weekday(scores * np.sign(np.abs(surprises)), week)
    scores -= average(scores, 1)
    return (scores / np.sqrt(average(scores**2, 1).clip(1))).reshape(surprises.shape)


@dataclass(frozen=True)
class Shortlist:
    """Pairs of a series and a candidate, each series' in the order in which to try them."""

    rows: np.ndarray
    candidates: np.ndarray
    needs: np.ndarray  # standard errors that its effect must still have, after those before it


def shortlist(scores: np.ndarray, week: int, occasions: Occasions) -> Shortlist:
    """The candidates whose `normal_scores` add up."""
    kinds = occasions.about.kinds
    official = occasions.about.official
    seen = ~np.isnan(scores)
    counts = occasions.sums(seen[:1] if (seen == seen[:1]).all() else seen)
    strength = np.abs(occasions.sums(np.where(seen, scores, 0))) / np.sqrt(counts.clip(1))
    strength *= (counts >= np.array([3, 1, 2, 2])[kinds]) | official
    # Few occasions cannot add up to much. It is proof enough if they are about the most extreme of all cells.
    cells = seen.sum(1, keepdims=True).clip(1)
    extreme = np.sqrt(counts) * _normal((1 - 0.7 * (counts + 1) / cells).clip(0.9, 1))
    reachable = (counts * np.log10(cells) > np.array([9, 0, 5.5, 7.5])[kinds]) & (counts > 0)
    proven = strength > np.where(reachable, np.minimum(PROOF[kinds], extreme), PROOF[kinds])
    many = ((strength > 2.7) & (kinds == FAMILIAR)).sum(1) * (week > 1)  # weeks hold several dates at once
    follows = proven.any(1) | (many >= 6)
    likely = np.where(many >= 4, LIKELY, SUPPORT[FAMILIAR])[:, None]
    supported = (strength > np.where(kinds == FAMILIAR, likely, SUPPORT[kinds])) & follows[:, None]
    if len(which := np.flatnonzero(follows)):  # the days around a holiday are as likely as a familiar one
        rows, chosen = np.nonzero((proven | supported)[which] & (kinds != MONTHLY) & (strength[which] > 3))
        near = np.zeros((len(which), scores.shape[1]), bool)
        for offset in (-2, -1, 1, 2):
            near[rows[:, None], (occasions.of(chosen) + offset).clip(0, scores.shape[1] - 1)] = True
        beside = occasions.sums(near & seen[which]) == (counts if len(counts) == 1 else counts[which])
        supported[which] |= beside & (kinds == OBSCURE) & (strength[which] > np.minimum(likely[which] + 0.3, 3))
    # A named holiday may differ from the other holidays, or be the only one that matters.
    named = official & (kinds == FAMILIAR) & (counts > 0) & (follows[:, None] | (strength > 2.3))
    rows, chosen = np.nonzero(proven | supported | named)
    order = np.lexsort(
        (-strength[rows, chosen] - occasions.about.favour[chosen], kinds[chosen].clip(0, FAMILIAR), rows)
    )
    rows = rows[order]
    chosen = chosen[order]
    once = np.broadcast_to(counts, strength.shape)[rows, chosen] == 1
    return Shortlist(rows, chosen, np.where(once | ~(proven | supported)[rows, chosen], 4.0, 2.5))


def table_scores(scores: np.ndarray, week: int) -> np.ndarray:
    """The `normal_scores` of all series together, as one row."""
    count = (~np.isnan(scores)).sum(0)
    return normal_scores(
        np.where(count > 0, ratio(np.nansum(scores, 0), np.sqrt(count)), np.nan)[None].astype("f4"), week
    )
