"""A Hugging Face model zoo for time series. Importing it registers its models and pipelines with transformers.

The names in `__all__` are the public interface; the modules beneath are free to change.
"""

import importlib
from typing import Any

from mixcast_core import __version__ as __version__
from mixcast_core.checkpoints import DEFAULT as _DEFAULT
from mixcast_core.checkpoints import bundled
from mixcast_core.errors import InputError

from . import _registry
from ._calls import backtest, forecast
from ._ensemble import ensemble
from .configuration.adamixt import AdaMixTConfig
from .configuration.ensemble import EnsembleConfig as EnsembleConfig  # a pushed ensemble imports it from here
from .configuration.mofe_time import MoFETimeConfig
from .configuration.moment import MomentConfig
from .configuration.timeexpert import TimeExpertConfig
from .configuration.timeexpert_g import TimeExpertGConfig
from .loading.ensemble import Ensemble as Ensemble
from .modeling.adamixt import AdaMixTForPrediction, AdaMixTModel
from .modeling.mofe_time import MoFETimeForPrediction, MoFETimeModel
from .modeling.moment import MomentForPrediction, MomentForReconstruction, MomentModel
from .modeling.timeexpert import TimeExpertForPrediction, TimeExpertModel
from .modeling.timeexpert_g import TimeExpertGForPrediction, TimeExpertGModel
from .pipelines.anomaly import AnomalyDetectionPipeline
from .pipelines.forecasting import ForecastingPipeline

__all__ = [
    "AdaMixTConfig",
    "AdaMixTForPrediction",
    "AdaMixTModel",
    "AnomalyDetectionPipeline",
    "ForecastingPipeline",
    "GatedDSICCallback",
    "GatedDSICConfig",
    "InputError",
    "MoFETimeConfig",
    "MoFETimeForPrediction",
    "MoFETimeModel",
    "MomentConfig",
    "MomentForPrediction",
    "MomentForReconstruction",
    "MomentModel",
    "TimeExpertConfig",
    "TimeExpertForPrediction",
    "TimeExpertGConfig",
    "TimeExpertGForPrediction",
    "TimeExpertGModel",
    "TimeExpertModel",
    "backtest",
    "bundled",
    "ensemble",
    "finetune",
    "forecast",
    "plot",
]

_registry.register_model(TimeExpertModel, TimeExpertForPrediction)
_registry.register_model(TimeExpertGModel, TimeExpertGForPrediction)
_registry.register_model(MoFETimeModel, MoFETimeForPrediction)
_registry.register_model(AdaMixTModel, AdaMixTForPrediction)
_registry.register_model(MomentModel, MomentForPrediction)
_registry.register_layout("time_moe", MoFETimeConfig)
_registry.register_layout("mofe_fan", MoFETimeConfig)
_registry.register_layout("timer", TimeExpertGConfig)
_registry.register_ensemble()
_registry.register_chronos_3()
_registry.register_adapter_bases()
_registry.register_pipeline("forecasting", ForecastingPipeline, _DEFAULT)
_registry.register_pipeline("anomaly-detection", AnomalyDetectionPipeline, "moment-tiny")

# These need PEFT, the Trainer or matplotlib, which a forecast should not wait for.
_LAZY = {
    "finetune": ".training.finetune",
    "plot": "mixcast_core.reports.plots",
    "GatedDSICConfig": ".adapters.gated_dsic",
    "GatedDSICCallback": ".adapters.callback",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'mixcast' has no attribute {name!r}")
    return getattr(importlib.import_module(_LAZY[name], __name__), name)
