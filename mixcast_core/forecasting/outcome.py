"""What a forecast ends in: its rows, and the series that they are summed from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..series.panel import Panel
from ..series.ragged import Ragged
from .steps import Forecast
from .totals.periods import Periods

BASELINE = "baseline"
CALENDAR_EFFECT = "calendar_effect"
COVARIATE_EFFECT = "covariate_effect"
COMPONENTS = (BASELINE, CALENDAR_EFFECT, COVARIATE_EFFECT)
SUMMED = "steps_summed"  # in the `attrs` of a table of totals, so that a plot can sum the history likewise


@dataclass(frozen=True)
class Members:
    """The series that count towards a result, in any order."""

    histories: Ragged
    forecast: Forecast
    total_of: np.ndarray


@dataclass(frozen=True)
class Outcome:
    """One row for each of the `periods`, which count from the `origins` of the series of `panel`."""

    panel: Panel
    origins: np.ndarray
    periods: Periods
    median: np.ndarray  # (rows,)
    quantiles: np.ndarray  # (rows, levels)
    levels: Sequence[float]
    extras: dict[str, np.ndarray]  # the mean and the components, where asked for
    size: int  # the usual steps in a period

    def frame(self, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        """The rows' ids and times, and then `columns`."""
        series = self.periods.series
        labels = self.periods.labels
        frame = self.panel.frame(series, self.origins[series] + self.periods.starts, columns)
        if labels is not None:
            frame[self.panel.time_name] = labels.as_unit(frame[self.panel.time_name].dt.unit)
        if self.size > 1:
            frame.attrs[SUMMED] = self.size
        return frame

    def table(self, stamps: dict[str, np.ndarray]) -> pd.DataFrame:
        """The long table, which ends with the columns `stamps`."""
        quantiles = dict(zip(map(str, self.levels), self.quantiles.T, strict=True))
        table = self.frame({"predictions": self.median, **quantiles, **self.extras, **stamps})
        is_real = self.panel.is_real[self.periods.series]
        return table if is_real.all() else table[is_real].reset_index(drop=True)

    def dicts(self) -> list[dict[str, np.ndarray]]:
        """One for each series, which must all have as many rows."""
        count = len(self.origins)
        levels = np.array(self.levels)
        columns = {"predictions": self.median}
        if len(levels):
            columns |= {"quantiles": self.quantiles, "quantile_levels": np.tile(levels, count)}
        parts = {name: part.reshape(count, -1, *part.shape[1:]) for name, part in (columns | self.extras).items()}
        return [{name: part[index] for name, part in parts.items()} for index in range(count)]
