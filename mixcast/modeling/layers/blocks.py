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


class RMSNorm(nn.RMSNorm):
    """`nn.RMSNorm`, which on a CPU makes three full-size tensors where inference needs one."""

    def forward(self, x: Tensor) -> Tensor:
        if torch.is_grad_enabled() or not x.is_cpu or x.dtype != torch.float32:
            return super().forward(x)
        mean_square = torch.linalg.vector_norm(x, dim=-1, keepdim=True).square_() / x.shape[-1]
        return (x * (mean_square + (self.eps or 0.0)).rsqrt_()).mul_(self.weight)


def rotary_embedding(head_width: int, base: float) -> LlamaRotaryEmbedding:
    """Half-split rotary positions: call it with (hidden, position ids) for (cos, sin)."""
    rope = {"rope_type": "default", "rope_theta": base}
    return LlamaRotaryEmbedding(LlamaConfig(hidden_size=head_width, num_attention_heads=1, rope_parameters=rope))


def sinusoids(positions: Tensor, width: int) -> Tensor:
    """Interleaved sine and cosine positions, (..., width)."""
    angles = positions[..., None] * 10000 ** (-torch.arange(0, width, 2, device=positions.device) / width)
    return torch.stack([angles.sin(), angles.cos()], dim=-1).flatten(-2)[..., :width]
