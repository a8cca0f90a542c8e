"""TMOE, TimeExpert and TimeExpert-G against plain loops over their definitions."""

import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from tiny import build, randomise, waves

import mixcast
from mixcast.modeling.layers.anchors import MEMORIES, AnchorMeter
from mixcast.modeling.layers.seasonality import RECENT, find_periods, fold_cycles
from mixcast.modeling.layers.tmoe import LAST, TMOEAttention


def mix(scores_and_values):
    total = sum(math.exp(score) for score, _ in scores_and_values)
    return sum(math.exp(score) / total * value for score, value in scores_and_values)


def equations_2_to_4(layer, x):
    tokens, width = x.shape
    size, rows = width // layer.num_heads, []
    for t in range(tokens):
        seen, heads = range(t + 1 if layer.causal else tokens), []
        for head in range(layer.num_heads):
            part = slice(head * size, (head + 1) * size)
            q, experts = layer.q_proj(x[t])[part], []
            for s in seen:
                psi = math.exp(layer.theta[head, min(abs(t - s), layer.theta.shape[1] - 1)])
                experts.append((float(q @ layer.k_proj(x[s])[part]) / math.sqrt(size) * psi, layer.v_proj(x[s])[part]))
            if layer.selection == "top_k":
                experts = sorted(experts, key=lambda expert: -expert[0])[: layer.top_k]
            if layer.pooling:
                past = x[: len(seen)]
                pooled = (past.softmax(0) * past).sum(0) if layer.pooling == "softmax" else past.mean(0)
                shared = layer.global_proj(pooled)[part]
                experts.append((float(q @ shared) / math.sqrt(size), shared))
            heads.append(mix(experts))
        rows.append(layer.o_proj(torch.cat(heads)))
    return torch.stack(rows)


@given(
    tokens=st.integers(1, 9),
    top_k=st.integers(1, 5),
    causal=st.booleans(),
    pooling=st.sampled_from(["softmax", "mean", None]),
    selection=st.sampled_from(["top_k", "full"]),
)
@torch.no_grad()
def test_tmoe_equals_the_papers_equations(tokens, top_k, causal, pooling, selection):
    torch.manual_seed(tokens)
    layer = TMOEAttention(8, 2, top_k, max_distance=4, causal=causal, pooling=pooling, selection=selection)
    layer, x = randomise(layer, 0.5).double(), torch.randn(2, tokens, 8).double()
    torch.testing.assert_close(layer(x)[1], equations_2_to_4(layer, x[1]))
    torch.testing.assert_close(layer(x, asked=LAST), layer(x)[:, -1:])


@pytest.mark.parametrize("pooling", ["softmax", "mean"])
@pytest.mark.parametrize("selection", ["top_k", "full", "random"])
def test_no_token_sees_a_later_one(pooling, selection):
    layer = TMOEAttention(8, 2, 3, max_distance=9, causal=True, pooling=pooling, selection=selection)
    jacobian = torch.autograd.functional.jacobian(lambda x: layer(x[None])[0], torch.randn(9, 8)).abs().sum((1, 3))
    assert not jacobian.triu(1).any() and jacobian[:, 0].all()


def test_random_attention_keeps_k_keys():
    layer = TMOEAttention(8, 1, 3, max_distance=0, pooling=None, selection="random")
    jacobian = torch.autograd.functional.jacobian(lambda x: layer(x[None])[0], torch.randn(9, 8)).abs().sum((1, 3))
    assert set((jacobian > 0).sum(1).tolist()) <= {3, 4}  # its own token also makes the query


def test_causal_scaling_keeps_later_values_from_every_token():
    model, values = randomise(build("timeexpert_g")), waves(2, 48)
    changed = torch.cat([values[:, :32], 50 * values[:, 32:]], dim=1)
    one, other = (model.model(series).last_hidden_state for series in (values, changed))
    torch.testing.assert_close(one[:, :, :4], other[:, :, :4])
    assert not torch.allclose(one[:, :, 4], other[:, :, 4])


@pytest.mark.parametrize("name", ["timeexpert_g", "timeexpert_g-stepwise"])
def test_each_scored_token_forecasts_as_it_would_at_the_end_of_a_history(name):
    model, values, seen = randomise(build(name)), waves(1, 56), []
    model.head.register_forward_hook(lambda module, inputs, output: seen.append(output))
    model(values[:, :48], future_values=values[:, 48:])
    model(values[:, :32])
    torch.testing.assert_close(seen[0][3], seen[1][0], atol=1e-4, rtol=1e-4)


