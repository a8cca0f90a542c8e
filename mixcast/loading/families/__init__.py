"""The registry of model families. Loading, forecasting, reduced precision and fine-tuning all look a model up here."""

from typing import Any

from mixcast_core.errors import InputError

from .base import Family
from .chronos import Chronos2, Chronos3, ChronosBolt
from .native import PatchTST, TimesFM, TimesFM25
from .own import Moment, Own, TimeExpertG

__all__ = ["FAMILIES", "Family", "family_of", "family_of_config"]

# The first that matches is taken. Importing mixcast adds the ensemble, which looks its own members up here.
FAMILIES: list[Family] = [
    TimeExpertG(),
    Moment(),
    Own(),
    Chronos2(),
    Chronos3(),
    ChronosBolt(),
    TimesFM(),
    TimesFM25(),
    PatchTST(),
]
_ADVICE = "Use a mixcast model, Chronos-2, Chronos-3, Chronos-Bolt, TimesFM, or PatchTST for prediction."


def family_of(model: Any) -> Family:
    """The family of a loaded model, which must be out of any wrapper (see `unwrap`)."""
    for family in FAMILIES:
        if family.has_model(model):
            return family
    raise InputError(f"A {type(model).__name__} is no forecaster. {_ADVICE}")


def family_of_config(config: Any, source: str) -> Family:
    """The family that loads the checkpoint `source`, which has this config."""
    for family in FAMILIES:
        if family.has_config(config):
            return family
    raise InputError(f"{source} holds a {config.model_type} model, which is no forecaster. {_ADVICE}")
