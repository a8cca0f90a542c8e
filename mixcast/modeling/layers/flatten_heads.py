"""Heads that map all of a series' tokens to its horizon: MOMENT's linear one and TRACE's reduced ones."""

from torch import Tensor, nn

from mixcast_core.errors import InputError


class FlattenHead(nn.Module):
    """(series, tokens, width) -> (series, horizon), after `kind` has shrunk the input `reduction` times.

    - "proj_down": a linear layer narrows each token.
    - "less_feature": each token keeps its first features.
    - "avg_pool": pairs of tokens are averaged, then narrowed.
    - "conv": a convolution along the tokens, with that kernel size and stride, one filter a feature.
    """

    def __init__(
        self, kind: str, tokens: int, width: int, horizon: int, reduction: int, rank: int | None, dropout: float
    ) -> None:
        super().__init__()
        self.kind = kind
        self.reduction = reduction
        pooled = {"avg_pool": 2, "conv": reduction}.get(kind, 1)
        self.narrow = width if kind in ("linear", "conv") else width // reduction
        if tokens % pooled or not self.narrow:
            raise InputError(f"A {kind} head cannot reduce {tokens} patches of width {width} by {reduction}.")
        self.down = nn.Linear(width, self.narrow, bias=False) if kind in ("proj_down", "avg_pool") else None
        self.conv = nn.Conv1d(width, width, reduction, reduction, groups=width) if kind == "conv" else None
        self.linear = nn.Linear(tokens // pooled * self.narrow, rank or horizon, bias=not rank)
        self.expand = nn.Linear(rank, horizon) if rank else nn.Identity()
        self.dropout = nn.Dropout(dropout)

    def forward(self, hidden: Tensor) -> Tensor:
        if self.kind == "avg_pool":
            hidden = hidden.unflatten(1, (-1, 2)).mean(2)
        if self.conv is not None:
            hidden = self.conv(hidden.mT).mT
        hidden = hidden[..., : self.narrow] if self.down is None else self.down(hidden)
        return self.dropout(self.expand(self.linear(hidden.flatten(1))))
