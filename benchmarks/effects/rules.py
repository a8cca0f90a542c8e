"""What each rule of the effects earns: the loss with that one rule switched off, over the loss with all of them.

    python -m benchmarks effects rules BUSINESS FEV DATA [--windows 2] [--match year]

BUSINESS and FEV are folders of tasks (see accuracy/tasks.py). Of fev-bench, only unscored, earlier windows are used.
DATA holds `pretrain/`, for the tables of tables.py. A rule is tried on the tasks and the cases that it can touch.
The columns are the geometric mean over tasks, the task that suffers most, the case whose error grows most (1 is its
tolerance), and how many series of noise get a date.
"""

import argparse
import hashlib
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from mixcast_cli.backends import open_backend
from mixcast_core.checkpoints import DEFAULT
from mixcast_core.effects.dates.find import find_calendar_effects
from mixcast_core.effects.settings import DEFAULT_SETTINGS, EffectSettings
from mixcast_core.evaluation import tasks
from mixcast_core.evaluation.metrics import geometric_mean
from mixcast_core.forecasting import plan
from mixcast_core.forecasting.backend import Backend, Request
from mixcast_core.forecasting.effects import Effects
from mixcast_core.forecasting.forecast import forecast
from mixcast_core.forecasting.options import ForecastOptions
from mixcast_core.series.frames import Layout, to_panel

from ..accuracy.tasks import forecaster_of, thinned
from .cases import CASES, noise_tables
from .tables import table_tasks

OFF = np.inf
PRIORS = DEFAULT_SETTINGS.weighing.priors


def without(candidate: str) -> dict[str, float]:
    return {name: weight for name, weight in PRIORS.items() if name != candidate}


# Each rule's setting, and the value that switches it off.
RULES: dict[str, tuple[str, Any]] = {
    "flat stretches are not ranked": ("dates.idle_share", 1),
    "no surprise at a season's edge": ("dates.edge_share", 0),
    "ramps beside a date": ("dates.ramp_days", 0),
    "least size of a date": ("dates.least_swing_shares", (0, 0)),
    "rises as amounts in sparse series": ("dates.sparse_share", 1),
    "forms other than a share": ("dates.form_penalties", (0, 1e6, 1e6)),
    "working days": ("periods.least_z_days", OFF),
    "feasts in months": ("periods.least_z_feast", OFF),
    "older years weigh less": ("year.decay", 1.0),
    "outlying years weigh less": ("year.outlying_year", OFF),
    "shapes of groups": ("year.least_group", OFF),
    "multiples of a group's shape": ("year.loading_spread", 0),
    "narrow peaks": ("year.peak_z", 1e9),
    "steady growth": ("year.growth_years", 0),
    "sharp turns are hidden": ("year.sharp_turn", OFF),
    "closures": ("covariates.closures.least_times", OFF),
    "new amounts have no effect": ("covariates.new_after", 1),
    "lags": ("covariates.most_lags", 0),
    "curves": ("covariates.curves", False),
    "interactions": ("covariates.interactions", False),
    "long differences": ("covariates.long_differences", False),
    "quasi-differencing": ("covariates.regression.autocorrelation", 0),
    "clustered errors": ("covariates.regression.clustered_errors", False),
    "the additive candidate": ("weighing.priors", without("additive")),
    "the year-on-year candidate": ("weighing.priors", without("year on year")),
    "stacking": ("weighing.stacking.shrinkage", 1e9),
    "departures as far as tested": ("weighing.tested_level", 2),
    "a clear winner departs further": ("weighing.winning_weights", (1, 2)),
    "disagreement widens the band": ("weighing.disagreement", 0),
    "the local clock": ("local_clock", False),
}


