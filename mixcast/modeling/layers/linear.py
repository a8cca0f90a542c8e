"""A linear layer that takes the faster of torch's two CPU kernels for inference."""

from typing import Any

import torch
from torch import Tensor, nn

_FEWEST_VALUES = 2**14  # below this, setting the kernel up costs more than it saves
_ONEDNN_IS_FASTER = (
    torch.backends.cpu.get_cpu_capability() == "AVX512"
    and torch.backends.mkl.is_available()
    and hasattr(torch.ops.mkldnn, "_linear_pointwise")
)


class Linear(nn.Linear):
    """`nn.Linear`. torch gives float32 products to MKL, which leaves AVX-512 unused on AMD processors."""

    def prepare(self, input: Tensor) -> Any:
        """`input` in the form that `forward` takes fastest, which serves every layer of this class."""
        return input

    def forward(self, input: Tensor) -> Tensor:
        if (
            _ONEDNN_IS_FASTER
            and not torch.is_grad_enabled()
            and input.is_cpu
            and input.dtype == self.weight.dtype == torch.float32
            and input.numel() >= _FEWEST_VALUES
            and torch.backends.mkldnn.enabled
            and not (torch.is_autocast_enabled("cpu") or torch.compiler.is_compiling())
        ):
            return torch.ops.mkldnn._linear_pointwise(input, self.weight, self.bias, "none", [], "")
        return super().forward(input)


def project(input: Tensor, first: nn.Module, *others: nn.Module) -> list[Tensor]:
    """Each layer's output for one input, which is prepared once where the layers allow it."""
    is_shared = isinstance(first, Linear) and all(type(other) is type(first) for other in others)
    prepared = first.prepare(input) if is_shared else input  # type: ignore[operator]
    return [layer(prepared) for layer in (first, *others)]