@torch.no_grad()
def test_the_released_attention_equals_a_plain_loop():
    layer, x = randomise(build("timeexpert")).model.layers[0].self_attn, torch.randn(6, 16)
    padded = torch.cat([torch.zeros(1, 16), x, torch.zeros(1, 16)])
    u = torch.stack([x[t] + (padded[t : t + 3].T * layer.conv.weight[:, 0]).sum(1) + layer.conv.bias for t in range(6)])
    q, k, v, rows = layer.q_proj(u), layer.k_proj(u), layer.v_proj(u), []
    for t in range(6):
        for part in (slice(0, 8), slice(8, 16)):
            experts = sorted(((float(q[t, part] @ k[s, part]) / 4, v[s, part]) for s in range(6)), key=lambda e: -e[0])
            rows.append(mix([*experts[:3], (float(q[t, part] @ u.mean(0)[part]) / 4, u.mean(0)[part])]))
    torch.testing.assert_close(layer(x[None])[0], layer.o_proj(torch.stack(rows).view(6, 16)))
    assert mixcast.TimeExpertModel(mixcast.TimeExpertConfig()).tokens == 12


@given(period=st.integers(3, 200), slope=st.floats(-0.003, 0.003))
def test_the_hint_finds_any_period_and_continues_its_shape(period, slope):
    shape, length = torch.randn(period, generator=torch.Generator().manual_seed(period)), max(5 * period, 96) + 3
    shape = (shape - shape.mean()) / shape.std()
    window, span = (shape[torch.arange(length) % period] + slope * torch.arange(length))[None], torch.tensor([[length]])
    periods, _ = find_periods(window, span)
    assert periods[0, 0] % period == 0
    profile = fold_cycles(window, span, periods, 4, 40).profile[0, 0, RECENT:]
    torch.testing.assert_close(profile, shape[torch.arange(length, length + 40) % period], atol=1e-3, rtol=0)


def test_a_bare_model_reads_faulty_points_like_any_others():
    model, values = randomise(build("timeexpert_g")), waves(1, 48)
    wild, missing = values.clone(), values.clone()
    wild[0, 20], missing[0, 20] = 100, torch.nan
    assert (model(wild).prediction_outputs - model(missing).prediction_outputs).abs().max() > 0.1


def test_the_hint_reads_further_back_than_attention():
    model, values = randomise(build("timeexpert_g-stepwise")), waves(1, 96)
    changed = torch.cat([values[:, :48] + 5, values[:, 48:]], dim=1)
    torch.testing.assert_close(model.model(values).last_hidden_state, model.model(changed).last_hidden_state)
    assert (model(values).prediction_outputs - model(changed).prediction_outputs).abs().max() > 1e-3


@pytest.mark.parametrize("day", [24, 96, 288])
def test_three_periods_hold_the_week_and_a_shorter_run_of_days(day):
    time, noise = torch.arange(28 * day), torch.randn(28 * day, generator=torch.Generator().manual_seed(0))
    window = (torch.sin(2 * torch.pi * time / day) + 1) * (time // day % 7 < 5) + 0.3 * noise
    periods, _ = find_periods((window - window.mean())[None], torch.tensor([[28 * day]]), third=True)
    assert 7 * day in periods and periods.min() in (day, 2 * day)


def test_phases_equal_a_plain_loop_over_past_cycles():
    window = waves(1, 60)[..., 0] - 3
    period = int(find_periods(window, torch.tensor([[60]]), third=True)[0][0, 0])
    phases = AnchorMeter(4, (), far_sighted=True)(window, 30).phases
    for step in range(30):
        past = torch.stack([window[0, 60 - back * period + step % period] for back in range(1, 5)])
        averages = [sum(m**k * v for k, v in enumerate(past)) / sum(m**k for k in range(4)) for m in MEMORIES]
        torch.testing.assert_close(phases.averages[0, :3, step], torch.stack(averages))
        torch.testing.assert_close(phases.extremes[0, ::3, step], torch.stack([past.min(), past.max()]))
        torch.testing.assert_close(phases.scatter[0, 0, step], (past - past.mean()).abs().mean())
