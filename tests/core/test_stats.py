"""The textbook methods, against other libraries."""

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import TimeSeriesSplit

from mixcast_core.stats.arithmetic import divide, nanmean
from mixcast_core.stats.origins import rolling_origins
from mixcast_core.stats.quantiles import DECILES, at_levels, pinball_loss
from mixcast_core.stats.scale import standardise
from mixcast_core.stats.sobol import sobol_normals

NOISE = np.random.default_rng(0).normal(size=(3, 40))


@given(st.floats(0.01, 0.99))
def test_pinball_loss_is_scikit_learns(level):
    found = pinball_loss((NOISE[0] - NOISE[1])[:, None], [level]).mean()
    assert found == pytest.approx(mean_pinball_loss(NOISE[0], NOISE[1], alpha=level))


@given(st.floats(0.001, 0.999))
def test_other_levels_are_exact_for_a_normal(level):
    normal = scipy.stats.norm(5, 2)
    assert at_levels(normal.ppf(DECILES), DECILES, [level])[0] == pytest.approx(normal.ppf(level), abs=1e-9)


@given(st.integers(-300, 300))
def test_standardising_holds_at_any_magnitude(power):
    scores, mean, deviation = standardise(NOISE * 10.0**power)
    np.testing.assert_allclose(scores, scipy.stats.zscore(NOISE, axis=1), atol=1e-5)
    np.testing.assert_allclose((scores * deviation + mean) / 10.0**power, NOISE, atol=1e-5)


@given(st.integers(1, 9), st.integers(2, 5))
def test_rolling_origins_are_scikit_learns(horizon, windows):
    splits = TimeSeriesSplit(windows, test_size=horizon).split(np.arange(60))
    assert rolling_origins(60, horizon, windows, horizon).tolist() == [len(before) for before, _ in splits]


def test_nothing_to_divide_by_gives_what_was_asked_for():
    assert divide(np.array([6, 1, 1]), np.array([3, 0, np.nan]), -1).tolist() == [2, -1, -1]
    assert nanmean(np.array([[1, np.nan, 3], [np.nan] * 3]), 1, 0).tolist() == [2, 0]


def test_the_sobol_draws_are_torchs():
    import torch

    points = torch.quasirandom.SobolEngine(20, scramble=True, seed=0).draw(64, dtype=torch.float64)
    np.testing.assert_allclose(sobol_normals(20, 64), scipy.stats.norm.ppf(points.T), atol=1e-4)
