"""Take out what seasons, dates and covariates explain, let the model forecast the rest, and put the effects back."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..notes import Note
from ..series.panel import Panel
from ..series.ragged import Ragged
from ..stats.arithmetic import divide
from .adjustment import CalendarEffects, Model, ends, widen, write_ends
from .candidates import ADDITIVE, PLAIN, PROPORTIONAL, SEASONAL, YEAR_ON_YEAR, Candidate
from .clock import YEAR, steps_per_day, steps_per_year
from .clock_changes import on_local_clock
from .covariates.closures import OPEN, find_closures
from .covariates.model import Components, CovariateModel
from .dates.find import describe, find_calendar_effects
from .dates.listed import Holidays
from .findings import QUARTERS, Findings, covariate_notes, season_notes
from .pools import Pool, pools
from .settings import DEFAULT_SETTINGS, EffectSettings
from .weighing import weigh


@dataclass(frozen=True)
class Explained:
    """A forecast, and how much of its median the dates and each covariate account for."""

    quantiles: np.ndarray  # (series, horizon, levels)
    calendar: np.ndarray  # (series, horizon)
    by_covariate: np.ndarray  # (series, covariates, horizon)
    remainder: Ragged  # the histories without them
    notes: list[Note] = field(default_factory=list)

    @property
    def covariate(self) -> np.ndarray:
        return self.by_covariate.sum(1)


@dataclass(frozen=True)
class _Job:
    model: Model
    horizon: int
    levels: list[float]
    search: bool  # for seasons and recurring dates
    holidays: Holidays | None
    settings: EffectSettings
    findings: Findings = field(default_factory=Findings)

    def median(self, quantiles: np.ndarray) -> np.ndarray:
        return quantiles[..., self.levels.index(0.5)]

    def dates(self, panel: Panel) -> CalendarEffects:
        return find_calendar_effects(panel, self.horizon, self.holidays, self.search, self.settings)

    def may_have_season(self, panel: Panel) -> bool:
        year = self.settings.year
        per_year = steps_per_year(panel)
        if not self.search or not year.years or per_year < QUARTERS:
            return False
        is_far_enough = (steps_per_day(panel) or 0) <= 1 or self.horizon / per_year * YEAR > year.least_days_ahead
        return is_far_enough and panel.series.lengths.max() >= round(year.least_years * per_year)


def _candidates(
    job: _Job, pool: Pool, fits: list[Components], dates: CalendarEffects
) -> list[tuple[Candidate, CalendarEffects]]:
    """Each with the dates that are out of its history, the fullest first. `dates` are the plain history's."""
    past = pool.history.shape[1]
    base = Candidate(PLAIN, pool, ends(dates.rest, past), None, job.settings.year)
    found = [(base, dates)]
    if fits:
        # Dates are sought again without the covariates, so that a holiday which one of them flags counts once.
        additive, proportional = fits
        scale = proportional.scale
        effect = proportional.covariate[:, :past]
        dates = job.dates(pool.as_panel(pool.ragged(scale.remove(pool.history, effect))))
        history = scale.add(ends(dates.rest, past), effect) if dates.findings else pool.history
        base = replace(base, name=PROPORTIONAL, history=history, components=proportional)
        found = [(base, dates), (replace(base, name=ADDITIVE, components=additive), dates), *found]
    seasonal = replace(base, name=SEASONAL)
    if job.may_have_season(pool.panel) and seasonal.shape is not None:
        found = [(seasonal, dates), *found, (replace(base, name=YEAR_ON_YEAR), dates)]
    return [entry for entry in found if entry[0].name in job.settings.weighing.priors]


