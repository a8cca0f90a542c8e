"""A tiny configuration of every model and form."""

import torch
import yaml
from transformers import AutoModelForTimeSeriesPrediction, T5Config

import mixcast

_SIZE = {"context_length": 48, "prediction_length": 8, "hidden_size": 16}
_BLOCKS = {**_SIZE, "num_hidden_layers": 2, "num_attention_heads": 2}
LEVELS = [0.1, 0.5, 0.9]
GPT2 = {"model_type": "gpt2", "n_embd": 16, "n_layer": 1, "n_head": 2, "n_positions": 32, "resid_pdrop": 0.0}
OURS = {"scaling": "causal", "seasonal_hint": True, "norm": "pre_rms", "positions": "rotary", "global_expert": "mean"}

CONFIGS = {
    "timeexpert": lambda: mixcast.TimeExpertConfig(**_BLOCKS, top_k=3, dropout=0.0),
    "timeexpert-paper": lambda: mixcast.TimeExpertConfig(**_BLOCKS, top_k=3, form="paper", dropout=0.0),
    "timeexpert_g-paper": lambda: mixcast.TimeExpertGConfig(**_BLOCKS, patch_length=8, top_k=3),
    "timeexpert_g": lambda: mixcast.TimeExpertGConfig(
        **_BLOCKS, **OURS, patch_length=8, top_k=3, quantile_levels=LEVELS, hint_cycles=3, head_layers=1
    ),
    "timeexpert_g-views": lambda: mixcast.TimeExpertGConfig(
        **_BLOCKS | {"context_length": 192},
        **OURS,
        patch_length=8,
        top_k=3,
        quantile_levels=LEVELS,
        hint_cycles=3,
        head_layers=1,
        hint_smoothing=[2, 6],
        coarse_views=[2, 4],
    ),
    "timeexpert_g-stepwise": lambda: mixcast.TimeExpertGConfig(
        **_BLOCKS | {"context_length": 96},
        **OURS,
        patch_length=8,
        top_k=3,
        quantile_levels=LEVELS,
        hint_cycles=3,
        head_layers=1,
        stepwise_head=True,
        attention_length=48,
    ),
    "timeexpert_g-yearly": lambda: mixcast.TimeExpertGConfig.from_dict(
        CONFIGS["timeexpert_g-stepwise"]().to_dict() | {"yearly_head": True}
    ),
    "mofe_time": lambda: mixcast.MoFETimeConfig(**_BLOCKS, num_experts=3, horizon_lengths=[1, 4, 8]),
    "mofe_time-quantiles": lambda: mixcast.MoFETimeConfig(
        **_BLOCKS, num_experts=2, horizon_lengths=[1, 8], quantile_levels=LEVELS
    ),
    "adamixt": lambda: mixcast.AdaMixTConfig(
        **_SIZE,
        gate_size=8,
        experts=[
            {"kind": "general", "config": GPT2},
            {"kind": "patchtst", "scale": 0.5, "num_hidden_layers": 2, "intermediate_size": 16, "dropout": 0.0},
        ],
    ),
    "moment": lambda: mixcast.MomentConfig(**_BLOCKS, head_dim=8, intermediate_size=16, dropout=0.0, head_dropout=0.0),
}


def build(name, seed=0):
    torch.manual_seed(seed)
    return AutoModelForTimeSeriesPrediction.from_config(CONFIGS[name]()).eval()


def randomise(model, size=0.1):
    """Move every tensor off its initial value, so that a load that resets one is noticed."""
    with torch.no_grad():
        for tensor in model.state_dict().values():
            if tensor.is_floating_point():
                tensor += size * torch.randn_like(tensor)
    return model


def waves(batch, length, channels=1, seed=0):
    generator = torch.Generator().manual_seed(seed)
    phase = 6 * torch.rand(batch, 1, channels, generator=generator)
    noise = 0.1 * torch.randn(batch, length, channels, generator=generator)
    return 3 + torch.sin(torch.arange(length)[:, None] * torch.pi / 6 + phase) + noise


def recipe_for(name, folder, **sections):
    """The path of a recipe for a tiny model."""
    model = {key: value for key, value in CONFIGS[name]().to_diff_dict().items() if key != "transformers_version"}
    (folder / "recipe.yaml").write_text(yaml.safe_dump({"model": model, **sections}))
    return folder / "recipe.yaml"


def chronos(kind, seed=0):
    """A random "chronos-2", "chronos-3" or "bolt", which reads 64 points and forecasts 16 in a pass."""
    from chronos import Chronos2Model, Chronos3Config, Chronos3Model
    from chronos.chronos_bolt import ChronosBoltModelForForecasting

    settings = {"context_length": 64, "input_patch_size": 8, "input_patch_stride": 8, "use_reg_token": True}
    settings["quantiles"] = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
    size = {"d_model": 32, "d_kv": 16, "d_ff": 32, "num_layers": 1, "num_heads": 2, "dropout_rate": 0.0}
    torch.manual_seed(seed)
    if kind == "bolt":
        settings["prediction_length"] = 16
        size |= {
            "decoder_start_token_id": 0,
            "initializer_factor": 0.05,
            "chronos_pipeline_class": "ChronosBoltPipeline",
        }
        model = ChronosBoltModelForForecasting(T5Config(**size, chronos_config=settings))
    else:
        settings |= {"output_patch_size": 8, "max_output_patches": 2, "use_arcsinh": True}
        if kind == "chronos-2":
            size["chronos_pipeline_class"] = "Chronos2Pipeline"
            model = Chronos2Model(Chronos2Model.config_class(**size, chronos_config=settings))
        else:
            model = Chronos3Model(Chronos3Config(**size, chronos_config=settings))
    return randomise(model).eval()
