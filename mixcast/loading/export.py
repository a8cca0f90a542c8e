"""A forecasting model as an ONNX graph."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from mixcast_core import limits
from mixcast_core.atomic import atomic_file
from mixcast_core.errors import InputError
from mixcast_core.extras import require

from ..modeling.forecasting import ForecastingModel
from ..modeling.layers.scaling import join_channels, split_channels
from ..modeling.mofe_time import MoFETimeForPrediction

OUTPUTS = ("prediction_outputs", "quantile_outputs")
_TOLERANCE = 0.01  # of the mean difference from torch, on series whose deviation is about 1


class _Graph(nn.Module):
    """A model's `forward` without targets, which stops at `horizon`."""

    def __init__(self, model: ForecastingModel, horizon: int) -> None:
        super().__init__()
        self.model = model
        self.horizon = horizon

    def forward(self, past_values: Tensor) -> tuple[Tensor, ...]:
        quantiles = join_channels(self.model.roll(split_channels(past_values), self.horizon), past_values.shape[0])
        return (quantiles[..., self.model.middle], quantiles)[: 2 if self.model.config.quantile_levels else 1]


@contextmanager
def _quiet() -> Iterator[None]:
    """The exporter's remarks are about its own workings."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)


def to_onnx(
    module: nn.Module, example: tuple[Tensor, ...], fold: bool = True, **options: Any
) -> torch.onnx.ONNXProgram:
    """`torch.onnx.export`, with constants folded and nothing of this machine in the graph."""
    from onnxscript import optimizer

    with _quiet():
        try:
            # The exporter's own rewriting loses the bounds of a value that is clamped twice.
            program = torch.onnx.export(module, example, dynamo=True, optimize=False, verbose=False, **options)
        except torch.onnx.errors.OnnxExporterError as error:
            cause = str(error.__cause__ or error).strip().splitlines()[0]
            raise InputError(f"torch cannot export this model: {cause}") from error
        assert program is not None
        if fold:
            optimizer.fold_constants(program.model)
        optimizer.remove_unused_nodes(program.model)
    for node in program.model.graph.all_nodes():
        node.metadata_props.clear()  # stack traces, with this machine's paths
    return program


def _sample(batch: int, length: int, channels: int) -> Tensor:
    """Noisy cycles. The last has padding and a gap."""
    noise = torch.randn(batch, length, channels, generator=torch.Generator().manual_seed(batch))
    values = 1.4 * torch.sin(torch.arange(length)[:, None] * torch.pi / 6) + 0.1 * noise
    values[-1, : length // 2] = values[-1, 3 * length // 4] = torch.nan
    return values


def _check(graph: _Graph, path: Path, length: int) -> None:
    import onnxruntime

    past = _sample(4, length, 1)
    session = onnxruntime.InferenceSession(str(path), providers=["CPUExecutionProvider"])
    difference = (torch.from_numpy(session.run(None, {"past_values": past.numpy()})[-1]) - graph(past)[-1]).abs().mean()
    if not difference < _TOLERANCE:
        raise InputError(f"In onnxruntime the graph differs from the model by {difference:.3g}, so it was not written.")


@torch.no_grad()
def export_onnx(
    model: nn.Module, path: str | Path, context_length: int | None = None, horizon: int | None = None
) -> tuple[int, int]:
    """Write `model` as one file, once onnxruntime agrees with it, and return the graph's (context length, horizon).

    Args:
        model: A forecasting model in float32, on the CPU.
        path: The file to write.
        context_length: The points that the graph takes. By default the most that the model reads.
        horizon: The steps that it gives. By default, and at most, those of the model's head.
    """
    require("export", "Export", "onnxscript")
    if not isinstance(model, ForecastingModel) or not model.config.head_trained:
        raise InputError(f"Only mixcast's forecasters with a trained head are exported; found {type(model).__name__}.")
    if isinstance(model, MoFETimeForPrediction):
        raise InputError("MoFE-Time cannot be exported: the shapes in its experts follow the data.")
    sizes = []
    for name, asked, most in (
        ("The context length", context_length, model.config.context_length),
        ("The horizon", horizon, model.config.prediction_length),
    ):
        sizes.append(most if asked is None else limits.whole_number(name, asked))
        if sizes[-1] > most:
            raise InputError(f"{name} of this model's graph can be at most {most:,}; found {asked:,}.")
    length, steps = sizes
    graph = _Graph(model, steps).eval()
    free = {0: torch.export.Dim("batch"), 2: torch.export.Dim("channels")}
    outputs = OUTPUTS[: 2 if model.config.quantile_levels else 1]
    with atomic_file(path) as draft:
        example = (_sample(3, length, 2),)
        program = to_onnx(graph, example, input_names=["past_values"], output_names=outputs, dynamic_shapes=(free,))
        if model.config.quantile_levels:
            program.model.metadata_props["quantile_levels"] = str(list(model.config.quantile_levels))
        program.save(draft, external_data=False)
        _check(graph, draft, length)
    return length, steps
