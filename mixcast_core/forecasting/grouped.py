"""The backend of a network that reads groups of rows, such as an item's targets beside its covariates."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import limits
from ..notes import Note
from ..progress import track
from ..series.covariates import Covariates
from ..series.panel import Panel
from ..series.ragged import Ragged
from ..stats.quantiles import DECILES, at_levels, interpolate
from .backend import Backend, NotFinite, Request

MOST_ROWS = 128  # of a batch, and targets of a group: attention across rows takes time by the square of their number
# A row goes to the network as it is, unless float32 would lose it: its spread must be within these limits, and so
# must its distance from 0, counted in spreads. At 1,000 spreads, float32 still has four digits for the variation.
SPREAD_LIMITS = (1e-4, 1e12)
MOST_SPREADS_FROM_ZERO = 1e3
CATEGORY_PRIOR = 1.0  # in observations; Chronos's own smoothing of a category's mean


@dataclass(frozen=True)
class Group:
    """Rows that are read together: targets, then covariates of the past only, then those `known` ahead."""

    past: np.ndarray  # (rows, time) float32, with NaN for missing
    future: np.ndarray  # (rows, horizon) float32, NaN but for the known covariates
    targets: int
    known: int
    shift: np.ndarray  # (targets,): a target's value is its row's, times `scale`, plus this
    scale: np.ndarray


@dataclass(frozen=True)
class _Batch:
    members: list[np.ndarray]  # the series of each group
    is_joint: bool

    def size(self) -> int:
        return sum(map(len, self.members))


def _runs(
    members: list[np.ndarray], covariates: int, rows: int | Callable[[np.ndarray], int]
) -> Iterator[list[np.ndarray]]:
    """Runs of neighbouring groups. Each ends once it has `rows`, which may be a function of its first group."""
    run: list[np.ndarray] = []
    count = 0
    for series in members:
        run.append(series)
        count += len(series) + covariates
        if count >= (rows(run[0]) if callable(rows) else rows):
            yield run
            run = []
            count = 0
    if run:
        yield run


def _aligned(panel: Panel, members: list[np.ndarray], columns: np.ndarray) -> list[list[np.ndarray]]:
    """The groups, in sets whose items end at one time and agree in these columns of the covariates."""
    ends = panel.first + panel.series.lengths[:: len(panel.targets)] * panel.calendar.step
    covariates = panel.covariates
    sets: dict[tuple[int, bytes], list[np.ndarray]] = {}
    for series in members:
        item = series[0] // len(panel.targets)
        values = b""
        if covariates is not None and len(columns):
            past = covariates.past[covariates.offsets[item] : covariates.offsets[item + 1]]
            values = np.concatenate([past, covariates.future[item]])[:, columns].tobytes()
        sets.setdefault((ends[item], values), []).append(series)
    return list(sets.values())


def _float32_scaling(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(shift, scale) of each row: 0 and 1 where float32 holds it well. A constant row has the scale 0."""
    low = np.fmin.reduce(rows, axis=1)
    high = np.fmax.reduce(rows, axis=1)
    middle = np.nan_to_num(np.where(low == high, low, low / 2 + high / 2))
    spread = np.nan_to_num(high / 2 - low / 2)
    is_safe = (spread > SPREAD_LIMITS[0]) & (spread < SPREAD_LIMITS[1])
    is_safe &= np.abs(middle) / MOST_SPREADS_FROM_ZERO < spread
    return np.where(is_safe, 0, middle), np.where(is_safe, 1, spread)