class Remembering(Backend):
    """Forecasts a history only once, since most rules leave most histories as they were."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.levels = backend.levels
        self.known: dict[tuple[Any, ...], np.ndarray] = {}

    def predict(self, request: Request) -> np.ndarray:
        series = request.panel.series
        keys = [(hashlib.sha256(row.tobytes()).digest(), request.horizon, *request.levels) for row in series]
        new = np.flatnonzero([key not in self.known for key in keys])
        if len(new):
            forecasts = self.backend.predict_series(series.take(new), request.horizon, request.levels)
            self.known |= {keys[row]: quantiles for row, quantiles in zip(new, forecasts, strict=True)}
        return np.stack([self.known[key] for key in keys])


@dataclass(frozen=True)
class Trial:
    """A task, a case or a table of noise, with the groups of settings that can touch it."""

    kind: str
    name: str
    touched_by: set[str]
    measure: Callable[[Backend, EffectSettings], float]


def touching(times: pd.Series, has_covariates: bool) -> set[str]:
    step = times.diff().median()
    groups = {"periods"} if step > pd.Timedelta(weeks=1) else {"dates"}
    groups |= {"year", "weighing"} if step >= pd.Timedelta(days=1) else {"local_clock"}
    # Tables with covariates are slow, and show nothing of the calendar that the others do not.
    return {"covariates", "weighing"} if has_covariates else groups


def task_trial(task: tasks.Task) -> Trial:
    groups = touching(task.read()["timestamp"], bool(task.known))
    return Trial("task", task.name, groups, lambda backend, _: tasks.score_task(task, forecaster_of(backend))["loss"])


def case_trial(name: str) -> Trial:
    case = CASES[name](np.random.default_rng(1))

    def error(backend: Backend, _: EffectSettings) -> float:
        return case.error(forecast(backend, case.history, ForecastOptions.of(**case.keywords)).table)

    return Trial("case", name, touching(case.table["time"], bool(case.known)), error)


def noise_trial(name: str, table: pd.DataFrame) -> Trial:
    panel = to_panel(table, Layout())

    def series_with_dates(_: Backend, settings: EffectSettings) -> float:
        return len({row for found in find_calendar_effects(panel, 1, settings=settings).findings for row in found.rows})

    return Trial("noise", name, {"dates"}, series_with_dates)


def changed(settings: Any, path: str, value: Any) -> Any:
    name, _, rest = path.partition(".")
    return replace(settings, **{name: changed(getattr(settings, name), rest, value) if rest else value})


def measure(trials: list[Trial], backend: Backend, settings: EffectSettings) -> pd.Series:
    with mock.patch.object(plan, "Effects", lambda options, model: Effects(options, model, settings)):
        return pd.Series({(trial.kind, trial.name): trial.measure(backend, settings) for trial in trials}, dtype=float)


def report(rule: str, off: pd.Series, on: pd.Series) -> None:
    parts = [f"{rule:38}"]
    if "task" in off:
        ratios = off["task"] / on["task"][off["task"].index]
        parts.append(f"tasks {geometric_mean(ratios):.4f}, at worst {ratios.max():.3f} ({ratios.idxmax()})")
    if "case" in off:
        worst = (off["case"] - on["case"]).idxmax()
        parts.append(f"case {on['case'][worst]:.2f} to {off['case'][worst]:.2f} ({worst})")
    if "noise" in off:
        parts.append(f"noise {on['noise'].sum():.0f} to {off['noise'].sum():.0f}")
    print(" | ".join(parts), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("business", type=Path)
    parser.add_argument("fev", type=Path)
    parser.add_argument("data", type=Path)
    parser.add_argument("--model", default=DEFAULT)
    parser.add_argument("--windows", type=int, default=4, help="of each task")
    parser.add_argument("--match", nargs="+", default=[""], help="only the rules whose name or setting holds one")
    parser.add_argument("--tasks", nargs="+", default=[""], help="only the tasks whose name ends in one of these")
    args = parser.parse_args()

    def chosen(folder: Path) -> list[tasks.Task]:
        return [task for task in tasks.load_tasks(folder) if task.suite == "fev" and task.name.endswith((*args.tasks,))]

    trials = [task_trial(thinned(task, args.windows)) for task in chosen(args.business)]
    trials += [task_trial(task.earlier(args.windows)) for task in chosen(args.fev)]
    folder = tempfile.TemporaryDirectory()
    trials += map(task_trial, table_tasks(args.data, Path(folder.name)))
    trials += [*map(case_trial, CASES), *(noise_trial(*entry) for entry in noise_tables().items())]
    trials.append(noise_trial("carbon dioxide", pd.read_csv(Path(__file__).parents[2] / "examples/co2.csv")))
    rules = {rule: off for rule, off in RULES.items() if any(part in rule + off[0] for part in args.match)}
    groups = {path.partition(".")[0] for path, _ in rules.values()}
    backend = Remembering(open_backend(args.model, quick_start=False))
    on = measure([trial for trial in trials if trial.touched_by & groups], backend, DEFAULT_SETTINGS)
    for rule, (path, value) in rules.items():
        touched = [trial for trial in trials if path.partition(".")[0] in trial.touched_by]
        report(rule, measure(touched, backend, changed(DEFAULT_SETTINGS, path, value)), on)


if __name__ == "__main__":
    main()