def _run(
    job: _Job, candidate: Candidate, dates: CalendarEffects, covariates: CovariateModel | None
) -> tuple[Explained, np.ndarray]:
    """(one candidate's forecast, the series for which it is usable)."""
    pool = candidate.pool
    count, past = pool.history.shape
    every = np.arange(count)
    adjusted = candidate.adjust(every, past, job.horizon)
    quantiles = job.model(pool.as_panel(adjusted.contexts), job.horizon, job.levels)
    quantiles, without = candidate.restore(adjusted, quantiles, every, past)
    by_covariate = np.zeros((count, len(pool.covariates), job.horizon))
    if covariates and (components := candidate.components):
        before = job.median(without)
        scale = components.scale
        effect = components.covariate[:, past:]
        deviation = covariates.deviation(components.fit)
        spread = np.abs(scale.add(before, effect + deviation) - scale.add(before, effect - deviation)) / 2
        quantiles = widen(quantiles, job.levels, spread)
        # What the covariates do together, beyond what each does alone, is shared out by the sizes of the latter.
        alone = np.moveaxis(
            scale.add(before, np.moveaxis(covariates.by_covariate(components.fit), 1, 0)) - before, 0, 1
        )
        together = job.median(quantiles) - before - alone.sum(1)
        by_covariate = alone + together[:, None] * divide(np.abs(alone), np.abs(alone).sum(1, keepdims=True), 0)
    undated = job.median(quantiles)
    quantiles = dates.effect.put_back(quantiles, job.levels)
    calendar = job.median(quantiles) - undated
    return Explained(quantiles, calendar, by_covariate, pool.ragged(adjusted.remainder)), adjusted.is_usable


def _note_covariates(job: _Job, pool: Pool, covariates: CovariateModel, used: set[int]) -> None:
    job.findings.used |= used
    job.findings.with_covariates.append(pool.rows)
    is_beyond = covariates.excess().max(2) > job.settings.covariates.noted_excess
    for source in used:
        job.findings.extrapolated.setdefault(source, []).append(pool.rows[is_beyond[:, source]])


def _mix(job: _Job, fullest: Explained, others: list[Explained], shares: list[np.ndarray]) -> Explained:
    """The weighted mean of the quantiles, widened by the spread of the candidates' medians as their mixture would be.

    The `shares` are (series, steps), one for each of the `others`. The fullest candidate has what is left.
    """
    if not others:
        return fullest
    parts = [fullest, *others]
    weights = np.stack([1 - sum(shares), *shares])

    def mean(arrays: list[np.ndarray], axes: str) -> np.ndarray:
        """As departures from the fullest, so that candidates which agree give exactly their value."""
        return arrays[0] + np.einsum(f"csh,c{axes}->{axes}", weights, np.stack(arrays) - arrays[0])

    quantiles = mean([part.quantiles for part in parts], "shl")
    squares = mean([(job.median(part.quantiles) - job.median(quantiles)) ** 2 for part in parts], "sh")
    return Explained(
        widen(quantiles, job.levels, job.settings.weighing.disagreement * np.sqrt(squares.clip(0))),
        mean([part.calendar for part in parts], "sh"),
        mean([part.by_covariate for part in parts], "svh"),
        fullest.remainder,
    )


def _forecast_open(job: _Job, pool: Pool) -> Explained:
    """Find the candidates, weigh them, and mix their forecasts."""
    covariates = CovariateModel.of(pool, job.settings.covariates)
    fits = covariates.components(pool.history.shape[1]) if covariates else []
    used = set().union(*(covariates.significant(part.fit) for part in fits)) if covariates else set()
    if covariates and used:
        _note_covariates(job, pool, covariates, used)
    else:
        covariates = None
        fits = []
    candidates = _candidates(job, pool, fits, job.dates(pool.as_panel(pool.ragged(pool.history))))
    weights = weigh(
        job.model, [candidate for candidate, _ in candidates], covariates, job.horizon, job.settings.weighing
    )

    # The longest contexts go first, which lets a backend serve the later calls with what it has set up.
    is_needed = (weights.values > 0) & (weights.limits > 0)
    others = {at: _run(job, *candidates[at], covariates) for at in np.flatnonzero(is_needed).tolist() if at}
    candidate, dates = candidates[0]
    fullest = _run(job, candidate, dates, covariates)[0]
    job.findings.dates += [replace(finding, rows=pool.rows[finding.rows]) for finding in dates.findings]
    if candidate.name == SEASONAL and candidate.shape is not None:
        job.findings.seasonal.append(pool.rows[candidate.shape.values.any(1)])

    median = job.median(fullest.quantiles)
    shares = [
        weights.by_step(at, job.median(other.quantiles), median) * is_usable[:, None]
        for at, (other, is_usable) in others.items()
    ]
    return _mix(job, fullest, [other for other, _ in others.values()], shares)


