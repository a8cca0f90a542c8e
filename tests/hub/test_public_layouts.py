"""Other people's checkpoints: Time-MoE and Timer against plain code, TimesFM and PatchTST against themselves."""

import json

import numpy as np
import pytest
import torch
import transformers
from safetensors.torch import load_file, save_file
from tiny import build, randomise, waves
from torch.nn import functional as F
from transformers import AutoModelForTimeSeriesPrediction, pipeline

import mixcast
from mixcast.loading.models import load_model

D, INNER, HEADS = 16, 24, 2
SHARED = {
    "hidden_size": D,
    "intermediate_size": INNER,
    "num_hidden_layers": 1,
    "num_attention_heads": HEADS,
    "hidden_act": "silu",
    "rope_theta": 10000,
}
REMOTE = {"auto_map": {"AutoConfig": "remote.Config", "AutoModelForCausalLM": "remote.Model"}}
LAYER = "model.layers.0."


def attention_shapes():
    shapes = {f"{LAYER}self_attn.{part}_proj.weight": (D, D) for part in "qkvo"}
    return shapes | {f"{LAYER}self_attn.{part}_proj.bias": (D,) for part in "qkv"}


def swiglu_shapes(prefix, inner):
    return {
        f"{prefix}.gate_proj.weight": (inner, D),
        f"{prefix}.up_proj.weight": (inner, D),
        f"{prefix}.down_proj.weight": (D, inner),
    }


def write(folder, config, shapes):
    torch.manual_seed(0)
    weights = {name: 0.3 * torch.randn(shape) for name, shape in shapes.items()}
    save_file(weights, folder / "model.safetensors", {"format": "pt"})
    (folder / "config.json").write_text(json.dumps(config | SHARED | REMOTE))
    return weights, lambda name, x: F.linear(x, weights[f"{name}.weight"], weights.get(f"{name}.bias"))


def attend(linear, x):
    q, k, v = (linear(f"{LAYER}self_attn.{part}_proj", x).view(len(x), HEADS, -1).transpose(0, 1) for part in "qkv")
    turn = torch.polar(torch.ones(()), torch.arange(len(x))[:, None] * 10000 ** (-torch.arange(4) / 4))
    q, k = (torch.view_as_real(torch.complex(part[..., :4], part[..., 4:]) * turn).flatten(2) for part in (q, k))
    return linear(
        f"{LAYER}self_attn.o_proj", F.scaled_dot_product_attention(q, k, v, is_causal=True).transpose(0, 1).flatten(1)
    )


def swiglu(linear, name, x):
    return linear(f"{name}.down_proj", F.silu(linear(f"{name}.gate_proj", x)) * linear(f"{name}.up_proj", x))


def cell_shapes(prefix, inner):
    names = ("input_linear_p.weight", "input_linear_g.weight", "input_linear_g.bias")
    return dict(zip([f"{prefix}.{name}" for name in names], [(3, D), (D - 6, D), (D - 6,)], strict=True))


def cell(linear, name, x):
    angles = linear(f"{name}.input_linear_p", x)
    return torch.cat([angles.cos(), angles.sin(), F.silu(linear(f"{name}.input_linear_g", x))])


