"""Loaded models as backends of the core."""

from typing import Any

from torch.nn.parallel import DataParallel, DistributedDataParallel

from mixcast_core.forecasting.backend import Backend

from .families import family_of
from .families.base import on_arrays

__all__ = ["backend_of", "on_arrays", "unwrap"]


def unwrap(model: Any) -> Any:
    """The model inside `torch.compile`, data parallelism or PEFT, whose layers stay in it."""
    if isinstance(model, DataParallel | DistributedDataParallel):
        return unwrap(model.module)
    if hasattr(model, "_orig_mod"):  # torch offers no other way in
        return unwrap(model._orig_mod)
    return unwrap(model.get_base_model()) if hasattr(model, "get_base_model") else model


def backend_of(model: Any) -> Backend:
    """A loaded model as the core sees it."""
    model = unwrap(model)
    return family_of(model).backend(model)
