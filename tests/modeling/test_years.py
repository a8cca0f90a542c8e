"""The yearly head's anchors, against series whose answers are known."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from tiny import CONFIGS

import mixcast
from mixcast.modeling.layers.lines import fit_lines, measure_bursts
from mixcast.modeling.layers.losses import RelativeQuantileLoss
from mixcast.modeling.layers.years import BASE, find_year, measure_years

UNIT = torch.ones(1, 1, dtype=torch.float64)


def seasonal(year, length, slope=0.0):
    """A free value at every step of the year, on a line."""
    shape = np.random.default_rng(year).standard_normal(year)
    time = np.arange(length)
    return torch.tensor(shape[time % year] + slope * time)[None]


@pytest.mark.parametrize(
    ("year", "length"), [(12, 14), (12, 100), (12, 500), (52, 55), (52, 200), (52, 600), (364, 380), (364, 3000)]
)
def test_the_year_is_found_from_little_more_than_one(year, length):
    assert find_year(seasonal(year, length, 0.01))[0] == year


@pytest.mark.parametrize(("year", "length"), [(12, 15), (52, 60), (364, 400), (364, 1500)])
def test_last_years_parts_add_up_to_a_season_on_a_line(year, length):
    steps = year + 10
    past, future = seasonal(year, length + steps, 3 / year).split([length, steps], 1)
    years = measure_years(past, UNIT, steps)
    path = years.timeline.to_steps(years.paths)[:, 0]
    trend = years.drifts[:, :1] * years.timeline.elapsed
    forecast = years.levels_now[:, 0, BASE] + path + trend + years.details[:, 0]
    torch.testing.assert_close(forecast, future, atol=1e-6, rtol=0)


def test_only_years_that_overlap_the_history_are_usable():
    assert measure_years(seasonal(12, 12), UNIT, 3).usable.tolist() == [[0, 0, 0, 0, 0, 0]]
    assert measure_years(seasonal(12, 25), UNIT, 3).usable.tolist() == [[1, 1, 0, 0, 0, 0]]


def test_the_gain_of_a_growing_season_is_its_growth():
    past = (5 + seasonal(12, 96)) * 1.2 ** (torch.arange(96) / 12)
    gains = measure_years(past, UNIT, 12).log_gains.exp()[0, :3]
    np.testing.assert_allclose(gains, np.outer(1.2 ** np.arange(1, 4), np.ones(3)), rtol=0.01)


def test_a_slump_is_the_oddest_part_of_the_past():
    past = seasonal(12, 60)
    past[:, 29:32] -= 10
    oddness = measure_years(past, UNIT, 12).oddness[0, :4, :12]
    assert (oddness > 1).nonzero().tolist() == [[2, 5], [2, 6], [2, 7]]


@given(st.integers(8, 300), st.integers(0, 1000))
def test_the_whole_line_is_numpys(length, seed):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal(length).cumsum()
    values[rng.integers(length, size=3)] = np.nan
    time = np.flatnonzero(~np.isnan(values))
    expected = np.polyval(np.polyfit(time, values[time], 1), length + np.arange(5))
    np.testing.assert_allclose(fit_lines(torch.tensor(values)[None], UNIT, 5).values[0, 0], expected, atol=1e-5)


def test_bursts_are_measured_at_their_size():
    rng = np.random.default_rng(0)
    values = 0.1 * rng.standard_normal(1000) + 10 * (rng.random(1000) < 0.02)
    bursts = measure_bursts(torch.tensor(values)[None], UNIT)
    assert bursts.rates[0, 1] == pytest.approx(np.mean(values > 5), rel=0.15)
    falls, rises = bursts.sizes[0]
    assert falls < 1
    assert 9 < rises < 10


@pytest.mark.parametrize(("long_tails", "is_pulled_up"), [(True, True), (False, False)])
def test_the_top_quantile_is_drawn_to_bursts_that_are_more_common_than_its_tail(long_tails, is_pulled_up):
    quantiles = torch.tensor([-2.0, -1.0, 0.0, 1.0, 90.0], requires_grad=True)
    target = torch.zeros(100, 1)
    target[:3] = 100
    loss = RelativeQuantileLoss([0.01, 0.1, 0.5, 0.9, 0.99], long_tails)
    loss(quantiles.expand(100, 1, 5), target, torch.ones(100, 1)).backward()
    assert (quantiles.grad[-1] < 0) == is_pulled_up


def test_a_yearly_head_is_format_3_and_needs_a_stepwise_one():
    assert CONFIGS["timeexpert_g-yearly"]().format_version == 3
    assert CONFIGS["timeexpert_g-stepwise"]().format_version == 2
    with pytest.raises(mixcast.InputError, match="yearly_head needs stepwise_head"):
        mixcast.TimeExpertGConfig(yearly_head=True)
