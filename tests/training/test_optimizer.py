"""Muon in float32, against torch's in bfloat16."""

import pytest
import torch
from tiny import build

from mixcast.training import optimizer
from mixcast.training.optimizer import Float32Muon, MuonWithAdamW


def travel(kind, shape):
    generator = torch.Generator().manual_seed(0)
    start = torch.randn(shape, generator=generator)
    weight, unused = torch.nn.Parameter(start.clone()), torch.nn.Parameter(start.clone())
    muon = kind([weight, unused], lr=0.1, weight_decay=0.1, adjust_lr_fn="match_rms_adamw")
    for step in range(4):
        weight.grad = step * torch.randn(shape, generator=generator)  # zero at first
        muon.step()
    assert torch.equal(unused, start)
    return weight.detach() - start, muon.state[weight]


@pytest.mark.parametrize("shape", [(24, 40), (40, 24), (32, 32)])
def test_float32_muon_takes_torchs_steps_and_keeps_its_state(shape):
    (ours, our_state), (theirs, their_state) = travel(Float32Muon, shape), travel(torch.optim.Muon, shape)
    assert (ours - theirs).norm() < 0.03 * theirs.norm()
    torch.testing.assert_close(our_state, their_state)


@pytest.mark.parametrize("fast, kind", [(True, torch.optim.Muon), (False, Float32Muon)])
def test_bfloat16_is_used_only_where_the_hardware_has_it(fast, kind, monkeypatch):
    monkeypatch.setattr(optimizer, "has_fast_bfloat16", lambda: fast)
    assert type(MuonWithAdamW(build("timeexpert_g"), 1e-3, 0.0, (0.9, 0.98)).parts[0]) is kind
