"""MoFE-Time against its definition."""

import math

import pytest
import torch
from tiny import build, randomise, waves
from torch.nn import functional as F

import mixcast
from mixcast import MoFETimeForPrediction
from mixcast.modeling.layers.losses import cauchy
from mixcast.modeling.layers.routing import balance_loss


def count(config):
    with torch.device("meta"):
        return mixcast.MoFETimeForPrediction(config).num_parameters()


@pytest.mark.parametrize(
    "preset, millions, exact", [("22m", 22, 22_191_768), ("118m", 118, 117_948_480), ("209m", 209, 209_578_848)]
)
def test_the_presets_have_the_papers_sizes(preset, millions, exact):
    assert count(mixcast.MoFETimeConfig.from_preset(preset)) == pytest.approx(millions * 1e6, rel=0.02)
    assert count(mixcast.MoFETimeConfig.from_preset(preset, embedding="gated", revin=False)) == exact


def test_with_swiglu_experts_it_has_time_moes_size():
    assert count(mixcast.MoFETimeConfig(expert="swiglu", embedding="gated", revin=False)) == 113_352_192


@torch.no_grad()
def test_routing_is_sparse_and_equals_a_plain_loop():
    layer, tokens, calls = randomise(build("mofe_time")).model.layers[0].ffn_layer, torch.randn(20, 16), []

    def cell(expert, h):
        angles = expert.input_linear_p.weight @ h
        return torch.cat(
            [angles.cos(), angles.sin(), F.silu(expert.input_linear_g.weight @ h + expert.input_linear_g.bias)]
        )

    expected = []
    for h in tokens:
        r = layer.gate(h).softmax(0)
        routed = sum(r[i] * cell(layer.experts[i], h) for i in r.argsort()[-2:])
        expected.append(routed + layer.shared_expert_gate(h).sigmoid() * cell(layer.shared_expert, h))
    for expert in layer.experts:
        expert.register_forward_hook(lambda module, inputs, output: calls.append(len(output)))
    torch.testing.assert_close(layer(tokens)[0], torch.stack(expected))
    assert sum(calls) == 2 * 20


@torch.no_grad()
def test_the_embedding_equals_a_plain_loop():
    layer, x = randomise(build("mofe_time")).model.embed_layer, torch.randn(9)
    alpha = layer.beta.sigmoid()
    e = [alpha * F.silu(layer.gate_layer(point[None])) + (1 - alpha) * layer.emb_layer(point[None]) for point in x]
    expected = [e[j] + sum(layer.taps[m] * e[j - 2 * m] for m in range(3) if j >= 2 * m) for j in range(9)]
    torch.testing.assert_close(
        layer(x[None], torch.ones(1, 9, dtype=bool), None)[0], layer.projection(torch.stack(expected))
    )


def test_the_losses_have_their_formulas():
    assert cauchy(torch.tensor(3.0)).item() == pytest.approx(2 * math.log(1 + 1.5**2))
    routes = torch.tensor([[0.5, 0.3, 0.2], [0.1, 0.3, 0.6], [0.9, 0.05, 0.05]])
    loss = balance_loss([routes], torch.tensor([True, True, False]), top_k=2)
    assert loss.item() == pytest.approx(3 * (0.5 * 0.3 + 1.0 * 0.3 + 0.5 * 0.4))


@pytest.mark.parametrize("name", ["mofe_time", "mofe_time-quantiles"])
def test_generation_is_the_same_with_and_without_the_cache(name):
    model, past, steps = randomise(build(name)), waves(3, 30, 2), []
    past[0, :7] = past[1, 12] = torch.nan
    for head in model.lm_heads:
        head.register_forward_hook(lambda module, inputs, output: steps.append(module.steps))
    cached = model.generate(past, prediction_length=22).prediction_outputs
    assert steps == ([8, 8, 4, 1, 1] if name == "mofe_time" else [8, 8, *[1] * 6])
    plain = model.generate(past, prediction_length=22, use_cache=False).prediction_outputs
    torch.testing.assert_close(cached, plain, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("period", [7, 12, 24, 52])
@pytest.mark.parametrize("is_rough", [False, True])
def test_the_second_checkpoint_beats_seasonal_naive_on_cycles(period, is_rough):
    generator, model = torch.Generator().manual_seed(period), MoFETimeForPrediction.from_pretrained("mofe-time-tiny-v2")
    angles = 2 * torch.pi * torch.arange(280) / period + 7 * torch.rand(16, 1, generator=generator)
    values = angles.sin() + 0.5 * (2 * angles).cos()
    if is_rough:  # a free value at every step
        values = torch.randn(16, period, generator=generator)[:, torch.arange(280) % period]
    values = values + 0.2 * torch.randn(16, 280, generator=generator)
    past, future = values.split([256, 24], dim=1)
    naive = past[:, 256 - period + torch.arange(24) % period]
    assert (model.forecast(past, 24)[..., 4] - future).abs().mean() < (naive - future).abs().mean()
