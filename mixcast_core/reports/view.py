"""One view of a report: its series, or their totals by some columns."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..forecasting.outcome import COMPONENTS, Outcome
from ..notes import Note
from ..series.panel import Panel
from .checks import Trial
from .overview import band

Grouping = tuple[Hashable, ...] | None  # the columns that totals keep; () for the grand total, None for no totals


@dataclass(frozen=True)
class View:
    """All that is shown of some series.

    Args:
        histories: A total's is the sum of the values that were recorded.
        steps: The forecast of each step.
        periods: The forecast of the periods that `sum_over` asks for.
        overview: A row for each series.
    """

    by: Grouping
    histories: Panel
    steps: Outcome
    periods: Outcome | None
    trial: Trial
    overview: pd.DataFrame
    notes: list[Note]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return self.histories.names(np.arange(len(self.histories.series)))

    @cached_property
    def curves(self) -> dict[str, np.ndarray]:
        """The `forecast`, and the `low` and `high` end of its range, each (series, horizon)."""
        columns = dict(zip(("forecast", "low", "high"), (self.steps.median, *band(self.steps)), strict=True))
        return {name: values.reshape(len(self.names), -1) for name, values in columns.items()}

    @cached_property
    def components(self) -> dict[str, np.ndarray]:
        """The baseline and then the effects, under a planner's names, each (series, horizon). They add up."""
        extras = dict(self.steps.extras)
        extras.pop("mean", None)
        baseline, calendar, covariates = (extras.pop(name) for name in COMPONENTS)
        parts = {"Baseline": baseline, "Holidays and dates": calendar}
        parts |= {f"Effect of {name.removesuffix('_effect')}": values for name, values in extras.items()}
        parts["Other columns" if extras else "Effect of the plan"] = covariates - sum(extras.values())
        noise = 1e-6 * np.abs(baseline).max()
        kept = [name for name, values in parts.items() if name == "Baseline" or np.abs(values).max() > noise]
        return {name: parts[name].reshape(len(self.names), -1) for name in kept}