def target_encode(codes: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Target encoding: each category as the smoothed mean of `target` at it. `codes` may go on beyond the target."""
    slots = np.nan_to_num(codes, nan=-1).astype(np.int64) + 1  # an unknown category is one more
    is_observed = ~np.isnan(target)
    seen = slots[: len(target)][is_observed]
    sums = np.bincount(seen, target[is_observed], slots.max() + 1)
    counts = np.bincount(seen, minlength=slots.max() + 1)
    return ((CATEGORY_PRIOR * target[is_observed].mean() + sums) / (CATEGORY_PRIOR + counts))[slots]


def _varying_columns(covariates: Covariates) -> np.ndarray:
    """The columns that change within some item, those known ahead last. A static one would be a row of zeros."""
    low, high = covariates.ranges()
    columns = np.flatnonzero((high > low).any(0))
    return columns[np.argsort(covariates.known[columns], kind="stable")]


def _at_levels(quantiles: np.ndarray, known: list[float], wanted: Sequence[float]) -> np.ndarray:
    """Linear between the known levels, as Chronos's makers have it. Beyond them they would repeat the outermost,
    which passes an 80 % interval off as a wider one, so there the tail is a normal's."""
    levels = np.array(wanted)
    is_inside = (levels >= known[0]) & (levels <= known[-1])
    return np.where(is_inside, interpolate(quantiles, np.array(known), levels), at_levels(quantiles, known, wanted))


@dataclass(kw_only=True, eq=False)
class GroupedBackend(Backend):
    """Runs a network over the items of a request.

    Args:
        forecast: Maps (groups, horizon, their panel, whether the groups are read jointly) to the quantiles of all
            their targets, (targets, horizon, own levels).
        context_length: The most points that it reads.
        steps_a_pass: Beyond this horizon it reads its own forecast, once for each decile.
        batch_points: How many points make a batch that suits the device.
        reads_groups: Whether an item's targets form one group. Otherwise each series is its own.
        joint_rows: If not 0, neighbouring groups are read jointly, until they have this many rows.
        joins_aligned: Whether only items that end at one time and have the same covariates are, wherever they stand.
            Read jointly, nothing tells the network whose covariate a row is, so items with their own stay alone.
    """

    forecast: Callable[[list[Group], int, Panel, bool], np.ndarray]
    levels: list[float]
    context_length: int
    steps_a_pass: int
    batch_points: int
    name: str = "model"
    reads_covariates: bool = False
    reads_groups: bool = False
    joint_rows: int = 0
    joins_aligned: bool = False

    def predict(self, request: Request) -> np.ndarray:
        panel = request.panel
        limits.check_forecast_size(len(panel.series), request.horizon, len(request.levels))
        self._note_long_horizon(request)
        covariates = panel.covariates if self.reads_covariates else None
        columns = np.empty(0, np.int64) if covariates is None else _varying_columns(covariates)
        result = np.empty((len(panel.series), request.horizon, len(request.levels)))
        for batch in track(self._batches(request, columns), "series", _Batch.size):
            shared = batch.is_joint and self.joins_aligned  # their covariates are given once, with the first
            groups = [
                self._group(request, series, columns[:0] if shared and at else columns)
                for at, series in enumerate(batch.members)
            ]
            quantiles = self.forecast(groups, request.horizon, panel, batch.is_joint)
            if not np.isfinite(quantiles).all():
                raise NotFinite(
                    "The model gave values that are not finite. Its weights are damaged, or its training diverged."
                )
            scale = np.concatenate([group.scale for group in groups])[:, None, None]
            shift = np.concatenate([group.shift for group in groups])[:, None, None]
            quantiles = _at_levels(np.sort(quantiles), self.levels, request.levels)
            result[np.concatenate(batch.members)] = quantiles * scale + shift
        return result

    def predict_series(self, series: Ragged, horizon: int, levels: Sequence[float]) -> np.ndarray:
        """Each alone: they may be windows of one series, and a later one holds an earlier one's future."""
        return replace(self, joint_rows=0).predict(Request(Panel.of_series(series), horizon, levels))

    def _note_long_horizon(self, request: Request) -> None:
        text = f"{self.name} forecasts {self.steps_a_pass:,} steps at a time, and then reads its own forecast"
        note = Note("beyond_one_pass", text)
        if request.horizon > self.steps_a_pass and note not in request.panel.notes:
            request.panel.notes.append(note)

    def _longest(self, request: Request) -> int:
        return min(request.context_length or self.context_length, self.context_length)

    def _members(self, panel: Panel) -> list[np.ndarray]:
        """The series of each group."""
        width = len(panel.targets) if self.reads_groups else 1
        items = np.arange(len(panel.series)).reshape(-1, width)
        return [item[start : start + MOST_ROWS] for item in items for start in range(0, width, MOST_ROWS)]

    def _batches(self, request: Request, columns: np.ndarray) -> list[_Batch]:
        members = self._members(request.panel)
        if not self.joint_rows:
            return list(self._separate_batches(request, members, len(columns)))
        if not self.joins_aligned:
            return [_Batch(run, True) for run in _runs(members, len(columns), self.joint_rows)]
        batches = []
        alone = []
        for aligned in _aligned(request.panel, members, columns):
            rows = sum(map(len, aligned))
            even_size = -(-rows // -(-rows // self.joint_rows))
            if len(aligned) > 1:
                batches += [_Batch(run, True) for run in _runs(aligned, 0, even_size)]
            else:
                alone += aligned
        return [*batches, *self._separate_batches(request, alone, len(columns))]

    def _separate_batches(self, request: Request, members: list[np.ndarray], covariates: int) -> Iterator[_Batch]:
        """From the longest down, so that little is padded."""
        widths = np.minimum(request.panel.series.lengths, self._longest(request))
        paths = 1 if request.horizon <= self.steps_a_pass else len(DECILES)

        def fitting_rows(first: np.ndarray) -> int:
            points = paths * (widths[first[0]] + min(request.horizon, self.steps_a_pass))
            return request.batch_size or min(self.batch_points // points, MOST_ROWS)

        for run in _runs(sorted(members, key=lambda series: -widths[series[0]]), covariates, fitting_rows):
            yield _Batch(run, False)

    def _group(self, request: Request, series: np.ndarray, columns: np.ndarray) -> Group:
        panel = request.panel
        targets = np.stack([panel.series[index] for index in series])
        length = targets.shape[1]
        rows = np.full((len(series) + len(columns), length + request.horizon), np.nan)
        rows[: len(series), :length] = targets
        known = 0
        if panel.covariates is not None and len(columns):
            rows[len(series) :] = _covariate_rows(panel, panel.covariates, series[0], columns, request.horizon)
            known = int(panel.covariates.known[columns].sum())
            rows[: len(rows) - known, length:] = np.nan

        past = _latest_points(rows[:, :length], len(series), self._longest(request), panel.calendar.season)
        shift, scale = _float32_scaling(past)
        # A row that never varied has no scale, so a change ahead would look vast. It is given no effect.
        gain = np.divide(1, scale, out=np.zeros(len(scale)), where=scale > 0)[:, None]
        return Group(
            past=((past - shift[:, None]) * gain).astype(np.float32),
            future=((rows[:, length:] - shift[:, None]) * gain).astype(np.float32),
            targets=len(series),
            known=known,
            shift=shift[: len(series)],
            scale=scale[: len(series)],
        )


def _covariate_rows(panel: Panel, covariates: Covariates, series: int, columns: np.ndarray, horizon: int) -> np.ndarray:
    """(columns, time + horizon) of the item of `series`. With several targets, categories stay ordinal codes."""
    item = series // len(panel.targets)
    past = covariates.past[covariates.offsets[item] : covariates.offsets[item + 1]]
    ahead = covariates.future[item, :horizon]
    rows = np.full((len(columns), len(past) + horizon), np.nan)
    rows[:, : len(past) + len(ahead)] = np.concatenate([past, ahead]).T[columns]
    if len(panel.targets) == 1:
        for row in np.flatnonzero(covariates.categorical[columns]):
            rows[row] = target_encode(rows[row], panel.series[series])
    return rows


def _latest_points(rows: np.ndarray, targets: int, count: int, season: int) -> np.ndarray:
    """The last `count` points. A target with no value among them is moved up, by whole seasons where that fits."""
    latest = rows[:, -count:].copy()
    for row in np.flatnonzero(np.isnan(latest[:targets]).all(1)):
        gap = int(np.isnan(rows[row, ::-1]).argmin())
        kept_gap = gap % season if gap % season < count else 0
        values = rows[row, : rows.shape[1] - gap + kept_gap][-count:]
        latest[row, -len(values) :] = values
    return latest
