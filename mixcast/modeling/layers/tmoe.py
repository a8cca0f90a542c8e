"""Temporal Mix of Experts (TMOE): attention in which each query keeps its top-k keys and one global expert.

Equation numbers are those of the TimeExpert paper.
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .backends import widen
from .linear import Linear, project

EVERY = slice(None)
LAST = slice(-1, None)


def _kth_by_topk(scores: Tensor, k: int) -> Tensor:
    return scores.topk(k, dim=-1).values[..., -1:].contiguous()


@torch.library.custom_op("mixcast::kth_largest", mutates_args=())
def kth_largest(scores: Tensor, k: int) -> Tensor:
    """The k-th largest score of each row, (..., 1). An operator of its own, so that `torch.compile` keeps it."""
    if scores.device.type == "cpu":  # NumPy's vectorised sort is several times faster than topk on short rows
        return torch.from_numpy(np.sort(scores.numpy())[..., -k, None].copy())
    return _kth_by_topk(scores, k)


kth_largest.register_fake(lambda scores, k: scores.new_empty(*scores.shape[:-1], 1))


def mix_experts(
    scores: Tensor, values: Tensor, top_k: int, selection: str, shared: tuple[Tensor, Tensor] | None, settled: int = 0
) -> Tensor:
    """Equation 4: one softmax over the selected local experts and the global one, then the weighted sum of values.

    Args:
        scores: (batch, heads, queries, keys), -inf where a key is hidden. Keys that tie with the k-th are kept too.
        values: (batch, heads, keys, head width).
        shared: The global expert's score (batch, heads, queries, 1) and value (batch, heads, queries or 1, head width).
        settled: How many of the first queries see at most `top_k` keys, and so need no selection.
    """
    if selection != "full" and top_k < scores.shape[-1]:
        rank = scores if selection == "top_k" else torch.rand_like(scores).masked_fill(scores.isinf(), -torch.inf)
        find = _kth_by_topk if torch.compiler.is_exporting() else kth_largest  # a graph holds stock operators only
        cut = F.pad(find(rank.detach()[:, :, settled:], top_k), (0, 0, settled, 0), value=-torch.inf)
        scores = torch.where(rank < cut, -torch.inf, scores)
    if shared is None:
        return scores.softmax(-1).to(values.dtype) @ values
    weights = torch.cat([scores, shared[0].to(scores.dtype)], dim=-1).softmax(-1).to(values.dtype)
    return (weights[..., :-1] @ values).addcmul_(weights[..., -1:], shared[1])


def _rotate(heads: Tensor, cos: Tensor, sin: Tensor) -> Tensor:
    """Half-split rotary positions, in one new contiguous tensor: the usual four take a tenth of inference's time."""
    half = heads.shape[-1] // 2
    if torch.compiler.is_exporting():  # in a graph, a write to a slice becomes transposes and a scatter
        return heads * cos + torch.cat([-heads[..., half:], heads[..., :half]], -1) * sin
    is_traced = torch.is_grad_enabled() or torch.compiler.is_compiling()
    turned = heads.contiguous() * cos if is_traced else torch.mul(heads, cos, out=heads.new_empty(heads.shape))
    turned[..., :half].addcmul_(heads[..., half:], sin[:, :half], value=-1)
    turned[..., half:].addcmul_(heads[..., :half], sin[:, half:])
    return turned


def pool_tokens(hidden: Tensor, present: Tensor | None, pooling: str, running: bool) -> Tensor:
    """Equation 3's summary of (batch, tokens, width): of all tokens, (batch, 1, width), or of each prefix."""
    hidden = hidden.to(torch.promote_types(hidden.dtype, torch.float32))
    keep = torch.ones_like(hidden[:1, :, :1]) if present is None else present[..., None].to(hidden.dtype)
    if pooling == "mean":  # one small product, which is faster than a running sum
        weights = keep.mT * keep.new_ones(hidden.shape[1], hidden.shape[1]).tril()[EVERY if running else LAST]
        return (weights / weights.sum(-1, keepdim=True).clamp(min=1)).expand(hidden.shape[0], -1, -1) @ hidden
    if running:  # a shift by the maximum would see later tokens; float64 has the range to do without
        wide = widen(hidden)
        limit = 600 if wide.dtype == torch.float64 else 70
        weights = wide.clamp(-limit, limit).exp() * keep
    else:
        weights = hidden.masked_fill(keep == 0, torch.finfo(hidden.dtype).min).softmax(1)
    weighted = weights * hidden
    if running:
        total = weighted.cumsum(1)
        mass = weights.cumsum(1)
    else:
        total = weighted.sum(1, keepdim=True)
        mass = weights.sum(1, keepdim=True)
    return (total / torch.where(mass > 0, mass, 1.0)).to(hidden.dtype)


