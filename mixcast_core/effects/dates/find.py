"""Calendar effects: recurring dates are taken out of the histories, and put into the forecast."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...notes import Note
from ...series.calendar import DAY, weekday_of
from ...series.panel import Panel
from ...series.ragged import Ragged
from ..adjustment import CalendarEffects, Effect, Finding, ends, mean_or_zero, write_ends
from ..clock import WEEK, YEAR, local_times, steps_per_day
from ..settings import DEFAULT_SETTINGS, DateSettings, EffectSettings
from . import periods
from .fit import fit_dates, refit_by_time_of_day
from .listed import Holidays
from .recurring import Family, recurring_dates
from .search import Occasions
from .surprises import baseline, surprise_scores, table_scores

POOL_CELLS = 2_000_000  # series times cells that are searched together, which bounds memory
POOL_DAYS = 730  # series that end further apart are searched apart
MOST_SLOTS = 72  # times of day
WHOLE_DAY = 0.9  # the share of its times that a day needs for its mean to count
OTHER_WEEK_GAIN = 1.3  # how much better the less usual reading of a week's date must explain the holidays
SHOWN = 6  # dates in a note
_DAYS = range(-130_000, 1_000_000)  # since 1970: from the Gregorian calendar's start, far into the future


def applies(panel: Panel) -> bool:
    """Whether the panel is dated, from hourly to weekly."""
    return 1 / WEEK <= (steps_per_day(panel) or 0) <= 24


def _pools(panel: Panel, horizon: int, settings: DateSettings, least_days: int) -> Iterator[tuple[np.ndarray, int]]:
    """(series that are searched together, the steps to read of them). A short one can still take its table's dates."""
    per_day = steps_per_day(panel) or 1
    lengths = panel.series.lengths
    if lengths.max() < least_days * per_day:
        return
    rows = np.flatnonzero(lengths >= settings.least_days_with_holidays * per_day)
    last = np.broadcast_to(local_times(panel, rows, 1, 0)[:, 0] // DAY, len(rows))
    if int(last.min() - 2 * YEAR * settings.years) not in _DAYS or int(last.max() + 2 * horizon / per_day) not in _DAYS:
        return
    era = (last.max() - last) // POOL_DAYS
    for number in np.unique(era):
        members = rows[era == number]
        members = members[np.argsort(-lengths[members], kind="stable")]
        while len(members):
            steps = int(min(lengths[members[0]], settings.years * YEAR * per_day))
            parts = -(-len(members) * (steps + horizon) // POOL_CELLS)
            pool, members = np.split(members, [-(-len(members) // parts)])
            yield pool, steps


@dataclass(frozen=True)
class _Grid:
    """Histories laid out by time of day and by cell, which is a day or a week."""

    values: np.ndarray  # (series, times of day, cells), each series at most 1 in size
    unit: np.ndarray  # (series, 1): that size
    places: np.ndarray  # (series, steps): where each step of the history and the horizon lies in its row
    start: int  # the first cell's day
    width: int  # the days in a cell

    @classmethod
    def of(cls, history: np.ndarray, times: np.ndarray, width: int) -> "_Grid":
        count, past = history.shape
        days, time_of_day = np.divmod(times, DAY)
        start = int(days.min())
        cell = (days - start) // width
        week = WEEK // width
        size = (int(cell.max()) // week + 2) * week
        slots, slot = np.unique(time_of_day, return_inverse=True)
        if width > 1 or not (np.diff(days[0]) == 0).any() or len(slots) > MOST_SLOTS:
            slot = np.zeros_like(cell)
        places = np.broadcast_to(cell + slot.reshape(cell.shape) * size, (count, times.shape[1]))
        unit = np.fmax.reduce(np.abs(history), axis=1, keepdims=True)
        unit[~(unit > 0)] = 1
        values = np.full((count, (slot.max() + 1) * size), np.nan, np.float32)
        np.put_along_axis(values, places[:, :past], history / unit, axis=1)
        return cls(values.reshape(count, -1, size), unit, places, start, width)

    def cell_means(self) -> np.ndarray:
        if self.values.shape[1] == 1:
            return self.values[:, 0]
        seen = (~np.isnan(self.values)).sum(1)
        return np.where(seen > WHOLE_DAY * seen.max(1, keepdims=True), mean_or_zero(self.values, 1)[:, 0], np.nan)

    def occasions(self, holidays: Holidays | None, search: bool, days_early: int = 0) -> Occasions:
        size = self.values.shape[2]
        start = self.start - days_early
        first_year, last_year = (np.datetime64(day, "D").item().year for day in (start, start + size * self.width))
        return Occasions.on_axis(recurring_dates(first_year, last_year, holidays, search), start, size, self.width)


def _weekly_occasions(grid: _Grid, scores: np.ndarray, holidays: Holidays | None, search: bool) -> Occasions:
    """A Monday usually names the week that it starts, and any other day the week that it ends. The data may differ."""
    starts, closes = (grid.occasions(holidays, search, days_early) for days_early in (0, WEEK - 1))
    usual, other = (starts, closes) if weekday_of(np.array(grid.start)) == 0 else (closes, starts)
    together = table_scores(scores, 1)

    def evidence(occasions: Occasions) -> float:
        known = np.isin(occasions.dates.families, (Family.LISTED, Family.NAMED) if holidays else Family.FAMILIAR)
        return float((occasions.strengths(together)[0][0, known] ** 2).max())

    return other if evidence(other) > OTHER_WEEK_GAIN * evidence(usual) else usual


def _search_pool(
    history: np.ndarray, grid: _Grid, holidays: Holidays | None, search: bool, settings: DateSettings
) -> tuple[np.ndarray, np.ndarray, Effect, list[Finding]] | None:
    """(the rows of `history` that may have effects, those rows without them, their effects ahead, what was found)."""
    past = history.shape[1]
    week = WEEK // grid.width
    values = grid.cell_means()
    usual = baseline(values, week, settings)
    scores = surprise_scores(values, usual, week, settings)
    occasions = grid.occasions(holidays, search) if week > 1 else _weekly_occasions(grid, scores, holidays, search)
    if (found := fit_dates(values, usual, scores, week, occasions, settings)) is None:
        return None
    active = found.active
    fit = found.fit
    places = grid.places[active]
    if grid.values.shape[1] > 1:
        fit = refit_by_time_of_day(grid.values[active], found, occasions, settings)

    def by_step(part: np.ndarray) -> np.ndarray:
        return np.take_along_axis(part.reshape(len(active), -1), places, axis=1).astype(float)

    unit = grid.unit[active]
    share = by_step(fit.share).clip(-1)
    amount = unit * by_step(fit.amount)
    # A rise is divided out, noise and all. A fall is filled in, as there may be nothing left to multiply.
    rest = history[active] - (amount + share.clip(max=0) * unit * by_step(fit.usual))[:, :past]
    rest /= 1 + share[:, :past].clip(0)
    rest = np.maximum(rest, np.where((history[active] < 0).any(1, keepdims=True), -np.inf, 0))
    is_sparse = mean_or_zero(np.where(np.isnan(rest), np.nan, rest == 0)) > settings.sparse_share
    added = share[:, past:].clip(0) * is_sparse  # so many more days like the usual one, each with its own noise
    variance = by_step(fit.variance)[:, past:] + added * mean_or_zero(((rest - mean_or_zero(rest)) / unit) ** 2)
    offset = amount[:, past:] + added * unit * by_step(fit.usual)[:, past:]
    effect = Effect(1 + share[:, past:] - added, offset, unit * np.sqrt(variance))

    is_coming = np.zeros(values.shape[1], bool)
    is_coming[grid.places[:, past:] % values.shape[1]] = True
    rows = np.concatenate([entry.rows[entry.is_found] for entry in found.entries])
    dates = np.concatenate([entry.dates[entry.is_found] for entry in found.entries])
    shares = np.concatenate([entry.shares[entry.is_found] for entry in found.entries])
    findings = []
    for date in np.unique(dates):
        name = "the week of " * (week == 1) + occasions.dates.names[date]
        is_ahead = bool(is_coming[occasions.cells[date]].any())
        findings.append(Finding(name, active[rows[dates == date]], shares[dates == date], is_ahead))
    return active, rest, effect, findings


def find_calendar_effects(
    panel: Panel,
    horizon: int,
    holidays: Holidays | None = None,
    search: bool = True,
    settings: EffectSettings = DEFAULT_SETTINGS,
) -> CalendarEffects:
    """The histories without their calendar, and its effect on the next `horizon` steps.

    Without `search`, only `holidays` are tried.
    """
    series = panel.series
    is_wanted = search or holidays is not None
    if is_wanted and periods.applies(panel):
        return periods.find_period_effects(panel, horizon, holidays, search, settings.periods)
    effect = Effect.none(len(series), horizon)
    findings: list[Finding] = []
    if not is_wanted or not applies(panel):
        return CalendarEffects(series, effect)
    least_days = settings.dates.least_days_with_holidays if holidays else settings.dates.least_days
    width = WEEK if steps_per_day(panel) == 1 / WEEK else 1
    rest = series
    for rows, steps in _pools(panel, horizon, settings.dates, least_days):
        history = ends(series, steps, rows)
        grid = _Grid.of(history, local_times(panel, rows, steps, horizon), width)
        if (found := _search_pool(history, grid, holidays, search, settings.dates)) is None:
            continue
        active, adjusted, ahead, named = found
        rest = Ragged(series.values.astype(float), series.offsets) if rest is series else rest
        write_ends(rest, rows[active], adjusted)
        effect.set(rows[active], ahead)
        findings += [replace(finding, rows=rows[finding.rows]) for finding in named]
    return CalendarEffects(rest, effect, findings)


def _ranked(findings: list[Finding]) -> list[str]:
    """Each name with its median effect: first those in the horizon, and of these the largest in the most series."""
    ranked = []
    for name in dict.fromkeys(finding.name for finding in findings):
        parts = [finding for finding in findings if finding.name == name]
        shares = np.concatenate([part.shares for part in parts])
        known = shares[~np.isnan(shares)]
        percent = round(100 * np.median(known)) if len(known) else 0
        importance = np.nan_to_num(np.abs(shares), nan=1).sum()
        text = f"{name} ({percent:+} %)" if percent else name
        ranked.append((not any(part.ahead for part in parts), -importance, text))
    return [text for *_, text in sorted(ranked)]


def describe(findings: list[Finding], panel: Panel, holidays: Holidays | None) -> list[Note]:
    """Notes on the dates that were found, and on the user's holidays."""
    if holidays and not (applies(panel) or periods.applies(panel)):
        text = "`holidays` is not used: it needs dated series, from hourly to weekly, or monthly or quarterly"
        return [Note("holidays_unused", text)]
    notes = [Note("holidays_region", holidays.remark)] if holidays and holidays.remark else []
    if not findings:
        if holidays:
            notes.append(
                Note("holidays_no_effect", f"{holidays.label} show no effect in the history, so none is forecast")
            )
        return notes
    ranked = _ranked(findings)
    having = np.unique(np.concatenate([finding.rows for finding in findings]))
    text = "calendar effects"
    if len(panel.series) > 1:
        text += f" in {len(having):,} of {len(panel.series):,} series"
    text += f": {', '.join(ranked[:SHOWN])}"
    if len(ranked) > SHOWN:
        text += f" and {len(ranked) - SHOWN} more"
    if not any(finding.ahead for finding in findings):
        text += ", but none in the horizon" + ", so its holidays are forecast as ordinary days" * bool(holidays)
    return [*notes, Note("calendar_effects", text, panel.names(having))]
