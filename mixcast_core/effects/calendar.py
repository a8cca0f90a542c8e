"""Calendar effects: recurring dates are taken out of the histories, and put into the forecast."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..notes import Note
from ..series.calendar import DAY
from ..series.panel import Panel
from ..series.ragged import Ragged
from .adjustment import Effect, average, ends, write_ends
from .clock import local_times, steps_per_day
from .dates import Holidays, candidates
from .events import Ledger, marked, pooled, shrunk, turns
from .search import Occasions, normal_scores, shortlist, surprises, table_scores, usual

YEARS = 8  # of each history that are searched
SHORTEST = 100, 21  # days of history that can show a date; and a holiday that the user names
SHARED = 0.25  # standard deviations by which a table's date must move the average series
POOL_CELLS = 2_000_000  # series times cells that are searched together, which bounds memory
_DAYS = range(-130_000, 1_000_000)  # since 1970: from the Gregorian calendar's start, far into the future


@dataclass(frozen=True)
class Finding:
    name: str
    rows: np.ndarray  # the series that have it
    shares: np.ndarray  # of their usual value; NaN where that means nothing
    ahead: bool  # whether it falls in the horizon


@dataclass(frozen=True)
class CalendarEffects:
    rest: Ragged
    effect: Effect
    findings: list[Finding] = field(default_factory=list)


def applies(panel: Panel) -> bool:
    """Whether the panel is dated, from hourly to weekly."""
    return 1 / 7.001 < (steps_per_day(panel) or 0) <= 24


def _pools(panel: Panel, horizon: int, shortest: int) -> Iterator[tuple[np.ndarray, int]]:
    """(series that end within two years of each other, the steps to read of them)."""
    per_day = steps_per_day(panel) or 1
    lengths = panel.series.lengths
    if lengths.max() < shortest * per_day:
        return
    rows = np.flatnonzero(lengths >= SHORTEST[1] * per_day)  # a short series can still take its table's dates
    last = np.broadcast_to(local_times(panel, rows, 1, 0)[:, 0] // DAY, len(rows))
    if last.min() - 2 * 366 * YEARS not in _DAYS or int(last.max() + 2 * horizon / per_day) not in _DAYS:
        return
    era = (last.max() - last) // 730
    for members in (rows[era == number] for number in np.unique(era)):
        members = members[np.argsort(-lengths[members], kind="stable")]
        while len(members):
            steps = int(min(lengths[members[0]], YEARS * 365.25 * per_day))
            parts = -(-len(members) * (steps + horizon) // POOL_CELLS)
            pool, members = np.split(members, [-(-len(members) // parts)])
            yield pool, steps


def _shared(scores: np.ndarray, week: int, occasions: Occasions) -> list[int]:
    """The candidates that show in the sum of all series."""
    if len(scores) < 3:
        return []
    together = table_scores(scores, week)
    tried = shortlist(together, week, occasions)
    if not len(tried.rows):
        return []
    ledger = Ledger(together, np.zeros_like(together), week, np.zeros(together.shape, bool))
    found = []
    ledger.noise[:] = 0.9
    for turn in turns(tried):
        rows = tried.rows[turn]
        cells = occasions.of(tried.candidates[turn])
        estimate = ledger.estimate(rows, cells)
        keep = shrunk(estimate)[1] > np.minimum(tried.needs[turn], 2.8)
        if keep.any() and abs(average(scores[:, cells[0]].ravel())[0]) > SHARED:
            ledger.enter(rows, cells, estimate, keep)
            found.append(int(tried.candidates[turn][0]))
    return found


def _explain(
    values: np.ndarray, week: int, occasions: Occasions
) -> tuple[np.ndarray, Ledger, list[tuple[np.ndarray, np.ndarray, np.ndarray]]] | None:
    """(the rows of (series, cells) that may have effects, their ledger, the (rows, candidates, shares) entered)."""
    scores = normal_scores(surprises(values, rough := usual(values, week), week), week)
    shared = _shared(scores, week, occasions)
    tried = shortlist(scores, week, occasions)
    active = np.arange(len(values)) if shared else np.unique(tried.rows)
    if not len(active):
        return None
    every = np.arange(len(active))
    own = np.searchsorted(active, tried.rows)
    special = marked((len(active), values.shape[1]), own, tried.candidates, occasions)
    special |= marked((1, values.shape[1]), np.zeros(len(shared), int), np.array(shared, int), occasions)
    ledger = Ledger.of(values[active], rough[active], week, special)
    entries = []
    for candidate in shared:
        cells = np.broadcast_to(one := occasions.of(np.array([candidate])), (len(active), one.shape[1]))
        estimate, errors = pooled(ledger, every, cells)
        keep = (errors > 2) & ledger.matters(every, cells, estimate)
        entries.append((every[keep], np.full(keep.sum(), candidate), ledger.enter(every, cells, estimate, keep)))
    for turn in turns(tried):
        rows = own[turn]
        cells = occasions.of(tried.candidates[turn])
        estimate, errors = shrunk(ledger.estimate(rows, cells))
        if (keep := (errors > tried.needs[turn]) & ledger.matters(rows, cells, estimate)).any():
            entries.append((rows[keep], tried.candidates[turn][keep], ledger.enter(rows, cells, estimate, keep)))
    entries = [entry for entry in entries if len(entry[0])]
    return (active, ledger, entries) if entries else None


def _by_time_of_day(
    values: np.ndarray, occasions: Occasions, entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]]
) -> Ledger:
    """The same dates for each row of (series, times of day, days), as a holiday hardly changes the night."""
    count, slots, size = values.shape
    rows, chosen, _ = map(np.concatenate, zip(*entries, strict=True))
    special = marked((count, size), rows, chosen, occasions).repeat(slots, axis=0)
    values = values.reshape(-1, size)
    ledger = Ledger.of(values, usual(values, 7), 7, special)
    for rows, chosen, _ in entries:
        rows = (rows[:, None] * slots + np.arange(slots)).ravel()
        cells = occasions.of(chosen.repeat(slots))
        estimate, errors = shrunk(ledger.estimate(rows, cells))
        ledger.enter(rows, cells, estimate, errors > 1)
    return ledger


def _search_pool(
    history: np.ndarray, times: np.ndarray, weekly: bool, holidays: Holidays | None, search: bool
) -> tuple[np.ndarray, np.ndarray, Effect, list[Finding]] | None:
    """(the rows of `history` that may have effects, those rows without them, their effects ahead, what was found)."""
    (count, past) = history.shape
    (days, clock) = np.divmod(times, DAY)
    width, week = (7, 1) if weekly else (1, 7)
    start = int(days.min())
    if weekly and (start + 3) % 7:  # a Monday names the week that it starts, any other day the week that it ends
        start -= 6
    cell = (days - start) // width
    size = (int(cell.max()) // week + 2) * week
    hours, slot = np.unique(clock, return_inverse=True)
    slots = len(hours) if not weekly and (np.diff(days[0]) == 0).any() and len(hours) <= 72 else 1
    place = np.broadcast_to(cell + (slots > 1) * slot.reshape(cell.shape) * size, (count, times.shape[1]))
    unit = np.fmax.reduce(np.abs(history), axis=1, keepdims=True)
    unit[~(unit > 0)] = 1
    values = np.full((count, slots * size), np.nan, np.float32)
    np.put_along_axis(values, place[:, :past], history / unit, axis=1)
    daily = values
    if slots > 1:
        seen = (~np.isnan(values.reshape(count, slots, size))).sum(1)
        whole = seen > 0.9 * seen.max(1, keepdims=True)
        daily = np.where(whole, average(values.reshape(count, slots, size), 1)[:, 0], np.nan)
    years = np.array([start, start + size * width]).astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970
    occasions = Occasions.on_axis(candidates(*years.tolist(), holidays, search), start, size, width)
    if (explained := _explain(daily, week, occasions)) is None:
        return None
    active, ledger, entries = explained
    if slots > 1:
        ledger = _by_time_of_day(values[active].reshape(-1, slots, size), occasions, entries)
    share, amount, variance, base = (
        np.take_along_axis(part.reshape(len(active), -1), place[active], axis=1).astype(float)
        for part in (ledger.share, ledger.amount, ledger.variance, ledger.base)
    )
    share = share.clip(-1)
    unit = unit[active]
    history = history[active]
    # A rise is divided out, noise and all. A fall is filled in, as there may be nothing left to multiply.
    rest = history - unit * (amount + share.clip(None, 0) * base)[:, :past]
    rest = np.maximum(rest / (1 + share[:, :past].clip(0)), np.where((history < 0).any(1), -np.inf, 0)[:, None])
    effect = Effect(1 + share[:, past:], unit * amount[:, past:], unit * np.sqrt(variance[:, past:]))
    rows, chosen, shares = map(np.concatenate, zip(*entries, strict=True))
    coming = np.zeros(size, bool)
    coming[cell[:, past:]] = True
    findings = [
        Finding(
            f"{'the week of ' * weekly}{occasions.about.names[candidate]}",
            active[rows[chosen == candidate]],
            shares[chosen == candidate],
            bool(coming[occasions.cells[candidate]].any()),
        )
        for candidate in np.unique(chosen)
    ]
    return active, rest, effect, findings


def find_calendar_effects(
    panel: Panel, horizon: int, holidays: Holidays | None = None, search: bool = True
) -> CalendarEffects:
    """The histories without their recurring dates, and the effect of those on the next `horizon` steps.

    Without `search`, only `holidays` are tried.
    """
    series = panel.series
    effect = Effect.none(len(panel.series), horizon)
    findings = []
    values = series.values
    wanted = applies(panel) and (search or holidays)
    for rows, steps in _pools(panel, horizon, SHORTEST[bool(holidays)]) if wanted else ():
        history = ends(series, steps, rows)
        times = local_times(panel, rows, steps, horizon)
        if (found := _search_pool(history, times, (steps_per_day(panel) or 1) < 1 / 6.5, holidays, search)) is None:
            continue
        active, rest, ahead, names = found
        values = values.astype(float) if values is series.values else values
        write_ends(values, series, rows[active], rest)
        effect.set(rows[active], ahead)
        findings += [Finding(one.name, rows[one.rows], one.shares, one.ahead) for one in names]
    return CalendarEffects(Ragged(values, series.offsets), effect, findings)


def describe(findings: list[Finding], panel: Panel, holidays: Holidays | None, shown: int = 6) -> list[Note]:
    """A note that names the dates found: first those in the horizon, and of these the most telling."""
    if holidays and not applies(panel):
        return [Note("holidays_unused", "`holidays` is not used: it needs dated series, from hourly to weekly")]
    if not findings:
        return (
            [Note("holidays_no_effect", f"{holidays.label} show no effect in the history, so none is forecast")]
            if holidays
            else []
        )
    count = len(panel.series)
    by_name: dict[str, list[Finding]] = {}
    for finding in findings:
        by_name.setdefault(finding.name, []).append(finding)
    ranked = []
    for name, parts in by_name.items():
        shares = np.concatenate([part.shares for part in parts])
        known = shares[~np.isnan(shares)]
        percent = round(100 * np.median(known)) if len(known) else 0
        text = f"{name} ({percent:+} %)" if percent else name
        ranked.append(
            (not any(part.ahead for part in parts), -np.nan_to_num(np.abs(shares), nan=1).clip(0, 3).sum(), text)
        )
    having = np.unique(np.concatenate([finding.rows for finding in findings]))
    where = f" in {len(having):,} of {count:,} series" if count > 1 else ""
    more = f" and {len(ranked) - shown} more" if len(ranked) > shown else ""
    if all(entry[0] for entry in ranked):
        more += ", but none in the horizon" + ", so its holidays are forecast as ordinary days" * bool(holidays)
    text = f"calendar effects{where}: {', '.join(entry[2] for entry in sorted(ranked)[:shown])}{more}"
    return [Note("calendar_effects", text, panel.names(having))]
