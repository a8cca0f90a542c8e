"""Inference with the large matrix products in bfloat16 or int8. All else stays in the model's own type."""

import copy
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from mixcast_core.errors import InputError

from ..hub.adapters import has_adapter, merge_adapter
from .base import MixcastPreTrainedModel
from .layers.linear import Linear

Product = Callable[[Any], Tensor]


def _integer_product(weight: Tensor, scale: Tensor) -> Product:
    """oneDNN's (uint8 rows - 128) @ (int8 `weight` * `scale`).T in float32. It uses AMX, VNNI or AVX2, as it finds."""
    packed = torch.ops.onednn.qlinear_prepack(weight, None)
    zeros = torch.zeros(len(weight), dtype=torch.long)
    return lambda rows: torch.ops.onednn.qlinear_pointwise(
        rows, 1.0, 128, packed, scale, zeros, None, 1.0, 0, torch.float32, "none", [], ""
    )


class _Bytes(NamedTuple):
    """A tensor (..., width) as (rows - 128) * step."""

    rows: Tensor  # (tokens, width), uint8
    step: Tensor  # (tokens, 1)
    source: Tensor


def _to_bytes(values: Tensor) -> _Bytes:
    rows = values.flatten(0, -2).float() if values.ndim > 1 else values[None].float()
    step = torch.maximum(rows.amax(1, keepdim=True), rows.amin(1, keepdim=True).neg_()).clamp_(min=1e-30).div_(127)
    # Added to 1.5 * 2**23, a float32 is rounded, and holds the result in its lowest byte. torch's own cast is five
    # times slower, and so is this sum if the constant is a scalar.
    shifted = torch.addcmul(rows.new_full(rows.shape[1:], 1.5 * 2**23 + 128), rows, step.reciprocal())
    return _Bytes(shifted.view(torch.int32).to(torch.uint8), step, values)


@cache
def largest_int8_weight() -> int:
    """127 where integer products are exact; 63 where pairs of them saturate at 16 bits, as they do without VNNI."""
    for limit in (127, 63):
        try:
            product = _integer_product(torch.full((64, 64), limit, dtype=torch.int8), torch.ones(64))
            sums = torch.cat([product(torch.full((rows, 64), 255, dtype=torch.uint8)) for rows in (1, 256)])
        except (AttributeError, RuntimeError):
            break
        if (sums == 64 * 127 * limit).all():
            return limit
    raise InputError('This build of torch has no int8 products for this processor. Use precision="float32".')


class ReducedLinear(Linear):
    """A layer that keeps its own weights, for saving and training, and runs inference on a reduced copy."""

    _reduced: Product | None = None

    def reduce(self) -> Product:
        raise NotImplementedError

    def forward(self, input: Any) -> Tensor:
        if torch.is_grad_enabled():
            self._reduced = None  # the weights may be about to change
            return super().forward(input)
        self._reduced = self._reduced or self.reduce()
        return self._reduced(input)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_reduced": None}


class Bfloat16Linear(ReducedLinear):
    def reduce(self) -> Product:
        weight = self.weight.bfloat16()
        bias = None if self.bias is None else self.bias.bfloat16()
        # For a transposed input, torch would copy the weights once for each row of the batch.
        return lambda input: F.linear(input.bfloat16().contiguous(), weight, bias).to(input.dtype)


class Int8Linear(ReducedLinear):
    """Each output's weights have their own scale, and so has each token, so no series affects another."""

    def prepare(self, input: Tensor) -> Any:
        return input if torch.is_grad_enabled() else _to_bytes(input)

    def reduce(self) -> Product:
        weight = self.weight.float()
        bias = None if self.bias is None else self.bias.float()
        scale = weight.abs().amax(1).clamp(min=1e-30) / largest_int8_weight()
        multiply = _integer_product((weight / scale[:, None]).round().to(torch.int8), scale)

        def product(input: Tensor | _Bytes) -> Tensor:
            rows, step, source = input if isinstance(input, _Bytes) else _to_bytes(input)
            output = multiply(rows)
            output = output.mul_(step) if bias is None else torch.addcmul(bias, output, step, out=output)
            return output.view(*source.shape[:-1], len(weight)).to(source.dtype)

        return product


PRECISIONS = {"float32": Linear, "bfloat16": Bfloat16Linear, "int8": Int8Linear}


def with_precision(model: nn.Module, precision: str, heads: Sequence[str] = ()) -> Any:
    """A model that shares `model`'s weights, and whose large linear layers run in `precision`.

    Layers whose sizes are odd or small read the data, route or give the forecast. They cost little and matter most,
    so they stay as they are, as do the output layers: a mixcast model knows its own, and `heads` names another's.
    """
    if precision not in PRECISIONS:
        raise InputError(f"precision must be one of {', '.join(PRECISIONS)}; found {precision!r}.")
    if precision == "float32" and not any(isinstance(module, ReducedLinear) for module in model.modules()):
        return model
    if precision == "int8":
        largest_int8_weight()
    shared = () if has_adapter(model) else (*model.parameters(), *model.buffers())
    model = merge_adapter(copy.deepcopy(model, {id(tensor): tensor for tensor in shared}))
    heads = model.head_names() if isinstance(model, MixcastPreTrainedModel) else heads
    for name, layer in list(model.named_modules()):
        is_head = any(f"{name}.".startswith(f"{head}.") for head in heads)
        is_plain = type(layer) is nn.Linear or isinstance(layer, Linear)
        if is_plain and not is_head and all(size >= 32 and size % 16 == 0 for size in layer.weight.shape):
            reduced = PRECISIONS[precision](layer.in_features, layer.out_features, device="meta")
            reduced.weight = layer.weight
            reduced.bias = layer.bias
            model.set_submodule(name, reduced.train(layer.training))
    return model
