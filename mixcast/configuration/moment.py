"""The configuration of MOMENT."""

from typing import Any, ClassVar

from mixcast_core.errors import InputError

from .base import MixcastConfig

HEADS = ("linear", "proj_down", "less_feature", "avg_pool", "conv")


class MomentConfig(MixcastConfig):
    """The defaults are the size of MOMENT-1-small. `MomentConfig.from_preset("base")` gives another.

    Args:
        context_length, prediction_length: The points read, and the steps that the forecasting head predicts.
        patch_length: Points per token.
        hidden_size, intermediate_size, num_hidden_layers, num_attention_heads: The size of the T5 encoder.
        feed_forward_proj, layer_norm_epsilon, relative_attention_num_buckets, relative_attention_max_distance: As in
            `transformers.T5Config`.
        dropout, head_dropout: The rates in the encoder, and before the head.
        head_dim: The width of an attention head, which need not be `hidden_size / num_attention_heads`.
        mask_ratio: The share of patches that masked pretraining hides.
        forecast_head: MOMENT's "linear", or TRACE's "proj_down", "less_feature", "avg_pool" or "conv".
        head_reduction: TRACE's beta: the factor by which a reduced head shrinks its input.
        horizon_rank: TRACE's equation 10: the head predicts this many values, and a second layer the horizon.
        loss: The forecasting loss: "mse", or "smape" for short horizons on unscaled data.

    Example:
        >>> model = MomentForPrediction(MomentConfig(num_hidden_layers=1, forecast_head="proj_down"))
    """

    model_type = "moment"
    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "small": {},
        "base": {"hidden_size": 768, "num_hidden_layers": 12, "num_attention_heads": 12, "intermediate_size": 2048},
        "large": {"hidden_size": 1024, "num_hidden_layers": 24, "num_attention_heads": 16, "intermediate_size": 2816},
    }

    context_length: int = 512
    prediction_length: int = 96
    patch_length: int = 8
    hidden_size: int = 512
    intermediate_size: int = 1024
    num_hidden_layers: int = 8
    num_attention_heads: int = 6
    head_dim: int = 64
    feed_forward_proj: str = "gated-gelu"
    layer_norm_epsilon: float = 1e-6
    relative_attention_num_buckets: int = 32
    relative_attention_max_distance: int = 128
    dropout: float = 0.1
    head_dropout: float = 0.1
    mask_ratio: float = 0.3
    forecast_head: str = "linear"
    head_reduction: int = 8
    horizon_rank: int | None = None
    loss: str = "mse"

    def check(self) -> None:
        super().check()
        self.require_points()
        self.require_positive("patch_length", "hidden_size", "intermediate_size", "num_hidden_layers")
        self.require_positive("num_attention_heads", "head_dim", "head_reduction")
        self.require_multiple("context_length", of="patch_length")
        self.require_choice("forecast_head", *HEADS)
        self.require_choice("loss", "mse", "smape")

    def ignored(self) -> dict[str, str]:
        return {"head_reduction": 'with forecast_head="linear"'} if self.forecast_head == "linear" else {}

    @classmethod
    def translate(cls, settings: dict[str, Any]) -> dict[str, Any]:
        """The layout of `AutonLab/MOMENT-1-*`."""
        if "t5_config" not in settings:
            return settings
        t5 = settings["t5_config"]
        options = settings | (settings.get("model_kwargs") or {})
        if settings["patch_stride_len"] != settings["patch_len"] or options["transformer_type"] != "encoder_only":
            raise InputError("Only encoder-only MOMENT checkpoints whose patches do not overlap can be loaded.")
        if not options.get("add_positional_embedding", True):
            raise InputError("A MOMENT checkpoint without position embeddings cannot be loaded.")
        same = ("layer_norm_epsilon", "relative_attention_num_buckets", "relative_attention_max_distance")
        return {
            **{name: t5[name] for name in same if name in t5},
            "model_type": cls.model_type,
            "context_length": settings["seq_len"],
            "patch_length": settings["patch_len"],
            "hidden_size": t5["d_model"],
            "intermediate_size": t5["d_ff"],
            "num_hidden_layers": t5["num_layers"],
            "num_attention_heads": t5["num_heads"],
            "head_dim": t5["d_kv"],
            "feed_forward_proj": t5.get("feed_forward_proj", "relu"),
            "dropout": t5.get("dropout_rate", 0.1),
        }
