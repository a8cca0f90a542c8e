"""Registration with transformers' Auto classes and its pipeline registry."""

import logging
import sys
from typing import Any

from transformers import CONFIG_MAPPING, AutoConfig, AutoModel, AutoModelForTimeSeriesPrediction, PreTrainedConfig
from transformers.pipelines import PIPELINE_REGISTRY

from mixcast_core.checkpoints import bundled

from . import hub
from .configuration.base import MixcastConfig
from .loading import bases
from .loading.ensemble import Ensemble, EnsembleFamily
from .loading.families import FAMILIES
from .loading.families.chronos import chronos_class
from .loading.models import PipelineLoader


def register_model(base: type, forecaster: type) -> None:
    config = base.config_class  # type: ignore[attr-defined]
    AutoConfig.register(config.model_type, config, exist_ok=True)
    AutoModel.register(config, base, exist_ok=True)
    AutoModelForTimeSeriesPrediction.register(config, forecaster, exist_ok=True)


def register_ensemble() -> None:
    AutoConfig.register(Ensemble.config_class.model_type, Ensemble.config_class, exist_ok=True)
    AutoModelForTimeSeriesPrediction.register(Ensemble.config_class, Ensemble, exist_ok=True)
    FAMILIES.append(EnsembleFamily())


def register_layout(name: str, config: type[MixcastConfig]) -> None:
    """Open checkpoints whose `model_type` is `name` as `config`, in place of the remote code that they point to."""

    class PublicLayout(PreTrainedConfig):
        model_type = name

        @classmethod
        def from_dict(cls, settings: dict[str, Any], **kwargs: Any) -> Any:
            return config.from_dict(config.translated(settings), **kwargs)

    AutoConfig.register(name, PublicLayout, exist_ok=True)


def register_chronos_3() -> None:
    """Let `pipeline()` read a Chronos-3 config, whose class is unknown until its package is imported."""

    class NotImportedYet(PreTrainedConfig):
        model_type = "chronos3"

        @classmethod
        def from_dict(cls, settings: dict[str, Any], **kwargs: Any) -> Any:
            return chronos_class("Chronos3Config").from_dict(settings, **kwargs)

    if NotImportedYet.model_type not in CONFIG_MAPPING:
        AutoConfig.register(NotImportedYet.model_type, NotImportedYet)


def register_pipeline(task: str, pipeline: type, default: str) -> None:
    """`default` is a bundled name. Its weights never change, so `pipeline()` need not warn of an unpinned model."""
    warning = f"No model was supplied, defaulted to {bundled(default)}"
    logging.getLogger("transformers.pipelines").addFilter(lambda record: not record.getMessage().startswith(warning))
    PIPELINE_REGISTRY.register_pipeline(
        task, pipeline, pt_model=PipelineLoader, default={"model": (bundled(default), "main")}
    )


def register_adapter_bases() -> None:
    """Make `loading.bases` importable under the name that saved adapters give it."""
    sys.modules[bases.SAVED_NAME] = bases
    vars(hub)["bases"] = bases
