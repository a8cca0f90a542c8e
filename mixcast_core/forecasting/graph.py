"""The default model as ONNX graphs, which forecast a small job in less time than it takes to import torch."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ..checkpoints import DEFAULT, FOLDER, bundled
from .backend import Backend, Request
from .batching import BatchedBackend

CONTEXT = "context"
QUANTILES = "quantiles"
WEIGHTS = "weights/"  # the prefix of the inputs that the weights file fills


@dataclass(frozen=True)
class GraphShape:
    """A graph forecasts one series. A shorter history is padded and a shorter horizon cut, which changes nothing."""

    length: int
    horizon: int
    cost: float  # of one series, as a share of the time that importing torch and transformers takes

    @property
    def path(self) -> Path:
        return FOLDER / "graphs" / f"{DEFAULT}-{self.length}x{self.horizon}.onnx"


# The first is too short for coarse views, and the second is all that the model reads and gives in one pass. The costs
# were measured: 7 and 30 ms, against 3 s.
SHAPES = (GraphShape(1023, 96, 0.0025), GraphShape(32768, 720, 0.01))


class _Graph:
    """One of the `SHAPES`, opened in onnxruntime."""

    def __init__(self, shape: GraphShape, weights: dict[str, np.ndarray]) -> None:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL  # done when it was made
        options.intra_op_num_threads = 1  # its operations are too small to share
        options.enable_mem_pattern = False  # planning memory takes as long as a forecast
        self.shape = shape
        self.session = onnxruntime.InferenceSession(shape.path, options, providers=["CPUExecutionProvider"])
        names = [entry.name for entry in self.session.get_inputs() if entry.name != CONTEXT]
        self.weights = {name: weights[name.removeprefix(WEIGHTS)] for name in names}

    def __call__(self, history: np.ndarray) -> np.ndarray:
        """(horizon, levels), from a history that may have padding already."""
        history = history[-self.shape.length :]
        context = np.pad(history, (self.shape.length - len(history), 0), constant_values=np.nan)
        return self.session.run([QUANTILES], self.weights | {CONTEXT: context[None]})[0][0]


def _smallest_shape(length: int, horizon: int) -> GraphShape | None:
    return next((shape for shape in SHAPES if length <= shape.length and horizon <= shape.horizon), None)


def are_graphs_usable() -> bool:
    """Whether onnxruntime, which lacks builds for some systems, and the graphs are there."""
    return find_spec("onnxruntime") is not None and all(shape.path.exists() for shape in SHAPES)


class GraphBackend(Backend):
    """The default model on its graphs, until torch would be quicker or a horizon is beyond them.

    A graph is slower than torch for each series, and far quicker to start. So the graphs get as much work as importing
    torch would cost, and then `load_torch` takes over for good. By the ski-rental argument, that never takes more than
    twice as long as the better of the two would have.
    """

    name = DEFAULT

    def __init__(self, load_torch: Callable[[], Backend]) -> None:
        config = json.loads((Path(bundled()) / "config.json").read_text())
        self.levels = config["quantile_levels"]
        self._load_torch = load_torch
        self._torch: Backend | None = None
        self._spent = 0.0
        self._graphs: dict[GraphShape, _Graph] = {}
        self._batched = BatchedBackend(
            forecast=self._forecast, context_length=config["context_length"], levels=self.levels, batch_points=2**16
        )

    @cached_property
    def _weights(self) -> dict[str, np.ndarray]:
        from safetensors.numpy import load_file

        return load_file(Path(bundled()) / "model.safetensors")

    def _forecast(self, context: np.ndarray, horizon: int) -> np.ndarray:
        results = []
        for history in context:
            shape = _smallest_shape(len(history) - np.isnan(history).argmin(), horizon)
            assert shape is not None
            if shape not in self._graphs:
                self._graphs[shape] = _Graph(shape, self._weights)
            results.append(self._graphs[shape](history)[:horizon])
        return np.stack(results)

    def _cost(self, request: Request) -> float:
        """At most; infinite where no graph reaches far enough."""
        series = request.panel.series
        ends = series.observed_lengths()
        steps = request.horizon + int((series.lengths - ends).max())  # missing points at the end are forecast too
        longest = min(request.context_length or self._batched.context_length, self._batched.context_length)
        lengths, counts = np.unique(ends.clip(max=longest), return_counts=True)
        shapes = [_smallest_shape(length, steps) for length in lengths]
        return float(counts @ [np.inf if shape is None else shape.cost for shape in shapes])

    def predict(self, request: Request) -> np.ndarray:
        if self._torch is None:
            self._spent += self._cost(request)
            if self._spent <= 1:
                return self._batched.predict(request)
            self._torch = self._load_torch()
        return self._torch.predict(request)
