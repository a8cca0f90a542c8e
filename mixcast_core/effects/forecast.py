"""Take out what dates and covariates explain, let the model forecast the rest, and put the effects back."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..notes import Note
from ..series.covariates import Covariates
from ..series.panel import Panel
from ..series.ragged import Ragged
from . import calendar
from .adjustment import Model, ends, widen, write_ends
from .closures import find_closures
from .dates import Holidays, read_holidays
from .learning import Account, Learner
from .pools import Pool, pools
from .trees import second_opinion
from .weighing import PLAIN, TREES, UNTESTED, weigh


@dataclass(frozen=True)
class Explained:
    """A forecast, and how much of its median the dates and the covariates account for."""

    quantiles: np.ndarray  # (series, horizon, levels)
    calendar: np.ndarray  # (series, horizon)
    covariate: np.ndarray  # (series, horizon)
    remainder: Ragged  # the histories without them
    notes: list[Note] = field(default_factory=list)


@dataclass(frozen=True)
class _Job:
    model: Model
    panel: Panel
    horizon: int
    levels: list[float]
    search: bool  # for recurring dates
    holidays: Holidays | None

    def median(self, quantiles: np.ndarray) -> np.ndarray:
        return quantiles[..., self.levels.index(0.5)]

    def dates(self, panel: Panel) -> calendar.CalendarEffects:
        return calendar.find_calendar_effects(panel, self.horizon, self.holidays, self.search)

    def with_dates(self, quantiles: np.ndarray, found: calendar.CalendarEffects) -> Explained:
        dated = found.effect.put_back(quantiles, self.levels)
        return Explained(dated, self.median(dated) - self.median(quantiles), np.zeros(dated.shape[:2]), found.rest)

    def plain(self, panel: Panel) -> tuple[Explained, list[calendar.Finding]]:
        found = self.dates(panel)
        return self.with_dates(
            self.model(replace(panel, series=found.rest), self.horizon, self.levels), found
        ), found.findings

    def with_covariates(
        self, pool: Pool, history: np.ndarray, account: Account
    ) -> tuple[Explained, list[calendar.Finding]]:
        """Covariates come out first, so that dates are judged on a calmer history that still has its week."""
        scale = account.scale
        past = history.shape[1]

        def add(quantiles: np.ndarray, effect: np.ndarray) -> np.ndarray:
            return np.moveaxis(scale.add(np.moveaxis(quantiles, 2, 0), effect[:, past:]), 0, 2)

        rest = scale.remove(scale.remove(history, account.covariate[:, :past]), account.yearly[:, :past])
        found = self.dates(pool.as_panel(self.panel, rest))
        weekly = account.weekly * account.takes_week
        rest = scale.remove(ends(found.rest, past), weekly[:, :past])
        quantiles = self.model(pool.as_panel(self.panel, rest), self.horizon, self.levels)
        dated = self.with_dates(add(quantiles, weekly), found)
        quantiles = add(dated.quantiles, account.yearly)
        quantiles, before = add(quantiles, account.covariate), self.median(quantiles)
        low, high = (scale.add(before, account.covariate[:, past:] + sign * account.doubt) for sign in (-1, 1))
        quantiles = widen(quantiles, self.levels, np.abs(high - low) / 2)
        return Explained(quantiles, dated.calendar, self.median(quantiles) - before, found.rest), found.findings


@dataclass
class _Record:
    """What the notes will say."""

    findings: list[calendar.Finding] = field(default_factory=list)
    sources: set[int] = field(default_factory=set)
    closers: set[int] = field(default_factory=set)
    used: int = 0  # series
    closed: int = 0  # steps


def _forecast_pool(job: _Job, pool: Pool, about: Covariates, record: _Record) -> Explained:
    past = pool.history.shape[1]
    closed, closers = find_closures(pool.history, pool.covariates)
    history = np.where(closed[:, :past], np.nan, pool.history)
    learner = Learner.of(pool, history, about)
    accounts = learner.accounts() if learner else []
    weights = np.zeros((len(UNTESTED), len(history), job.horizon))
    weights[PLAIN] = 1
    if learner and any(len(account.sources) for account in accounts):
        trees = second_opinion(learner, history, accounts[1])
        accounts += [trees] if trees else []
        mix = weigh(job.model, learner, trees, history)
        # The latest windows may hold no event like one that is coming, and then say nothing against it.
        trusting = np.append(mix[:TREES] / mix[:TREES].sum(), [0, 0]) if mix[:TREES].any() else UNTESTED
        weights = np.where(accounts[0].sure | accounts[1].sure, trusting[:, None, None], mix[:, None, None])
    del learner  # its columns are the bulk of the memory
    quantiles, dates, covariates = np.zeros((*weights.shape[1:], len(job.levels))), *np.zeros((2, *weights.shape[1:]))
    for at in np.flatnonzero(weights.any((1, 2))):
        if at == PLAIN:
            part, findings = job.plain(pool.as_panel(job.panel, history))
        else:
            part, findings = job.with_covariates(pool, history, accounts[at])
            record.sources |= set(accounts[at].sources.tolist())
        quantiles += weights[at, ..., None] * part.quantiles
        dates += weights[at] * part.calendar
        covariates += weights[at] * part.covariate
        if at == weights.sum((1, 2)).argmax():
            remainder = part.remainder
            record.findings += [replace(finding, rows=pool.rows[finding.rows]) for finding in findings]
    ahead = closed[:, past:]
    covariates[ahead] -= job.median(quantiles)[ahead]
    quantiles[ahead] = 0
    record.closers |= set(closers)
    record.closed += int(ahead.sum())
    record.used += int((weights[:PLAIN].any((0, 2)) | closed.any(1)).sum())
    return Explained(quantiles, dates, covariates, remainder)


def _covariate_notes(record: _Record, about: Covariates, count: int) -> list[Note]:
    def named(sources: set[int]) -> str:
        return ", ".join(str(about.names[source]) for source in sorted(sources))

    text = f"covariates were used in {record.used:,} of {count:,} series"
    if sources := record.sources | record.closers:
        text += f" ({named(sources)})"
    notes = [Note("covariates_used", text)]
    low, high = about.ranges()
    changes_ahead = (abs(about.future - low[:, None]) > 0).any((0, 1))
    if untried := set(np.flatnonzero(changes_ahead & ~(high > low).any(0)).tolist()):
        notes.append(
            Note(
                "constant_covariate",
                f"{named(untried)} never changed in the history, so the change ahead is given no effect",
            )
        )
    if record.closed:
        notes.append(
            Note(
                "closed_steps",
                f"{record.closed:,} step(s) are forecast as 0, as always at such values of {named(record.closers)}",
            )
        )
    return notes


def forecast_with_effects(
    model: Model,
    panel: Panel,
    horizon: int,
    levels: Sequence[float],
    calendar_effects: bool = True,
    holidays: Any = None,
) -> Explained:
    """Forecast a panel, with the effects of its dates and its covariates.

    Args:
        model: Maps (panel, horizon, levels) to (series, horizon, levels). It is given histories without the effects.
        panel: The histories, and their covariates if any.
        horizon: The steps to forecast.
        levels: The quantile levels, 0.5 among them.
        calendar_effects: Whether to search the histories for recurring dates.
        holidays: A country, a region or a list of dates, which are tried even without `calendar_effects`.

    Returns:
        The quantiles, the effects on the median, and notes on what was found.
    """
    if not isinstance(calendar_effects, bool | np.bool_):
        raise InputError(f"`calendar_effects` must be True or False; found {calendar_effects!r}.")
    job = _Job(model, panel, horizon, list(levels), bool(calendar_effects), read_holidays(holidays))
    about = panel.covariates
    count = len(panel.series)
    record = _Record()
    if about is None or not about.names:
        result, record.findings = job.plain(panel)
        notes = []
    else:
        remainder = Ragged(panel.series.values.astype(float), panel.series.offsets)
        shape = count, horizon
        result = Explained(np.empty((*shape, len(levels))), np.empty(shape), np.empty(shape), remainder)
        for pool in pools(panel, about, horizon):
            part = _forecast_pool(job, pool, about, record)
            result.quantiles[pool.rows] = part.quantiles
            result.calendar[pool.rows] = part.calendar
            result.covariate[pool.rows] = part.covariate
            write_ends(remainder.values, remainder, pool.rows, ends(part.remainder, pool.history.shape[1]))
        notes = _covariate_notes(record, about, count)
    return replace(result, notes=calendar.describe(record.findings, panel, job.holidays) + notes)
