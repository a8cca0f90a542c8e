"""Looking into a Panel."""

import numpy as np
import pandas as pd


def times_of(panel, series=0):
    size = panel.series.lengths[series]
    return list(panel.times(np.full(size, series), np.arange(size)))


def assert_holds(panel, *expected):
    """The panel's series are these pandas Series, in their times and values."""
    assert len(panel.series) == len(expected), panel.summary()
    for at, series in enumerate(map(pd.Series, expected)):
        assert times_of(panel, at) == list(series.index), panel.summary()
        np.testing.assert_allclose(panel.series[at], series.to_numpy(float), atol=1e-9)
