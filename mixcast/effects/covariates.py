"""Known-future covariates: a regression per series, with the model forecasting what it leaves."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..series.panel import Panel
from ..series.ragged import Ragged

Engine = Callable[[Ragged, int, Sequence[float]], np.ndarray]
FIT_POINTS = 1024  # of recent history
CHECK_WINDOWS = 4
SHORTEST = 12


def _remove_season(values: np.ndarray, season: int) -> np.ndarray:
    """Most of each phase's mean, from (series, time, columns). What stays lets a covariate explain a weekly rhythm."""
    padded = np.pad(values, ((0, 0), (-values.shape[1] % season, 0), (0, 0)), constant_values=np.nan)
    cycles = padded.reshape(len(values), -1, season, values.shape[2])
    count = (~np.isnan(cycles)).sum(1, keepdims=True)
    means = np.nansum(cycles, axis=1, keepdims=True) / count.clip(1)
    return (cycles - 0.9 * means * (count >= 3)).reshape(padded.shape)[:, -values.shape[1] :]


def fit_effects(target: np.ndarray, features: np.ndarray, season: int) -> tuple[np.ndarray, np.ndarray]:
    """(each feature's effect (series, features), the largest t statistic (series,)).

    Ridge regression beside a trend and the season, with autocorrelated errors taken out (Cochrane-Orcutt), so that
    two series that merely both drift do not seem related. Effects within 2.5 standard errors of none become none.
    """
    count, length, width = features.shape
    time = np.broadcast_to(np.linspace(-1, 1, length)[None, :, None], (count, length, 1))
    table = np.concatenate([features, time, target[..., None]], axis=2)
    table[np.isnan(table).any(2)] = np.nan
    rows = (~np.isnan(table[..., :1])).sum(1, keepdims=True).clip(1)
    table -= np.nansum(table, axis=1, keepdims=True) / rows
    sizes = np.sqrt(np.nansum(table**2, axis=1, keepdims=True) / rows)
    sizes = np.where(
        sizes > 1e-9 * np.abs(np.nan_to_num(np.concatenate([features[:, -1:], time[:, -1:], target[:, -1:, None]], 2))),
        sizes,
        np.inf,
    )
    table /= sizes
    table = _remove_season(table, season) if 1 < season <= length // 3 else table
    memory = np.zeros((count, 1, 1))
    for _ in range(3):
        filtered = table[:, 1:] - memory * table[:, :-1]
        used = (~np.isnan(filtered[..., 0])).sum(1)[:, None, None]
        filtered = np.nan_to_num(filtered - np.nansum(filtered, axis=1, keepdims=True) / used.clip(1))
        inputs, output = filtered[..., :-1], filtered[..., -1:]
        gram = inputs.mT @ inputs
        inverse = np.linalg.inv(gram * (1 + 1e-3 * np.eye(width + 1)) + 1e-6 * np.eye(width + 1))
        effects = inverse @ inputs.mT @ output
        errors = np.nan_to_num(table[..., -1:] - table[..., :-1] @ effects)
        memory = ((errors[:, 1:] * errors[:, :-1]).sum(1) / ((errors**2).sum(1) + 1e-12)).clip(0, 1)[:, None]
    noise = ((output - inputs @ effects) ** 2).sum(1) / (used[:, 0] - width - 2).clip(1e-6)
    t_squared = effects[..., 0] ** 2 / ((noise + 1e-12) * np.einsum("sii->si", inverse))
    shrunk = effects[..., 0] * (1 - (6.25 / (t_squared + 1e-12)) ** 2).clip(0)
    scales = np.nan_to_num(sizes[:, 0, -1:], posinf=0) / sizes[:, 0, :width]
    return shrunk[:, :width] * scales, np.sqrt(t_squared[:, :width].max(1))


def _helps(engine: Engine, target: np.ndarray, features: np.ndarray, horizon: int, season: int) -> np.ndarray:
    """Error with the regression over error without, on each series' last windows, fitted on what came before each."""
    count, length = target.shape
    spans = length - (~np.isnan(target)).argmax(1)
    steps = np.minimum(max(horizon, 8), spans // (3 * CHECK_WINDOWS)).clip(1, 96)
    errors = np.zeros((2, count))
    for back in range(1, CHECK_WINDOWS + 1):
        # Shift each series so that its history ends at the last column.
        source = np.arange(length + steps.max()) - back * steps[:, None]
        inside, index = (source >= 0) & (source < length), (np.arange(count)[:, None], source.clip(0, length - 1))
        values, known = np.where(inside, target[index], np.nan), features[index]
        rows = np.flatnonzero((~np.isnan(values[:, :length])).any(1))
        values, known = values[rows], known[rows]
        effect = np.nan_to_num(known @ fit_effects(values[:, :length], known[:, :length], season)[0][..., None])[..., 0]
        for side, offset in enumerate((0 * effect, effect)):
            median = engine(Ragged.from_matrix((values - offset)[:, :length]), int(steps.max()), [0.5])[..., 0]
            miss = np.abs(median + (offset - values)[:, length:])
            errors[side, rows] += np.nansum(miss * (np.arange(steps.max()) < steps[rows, None]), axis=1)
    return errors[1] / np.maximum(errors[0], 1e-300)


def forecast_with_covariates(
    engine: Engine, panel: Panel, horizon: int, levels: Sequence[float]
) -> tuple[np.ndarray, int]:
    """((series, horizon, levels), the number of series whose covariates were used)."""
    series, covariates = panel.series, panel.covariates
    result, used = engine(series, horizon, levels), 0
    if covariates is None or not (width := int(covariates.known.sum())):
        return result, used
    covariates = replace(
        covariates, past=covariates.past[:, covariates.known], future=covariates.future[..., covariates.known]
    )
    candidates = np.flatnonzero(series.lengths >= SHORTEST)
    for rows in np.array_split(candidates, len(candidates) * width // 4096 + 1) if len(candidates) else []:
        items, lengths = rows // len(panel.targets), series.lengths[rows]
        length = min(lengths.max(), 2 * FIT_POINTS)
        target = series.windows(rows, lengths - length, length)
        features = covariates.past[(covariates.offsets[items + 1, None] + np.arange(-length, 0)).clip(0)]
        features[np.arange(length) < (length - lengths)[:, None]] = np.nan
        effects, strength = fit_effects(target[:, -FIT_POINTS:], features[:, -FIT_POINTS:], panel.calendar.season)
        keep = np.flatnonzero(effects.any(1))
        if len(keep):
            ratio = _helps(engine, target[keep], features[keep], horizon, panel.calendar.season)
            # A rare event may be absent from the last windows: overwhelming evidence need only do no harm there.
            keep = keep[ratio < np.where(strength[keep] > 8, 1.05, 0.93)]
        if len(keep):
            usual = np.nansum(features[keep], axis=1, keepdims=True) / (~np.isnan(features[keep])).sum(
                1, keepdims=True
            ).clip(1)
            past, future = (
                np.nan_to_num(part - usual) @ effects[keep, :, None]
                for part in (features[keep], covariates.future[items[keep]])
            )
            result[rows[keep]] = engine(Ragged.from_matrix(target[keep] - past[..., 0]), horizon, levels) + future
            used += len(keep)
    return result, used