def _forecast_pool(job: _Job, pool: Pool) -> Explained:
    """Closed steps count as missing in the history, and are 0 in the forecast."""
    past = pool.history.shape[1]
    closed_by = find_closures(pool.history, pool.covariates, job.settings.covariates.closures)
    is_closed = closed_by != OPEN
    result = _forecast_open(job, replace(pool, history=np.where(is_closed[:, :past], np.nan, pool.history)))
    rows, steps = np.nonzero(is_closed[:, past:])
    result.by_covariate[rows, closed_by[rows, past + steps], steps] -= job.median(result.quantiles)[rows, steps]
    result.quantiles[rows, steps] = 0
    job.findings.closing |= set(np.unique(closed_by[is_closed]).tolist())
    job.findings.closed_steps += len(rows)
    job.findings.with_covariates.append(pool.rows[is_closed.any(1)])
    return result


def _forecast_pools(job: _Job, panel: Panel) -> Explained:
    count = len(panel.series)
    width = len(panel.covariates.names) if panel.covariates else 0
    result = Explained(
        np.empty((count, job.horizon, len(job.levels))),
        np.empty((count, job.horizon)),
        np.empty((count, width, job.horizon)),
        Ragged(panel.series.values.astype(float), panel.series.offsets),
    )
    for pool in pools(panel, job.horizon, job.settings.covariates):
        part = _forecast_pool(job, pool)
        result.quantiles[pool.rows] = part.quantiles
        result.calendar[pool.rows] = part.calendar
        result.by_covariate[pool.rows] = part.by_covariate
        write_ends(result.remainder, pool.rows, ends(part.remainder, pool.history.shape[1]))
    return result


def _forecast_whole(job: _Job, panel: Panel) -> Explained:
    """One call of the model, on the panel as it is but for its dates."""
    dates = job.dates(panel)
    job.findings.dates += dates.findings
    undated = job.model(replace(panel, series=dates.rest), job.horizon, job.levels)
    quantiles = dates.effect.put_back(undated, job.levels)
    calendar = job.median(quantiles) - job.median(undated)
    return Explained(quantiles, calendar, np.zeros((len(calendar), 0, job.horizon)), dates.rest)


def forecast_with_effects(
    model: Model,
    panel: Panel,
    horizon: int,
    levels: Sequence[float],
    calendar_effects: bool = True,
    holidays: Holidays | None = None,
    reads_covariates: bool = False,
    settings: EffectSettings = DEFAULT_SETTINGS,
) -> Explained:
    """Forecast a panel, with the effects of its seasons, its dates and its covariates.

    Args:
        model: Maps (panel, horizon, levels) to (series, horizon, levels). It is given histories without the effects.
        levels: The quantile levels, 0.5 among them.
        calendar_effects: Whether to search the histories for a yearly shape and for recurring dates.
        holidays: These are tried even without `calendar_effects`.
        reads_covariates: Whether the model does. It is then called once, with the panel's own items and covariates,
            and only the dates are taken out.
    """
    if calendar_effects and settings.local_clock:
        model = on_local_clock(model)
    job = _Job(model, horizon, list(levels), calendar_effects, holidays, settings)
    about = None if reads_covariates or not panel.covariates or not panel.covariates.names else panel.covariates
    if about or (job.may_have_season(panel) and not reads_covariates):
        result = _forecast_pools(job, replace(panel, covariates=about))
    else:
        result = _forecast_whole(job, panel)
    notes = describe(job.findings.dates, panel, holidays)
    notes += covariate_notes(job.findings, panel, about) if about else ()
    notes += season_notes(job.findings, panel, horizon, settings.year) if calendar_effects else ()
    return replace(result, notes=notes)
