"""A row about each series of a table."""

import numpy as np
import pandas as pd

from .panel import Panel


def status_table(panel: Panel) -> pd.DataFrame:
    """The ids, `target_name`, `status`, `reason`, `first_observation` and `last_observation`."""
    every = np.arange(len(panel.series))
    columns = {
        "status": np.full(len(every), "ok"),
        "reason": np.full(len(every), ""),
        "first_observation": panel.times(every, panel.series.observed_starts()),
        "last_observation": panel.times(every, panel.series.observed_lengths() - 1),
    }
    return panel.frame(every, None, columns)
