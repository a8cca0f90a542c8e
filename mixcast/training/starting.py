"""What fine-tuning starts from: a copy of the model on the chosen device, and rows that it may be tuned on."""

import copy
import json
import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch
from accelerate import PartialState
from transformers import Pipeline

from mixcast_core.errors import InputError
from mixcast_core.series.panel import Panel

from ..configuration.moment import MomentConfig
from ..hub.adapters import merge_adapter
from ..hub.layout import RESULTS
from ..loading.backends import unwrap
from ..loading.families import family_of
from ..loading.models import load_model
from ..modeling.moment import MomentForPrediction, MomentForReconstruction
from ..modeling.precision import with_precision
from .data.benchmarks import recognise, without_test_rows


def training_device(device: str | torch.device | None) -> torch.device:
    """The `device`, checked. By default this process's accelerator, if there is one."""
    if device is None:
        return PartialState(cpu=not torch.accelerator.is_available()).device
    try:
        chosen = torch.empty(0, device=device).device
    except (RuntimeError, AssertionError, ImportError, TypeError) as error:
        raise InputError(f"Cannot use the device {device!r}: {error}") from error
    state = PartialState(cpu=chosen.type == "cpu")
    if chosen.type == "cpu" or state.num_processes == 1:
        return chosen
    if torch.device(device).index is not None:
        raise InputError(f"Each of the {state.num_processes} processes takes a device of its own; found {device!r}.")
    return state.device


def unfreeze(model: Any) -> None:
    """Turn on the gradients of all that trains in a new model. A merged adapter leaves its base frozen."""
    if family_of(model).is_own:
        model.reset_trainable()
    else:
        model.requires_grad_(True)


def _with_new_head(model: Any, horizon: int, head: str) -> MomentForPrediction:
    config = MomentConfig.from_dict(model.config.to_dict() | {"prediction_length": horizon, "forecast_head": head})
    fresh = MomentForPrediction(config)
    fresh.model.load_state_dict({key: value for key, value in model.model.state_dict().items() if "mask_" not in key})
    fresh.name_or_path = model.name_or_path
    fresh.hub_commit = model.hub_commit
    return fresh


def starting_model(model: Any, task: str, horizon: int, head: str) -> tuple[Any, bool]:
    """(a model of our own to change, whether its head is untrained). MOMENT's is then rebuilt for the horizon."""
    model = model.model if isinstance(model, Pipeline) else model
    if isinstance(model, torch.nn.Module):
        model = merge_adapter(copy.deepcopy(with_precision(unwrap(model), "float32")).float())
    else:
        model = load_model(model, task, dtype=torch.float32)
    family_of(model).check_tunable(model)
    unfreeze(model)
    reconstructs = isinstance(model, MomentForReconstruction)
    has_new_head = not getattr(model.config, "head_trained", True)
    if task == "anomaly-detection":
        if not reconstructs:
            raise InputError(
                "Anomaly detection needs a MOMENT model with its reconstruction head, such as moment-tiny."
            )
    elif reconstructs or (has_new_head and isinstance(model.config, MomentConfig)):
        model = _with_new_head(model, horizon, head)
        has_new_head = True
    if has_new_head:
        model.config.head_trained = True  # so that it can be scored
    return model, has_new_head


def check_test_rows(panel: Panel, data: Any, base: str, skip: bool) -> tuple[Panel, str | None]:
    """(the panel to tune on, the benchmarks whose test rows the result will have seen, there or through its base)."""
    name = data if isinstance(data, str | Path) else ""
    series, note = without_test_rows(panel.series, name)
    record = Path(base) / RESULTS
    seen = [json.loads(record.read_text()).get("trained_on_test_rows")] if base and record.is_file() else []
    if note and skip:
        panel = replace(panel, series=series)
        note = f"{note} They are left out."
    elif note:
        found = recognise(panel.series, name)
        lengths = panel.series.lengths
        seen += [benchmark.name for benchmark, columns in found.items() if lengths[columns].max() > benchmark.ends[1]]
        note += (
            " The model is being tuned on those test rows, so its score on that benchmark will mean nothing."
            " `skip_test_rows=True` (--skip-test-rows) leaves them out."
        )
    if note:
        logging.getLogger("mixcast").warning("mixcast: %s", note)
    return panel, ", ".join(dict.fromkeys(filter(None, seen))) or None
