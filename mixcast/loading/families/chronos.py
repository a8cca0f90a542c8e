"""Amazon's Chronos-2, Chronos-3 and Chronos-Bolt, through their makers' package, which is the `chronos` extra."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from mixcast_core.extras import require
from mixcast_core.forecasting.backend import Backend
from mixcast_core.forecasting.grouped import Group, GroupedBackend
from mixcast_core.options import OneOf
from mixcast_core.series.panel import Panel

from ...hub.layout import hub_options
from .base import Foreign, batch_factor, model_name

_BATCH_TOKENS = 4096  # what suits a CPU's cache


def chronos_class(path: str) -> Any:
    """A class of the `chronos` package, by its path in there."""
    require("chronos", "A Chronos model", "chronos")
    module, _, name = f"chronos.{path}".rpartition(".")
    return getattr(importlib.import_module(module), name)


@contextmanager
def _any_horizon() -> Iterator[None]:
    """Without the package's warning at each batch that goes beyond one pass. The backend gives one note."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "We recommend keeping prediction length")
        yield


class Chronos(Foreign):
    """What the three have in common. Two of them call themselves t5, so `architectures` tells them apart."""

    module: str
    pipeline_name: str
    head_names = ("output_patch_embedding",)

    def has_config(self, config: Any) -> bool:
        return self.class_name in (config.architectures or ())

    def model_class(self) -> Any:
        return chronos_class(f"{self.module}.{self.class_name}")

    def load(self, source: str, config: Any, task: str, **kwargs: Any) -> Any:
        config_class = self.model_class().config_class
        if not isinstance(config, config_class):  # `AutoConfig` took it for a T5's
            config = config_class.from_pretrained(source, **hub_options(kwargs))
        return super().load(source, config, task, **kwargs)

    def context_length(self, model: Any) -> int:
        return model.chronos_config.context_length

    def points_per_token(self, model: Any) -> int:
        return model.chronos_config.input_patch_stride

    def levels(self, model: Any) -> list[float]:
        return list(model.chronos_config.quantiles)

    def _backend(self, model: Any, **settings: Any) -> GroupedBackend:
        pipeline = chronos_class(self.pipeline_name)(model)

        def forecast(groups: list[Group], horizon: int, panel: Panel, jointly: bool) -> np.ndarray:
            with _any_horizon():
                return self._forecast(pipeline, groups, horizon, panel, jointly).transpose(1, 2).numpy()

        return GroupedBackend(
            name=model_name(model),
            forecast=forecast,
            levels=self.levels(model),
            context_length=self.context_length(model),
            steps_a_pass=pipeline.model_prediction_length,
            batch_points=batch_factor(model) * _BATCH_TOKENS * self.points_per_token(model),
            **settings,
        )

    def _forecast(self, pipeline: Any, groups: list[Group], horizon: int, panel: Panel, jointly: bool) -> Tensor:
        """(targets, levels, horizon)."""
        inputs = [
            {
                "context": torch.from_numpy(group.past),
                "future_covariates": torch.from_numpy(group.future),
                "n_targets": group.targets,
                "n_covariates": len(group.past) - group.targets,
                "n_future_covariates": group.known,
            }
            for group in groups
        ]
        rows = sum(len(group.past) for group in groups)
        options = self._options(panel)
        return torch.cat(pipeline.predict(inputs, horizon, batch_size=rows, cross_learning=jointly, **options))

    def _options(self, panel: Panel) -> dict[str, Any]:
        """What the makers' `predict_df` would choose for this table."""
        return {}


class Chronos2(Chronos):
    """It reads an item's targets and covariates together.

    Attributes:
        cross_learning: Whether the items of a table are read together too, unless the model's config says.
        joint_rows: How many rows are then read together. Both are as its makers have them.
    """

    name = "Chronos-2"
    module = "chronos2"
    class_name = "Chronos2Model"
    pipeline_name = "Chronos2Pipeline"
    cross_learning = False
    joint_rows = 100

    def load(self, source: str, config: Any, task: str, cross_learning: bool | str | None = None, **kwargs: Any) -> Any:
        model = super().load(source, config, task, **kwargs)
        if cross_learning is not None:
            model.config.cross_learning = OneOf((True, False, "aligned"))("cross_learning", cross_learning)
        return model

    def backend(self, model: Any) -> Backend:
        mode = getattr(model.config, "cross_learning", self.cross_learning)
        joining = {"joint_rows": self.joint_rows if mode else 0, "joins_aligned": mode == "aligned"}
        return self._backend(model, reads_covariates=True, reads_groups=True, **joining)

    def one_pass(self, model: Any, context: Tensor, horizon: int) -> Tensor:
        settings = model.chronos_config
        patches = min(-(-horizon // settings.output_patch_size), settings.max_output_patches)
        return model(context=context, num_output_patches=patches).quantile_preds.transpose(1, 2)


class Chronos3(Chronos2):
    """As Chronos-2, and by default the items of a table learn from each other."""

    name = "Chronos-3"
    module = "chronos3"
    class_name = "Chronos3Model"
    pipeline_name = "Chronos3Pipeline"
    cross_learning = True
    joint_rows = 128

    def has_config(self, config: Any) -> bool:
        return config.model_type == "chronos3"

    def _options(self, panel: Panel) -> dict[str, Any]:
        if not panel.is_dated:
            return {}
        first, second = panel.times(np.zeros(2, np.int64), np.arange(2))
        is_daily_or_coarser = second - first >= pd.Timedelta(hours=23)  # a day on which the clocks change has 23
        return {"trend_differencing": bool(is_daily_or_coarser)}


class ChronosBolt(Chronos):
    """It reads each series alone."""

    name = "Chronos-Bolt"
    module = "chronos_bolt"
    class_name = "ChronosBoltModelForForecasting"
    pipeline_name = "ChronosBoltPipeline"

    def model_class(self) -> Any:
        kind = super().model_class()
        kind._input_embed_layer = "shared"  # without it `get_input_embeddings`, which PEFT calls, fails
        return kind

    def backend(self, model: Any) -> Backend:
        return self._backend(model)

    def one_pass(self, model: Any, context: Tensor, horizon: int) -> Tensor:
        return model(context=context).quantile_preds.transpose(1, 2)

    def _forecast(self, pipeline: Any, groups: list[Group], horizon: int, panel: Panel, jointly: bool) -> Tensor:
        return pipeline.predict([torch.from_numpy(group.past[0]) for group in groups], horizon)