@pytest.mark.filterwarnings("error:.*ignores")
@pytest.mark.parametrize(
    "kind, run, expert_shapes", [("time_moe", swiglu, swiglu_shapes), ("mofe_fan", cell, cell_shapes)]
)
def test_time_moe_and_mofe_time(kind, run, expert_shapes, tmp_path):
    ffn = f"{LAYER}ffn_layer"
    shapes = attention_shapes() | expert_shapes(f"{ffn}.shared_expert", INNER)
    for expert in range(4):
        shapes |= expert_shapes(f"{ffn}.experts.{expert}", INNER // 2)
    norms = ["model.norm", f"{LAYER}input_layernorm", f"{LAYER}post_attention_layernorm"]
    shapes |= {f"{name}.weight": (D,) for name in norms} | {
        f"model.embed_layer.{name}_layer.weight": (D, 1) for name in ("emb", "gate")
    }
    shapes |= {f"{ffn}.gate.weight": (4, D), f"{ffn}.shared_expert_gate.weight": (1, D)}
    shapes |= {"lm_heads.0.out_layer.weight": (1, D), "lm_heads.1.out_layer.weight": (8, D)}
    config = {
        "model_type": kind,
        "p_ratio": 0.2,
        "input_size": 1,
        "num_experts": 4,
        "num_experts_per_tok": 2,
        "horizon_lengths": [1, 8],
        "use_dense": False,
    }
    weights, linear = write(tmp_path, config, shapes)

    def norm(name, x):
        return F.rms_norm(x, (D,), weights[f"{name}.weight"], 1e-6)

    past = torch.randn(20, 1)
    x = F.silu(linear("model.embed_layer.gate_layer", past)) * linear("model.embed_layer.emb_layer", past)
    x = (x + attend(linear, norm(norms[1], x)))[-1]
    h = norm(norms[2], x)
    r = linear(f"{ffn}.gate", h).softmax(0)
    x = x + sum(r[e] * run(linear, f"{ffn}.experts.{e}", h) for e in r.argsort()[-2:].tolist())
    x = x + linear(f"{ffn}.shared_expert_gate", h).sigmoid() * run(linear, f"{ffn}.shared_expert", h)
    for loader in (AutoModelForTimeSeriesPrediction, mixcast.MoFETimeForPrediction):
        output = loader.from_pretrained(tmp_path)(past[None]).prediction_outputs[0, :, 0]
        torch.testing.assert_close(output, linear("lm_heads.1.out_layer", norm("model.norm", x)))
    assert pipeline("forecasting", model=str(tmp_path))(past[:, 0], prediction_length=20)["predictions"].shape == (20,)


def test_timer(tmp_path):
    shapes = attention_shapes() | swiglu_shapes(f"{LAYER}ffn_layer", INNER)
    shapes |= {
        f"{name}.{part}": (D,)
        for name in ("model.norm", f"{LAYER}norm1", f"{LAYER}norm2")
        for part in ("weight", "bias")
    }
    shapes |= {"model.embed_layer.emb.weight": (D, 6), "lm_heads.0.weight": (6, D)}
    weights, linear = write(tmp_path, {"model_type": "timer", "input_token_len": 6, "output_token_lens": [6]}, shapes)

    def norm(name, x):
        return F.layer_norm(x, (D,), weights[f"{name}.weight"], weights[f"{name}.bias"])

    past = waves(1, 30)
    x = linear("model.embed_layer.emb", ((past - past.mean()) / past.std()).view(5, 6))
    x = norm(f"{LAYER}norm1", x + attend(linear, x))
    x = norm(f"{LAYER}norm2", x + swiglu(linear, f"{LAYER}ffn_layer", x))
    expected = linear("lm_heads.0", norm("model.norm", x[-1])) * past.std() + past.mean()
    mixcast.TimeExpertGForPrediction.from_pretrained(tmp_path).save_pretrained(tmp_path / "again")
    for folder in (tmp_path, tmp_path / "again"):
        found = pipeline("forecasting", model=str(folder))(past[0, :, 0], prediction_length=6)["predictions"]
        np.testing.assert_allclose(found, expected, atol=1e-5)
    ragged = [torch.cat([2 + torch.rand(extra), past[0, :, 0]]) for extra in (1, 5, 6)] + [past[0, :4, 0]]
    found = [row["predictions"] for row in pipeline("forecasting", model=str(tmp_path))(ragged, prediction_length=6)]
    np.testing.assert_allclose(found[:2], [expected, expected], atol=1e-5)  # only whole patches are read
    assert not np.allclose(found[2], expected, atol=1e-3) and np.isfinite(found[3]).all()


def test_timesfm_runs_in_the_pipeline_and_the_backtest(tmp_path):
    torch.manual_seed(0)
    sizes = {
        "hidden_size": 16,
        "intermediate_size": 16,
        "head_dim": 8,
        "num_attention_heads": 2,
        "num_hidden_layers": 1,
    }
    model = transformers.TimesFmModelForPrediction(
        transformers.TimesFmConfig(**sizes, context_length=64, patch_length=8, horizon_length=16)
    )
    model.eval().save_pretrained(tmp_path)
    series = [waves(1, length)[0, :, 0] for length in (64, 40)]
    direct = model(past_values=series, freq=[0, 0]).full_predictions[..., 1:].sort(-1).values.detach()
    forecaster = pipeline("forecasting", model=str(tmp_path))
    found = forecaster(series, prediction_length=12, floor_at_zero=False)
    np.testing.assert_allclose([row["quantiles"] for row in found], direct[:, :12], atol=1e-4)
    assert np.isfinite(mixcast.backtest(forecaster, series, prediction_length=20, windows=1).overall.to_numpy()).all()


def test_timesfm_2_5_gives_each_series_its_own_forecast_in_passes_of_bounded_size():
    torch.manual_seed(0)
    sizes = {"hidden_size": 16, "intermediate_size": 16, "head_dim": 8, "num_hidden_layers": 1}
    sizes |= {"num_attention_heads": 2, "num_key_value_heads": 2, "horizon_length": 8, "output_quantile_len": 8}
    model = transformers.TimesFm2_5ModelForPrediction(transformers.TimesFm2_5Config(**sizes)).eval()
    randomise(model)
    series = [(waves(1, length)[0, :, 0] - 3).clamp(min=low) for length in (20, 64, 150) for low in (0, -9)]
    with torch.no_grad():
        alone = torch.cat([model(past_values=[row]).full_predictions[..., 1:].sort(-1).values for row in series])
    passes, forecaster = [], pipeline("forecasting", model=model)
    model.model.register_forward_pre_hook(lambda _, a, named: passes.append(named["past_values"]), with_kwargs=True)
    found = forecaster(series * 100, prediction_length=8, floor_at_zero=False)
    np.testing.assert_allclose([row["quantiles"] for row in found[:6]], alone, atol=1e-3)
    assert (alone[0] == 0).any() and max(map(torch.numel, passes)) <= 2**15


@pytest.mark.parametrize("loss", ["mse", "nll"])
def test_patchtst_runs_in_the_pipeline_and_the_backtest(loss, tmp_path):
    torch.manual_seed(0)
    sizes = {
        "context_length": 32,
        "prediction_length": 8,
        "patch_length": 4,
        "patch_stride": 4,
        "d_model": 16,
        "ffn_dim": 16,
    }
    model = transformers.PatchTSTForPrediction(
        transformers.PatchTSTConfig(**sizes, loss=loss, distribution_output="normal")
    )
    model.eval().save_pretrained(tmp_path)
    past, forecaster = waves(3, 50), pipeline("forecasting", model=str(tmp_path))
    with torch.no_grad():
        output = model(past_values=past[:, -32:])
    direct = (
        output.prediction_outputs
        if loss == "mse"
        else output.prediction_outputs[0].view(3, 8, 1) * output.scale + output.loc
    )
    found = [row["predictions"] for row in forecaster(past[..., 0], prediction_length=8)]
    np.testing.assert_allclose(found, direct[..., 0], atol=1e-5 if loss == "mse" else 0.15)
    np.testing.assert_allclose(forecaster(past[2, :, 0], prediction_length=8)["predictions"], found[2], atol=1e-4)
    assert np.isfinite(mixcast.backtest(forecaster, past[..., 0], prediction_length=8).overall["MASE"]).all()


def edit_weights(folder, change):
    weights = load_file(folder / "model.safetensors")
    change(weights)
    save_file(weights, folder / "model.safetensors", {"format": "pt"})


def edit_config(folder, **changes):
    (folder / "config.json").write_text(json.dumps(json.loads((folder / "config.json").read_text()) | changes))


def pickle_only(folder):
    torch.save(load_file(folder / "model.safetensors"), folder / "pytorch_model.bin")
    (folder / "model.safetensors").unlink()


FAULTS = {
    "model.norm.weight is missing": lambda folder: edit_weights(
        folder, lambda weights: weights.pop("model.norm.weight")
    ),
    "extra is unexpected": lambda folder: edit_weights(folder, lambda weights: weights.update(extra=torch.ones(1))),
    "where the config needs": lambda folder: edit_config(folder, hidden_size=32),
    "cut short": lambda folder: (folder / "model.safetensors").write_bytes(
        (folder / "model.safetensors").read_bytes()[:-99]
    ),
    "no forecaster": lambda folder: transformers.BertConfig().save_pretrained(folder),
    "model.safetensors": pickle_only,
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_wrong_checkpoint_is_refused_with_its_cause(message, tmp_path):
    build("timeexpert").save_pretrained(tmp_path)
    FAULTS[message](tmp_path)
    with pytest.raises(mixcast.InputError, match=message):
        pipeline("forecasting", model=str(tmp_path))


def test_a_folder_without_a_valid_config_is_refused(tmp_path):
    with pytest.raises(mixcast.InputError, match=r"no config\.json"):
        load_model(tmp_path)
    (tmp_path / "config.json").write_text("{")
    with pytest.raises(mixcast.InputError, match="not a valid JSON"):
        load_model(tmp_path)
