"""The configuration of MoFE-Time."""

from typing import Any, ClassVar

from mixcast_core.errors import InputError

from .base import MixcastConfig


class MoFETimeConfig(MixcastConfig):
    """The defaults are the paper's smallest model. `MoFETimeConfig.from_preset("118m")` gives another of its sizes.

    `quantile_levels` is mixcast's addition: each head then predicts quantiles around the last value, and trains on a
    quantile loss in place of `loss`.

    Args:
        context_length, prediction_length, quantile_levels: The most points read, the steps of one pass, and the
            levels predicted (None for a point model).
        hidden_size, num_hidden_layers, num_attention_heads: The size of the decoder.
        num_key_value_heads: Fewer than the attention heads gives grouped-query attention.
        num_experts, num_experts_per_tok: The routed experts in a layer, and how many a token uses.
        hidden_act, rms_norm_eps, rope_base: The activation, the norms' epsilon and the rotary positions' base.
        expert: "ftc" for Frequency-Time Cells, or "swiglu", which makes the model Time-MoE.
        frequency_ratio: The share of a cell's outputs that are cosines; as many are sines.
        intermediate_size: The width of the shared SwiGLU expert, and of the routed ones in use together.
        horizon_lengths: The steps that each output head predicts.
        embedding: "mixed" is the paper's, with the dilated convolution; "gated" is Time-MoE's.
        revin: Whether the context is normalised by affine RevIN. Without it, give the model z-scored values.
        loss: "cauchy" or "huber".
        router_aux_loss_factor: The weight of the balance loss.

    Example:
        >>> model = MoFETimeForPrediction(MoFETimeConfig(hidden_size=96, num_hidden_layers=2, num_experts=4))
    """

    model_type = "mofe_time"
    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "22m": {"hidden_size": 384, "num_hidden_layers": 12, "num_attention_heads": 12},
        "118m": {"hidden_size": 768, "num_hidden_layers": 16, "num_attention_heads": 16},
        "209m": {"hidden_size": 1024, "num_hidden_layers": 16, "num_attention_heads": 16},
    }

    context_length: int = 4096
    prediction_length: int = 64
    hidden_size: int = 384
    intermediate_size: int = 0  # 0 for four times hidden_size
    num_hidden_layers: int = 12
    num_attention_heads: int = 12
    num_key_value_heads: int | None = None  # as many as attention heads
    num_experts: int = 8
    num_experts_per_tok: int = 2
    expert: str = "ftc"
    frequency_ratio: float = 0.06
    hidden_act: str = "silu"
    horizon_lengths: list[int] | tuple[int, ...] = (1, 8, 32, 64)
    embedding: str = "mixed"
    revin: bool = True
    rms_norm_eps: float = 1e-6
    rope_base: float = 10000.0
    loss: str = "cauchy"
    router_aux_loss_factor: float = 0.02

    def check(self) -> None:
        super().check()
        self.require_positive("hidden_size", "num_hidden_layers", "num_attention_heads")
        self.require_positive("num_experts", "num_experts_per_tok")
        self.require_multiple("hidden_size", of="num_attention_heads")
        self.require_choice("expert", "ftc", "swiglu")
        self.require_choice("embedding", "mixed", "gated")
        self.require_choice("loss", "cauchy", "huber")
        self.horizon_lengths = list(self.horizon_lengths)
        if not self.horizon_lengths or min(self.horizon_lengths) < 1:
            raise InputError(f"horizon_lengths must list positive numbers of steps; found {self.horizon_lengths}.")
        if self.num_experts_per_tok > self.num_experts:
            raise InputError(
                f"num_experts_per_tok ({self.num_experts_per_tok}) exceeds num_experts ({self.num_experts})."
            )
        self.intermediate_size = self.intermediate_size or 4 * self.hidden_size
        self.num_key_value_heads = self.num_key_value_heads or self.num_attention_heads

    def ignored(self) -> dict[str, str]:
        cells = ("hidden_act", *(() if self.intermediate_size == 4 * self.hidden_size else ("intermediate_size",)))
        unused = dict.fromkeys(cells if self.expert == "ftc" else ("frequency_ratio",), f"with expert={self.expert!r}")
        return unused | ({"loss": "with quantile_levels"} if self.quantile_levels else {})

    @classmethod
    def translate(cls, settings: dict[str, Any]) -> dict[str, Any]:
        """Time-MoE's public layout, and that of MoFE-Time's authors, who changed only its experts and loss."""
        if settings.get("model_type") not in ("time_moe", "mofe_fan"):
            return settings
        if settings.get("input_size", 1) != 1 or settings.get("use_dense"):
            raise InputError(
                "Only Time-MoE and MoFE-Time checkpoints with input_size 1 and use_dense false can be loaded."
            )
        if settings["model_type"] == "mofe_fan":
            own = {"expert": "ftc", "frequency_ratio": settings.get("p_ratio", cls.frequency_ratio), "loss": "cauchy"}
        else:
            own = {"expert": "swiglu", "intermediate_size": settings["intermediate_size"], "loss": "huber"}
            own["hidden_act"] = settings.get("hidden_act", cls.hidden_act)
        required = ("hidden_size", "num_hidden_layers", "num_attention_heads", "num_experts")
        optional = ("num_key_value_heads", "rms_norm_eps", "router_aux_loss_factor")
        return {
            **{name: settings[name] for name in (*required, "num_experts_per_tok", "horizon_lengths")},
            **{name: settings[name] for name in optional if name in settings},
            "model_type": cls.model_type,
            "context_length": settings.get("max_position_embeddings", 4096),
            "prediction_length": max(settings["horizon_lengths"]),
            "rope_base": settings.get("rope_theta", 10000.0),
            "embedding": "gated",
            "revin": False,
            **own,
        }
