"""Registration with transformers' Auto classes and its pipeline registry."""

import importlib
import warnings

from transformers import AutoConfig, AutoModel, AutoModelForTimeSeriesPrediction

MODELS = {
    "timeexpert": "TimeExpert",
    "timeexpert_g": "TimeExpertG",
    "mofe_time": "MoFETime",
    "adamixt": "AdaMixT",
    "moment": "Moment",
}


def register() -> dict[str, type]:
    """Register every model and pipeline, and return the model classes by name."""
    public: dict[str, type] = {}
    for model_type, name in MODELS.items():
        try:
            config = getattr(importlib.import_module(f"mixcast.configuration.{model_type}"), f"{name}Config")
            module = importlib.import_module(f"mixcast.modeling.{model_type}")
            AutoConfig.register(model_type, config)
            AutoModel.register(config, getattr(module, f"{name}Model"))
            AutoModelForTimeSeriesPrediction.register(config, getattr(module, f"{name}ForPrediction"))
            public |= {key: value for key, value in vars(module).items() if key.startswith(name)}
        except ModuleNotFoundError:
            pass
        except Exception as error:
            warnings.warn(f"{model_type} failed to register: {error!r}", stacklevel=1)
    for task in ("pipelines.forecasting", "pipelines.anomaly", "modeling.foreign"):
        try:
            importlib.import_module(f"mixcast.{task}").register()
        except ModuleNotFoundError:
            pass
        except Exception as error:
            warnings.warn(f"{task} failed to register: {error!r}", stacklevel=1)
    return public
