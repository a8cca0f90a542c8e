"""Weights for a mix of forecasts."""

from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mixcast_core.stats.stacking import stacking_weights

LEVELS = [0.1, 0.5, 0.9]
BAND = np.array([NormalDist().inv_cdf(level) for level in LEVELS])


def errors_of(biases, windows):
    actual = np.random.default_rng(0).normal(size=(windows, 20, 1))
    return np.stack([actual - (BAND + bias) for bias in biases])


def test_two_biases_are_weighted_so_that_they_cancel():
    assert stacking_weights(errors_of([1, -3], 200), LEVELS) == pytest.approx([0.75, 0.25], abs=0.03)


def test_few_origins_move_the_weights_less_than_many():
    errors = errors_of([0, 0.6], 60)
    one = stacking_weights(errors, LEVELS, [0.2, 0.8], np.zeros(60))
    many = stacking_weights(errors, LEVELS, [0.2, 0.8])
    assert 0.2 < one[0] < many[0] - 0.1 and many[0] > 0.85


@pytest.mark.parametrize("errors", [errors_of([1, 1], 9), errors_of([0, np.nan], 9), errors_of([0, 1], 0)])
def test_the_prior_holds_without_evidence(errors):
    assert stacking_weights(errors, LEVELS, [0.37, 0.63]) == pytest.approx([0.37, 0.63])


@given(st.lists(st.floats(-5, 5), min_size=1, max_size=7), st.integers(1, 6), st.integers(-20, 20))
def test_weights_add_up_and_ignore_the_unit(biases, windows, power):
    errors = errors_of(biases, windows)
    weights = stacking_weights(errors, LEVELS)
    assert weights.min() >= 0 and weights.sum() == pytest.approx(1)
    assert stacking_weights(errors * 2.0**power, LEVELS) == pytest.approx(weights)
