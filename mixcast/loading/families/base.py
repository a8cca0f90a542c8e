"""What mixcast needs to know of a family of models."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mixcast_core.forecasting.backend import Backend

from ...hub.download import download_weights
from ...hub.layout import commit_of, hub_options
from ...hub.licenses import inherit_license
from ...hub.saving import push_model, save_model
from ...modeling.strict import load_strictly, refuse_faults

_ACCELERATOR_BATCHES = 16  # times as large as those that suit a CPU's cache
_TRAINING_POINTS = 2048  # a longer history costs far more to train on, and is seldom there
_IN_BLOCK = re.compile(r"\.(layers?|block|h)\.\d+\.(?!.*gate$)")


def on_arrays(
    forecast: Callable[[Tensor, int], Tensor], device: torch.device
) -> Callable[[np.ndarray, int], np.ndarray]:
    """A function of tensors as one of the core's arrays."""

    @torch.no_grad()
    def run(context: np.ndarray, horizon: int) -> np.ndarray:
        return forecast(torch.from_numpy(context).to(device), horizon).cpu().numpy()

    return run


def model_name(model: Any) -> str:
    """A bundled name, a Hub id or a folder's name; for a model that was never saved, its type."""
    source = model.name_or_path
    return (Path(source).name if Path(source).exists() else source) or model.config.model_type


def batch_factor(model: Any) -> int:
    """How many times as large as on a CPU the batches of this model should be."""
    return 1 if model.device.type == "cpu" else _ACCELERATOR_BATCHES


class Family(ABC):
    """How to recognise, load, run and fine-tune one kind of model.

    Attributes:
        name: How messages name it.
        is_own: Whether its classes are mixcast's.
        has_fixed_window: Whether it pads every history to one length, and so can tell each point's place in it.
    """

    name: str
    is_own = False
    has_fixed_window = False

    @abstractmethod
    def has_config(self, config: Any) -> bool:
        """Whether a checkpoint with this config belongs here."""

    @abstractmethod
    def has_model(self, model: Any) -> bool:
        """Whether this loaded model belongs here."""

    @abstractmethod
    def load(self, source: str, config: Any, task: str, **kwargs: Any) -> Any:
        """The model in a folder or a Hub repository. `kwargs` are those of `from_pretrained`."""

    @abstractmethod
    def backend(self, model: Any) -> Backend:
        """The model as the core sees it."""

    @abstractmethod
    def one_pass(self, model: Any, context: Tensor, horizon: int) -> Tensor:
        """(rows, time), with NaN for missing, to (rows, steps, levels), with gradients, for a training loss.

        The steps are those that one pass gives, which may be fewer or more than `horizon`.
        """

    @abstractmethod
    def heads(self, model: Any) -> list[str]:
        """The names of the output layers. Fine-tuning trains them whole, and reduced precision leaves them alone."""

    def lora_targets(self, model: Any) -> list[str]:
        """The names of the layers that LoRA adapts: the linear layers of the blocks, less routers."""
        kinds = {name: type(module).__name__ for name, module in model.named_modules() if _IN_BLOCK.search(name)}
        # One adapter has one weight orientation, so GPT-2's transposed layers serve only where there are no others.
        wanted = "Linear" if "Linear" in kinds.values() else "Conv1D"
        return [name for name, kind in kinds.items() if kind == wanted]

    def check_tunable(self, model: Any) -> None:  # noqa: B027
        """Raise an `InputError` if the model cannot be fine-tuned."""

    def training_window(self, model: Any) -> int:
        """The most points of history in a window that it is fine-tuned on."""
        return min(self.context_length(model), _TRAINING_POINTS)

    def tokens(self, model: Any, points: int) -> int:
        """The tokens that a history of this length becomes."""
        return -(-points // self.points_per_token(model))

    def context_length(self, model: Any) -> int:
        """The most points of history that it reads."""
        return model.config.context_length

    def points_per_token(self, model: Any) -> int:
        """For sizing batches. A model without patches counts as 2, since its tokens are narrow."""
        return getattr(model.config, "patch_stride", getattr(model.config, "patch_length", 2))

    @abstractmethod
    def levels(self, model: Any) -> list[float] | None:
        """The quantile levels that it predicts, or None for a point model."""


class Foreign(Family):
    """A family whose classes are another library's.

    Attributes:
        class_name: The model's class. It is known by name, so that telling families apart imports nothing.
        head_names: The output layers.
    """

    class_name: str
    head_names: tuple[str, ...]

    @abstractmethod
    def model_class(self) -> Any:
        """Import the model's class."""

    def has_model(self, model: Any) -> bool:
        return any(kind.__name__ == self.class_name for kind in type(model).__mro__)

    def load(self, source: str, config: Any, task: str, **kwargs: Any) -> Any:
        kind = self.model_class()  # a missing extra is refused before any download
        download_weights(source, **kwargs)
        model, _, faults = load_strictly(kind.from_pretrained, source, config=config, **kwargs)
        refuse_faults(source, model, faults)
        model.hub_commit = commit_of(source, **kwargs)
        inherit_license(model.config, source, **hub_options(kwargs))
        # transformers' own would make a public repository, and leave the licence out of the card.
        model.save_pretrained = partial(save_model, model)
        model.push_to_hub = partial(push_model, model)
        return model

    def heads(self, model: Any) -> list[str]:
        return list(self.head_names)
