"""A sparse mixture of experts, and MoFE-Time's expert."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F


class FrequencyTimeCell(nn.Module):
    """concat[cos(W_p h), sin(W_p h), SiLU(W_t h + b)], as wide as its input."""

    def __init__(self, width: int, frequency_ratio: float) -> None:
        super().__init__()
        frequencies = max(int(frequency_ratio * width), 1)
        self.input_linear_p = nn.Linear(width, frequencies, bias=False)
        self.input_linear_g = nn.Linear(width, width - 2 * frequencies)

    def forward(self, hidden: Tensor) -> Tensor:
        angles = self.input_linear_p(hidden)
        return torch.cat([angles.cos(), angles.sin(), F.silu(self.input_linear_g(hidden))], dim=-1)


class SparseExperts(nn.Module):
    """Each token visits a shared expert and its top k, whose router probabilities are not renormalised."""

    def __init__(self, width: int, count: int, top_k: int, routed: Callable[[], nn.Module], shared: nn.Module) -> None:
        super().__init__()
        self.top_k = top_k
        self.gate = nn.Linear(width, count, bias=False)
        self.experts = nn.ModuleList(routed() for _ in range(count))
        self.shared_expert = shared
        self.shared_expert_gate = nn.Linear(width, 1, bias=False)

    def forward(self, hidden: Tensor) -> tuple[Tensor, Tensor]:
        """(output like `hidden`, router probabilities (tokens, experts))."""
        tokens = hidden.flatten(0, -2)
        probabilities = self.gate(tokens).softmax(-1, dtype=torch.promote_types(hidden.dtype, torch.float32))
        weights, chosen = (part.flatten() for part in probabilities.topk(self.top_k, dim=-1))
        order = chosen.argsort(stable=True)  # each expert's tokens become one slice
        sizes = chosen.bincount(minlength=len(self.experts)).tolist()
        slices = tokens.index_select(0, order // self.top_k).split(sizes)
        answers = torch.cat([expert(part) for expert, part in zip(self.experts, slices, strict=True) if len(part)])
        answers = answers.index_select(0, order.argsort()) * weights[:, None].to(answers.dtype)
        output = answers.unflatten(0, (-1, self.top_k)).sum(1)
        output = output + self.shared_expert_gate(tokens).sigmoid() * self.shared_expert(tokens)
        return output.view_as(hidden), probabilities


def balance_loss(probabilities: Sequence[Tensor], present: Tensor, top_k: int) -> Tensor:
    """experts * sum(share of tokens that select an expert * its mean probability), over all layers' real tokens."""
    pooled = torch.stack(list(probabilities))[:, present.flatten()].flatten(0, 1)
    experts = pooled.shape[1]
    tokens = max(len(pooled), 1)
    shares = pooled.topk(top_k, dim=-1).indices.flatten().bincount(minlength=experts) / tokens
    return experts * (shares * pooled.sum(0) / tokens).sum()
