"""Scoring saved forecasts against what happened, with a backtest's measures and beside seasonal naive."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..detection.since import first_reported
from ..errors import InputError
from ..files.names import as_list, plain
from ..files.options import Layout
from ..files.reader import read_table
from ..forecasting.totals.groups import find_groups
from ..notes import Note
from ..progress import track
from ..series.frames import any_panel
from ..series.grid import show
from ..series.panel import Panel
from ..stats.arithmetic import divide, nanmean
from ..stats.quantiles import pinball_loss
from . import baseline, metrics
from .matching import Matched, match
from .options import ScoreOptions
from .saved import SavedForecasts, read_saved
from .windows import SHORTEST_HISTORY, observed_before

USUAL_INTERVAL = (0.1, 0.9)


@dataclass(frozen=True)
class ScoreResult:
    """Saved forecasts beside what happened.

    Args:
        panel: The actual values, with the notes.
        terms: A row for each model and forecast value: its keys, and its part in each score.
        interval: The quantile levels whose coverage is scored.
    """

    panel: Panel
    terms: pd.DataFrame
    season: int
    interval: tuple[float, float] | None

    def scores(self, by: str | None = None) -> pd.DataFrame:
        """A row for each model, or for each model and "series", "origin" or "step"."""
        if by is not None and by not in self.terms:
            raise InputError(f"The forecasts have no `{by}`. Forecast with --stamp.")
        keys = ["model"] if by is None else [by, "model"]
        groups = self.terms.groupby(keys, observed=True)
        means = groups[["scaled", "loss", "error", "percent", "covered", "excess", "size"]].mean()
        size = means["size"].to_numpy()
        scores = {
            "MASE": means["scaled"],
            "WQL": divide(2 * means["loss"].to_numpy(), size, np.nan),
            "MAE": means["error"],
            "sMAPE": means["percent"],
            "coverage": means["covered"],
            "bias": divide(means["excess"].to_numpy(), size, np.nan),
            "points": groups.size(),
        }
        table = pd.DataFrame(scores).reset_index().astype({"model": str})
        if by != "series":
            return table
        series = table.pop("series").to_numpy()
        return self.panel.frame(series, None, {name: column.to_numpy() for name, column in table.items()})


def _read_actuals(data: pd.DataFrame | Path, saved: SavedForecasts, options: ScoreOptions) -> Panel:
    """The forecasts say which columns are the ids, the time and the targets, if the data has columns of those names."""
    layout = replace(options.only(Layout), on_error="skip")  # a series without values is merely not scored
    cells = data if isinstance(data, pd.DataFrame) else read_table(data, layout.sheet, encoding=layout.encoding)
    present = set(map(plain, cells.columns))
    named = {
        "id_column": saved.ids if options.sum_by is None else [],
        "timestamp_column": saved.time,
        "target": [name for name in saved.rows["target_name"].unique() if plain(name) in present],
    }
    hints: dict[str, Any] = {
        option: names
        for option, names in named.items()
        if names and getattr(layout, option) is None and present.issuperset(map(plain, as_list(names)))
    }
    panel, _ = any_panel(data, replace(layout, **hints), sum_by=options.sum_by)
    return find_groups(panel, options.sum_by, 1).totals


def _from_history(panel: Panel, matched: Matched, season: int, levels: list[float]) -> tuple[np.ndarray, np.ndarray]:
    """(MASE's scale, seasonal naive's `levels`) for each row, from the points before its origin; or NaN."""
    scale = np.full(len(matched.series), np.nan)
    naive = np.full((len(scale), len(levels)), np.nan)
    ticks = panel.first[matched.series // len(panel.targets)] + matched.origins * panel.calendar.step
    for rows in track(list(pd.Series(ticks).groupby(ticks).indices.values()), "origins"):
        origins = np.zeros(len(panel.series), np.int64)
        origins[matched.series[rows]] = matched.origins[rows]
        is_known = observed_before(panel.series, origins) >= SHORTEST_HISTORY
        rows = rows[is_known[matched.series[rows]]]
        if not len(rows):
            continue
        series, owners = np.unique(matched.series[rows], return_inverse=True)
        histories = panel.series.slices(series, 0 * series, origins[series])
        scale[rows] = metrics.seasonal_error(histories, season)[owners] * matched.sizes[rows]
        steps = matched.starts[rows] - matched.origins[rows]
        quantiles = baseline.seasonal_naive(histories, int(steps.max()) + 1, season, levels)
        was_negative = np.logical_or.reduceat(histories.values < 0, histories.offsets[:-1])
        quantiles[~was_negative] = quantiles[~was_negative].clip(0)
        naive[rows] = quantiles[owners, steps]
    return scale, naive


def _interval(levels: list[float]) -> tuple[float, float] | None:
    if set(USUAL_INTERVAL) <= set(levels):
        return USUAL_INTERVAL
    return (levels[0], levels[-1]) if len(levels) > 1 else None


def _terms(keys: pd.DataFrame, actual: np.ndarray, forecast: np.ndarray, levels: list[float]) -> pd.DataFrame:
    """`forecast` holds the median, and then `levels`. A point forecast stands for all its quantiles in WQL."""
    median = forecast[:, 0]
    quantiles = forecast[:, 1:]
    error = np.abs(actual - median)
    loss = nanmean(pinball_loss(actual[:, None] - quantiles, levels), -1, np.nan)
    covered = np.full(len(actual), np.nan)
    if interval := _interval(levels):
        low, high = (quantiles[:, levels.index(level)] for level in interval)
        covered = np.where(np.isnan(low + high), np.nan, (low <= actual) & (actual <= high))
    return keys.assign(
        scaled=divide(error, keys["scale"].to_numpy(), np.nan),
        loss=np.where(np.isnan(loss), error / 2, loss),
        error=error,
        percent=metrics.smape(actual[:, None], median[:, None], -1),
        covered=covered,
        excess=median - actual,
        size=np.abs(actual),
    )


def _with_actuals(saved: SavedForecasts, panel: Panel, options: ScoreOptions) -> tuple[Matched, np.ndarray]:
    """(the rows that can be scored, what happened)."""
    matched = match(saved, panel, options.sum_over)
    if (early := matched.starts < matched.origins).any():
        time = show(matched.rows[saved.time].iloc[early.argmax()])
        raise InputError(f"A row for {time} does not lie after its `origin`, so it is no forecast.")
    if options.since is not None:
        matched = matched.take(matched.starts >= first_reported(panel, options.since)[matched.series])
    actual = matched.actual(panel)
    is_scored = ~np.isnan(actual + matched.rows["predictions"].to_numpy())
    if not is_scored.any():
        times = saved.rows[saved.time]
        since = "" if options.since is None else f" since {options.since}"
        raise InputError(
            f"Nothing to score{since}: the forecasts are for {show(times.min())} to {show(times.max())}, and the "
            f"actual values hold {panel.summary().splitlines()[0]}."
        )
    if not is_scored.all():
        text = f"{(~is_scored).sum():,} of {len(actual):,} rows have no actual value, and are not scored"
        panel.notes.append(Note("unknown_actuals", text))
    return matched.take(is_scored), actual[is_scored]


def score(forecasts: pd.DataFrame | Path, actuals: pd.DataFrame | Path, options: ScoreOptions) -> ScoreResult:
    """Score each saved forecast whose actual value is known. MASE and seasonal naive need the history in `actuals`."""
    saved = read_saved(forecasts)
    panel = _read_actuals(actuals, saved, options)
    panel.notes.extend(saved.notes)
    matched, actual = _with_actuals(saved, panel, options)
    season = options.season or panel.calendar.season
    levels = list(saved.levels)
    scale, naive = _from_history(panel, matched, season, [0.5, *levels])
    if np.isnan(naive).any():
        text = "MASE and seasonal naive leave out the forecasts before whose origin there are no actual values"
        panel.notes.append(Note("no_history", text))

    keys = matched.rows.filter(["model", "origin"]).assign(
        series=matched.series, step=matched.starts - matched.origins + 1, start=matched.starts, scale=scale
    )
    parts = [_terms(keys, actual, matched.rows[["predictions", *saved.levels.values()]].to_numpy(), levels)]
    is_repeated = keys.duplicated(["series", "step", "start"]).to_numpy()  # for another model
    if options.sum_over is None and baseline.NAME not in set(keys["model"]):
        rows = ~is_repeated & ~np.isnan(naive[:, 0])
        parts.append(_terms(keys[rows].assign(model=baseline.NAME), actual[rows], naive[rows], levels))
    if (keys["model"].value_counts() < (~is_repeated).sum()).any():
        text = "the models forecast different series or nights, so their scores are not of the same values"
        panel.notes.append(Note("different_rows", text))
    terms = pd.concat(parts, ignore_index=True)
    terms["model"] = pd.Categorical(terms["model"], terms["model"].unique())
    return ScoreResult(panel, terms, season, _interval(levels))
