"""mixcast's own models."""

from dataclasses import replace
from typing import Any

import transformers
from torch import Tensor, nn

from mixcast_core.errors import InputError
from mixcast_core.forecasting.batching import BatchedBackend

from ...configuration.base import MixcastConfig
from ...configuration.moment import MomentConfig
from ...configuration.timeexpert_g import TimeExpertGConfig
from ...hub.download import download_weights
from ...modeling.base import MixcastPreTrainedModel
from ...modeling.moment import MomentForReconstruction
from .base import Family, batch_factor, model_name, on_arrays

_BATCH_TOKENS = 2048  # what suits a CPU's cache


class Own(Family):
    """Any mixcast model that needs nothing special."""

    name = "mixcast"
    is_own = True
    has_fixed_window = True
    config_class: type = MixcastConfig

    def has_config(self, config: Any) -> bool:
        return isinstance(config, self.config_class)

    def has_model(self, model: Any) -> bool:
        return isinstance(model, MixcastPreTrainedModel) and self.has_config(model.config)

    def load(self, source: str, config: Any, task: str, **kwargs: Any) -> Any:
        download_weights(source, **kwargs)
        kind = transformers.MODEL_FOR_TIME_SERIES_PREDICTION_MAPPING[type(config)]
        return kind.from_pretrained(source, config=config, **kwargs)

    def backend(self, model: Any) -> BatchedBackend:
        config = model.config
        if not hasattr(model, "forecast"):
            raise InputError(f"A {type(model).__name__} is no forecaster. Load its class for prediction.")
        if not config.head_trained:
            raise InputError(
                f"The forecasting head of this {config.model_type} checkpoint was never trained. Fine-tune it first: "
                "`mixcast finetune FILE --model MODEL --horizon N --output DIR`, or `mixcast.finetune`."
            )
        return BatchedBackend(
            name=model_name(model),
            forecast=on_arrays(model.forecast, model.device),
            context_length=config.context_length,
            levels=self.levels(model),
            batch_points=batch_factor(model) * _BATCH_TOKENS * self.points_per_token(model),
            window_length=config.window_length,
        )

    def one_pass(self, model: Any, context: Tensor, horizon: int) -> Tensor:
        return model.predict(context, horizon)

    def heads(self, model: Any) -> list[str]:
        return model.head_names()

    def training_window(self, model: Any) -> int:
        return model.config.window_length

    def levels(self, model: Any) -> list[float] | None:
        return model.config.quantile_levels


class TimeExpertG(Own):
    name = "TimeExpert-G"
    config_class = TimeExpertGConfig
    has_fixed_window = False

    def backend(self, model: Any) -> BatchedBackend:
        backend = super().backend(model)
        config = model.config
        return replace(
            backend,
            batch_points=2 * backend.batch_points,  # its many small operations need larger batches to pay their way
            window_length=config.max_tokens * config.patch_length,
            step_points=4 if config.stepwise_head else 0,
        )

    def training_window(self, model: Any) -> int:
        """Its head reads further back than its tokens do."""
        config = model.config
        return min(config.window_length, 2 * config.max_tokens * config.patch_length)

    def tokens(self, model: Any, points: int) -> int:
        return min(super().tokens(model, points), model.config.max_tokens)

    def lora_targets(self, model: Any) -> list[str]:
        """Every linear layer but the output layers."""
        heads = self.heads(model)
        return [name for name, module in model.named_modules() if isinstance(module, nn.Linear) and name not in heads]


class Moment(Own):
    name = "MOMENT"
    config_class = MomentConfig

    def load(self, source: str, config: Any, task: str, **kwargs: Any) -> Any:
        if task == "anomaly-detection" and "MomentForPrediction" not in (config.architectures or ()):
            return MomentForReconstruction.from_pretrained(source, config=config, **kwargs)
        return super().load(source, config, task, **kwargs)
