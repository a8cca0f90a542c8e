"""The configuration of AdaMixT."""

from typing import Any

from mixcast_core.errors import InputError

from .base import MixcastConfig

EXPERT_DEFAULTS: dict[str, dict[str, Any]] = {
    "general": {"scale": 1, "checkpoint": None, "num_hidden_layers": 6, "config": None},
    "patchtst": {
        "scale": 1,
        "hidden_size": 16,
        "num_attention_heads": 4,
        "intermediate_size": 128,
        "num_hidden_layers": 3,
        "dropout": 0.3,
    },
}
_SMALL_GPT2 = {"model_type": "gpt2", "n_embd": 64, "n_layer": 2, "n_head": 4}


class AdaMixTConfig(MixcastConfig):
    """AdaMixT: experts at their own patch scales, whose features a gate mixes.

    Args:
        context_length: The points read.
        patch_length, patch_stride: The points in a patch, and between the starts of two, at scale 1.
        experts: One mapping per expert, each with a `scale` that multiplies the patch length and stride.
            `{"kind": "general", "checkpoint": "openai-community/gpt2", "num_hidden_layers": 6}` takes the first blocks
            of a pretrained GPT-2, BERT or Llama when a model is built; a saved model holds their `config` and weights
            instead. An expert's own `patch_stride` replaces the scaled one, to give a costly expert few tokens.
            `{"kind": "patchtst"}` takes `hidden_size`, `num_attention_heads`, `intermediate_size`,
            `num_hidden_layers` and `dropout`. Leaving a kind out gives the paper's ablation of it. The default is a
            small untrained GPT-2 and a PatchTST, which needs no download.
        hidden_size: The common width in which the experts' features are summed.
        gate: "adaptive" for the three-layer network, or the ablation "uniform".
        freeze_general: Whether a general expert trains only its norms and position embeddings, as in GPT4TS.
        gate_size: The width of the gate's two hidden layers.
        dropout: The rate before the head.

    Example:
        >>> config = AdaMixTConfig(experts=[{"kind": "patchtst", "scale": 0.5}, {"kind": "patchtst", "scale": 2}])
        >>> [config.patching(expert) for expert in config.experts]
        [(8, 4), (32, 16)]
    """

    model_type = "adamixt"

    context_length: int = 336
    patch_length: int = 16
    patch_stride: int = 8
    hidden_size: int = 512
    experts: list[dict[str, Any]] | None = None
    gate: str = "adaptive"
    gate_size: int = 128
    freeze_general: bool = True
    dropout: float = 0.0

    def check(self) -> None:
        super().check()
        self.require_points()
        self.require_positive("patch_length", "patch_stride", "hidden_size", "gate_size")
        self.require_choice("gate", "adaptive", "uniform")
        if self.experts is None:
            self.experts = [{"kind": "general", "config": _SMALL_GPT2}, {"kind": "patchtst", "scale": 0.5}]
        if not self.experts:
            raise InputError("AdaMixT needs at least one expert.")
        self.experts = [self._complete(expert) for expert in self.experts]

    def ignored(self) -> dict[str, str]:
        kinds = [expert["kind"] for expert in self.experts or ()]
        unused = {} if self.gate == "adaptive" and len(kinds) > 1 else {"gate_size": "without an adaptive gate"}
        return unused | ({} if "general" in kinds else {"freeze_general": "without a general expert"})

    def _complete(self, expert: dict[str, Any]) -> dict[str, Any]:
        if expert.get("kind") not in EXPERT_DEFAULTS:
            raise InputError(f"An expert's kind must be 'general' or 'patchtst'; found {expert}.")
        defaults = {"kind": expert["kind"], **EXPERT_DEFAULTS[expert["kind"]]}
        known = [*defaults, "patch_stride"]  # which is saved only where it is set
        if unknown := sorted(expert.keys() - known):
            raise InputError(f"A {expert['kind']} expert has no setting {unknown[0]!r}. It has: {', '.join(known)}.")
        expert = defaults | expert
        if (stride := expert.get("patch_stride")) is not None and (type(stride) is not int or stride < 1):
            raise InputError(f"An expert's patch_stride must be a whole number above 0; found {stride!r}.")
        if expert["kind"] == "general" and not (expert["checkpoint"] or expert["config"]):
            raise InputError("A general expert needs a `checkpoint`: the folder or Hub id of a GPT-2, BERT or Llama.")
        if self.patching(expert)[0] > self.context_length:
            raise InputError(
                f"At scale {expert['scale']}, a patch is longer than context_length ({self.context_length})."
            )
        return expert

    def patching(self, expert: dict[str, Any]) -> tuple[int, int]:
        """An expert's patch length and stride."""
        length, stride = (max(round(expert["scale"] * size), 1) for size in (self.patch_length, self.patch_stride))
        return length, expert.get("patch_stride") or stride
