"""Rolling origins: the times in a history from which forecasts are tried."""

import numpy as np


def rolling_origins(lengths: np.ndarray | int, horizon: int, windows: int, step: int) -> np.ndarray:
    """(windows, ...): the points before each origin, oldest first. The last window ends with its series."""
    return np.add.outer(-step * np.arange(windows)[::-1], np.subtract(lengths, horizon))
