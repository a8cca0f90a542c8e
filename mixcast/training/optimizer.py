"""Muon for the hidden matrices and AdamW for the rest, as the one optimiser that the Trainer expects."""

from typing import Any

import torch
from torch import nn


def _is_hidden_matrix(name: str, parameter: nn.Parameter) -> bool:
    in_stack = any(part in ("layers", "block") for part in name.split("."))
    return in_stack and parameter.ndim == 2 and min(parameter.shape) >= 16 and name.endswith("weight")


class MuonWithAdamW(torch.optim.Optimizer):
    """Both take the same learning rate: Muon's updates are scaled to the size of AdamW's."""

    def __init__(self, model: nn.Module, lr: float, weight_decay: float, betas: tuple[float, float]) -> None:
        named = [(name, parameter) for name, parameter in model.named_parameters() if parameter.requires_grad]
        matrices = [parameter for name, parameter in named if _is_hidden_matrix(name, parameter)]
        others = [parameter for name, parameter in named if not _is_hidden_matrix(name, parameter)]
        self.parts = [
            torch.optim.Muon([{"params": matrices}], lr=lr, weight_decay=weight_decay, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(others, lr=lr, weight_decay=0.0, betas=betas, fused=True),
        ]
        super().__init__([part.param_groups[0] for part in self.parts], {"lr": lr})

    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        for part, group in zip(self.parts, self.param_groups, strict=True):
            # Loading a checkpoint replaces this object's groups and state, so the parts borrow them afresh.
            part.param_groups, part.state = [group], self.state
            part.step()
