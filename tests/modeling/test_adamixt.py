"""AdaMixT's experts, gate and ablations."""

import shutil

import pytest
import torch
from tiny import GPT2, waves
from transformers import AutoConfig, AutoModel

import mixcast

SIZE = {
    "hidden_size": 16,
    "num_hidden_layers": 3,
    "num_attention_heads": 2,
    "vocab_size": 20,
    "bos_token_id": 0,
    "eos_token_id": 0,
}


def build(experts, **settings):
    config = mixcast.AdaMixTConfig(context_length=48, prediction_length=8, hidden_size=16, experts=experts, **settings)
    return mixcast.AdaMixTForPrediction(config).eval()


@pytest.mark.parametrize("kind", ["gpt2", "bert", "llama"])
def test_a_general_expert_is_truncated_frozen_and_saved_whole(kind, tmp_path):
    source = AutoModel.from_config(
        AutoConfig.for_model(kind, **SIZE, **({} if kind == "gpt2" else {"intermediate_size": 32}))
    )
    source.save_pretrained(tmp_path / "source")
    model = build(
        [{"kind": "general", "checkpoint": str(tmp_path / "source"), "num_hidden_layers": 2}, {"kind": "patchtst"}]
    )
    backbone = model.model.experts[0].backbone
    for name, value in backbone.state_dict().items():
        assert ".2." not in name
        torch.testing.assert_close(value, source.state_dict()[name])
    model.save_pretrained(tmp_path / "saved")
    shutil.rmtree(tmp_path / "source")
    loaded = mixcast.AdaMixTForPrediction.from_pretrained(tmp_path / "saved")
    torch.testing.assert_close(loaded(waves(2, 48)).prediction_outputs, model(waves(2, 48)).prediction_outputs)
    for copy in (model, loaded):
        for name, parameter in copy.model.experts[0].backbone.named_parameters():
            is_norm_or_position = (
                "norm" in name.lower() or "ln_" in name or name.startswith(("wpe", "embeddings.position"))
            )
            assert parameter.requires_grad == is_norm_or_position, name
    assert str(tmp_path) not in (tmp_path / "saved/config.json").read_text()


def test_the_output_is_the_head_on_the_gated_sum_of_any_number_of_experts():
    model = build(
        [{"kind": "general", "config": GPT2}, {"kind": "patchtst", "scale": 0.5}, {"kind": "patchtst", "scale": 2}]
    )
    assert [(expert.length, expert.stride) for expert in model.model.experts] == [(16, 8), (8, 4), (32, 16)]
    past = waves(1, 48)
    mean, deviation = past.mean(), (past.var(correction=0) + 1e-5).sqrt()
    x = (past[..., 0] - mean) / deviation
    weights = model.model.gate(x).softmax(-1)[0]
    mixed = sum(weight * expert(x) for weight, expert in zip(weights, model.model.experts, strict=True))
    output = model(past)
    torch.testing.assert_close(output.gate_weights[0, 0], weights)
    torch.testing.assert_close(output.prediction_outputs[..., 0], model.head(mixed) * deviation + mean)


def test_an_expert_can_have_its_own_stride(tmp_path):
    model = build([{"kind": "general", "config": GPT2, "patch_stride": 16}, {"kind": "patchtst", "scale": 2}])
    model.save_pretrained(tmp_path)
    experts = mixcast.AdaMixTForPrediction.from_pretrained(tmp_path).model.experts
    assert [(expert.length, expert.stride) for expert in experts] == [(16, 16), (32, 16)]
    assert experts[0].align.in_features == 4 * GPT2["n_embd"]  # three patches, and one of padding
    with pytest.raises(mixcast.InputError, match="patch_stride"):
        build([{"kind": "patchtst", "patch_stride": 0.5}])


def test_the_ablations():
    assert build([{"kind": "patchtst"}] * 2, gate="uniform")(waves(2, 48)).gate_weights.unique().tolist() == [0.5]
    assert build([{"kind": "patchtst"}])(waves(2, 48)).gate_weights.unique().tolist() == [1.0]


def test_a_checkpoint_that_is_not_there_is_named(tmp_path):
    with pytest.raises(mixcast.InputError, match="Cannot load the general expert"):
        build([{"kind": "general", "checkpoint": str(tmp_path)}])
