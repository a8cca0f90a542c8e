"""A Hugging Face model zoo for time series. Importing it registers its models and pipelines with transformers."""

import importlib
from typing import Any

from ._registry import register
from .checkpoints import bundled
from .errors import InputError

__all__ = ["InputError", "bundled"]

globals().update(register())

# These need PEFT or the Trainer, which a forecast should not wait for.
_LAZY = {
    "backtest": "evaluation.backtest",
    "finetune": "training.finetune",
    "GatedDSICConfig": "adapters.gated_dsic",
    "GatedDSICCallback": "adapters.callback",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'mixcast' has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_LAZY[name]}", __name__), name)
