"""Makes the ONNX graphs that let the command forecast without importing torch: `make graphs`.

`mixcast_core.forecasting.graph` runs them. They hold no weights, but take those of the checkpoint as inputs.
"""

import tempfile
from pathlib import Path
from unittest import mock

import onnx
import onnxruntime
import torch
from torch import Tensor, nn

from mixcast_core.atomic import atomic_file
from mixcast_core.checkpoints import DEFAULT
from mixcast_core.forecasting.graph import CONTEXT, QUANTILES, SHAPES, WEIGHTS, GraphShape

from ..modeling.forecasting import ForecastingModel
from ..modeling.layers.patching import fit_length
from .export import to_onnx
from .models import load_model


class _Rollout(nn.Module):
    """A model's `roll`, with its passes over the coarse views as one batch, so that a graph holds the network once."""

    def __init__(self, model: ForecastingModel, horizon: int) -> None:
        super().__init__()
        self.model = model
        self.horizon = horizon

    def forward(self, context: Tensor) -> Tensor:
        passes: list[tuple[Tensor, int]] = []

        def record(view: Tensor, steps: int) -> Tensor:
            passes.append((view, steps))
            return view.new_zeros(1, steps, len(self.model.config.quantile_levels))

        with mock.patch.object(self.model, "predict", record):
            self.model.roll(context, self.horizon)
        width = max(view.shape[1] for view, _ in passes)
        views = torch.cat([fit_length(view, width) for view, _ in passes])
        results = iter(self.model.predict(views, max(steps for _, steps in passes)).split(1))
        with mock.patch.object(self.model, "predict", lambda view, steps: next(results)[:, :steps]):
            return self.model.roll(context, self.horizon)


def _with_weights_as_inputs(graph: onnx.ModelProto, weights: set[str]) -> None:
    """Name them as the weights file does. The optimiser then folds nothing that depends on them into the graph."""
    for tensor in list(graph.graph.initializer):
        if (name := tensor.name.removeprefix("model.")) in weights:
            graph.graph.initializer.remove(tensor)
            graph.graph.input.append(onnx.helper.make_tensor_value_info(WEIGHTS + name, tensor.data_type, tensor.dims))
            graph.graph.node.insert(0, onnx.helper.make_node("Identity", [WEIGHTS + name], [tensor.name]))


def _compact(graph: onnx.ModelProto) -> None:
    """Drop what only a reader of the graph needs. Opening it is most of a small job's time."""
    del graph.graph.value_info[:]
    del graph.graph.metadata_props[:]
    names = {value.name: value.name for value in (*graph.graph.input, *graph.graph.output)} | {"": ""}
    for tensor in graph.graph.initializer:
        tensor.name = names.setdefault(tensor.name, str(len(names)))
    for node in graph.graph.node:
        node.name = ""
        for edges in (node.input, node.output):
            edges[:] = [names.setdefault(name, str(len(names))) for name in edges]


@torch.no_grad()
def write_graph(model: ForecastingModel, shape: GraphShape, path: Path) -> None:
    """The graph of one series of `shape`, optimised once here so that opening it need not."""
    rollout = _Rollout(model, shape.horizon).eval()
    example = (torch.randn(1, shape.length),)
    graph = to_onnx(rollout, example, input_names=[CONTEXT], output_names=[QUANTILES], fold=False).model_proto
    _with_weights_as_inputs(graph, {name for name, _ in model.named_parameters()})
    with tempfile.TemporaryDirectory() as folder:
        options = onnxruntime.SessionOptions()
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC  # suits any processor
        options.optimized_model_filepath = str(Path(folder) / path.name)
        options.log_severity_level = 3
        onnxruntime.InferenceSession(graph.SerializeToString(), options, providers=["CPUExecutionProvider"])
        graph = onnx.load(options.optimized_model_filepath)
    _compact(graph)
    with atomic_file(path) as draft:
        onnx.save(graph, draft)


if __name__ == "__main__":
    default = load_model(DEFAULT).eval()
    for stale in SHAPES[0].path.parent.glob("*.onnx"):
        stale.unlink()
    for each in SHAPES:
        write_graph(default, each, each.path)
        print(f"Wrote {each.path}")
