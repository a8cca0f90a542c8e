"""What the effects of a forecast found, and the notes that say so."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..notes import Note
from ..series.covariates import Covariates
from ..series.panel import Panel
from .adjustment import Finding
from .clock import YEAR, steps_per_year
from .settings import YearSettings

QUARTERS = 4  # the fewest steps in a year that has seasons


@dataclass
class Findings:
    """Lists hold arrays of the panel's series, and sets its covariates."""

    dates: list[Finding] = field(default_factory=list)
    seasonal: list[np.ndarray] = field(default_factory=list)  # series with a yearly shape
    with_covariates: list[np.ndarray] = field(default_factory=list)
    extrapolated: dict[int, list[np.ndarray]] = field(default_factory=dict)  # by covariate
    used: set[int] = field(default_factory=set)
    closing: set[int] = field(default_factory=set)
    closed_steps: int = 0


def _flags(panel: Panel, rows: list[np.ndarray]) -> np.ndarray:
    return np.isin(np.arange(len(panel.series)), np.concatenate([[], *rows])) & panel.is_real


def season_notes(findings: Findings, panel: Panel, horizon: int, settings: YearSettings) -> Iterator[Note]:
    """On the series that have a yearly shape, and on those whose history is too short to rule one out."""
    per_year = steps_per_year(panel)
    count = panel.is_real.sum()
    is_seasonal = _flags(panel, findings.seasonal)
    is_young = (panel.series.lengths < 2 * per_year) & panel.is_real
    if (is_seasonal & is_young).any():
        rows = np.flatnonzero(is_seasonal & is_young)
        text = "the yearly season is taken from last year"
        if count > 1:
            text += f", and from similar series, in {len(rows):,} series with less than two years"
        yield Note("yearly_shape", text, panel.names(rows))
    rows = np.flatnonzero(is_young & ~is_seasonal)
    if len(rows) and per_year >= QUARTERS and round(horizon / per_year * YEAR) >= settings.noted_days:
        whose = f" in {len(rows):,} of {count:,} series" if count > 1 else ""
        text = f"too little history to know the yearly season{whose}, so the forecast and its band leave it out"
        yield Note("season_unknown", text, panel.names(rows))


def covariate_notes(findings: Findings, panel: Panel, about: Covariates) -> Iterator[Note]:
    def named(sources: set[int]) -> str:
        return ", ".join(str(about.names[source]) for source in sorted(sources))

    text = (
        f"covariates were used in {_flags(panel, findings.with_covariates).sum():,} of {panel.is_real.sum():,} series"
    )
    if sources := findings.used | findings.closing:
        text += f" ({named(sources)})"
    yield Note("covariates_used", text)
    low, high = about.ranges()
    changes_ahead = (abs(about.future - low[:, None]) > 0).any((0, 1))
    if untried := set(np.flatnonzero(changes_ahead & ~(high > low).any(0)).tolist()):
        text = f"{named(untried)} never changed in the history, so the change ahead is given no effect"
        yield Note("constant_covariate", text)
    for source, parts in sorted(findings.extrapolated.items()):
        rows = np.flatnonzero(_flags(panel, parts))
        if len(rows):
            item = rows[0] // len(panel.targets)
            past = f"{low[item, source]:g} to {high[item, source]:g}"
            past += f" in {panel.name(rows[0])!r}" if len(panel.series) > 1 else ""
            text = f"{named({source})} goes beyond its past range ({past}), so its effect is extrapolated"
            text += " and the band is wider"
            yield Note("covariate_extrapolated", text, panel.names(rows))
    if findings.closed_steps:
        text = f"{findings.closed_steps:,} step(s) are forecast as 0"
        text += f", as always at such values of {named(findings.closing)}"
        yield Note("closed_steps", text)
