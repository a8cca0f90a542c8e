"""PatchTST's encoder block, around any attention."""

from torch import Tensor, nn
from transformers.modeling_layers import GradientCheckpointingLayer

from .blocks import FeedForward


class ResidualAttention(nn.Module):
    """Full attention whose scores are added to those of the layer before."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.q_proj, self.k_proj, self.v_proj, self.o_proj = (nn.Linear(width, width) for _ in range(4))

    def forward(self, hidden: Tensor, earlier: Tensor | float) -> tuple[Tensor, Tensor]:
        projections = (self.q_proj, self.k_proj, self.v_proj)
        query, key, value = (part(hidden).unflatten(-1, (self.heads, -1)).transpose(1, 2) for part in projections)
        scores = (query * query.shape[-1] ** -0.5) @ key.mT + earlier
        return self.o_proj((scores.softmax(-1) @ value).transpose(1, 2).flatten(2)), scores


class PostNormBlock(GradientCheckpointingLayer):
    """The rest of a block, once attention has run: residuals, batch norms and the feed-forward layer."""

    def __init__(self, attention: nn.Module, width: int, inner: int, dropout: float) -> None:
        super().__init__()
        self.self_attn = attention
        self.ffn_layer = FeedForward(width, inner, "gelu")
        self.norm1 = nn.BatchNorm1d(width)
        self.norm2 = nn.BatchNorm1d(width)
        self.dropout = nn.Dropout(dropout)

    def forward(self, hidden: Tensor, attended: Tensor | None = None) -> Tensor:
        """`attended` is the attention's output, where the caller has run it."""
        attended = self.self_attn(hidden) if attended is None else attended
        hidden = self.norm1((hidden + self.dropout(attended)).flatten(0, 1)).view_as(hidden)
        return self.norm2((hidden + self.dropout(self.ffn_layer(hidden))).flatten(0, 1)).view_as(hidden)
