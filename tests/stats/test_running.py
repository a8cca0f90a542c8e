"""Order statistics, running medians and maxima, and period finding."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mixcast_core.stats.order import lower_quantile, median
from mixcast_core.stats.periods import find_periods
from mixcast_core.stats.running import running_max, running_median


def with_gaps(seed):
    rng = np.random.default_rng(seed)
    return np.where(rng.random((3, 20)) < [[0], [0.2], [0.5]], np.nan, rng.normal(size=(3, 20)))


@given(st.integers(0, 999), st.floats(0, 1))
def test_order_statistics_are_numpys(seed, level):
    values = with_gaps(seed)
    np.testing.assert_allclose(median(values)[:, 0], np.nanmedian(values, 1))
    np.testing.assert_array_equal(lower_quantile(values, level)[:, 0], np.nanquantile(values, level, 1, method="lower"))
    assert np.isnan(median(values * np.nan)).all()


@given(st.integers(0, 999), st.sampled_from([3, 5, 41]), st.booleans())
def test_a_running_median_is_that_of_a_plain_loop(seed, width, trailing):
    values = with_gaps(seed)
    for row, found in zip(values, running_median(values, width, trailing), strict=True):
        seen = row[~np.isnan(row)]
        offsets = np.arange(width) - (width - 1 if trailing else width // 2)
        wanted = [np.median(seen.take(at + offsets, mode="clip")) for at in range(len(seen))]
        assert found[~np.isnan(row)].tolist() == wanted and np.isnan(found[np.isnan(row)]).all()


@given(st.integers(0, 30), st.integers(0, 30))
def test_a_running_maximum_is_that_of_a_plain_loop(before, after):
    row = with_gaps(0)[0]
    wanted = [row[max(at - before, 0) : at + after + 1].max() for at in range(len(row))]
    assert running_max(row[None], before, after)[0].tolist() == wanted


@pytest.mark.parametrize("period", [7, 24, 37])
def test_a_period_is_found_through_noise_a_trend_and_gaps(period):
    rng = np.random.default_rng(0)
    values = pd.Series(np.resize(rng.normal(size=period), 500) + rng.normal(0, 0.5, 500) + np.arange(500) / 200)
    assert find_periods(values.mask(rng.random(500) < 0.1).to_numpy()[None])[0, 0] == period
