"""Muon for the hidden matrices and AdamW for the rest, as the one optimiser that the Trainer expects."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from .trainer import has_fast_bfloat16


class Float32Muon(torch.optim.Muon):
    """torch's Muon always orthogonalises in bfloat16, which is over 20 times slower on a processor that emulates it."""

    @staticmethod
    def _orthogonalise(update: Tensor, group: dict[str, Any]) -> Tensor:
        tall = update.shape[0] > update.shape[1]
        wide = (update.T if tall else update).float()
        wide = wide / wide.norm().clamp(min=group["eps"])
        linear, cubic, quintic = group["ns_coefficients"]
        for _ in range(group["ns_steps"]):
            gram = wide @ wide.T
            wide = torch.addmm(wide, torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic), wide, beta=linear)
        return wide.T if tall else wide

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        """One step with Nesterov momentum, scaled as `adjust_lr_fn="match_rms_adamw"` does."""
        for group in self.param_groups:
            for weight in (weight for weight in group["params"] if weight.grad is not None):
                average = self.state[weight].setdefault("momentum_buffer", torch.zeros_like(weight))
                average.lerp_(weight.grad, 1 - group["momentum"])
                update = self._orthogonalise(weight.grad.lerp(average, group["momentum"]), group)
                weight.mul_(1 - group["lr"] * group["weight_decay"])
                weight.sub_(update, alpha=0.2 * group["lr"] * max(weight.shape) ** 0.5)


def _is_hidden_matrix(name: str, parameter: nn.Parameter) -> bool:
    in_stack = any(part in ("layers", "block") for part in name.split("."))
    return in_stack and parameter.ndim == 2 and min(parameter.shape) >= 16 and name.endswith("weight")


class MuonWithAdamW(torch.optim.Optimizer):
    """Both take the same learning rate: Muon's updates are scaled to the size of AdamW's.

    The modules of `own_rates` train with AdamW, each at its own rate.
    """

    def __init__(
        self,
        model: nn.Module,
        lr: float,
        weight_decay: float,
        betas: tuple[float, float],
        own_rates: Sequence[tuple[nn.Module, float]] = (),
    ) -> None:
        rates = {parameter: rate for module, rate in own_rates for parameter in module.parameters()}
        matrices = []
        others: dict[float, list[nn.Parameter]] = {}
        for name, parameter in model.named_parameters():
            if not parameter.requires_grad:
                continue
            if parameter not in rates and _is_hidden_matrix(name, parameter):
                matrices.append(parameter)
            else:
                others.setdefault(rates.get(parameter, lr), []).append(parameter)
        muon = torch.optim.Muon if has_fast_bfloat16() else Float32Muon
        self.parts: list[torch.optim.Optimizer] = [
            muon([{"params": matrices}], lr=lr, weight_decay=weight_decay, adjust_lr_fn="match_rms_adamw")
        ]
        for rate, parameters in others.items():
            self.parts.append(torch.optim.AdamW(parameters, lr=rate, weight_decay=0.0, betas=betas, fused=True))
        super().__init__([part.param_groups[0] for part in self.parts], {"lr": lr})

    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        for part, group in zip(self.parts, self.param_groups, strict=True):
            # Loading a checkpoint replaces this object's groups and state, so the parts borrow them afresh.
            part.param_groups = [group]
            part.state = self.state
            part.step()
