"""The plan: the coming values of the columns that are known ahead, such as a price or a promotion."""

from dataclasses import replace
from itertools import compress

import numpy as np

from ..notes import Note
from ..series.panel import Panel

# Set by judgement: a shop that closes on Sundays is to stay closed, and a promotion is not to be assumed.
LONGEST_CYCLE = 24  # steps: the hours of a day, the days of a week or the months of a year
FEWEST_CYCLES = 4
REGULAR_SHARE = 0.8


def is_flag(values: np.ndarray) -> bool:
    """Whether a column holds nothing but 0 and 1."""
    return bool(((values == 0) | (values == 1) | np.isnan(values)).all())


def planned_columns(panel: Panel) -> list[int]:
    """The covariates that are known ahead and change over time, by their place among the covariates."""
    covariates = panel.covariates
    if covariates is None:
        return []
    static = () if panel.static is None else panel.static.columns
    return [at for at, name in enumerate(covariates.names) if covariates.known[at] and name not in static]


def item_history(panel: Panel, item: int) -> np.ndarray:
    """(points, covariates) of one item."""
    assert panel.covariates is not None
    start, stop = panel.covariates.offsets[item : item + 2]
    return panel.covariates.past[start:stop]


def _mode(values: np.ndarray) -> tuple[float, int, int]:
    """(the most frequent value, how often it occurs, the number of observed values)."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    return (distinct[counts.argmax()], counts.max(), counts.sum()) if len(counts) else (np.nan, 0, 0)


def _usual_cycle(values: np.ndarray, season: int) -> np.ndarray:
    """For each place in the cycle, the value that it nearly always has, or else the most frequent of all."""
    cycle = np.full(season, _mode(values)[0])
    for place in range(season):
        value, count, observed = _mode(values[place::season])
        if observed >= FEWEST_CYCLES and count >= REGULAR_SHARE * observed:
            cycle[place] = value
    return cycle


def _usual_future(history: np.ndarray, is_discrete: np.ndarray, season: int, horizon: int) -> np.ndarray:
    """(horizon, covariates). An amount keeps its last value from an ordinary step, and so not a promotion's price."""
    length = len(history)
    future = np.full((horizon, history.shape[1]), np.nan)
    is_ordinary = np.ones(length, bool)
    for column in np.flatnonzero(is_discrete):
        usual = _usual_cycle(history[:, column], season)[np.arange(length + horizon) % season]
        future[:, column] = usual[length:]
        is_ordinary &= history[:, column] == usual[:length]
    for column in np.flatnonzero(~is_discrete):
        is_observed = ~np.isnan(history[:, column])
        values = history[is_observed & is_ordinary if (is_observed & is_ordinary).any() else is_observed, column]
        future[:, column] = values[-1] if len(values) else np.nan
    return future


def with_usual_plan(panel: Panel, horizon: int) -> Panel:
    """With their usual values wherever the columns that are known ahead have none, and a note that says so."""
    covariates = panel.covariates
    columns = planned_columns(panel)
    if covariates is None:
        return panel
    future = np.full((len(panel.items), horizon, len(covariates.names)), np.nan)
    future[:, : covariates.future.shape[1]] = covariates.future
    is_lacking = np.isnan(future[..., columns]).any((0, 1))
    is_discrete = np.array([covariates.categorical[at] or is_flag(covariates.past[:, at]) for at in columns], bool)
    season = panel.calendar.season if panel.calendar.season <= LONGEST_CYCLE else 1
    for item, plan in enumerate(future):
        usual = _usual_future(item_history(panel, item)[:, columns], is_discrete, season, horizon)
        plan[:, columns] = np.where(np.isnan(plan[:, columns]), usual, plan[:, columns])
    notes = list(panel.notes)
    if names := [str(covariates.names[at]) for at in compress(columns, is_lacking)]:
        text = "A number keeps its last ordinary value, and a yes/no column or a category has its usual one"
        notes = [note for note in notes if note.code != "unknown_covariates"]
        notes.append(
            Note("assumed_plan", f"coming values that were not given are assumed ({', '.join(names)}). {text}")
        )
    return replace(panel, covariates=replace(covariates, future=future), notes=notes)


def flagged_steps(panel: Panel) -> dict[str, list[np.ndarray]]:
    """For each 0/1 column of the plan, and each item: the steps of history and horizon that have its rarer value."""
    covariates = panel.covariates
    found = {}
    for column in planned_columns(panel):
        assert covariates is not None
        past = covariates.past[:, column]
        if not is_flag(past):
            continue
        rare = int(_mode(past)[0] != 1)
        name = str(covariates.names[column])
        found[name if rare else f"not {name}"] = [
            np.append(item_history(panel, item)[:, column], covariates.future[item, :, column]) == rare
            for item in range(len(panel.items))
        ]
    return found
