"""Benchmark tasks in a folder, cut into windows and scored as GIFT-Eval and fev-bench score theirs.

A folder holds `tasks*.json`, each a list of objects with the fields of `Task`; one long Parquet table for each data
set, with `id`, `timestamp` and the task's columns; and CSV files of other models' scores, with the columns `model`,
`task`, `mase` and `loss`. Those of the model `seasonal_naive` are the yardstick.
"""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from ..series.ragged import Ragged
from ..stats.arithmetic import divide, nanmean
from ..stats.origins import rolling_origins
from ..stats.quantiles import DECILES, pinball_loss
from . import metrics

YARDSTICK = "seasonal_naive"


@dataclass(frozen=True)
class Task:
    """One data set at one horizon.

    Args:
        suite: "gift" or "fev": whose rules of scoring apply.
        season: The lag of the differences that scale the errors.
        known, past, static: The covariates that are known ahead, known up to the origin, and constant.
        step: The steps between origins. By default the horizon.
        min_context, max_context: The shortest history that is scored, and the most of it that a model is shown.
        held_back: The steps at the end of each series that no window reaches.
    """

    name: str
    suite: str
    file: Path
    freq: str
    horizon: int
    windows: int
    season: int
    targets: list[str]
    known: list[str] = field(default_factory=list)
    past: list[str] = field(default_factory=list)
    static: list[str] = field(default_factory=list)
    step: int | None = None
    min_context: int = 1
    max_context: int | None = None
    held_back: int = 0

    def read(self) -> pd.DataFrame:
        columns = ["id", "timestamp", *self.targets, *self.known, *self.past, *self.static]
        return pd.read_parquet(self.file, columns=columns)

    def cut(self) -> Iterator["Window"]:
        """The windows, oldest first. Each series' origins count back from its own end."""
        table = self.read()
        item = pd.factorize(table["id"])[0]
        position = table.groupby(item).cumcount().to_numpy()
        lengths = np.bincount(item) - self.held_back
        for origins in rolling_origins(lengths, self.horizon, self.windows, self.step or self.horizon):
            lead = position - origins[item]
            is_scored = (origins >= self.min_context)[item]
            is_history = is_scored & (lead < 0) & (lead >= -(self.max_context or len(table)))
            yield Window(self, table[is_history], table[is_scored & (lead >= 0) & (lead < self.horizon)])

    def earlier(self, windows: int) -> "Task":
        """Windows for choosing settings: before the scored ones, over the last year or half of what is left."""
        held_back = self.horizon + (self.windows - 1) * (self.step or self.horizon)
        table = self.read()
        length = int(table["id"].value_counts().median()) - held_back
        year = pd.Timedelta(days=365) // table["timestamp"].diff().median()
        horizon = min(self.horizon, length // 5)
        span = max(min(length // 2, year), horizon)
        windows = min(windows, span // horizon)
        step = span // windows // horizon * horizon
        return replace(self, horizon=horizon, windows=windows, step=step, min_context=horizon, held_back=held_back)


@dataclass(frozen=True)
class Window:
    """The long tables before and after one origin."""

    task: Task
    history: pd.DataFrame
    truth: pd.DataFrame

    @property
    def future(self) -> pd.DataFrame:
        """What a model may know of the horizon."""
        return self.truth[["id", "timestamp", *self.task.known, *self.task.static]]

    def _series(self, table: pd.DataFrame) -> Ragged:
        parts = table.groupby("id", sort=False, observed=True)[self.task.targets]
        return Ragged.from_arrays([column for _, part in parts for column in part.to_numpy(float).T])

    def histories(self) -> Ragged:
        """Each id's targets together, with the ids in the table's order."""
        return self._series(self.history)

    def actual(self) -> np.ndarray:
        """(ids, targets, horizon)."""
        return self._series(self.truth).values.reshape(-1, len(self.task.targets), self.task.horizon)

    def scale(self) -> np.ndarray:
        """(ids, targets, 1): MASE's scale. fev-bench has none for a history of one season or less."""
        histories = self.histories()
        scale = metrics.seasonal_error(histories, self.task.season)
        if self.task.suite == "fev":
            scale[histories.lengths <= self.task.season] = np.nan
        return scale.reshape(-1, len(self.task.targets), 1)


Forecaster = Callable[[Window], np.ndarray]  # to (ids, targets, horizon, deciles)


def load_tasks(folder: Path) -> list[Task]:
    entries = [entry for path in sorted(folder.glob("tasks*.json")) for entry in json.loads(path.read_text())]
    if not entries:
        raise InputError(f"{folder} lists no tasks: it needs a file such as tasks.json.")
    return [Task(**entry | {"file": folder / entry["file"]}) for entry in entries]


def score_task(task: Task, forecaster: Forecaster) -> dict[str, float]:
    """`mase`, `loss`, and the `coverage` of the 10-90 % band.

    GIFT-Eval pools all points, and its loss is the weighted quantile loss. fev-bench averages over windows and
    targets, and its loss is the quantile loss over MASE's scale.
    """
    actuals = []
    forecasts = []
    scales = []
    for window in task.cut():
        actuals.append(window.actual())
        scales.append(window.scale())
        forecasts.append(np.asarray(forecaster(window), float))
        if forecasts[-1].shape != (*actuals[-1].shape, len(DECILES)) or not np.isfinite(forecasts[-1]).all():
            raise InputError(f"{task.name} needs finite deciles for (ids, targets, horizon) = {actuals[-1].shape}.")
    actual = np.concatenate(actuals)
    deciles = np.concatenate(forecasts)
    scale = np.concatenate(scales)
    errors = actual[..., None] - deciles
    scaled_error = divide(np.abs(errors[..., DECILES.index(0.5)]), scale, np.nan)
    scores = {"coverage": float(metrics.coverage(actual, deciles[..., 0], deciles[..., -1]))}
    if task.suite == "gift":
        loss = metrics.wql(actual, deciles, DECILES)
        return {"mase": float(nanmean(scaled_error, None, np.nan)), "loss": float(loss), **scores}

    def by_window_and_target(values: np.ndarray) -> float:
        parts = np.split(values, np.cumsum([len(part) for part in actuals])[:-1])
        return float(np.mean([nanmean(part, (0, 2), np.nan) for part in parts]))

    scaled_loss = divide(2 * pinball_loss(errors, DECILES).mean(-1), scale, np.nan)
    return {"mase": by_window_and_target(scaled_error), "loss": by_window_and_target(scaled_loss), **scores}


def seasonal_naive(window: Window) -> np.ndarray:
    """The last season over again, without a band. Gaps take the value before them."""
    task = window.task
    season = task.season
    if task.suite == "fev":  # its baseline never repeats less than the frequency's own cycle
        season = max(season, {"D": 7, "M": 12, "Q": 4}.get(task.freq[0], 1))
    rows = []
    for history in window.histories():
        filled = pd.Series(history).ffill().bfill().fillna(0).to_numpy()
        rows.append(np.resize(filled[-season if len(filled) >= season else -1 :], task.horizon))
    return np.reshape(rows, (-1, len(task.targets), task.horizon, 1)).repeat(len(DECILES), -1)


def recorded_scores(folder: Path) -> pd.DataFrame:
    """Other models' scores, from the folder's CSV files."""
    return pd.concat([pd.read_csv(path) for path in sorted(folder.glob("*.csv"))], ignore_index=True)


def relative_scores(scores: pd.DataFrame, measure: str = "loss") -> pd.DataFrame:
    """(tasks, models): the `measure` of each row of `scores` over seasonal naive's, for models that have every task."""
    wide = scores.pivot_table(measure, "task", "model", aggfunc="first", sort=False).dropna(axis=1)
    return wide.div(wide[YARDSTICK], axis=0)
