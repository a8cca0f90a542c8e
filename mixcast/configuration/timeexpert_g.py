"""The configuration of TimeExpert-G."""

from typing import Any

from mixcast_core.errors import InputError

from .base import MixcastConfig


class TimeExpertGConfig(MixcastConfig):
    """The defaults are the paper's form, Timer with causal TMOE and point forecasts, at a small width.

    `scaling="causal"`, `seasonal_hint`, `quantile_levels`, `norm="pre_rms"` and `global_expert="mean"` are mixcast's
    additions; the bundled checkpoints use them all.

    Args:
        context_length, prediction_length, quantile_levels: The most points read, the steps of one pass, and the
            levels predicted (None for a point model).
        hidden_size, num_hidden_layers, num_attention_heads: The size of the decoder.
        intermediate_size, hidden_act: The feed-forward layer's width (0 for twice `hidden_size`) and activation.
        patch_length: Points per token.
        top_k: The local experts that each query keeps.
        attention: "top_k", or the ablations "full" and "random".
        temporal_relevance: Whether scores are multiplied by the learned psi(distance).
        global_expert: A running "softmax" or "mean" of the tokens so far; None for no global expert.
        positions: "sinusoidal" (Timer) or "rotary" (Timer-XL).
        rope_base: The base of rotary positions.
        norm: "post_layer" (Timer) or "pre_rms".
        gated_ffn: Whether the feed-forward layer is gated, as Timer-XL's SwiGLU is.
        scaling: "instance" uses the whole window's mean and deviation, and "instance_sample" the same with the sample
            deviation (Timer-XL). "causal" gives each token those of the points up to its end.
        seasonal_hint: Whether the head is offered the context's own cycles, continued over the horizon.
        hint_cycles: The past cycles that the hint draws on.
        hint_smoothing: The reaches, in steps, of moving averages that the head may apply to the hint.
        head_layers: Feed-forward layers in the head, where it has quantiles or the hint.
        stepwise_head: A head for long horizons, with weights shared across steps. It needs the hint and quantiles.
        yearly_head: A stepwise head that may also follow past years or a straight line, with tails from past bursts.
        attention_length: The most points that become tokens, where the hint reads further back than attention.
        max_scored_tokens: The most tokens of a window whose forecasts enter the loss, evenly spaced from the last.
        coarse_views: Block sizes. A long history is also forecast from its means over such blocks, and the forecasts
            are averaged. The network's window is `context_length` over the largest size. Training is not affected.
        fewest_view_blocks: The blocks that a history needs for a view; None for a quarter of `token_length`.

    Example:
        >>> model = TimeExpertGForPrediction(TimeExpertGConfig(hidden_size=64, quantile_levels=[0.1, 0.5, 0.9]))
    """

    model_type = "timeexpert_g"

    context_length: int = 1440
    prediction_length: int = 96
    patch_length: int = 96
    hidden_size: int = 256
    intermediate_size: int = 0  # 0 for twice hidden_size
    num_hidden_layers: int = 4
    num_attention_heads: int = 8
    hidden_act: str = "gelu"
    gated_ffn: bool = False
    top_k: int = 8
    attention: str = "top_k"
    temporal_relevance: bool = True
    global_expert: str | None = "softmax"
    positions: str = "sinusoidal"
    rope_base: float = 10000.0
    norm: str = "post_layer"
    scaling: str = "instance"
    seasonal_hint: bool = False
    hint_cycles: int = 14
    hint_smoothing: list[int] | None = None
    head_layers: int = 2
    stepwise_head: bool = False
    yearly_head: bool = False
    attention_length: int | None = None
    max_scored_tokens: int = 16
    coarse_views: list[int] | None = None
    fewest_view_blocks: int | None = None

    @property
    def window_length(self) -> int:
        return self.context_length // max(self.coarse_views or [1])

    @property
    def token_length(self) -> int:
        """The most points that become tokens."""
        return min(self.attention_length or self.window_length, self.window_length)

    @property
    def max_tokens(self) -> int:
        return -(-self.token_length // self.patch_length)

    def check(self) -> None:
        super().check()
        self.require_positive("patch_length", "hidden_size", "num_hidden_layers", "num_attention_heads", "top_k")
        self.require_positive("hint_cycles", "head_layers", "max_scored_tokens")
        self.require_multiple("hidden_size", of="num_attention_heads")
        self.require_choice("attention", "top_k", "full", "random")
        self.require_choice("global_expert", "softmax", "mean", None)
        self.require_choice("positions", "sinusoidal", "rotary")
        self.require_choice("norm", "post_layer", "pre_rms")
        self.require_choice("scaling", "instance", "instance_sample", "causal")
        for name in ("attention_length", "fewest_view_blocks"):
            if getattr(self, name) is not None:
                self.require_positive(name)
        if self.yearly_head and not self.stepwise_head:
            raise InputError("yearly_head needs stepwise_head.")
        if self.stepwise_head and not (self.seasonal_hint and self.quantile_levels):
            raise InputError("stepwise_head needs seasonal_hint and quantile_levels.")
        if self.stepwise_head or self.attention_length:
            self.format_version = max(self.format_version, 2)
        if self.yearly_head or self.fewest_view_blocks:
            self.format_version = max(self.format_version, 3)
        for name in ("hint_smoothing", "coarse_views"):
            sizes = getattr(self, name) or []
            if not isinstance(sizes, list) or not all(isinstance(size, int) and size > 1 for size in sizes):
                raise InputError(f"{name} must be a list of whole numbers above 1; found {sizes!r}.")
        if any(self.prediction_length % size or self.context_length % size for size in self.coarse_views or []):
            raise InputError(
                f"Each of coarse_views ({self.coarse_views}) must divide prediction_length and context_length."
            )
        self.intermediate_size = self.intermediate_size or 2 * self.hidden_size

    def ignored(self) -> dict[str, str]:
        unused = {"top_k": 'with attention="full"'} if self.attention == "full" else {}
        if self.positions != "rotary":
            unused["rope_base"] = "without rotary positions"
        if not self.seasonal_hint:
            unused |= dict.fromkeys(("hint_cycles", "hint_smoothing"), "without seasonal_hint")
            if not self.quantile_levels:
                unused["head_layers"] = "without seasonal_hint or quantile_levels"
        return unused

    @classmethod
    def translate(cls, settings: dict[str, Any]) -> dict[str, Any]:
        """The public layout of Timer-XL (`thuml/timer-base-84m`): this model with full attention."""
        if settings.get("model_type") != "timer":
            return settings
        if len(settings["output_token_lens"]) != 1:
            raise InputError(
                f"Only Timer checkpoints with one head can be loaded; found {settings['output_token_lens']}."
            )
        same = ("hidden_size", "intermediate_size", "num_hidden_layers", "num_attention_heads")
        return {
            **{name: settings[name] for name in same},
            "model_type": cls.model_type,
            "patch_length": settings["input_token_len"],
            "prediction_length": settings["output_token_lens"][0],
            "context_length": 30 * settings["input_token_len"],
            "hidden_act": settings.get("hidden_act", "silu"),
            "rope_base": settings.get("rope_theta", 10000.0),
            "gated_ffn": True,
            "attention": "full",
            "temporal_relevance": False,
            "global_expert": None,
            "positions": "rotary",
            "scaling": "instance_sample",
        }
