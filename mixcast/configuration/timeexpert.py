"""The configuration of TimeExpert."""

from mixcast_core.errors import InputError

from .base import MixcastConfig


class TimeExpertConfig(MixcastConfig):
    """TimeExpert, in either of its two forms.

    Args:
        form: "released" follows the authors' code: a convolution before attention, no psi, no positions, and a token
            mean as the global expert. "paper" is PatchTST with TMOE as equations 2 to 4 give it.
        patch_length, patch_stride: The points in a patch, and between the starts of two.
        hidden_size, num_hidden_layers, num_attention_heads: The size of the encoder.
        intermediate_size: The width of the feed-forward layers; 0 for four times `hidden_size`.
        dropout: The rate on the patches' embeddings, and then on the forecast ("released") or in the blocks ("paper").
        top_k: The local experts that each query keeps.
        attention: "top_k", or the ablations "full" and "random".
        global_expert: Whether every query also attends to the shared global expert.
        training_loss: The paper's "mse", or "mae". Outside training the loss is always MSE.

    Example:
        >>> model = TimeExpertForPrediction(TimeExpertConfig(form="paper", context_length=512, top_k=4))
    """

    model_type = "timeexpert"

    form: str = "released"
    patch_length: int = 16
    patch_stride: int = 8
    hidden_size: int = 64
    intermediate_size: int = 0  # 0 for four times hidden_size
    num_hidden_layers: int = 2
    num_attention_heads: int = 4
    top_k: int = 8
    attention: str = "top_k"
    global_expert: bool = True
    dropout: float = 0.1
    training_loss: str = "mse"

    def check(self) -> None:
        super().check()
        self.require_points()
        self.require_positive("patch_length", "patch_stride", "hidden_size", "num_hidden_layers")
        self.require_positive("num_attention_heads", "top_k")
        self.require_multiple("hidden_size", of="num_attention_heads")
        self.require_choice("training_loss", "mse", "mae")
        self.require_choice("form", "released", "paper")
        self.require_choice("attention", "top_k", "full", "random")
        if self.patch_length > self.context_length:
            raise InputError(f"patch_length ({self.patch_length}) exceeds context_length ({self.context_length}).")
        self.intermediate_size = self.intermediate_size or 4 * self.hidden_size

    def ignored(self) -> dict[str, str]:
        return {"top_k": 'with attention="full"'} if self.attention == "full" else {}
