"""Bands beyond a model's head, against processes whose bands are known."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from transformers import pipeline

from mixcast import bundled
from mixcast.modeling.rollout import FEWEST_THINNED, carry_spread, roll_forward, thinned_bands

SIDES = torch.tensor([-1.0, 0, 1])


def walk(context, steps):
    """A random walk's band, from the size of the history's steps."""
    size = context.diff().square().nanmean(1).sqrt()
    return context[:, -1:, None] + (size[:, None] * torch.arange(1, 17).sqrt())[..., None] * SIDES


def forecast(context, horizon):
    return thinned_bands(roll_forward(walk, context, horizon, 10**4, 1), context, walk, 16, 1)


def test_spread_carries_on_as_a_random_walks_would():
    widths = torch.arange(1.0, 33).sqrt()
    quantiles = torch.cat([widths[:16], torch.zeros(16)])[None, :, None] * SIDES
    torch.testing.assert_close(carry_spread(quantiles, 16, 1)[0, :, 2], widths)


@pytest.mark.parametrize("length", [FEWEST_THINNED, 3 * FEWEST_THINNED, 40 * FEWEST_THINNED])
def test_a_random_walks_band_grows_with_the_root_of_time_whatever_the_history(length):
    context = torch.randn(200, length, generator=torch.Generator().manual_seed(0)).cumsum(1)
    quantiles = forecast(context, 200)
    torch.testing.assert_close(quantiles[..., 1], context[:, -1:].expand(-1, 200))
    widths = (quantiles[..., 2] - quantiles[..., 1]).mean(0)
    torch.testing.assert_close(widths, torch.arange(1.0, 201).sqrt(), rtol=0.03, atol=0)


@given(length=st.integers(2, 900), short=st.integers(1, 150))
def test_neither_the_horizon_nor_padding_nor_neighbours_change_a_band(length, short):
    context = torch.randn(2, 900, generator=torch.Generator().manual_seed(length))
    context[0, :-length] = torch.nan
    torch.testing.assert_close(forecast(context, 150)[0, :short], forecast(context[:1, -length:], short)[0])


def test_bands_stop_widening_where_a_series_returns_to_its_mean():
    series = np.random.default_rng(0).standard_normal((3, 5000))
    for step in range(1, 5000):
        series[:, step] += 0.985 * series[:, step - 1]
    results = pipeline("forecasting", model=bundled("timeexpert-g-mini"))(list(series), prediction_length=720)
    width = np.mean([row["quantiles"][-100:, -1] - row["quantiles"][-100:, 0] for row in results])
    assert width == pytest.approx(2 * 1.2816 / np.sqrt(1 - 0.985**2), rel=0.25)
