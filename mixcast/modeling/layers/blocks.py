"""Small parts of transformer blocks."""

import torch
from torch import Tensor, nn
from transformers import LlamaConfig
from transformers.activations import ACT2FN
from transformers.models.llama.modeling_llama import LlamaRotaryEmbedding

from .linear import Linear


class FeedForward(nn.Module):
    """down(act(up(x))), or down(act(gate(x)) * up(x)) when gated."""

    def __init__(self, width: int, inner: int, act: str, *, gated: bool = False, bias: bool = True) -> None:
        super().__init__()
        self.gate_proj = Linear(width, inner, bias=bias) if gated else None
        self.up_proj = Linear(width, inner, bias=bias)
        self.down_proj = Linear(inner, width, bias=bias)
        self.act = ACT2FN[act]

    def forward(self, hidden: Tensor) -> Tensor:
        up = self.up_proj(hidden)
        return self.down_proj(self.act(up) if self.gate_proj is None else self.act(self.gate_proj(hidden)) * up)


def rotary_embedding(head_width: int, base: float) -> LlamaRotaryEmbedding:
    """Half-split rotary positions: call it with (hidden, position ids) for (cos, sin)."""
    rope = {"rope_type": "default", "rope_theta": base}
    return LlamaRotaryEmbedding(LlamaConfig(hidden_size=head_width, num_attention_heads=1, rope_parameters=rope))


def sinusoids(positions: Tensor, width: int) -> Tensor:
    """Interleaved sine and cosine positions, (..., width)."""
    angles = positions[..., None] * 10000 ** (-torch.arange(0, width, 2, device=positions.device) / width)
    return torch.stack([angles.sin(), angles.cos()], dim=-1).flatten(-2)[..., :width]
