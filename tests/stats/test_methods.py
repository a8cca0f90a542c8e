"""Smoothing, shrinkage and multiple testing, against SciPy, pandas and simulation."""

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mixcast_core.stats.shrinkage import james_stein, random_effects
from mixcast_core.stats.significance import benjamini_hochberg, rank_scores
from mixcast_core.stats.smoothing import moving_average


@given(st.integers(0, 999), st.integers(0, 9))
def test_a_moving_average_is_that_of_pandas(seed, reach):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(30) < 0.4, np.nan, rng.normal(size=30))
    theirs = pd.Series(values).rolling(2 * reach + 1, min_periods=1, center=True).mean()
    assert np.allclose(moving_average(values, reach), theirs, equal_nan=True)


@given(st.integers(0, 999), st.sampled_from([0.002, 0.05, 0.2]))
def test_discoveries_are_those_of_scipy(seed, rate):
    z = np.random.default_rng(seed).standard_t(2, (3, 25))
    theirs = stats.false_discovery_control(2 * stats.norm.sf(np.abs(z)), axis=1) <= rate
    assert np.array_equal(benjamini_hochberg(z, rate), theirs)


def test_rank_scores_are_normal_quantiles_of_the_ranks():
    values = np.random.default_rng(0).standard_cauchy((2, 500))
    values[1, ::3] = np.nan
    theirs = stats.norm.ppf((stats.rankdata(values, axis=1, nan_policy="omit") - 0.5) / [[500], [333]])
    assert np.allclose(rank_scores(values), theirs, atol=0.003, equal_nan=True)


def test_shrinkage_keeps_sure_estimates_and_pools_unsure_ones():
    assert james_stein(np.array([0.5, -2, 10])).tolist() == [0, 0.75, 0.99]
    rng = np.random.default_rng(0)
    truth = rng.normal(3, 1, 2000)
    estimates = rng.normal(truth, 2)
    means, deviations = random_effects(estimates, np.append(np.full(1999, 2.0), np.inf), 0)
    assert np.allclose(means[:-1], 3 + (estimates[:-1] - 3) / 5, atol=0.3) and abs(means[-1] - 3) < 0.15
    assert abs(np.std((means - truth) / deviations) - 1) < 0.1
