"""A linear layer that takes the faster of torch's two CPU kernels for inference."""

import torch
from torch import Tensor, nn

_FEWEST_VALUES = 2**14  # below this, setting the kernel up costs more than it saves


class Linear(nn.Linear):
    """`nn.Linear`. torch gives float32 products to MKL, which on AMD processors runs at half of oneDNN's speed."""

    def forward(self, input: Tensor) -> Tensor:
        if (
            not torch.is_grad_enabled()
            and input.is_cpu
            and input.dtype == self.weight.dtype == torch.float32
            and input.numel() >= _FEWEST_VALUES
            and torch.backends.mkldnn.enabled
            and torch.backends.mkl.is_available()
            and hasattr(torch.ops.mkldnn, "_linear_pointwise")
            and not (torch.is_autocast_enabled("cpu") or torch.compiler.is_compiling())
        ):
            return torch.ops.mkldnn._linear_pointwise(input, self.weight, self.bias, "none", [], "")
        return super().forward(input)
