"""What keeps one piece of model code running on every device, and in an exported graph."""

import torch
from torch import Tensor


def widen(values: Tensor) -> Tensor:
    """`values` in float64, or in float32 on a device that has none, such as Apple's MPS."""
    try:
        return values.double()
    except (TypeError, RuntimeError):
        return values.float()


def surely(condition: Tensor) -> bool:
    """Whether all of `condition` holds, to take a short cut. An exported graph serves any input, so takes none."""
    return not torch.compiler.is_exporting() and bool(condition.all())