class TMOEAttention(nn.Module):
    """Multi-head TMOE.

    Args:
        top_k: The local experts that each query keeps.
        max_distance: The size of the table of psi(distance) = exp(theta[head, distance]); 0 for no psi.
        pooling: How the global expert summarises the tokens, "softmax" or "mean"; None for no global expert.
        selection: "full" keeps every key and "random" any k of them: the paper's ablations.
    """

    def __init__(
        self,
        hidden_size: int,
        num_heads: int,
        top_k: int,
        *,
        max_distance: int,
        pooling: str | None = "softmax",
        causal: bool = False,
        selection: str = "top_k",
        qkv_bias: bool = True,
        output_bias: bool = True,
    ) -> None:
        super().__init__()
        self.num_heads = num_heads
        self.top_k = top_k
        self.pooling = pooling
        self.causal = causal
        self.selection = selection
        self.q_proj = Linear(hidden_size, hidden_size, bias=qkv_bias)
        self.k_proj = Linear(hidden_size, hidden_size, bias=qkv_bias)
        self.v_proj = Linear(hidden_size, hidden_size, bias=qkv_bias)
        self.o_proj = Linear(hidden_size, hidden_size, bias=output_bias)
        self.global_proj = Linear(hidden_size, hidden_size, bias=qkv_bias) if pooling else None
        self.theta = nn.Parameter(torch.zeros(num_heads, max_distance)) if max_distance else None

    def _heads(self, hidden: Tensor) -> Tensor:
        return hidden.unflatten(-1, (self.num_heads, -1)).transpose(1, 2)  # (batch, heads, tokens, head width)

    def forward(
        self,
        hidden: Tensor,
        present: Tensor | None = None,
        rotary: tuple[Tensor, Tensor] | None = None,
        asked: slice = EVERY,
    ) -> Tensor:
        """(batch, tokens, width) -> the output at the `asked` tokens, which include the last.

        `present` (batch, tokens) hides padding from other tokens; `rotary` is (cos, sin), each (tokens, head width).
        """
        if asked == EVERY:
            parts = project(hidden, self.q_proj, self.k_proj, self.v_proj)
        else:
            parts = [self.q_proj(hidden[:, asked]), *project(hidden, self.k_proj, self.v_proj)]
        query, key, value = map(self._heads, parts)
        scale = query.shape[-1] ** -0.5

        shared = None
        if self.global_proj is not None and self.pooling is not None:
            if self.causal and query.shape[2] > 1:
                summary = pool_tokens(hidden, present, self.pooling, running=True)[:, asked]
            else:
                summary = pool_tokens(hidden, present, self.pooling, running=False)
            expert = self._heads(self.global_proj(summary.to(hidden.dtype)))  # both key and value
            shared = ((query * expert).sum(-1, keepdim=True) * scale, expert)  # unrotated: it has no position

        if rotary is not None:
            cos, sin = (part.to(query.dtype) for part in rotary)
            query = _rotate(query, cos[asked], sin[asked])
            key = _rotate(key, cos, sin)
        position = torch.arange(hidden.shape[1], device=hidden.device)
        distance = position[asked, None] - position  # (queries, keys)
        scores = (query @ key.mT).to(torch.promote_types(query.dtype, torch.float32))
        hide = (distance < 0) & self.causal
        if present is not None:
            hide = hide | (~present[:, None, None, :] & (distance != 0))
        psi = 1.0 if self.theta is None else self.theta[:, distance.abs().clamp(max=self.theta.shape[1] - 1)].exp()
        scores = torch.where(hide, -torch.inf, scores * (psi * scale))  # equation 2
        settled = sum(token < self.top_k for token in range(hidden.shape[1])[asked]) if self.causal else 0
        mixed = mix_experts(scores, value, self.top_k, self.selection, shared, settled)
        return self.o_proj(mixed.transpose(1, 2).flatten(2))
