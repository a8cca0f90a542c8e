"""`mixcast.finetune`: from a model and a user's data to a saved checkpoint."""

import contextlib
import copy
import hashlib
import json
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from accelerate import PartialState
from transformers import Pipeline, set_seed

from .. import limits
from .._atomic import atomic_folder, check_holds_no_model
from ..adapters.model import MixcastPeftModel
from ..checkpoints import portable_name
from ..configuration.moment import MomentConfig
from ..errors import InputError
from ..hub.adapters import merge_adapter, weights_hash
from ..hub.card import write_card
from ..hub.layout import RESULTS
from ..hub.loading import load_model
from ..modeling.base import MixcastPreTrainedModel
from ..modeling.moment import MomentForPrediction, MomentForReconstruction
from ..modeling.precision import with_precision
from ..pipelines.base import log_notes
from ..pipelines.engine import Engine, NotFinite
from ..pipelines.forecasters import as_forecaster, points_per_token, unwrap
from ..series.frames import Layout, any_panel
from ..series.ragged import Ragged
from .collators import PatchHider, crop_histories
from .data.windows import Windows, split_ends, split_windows
from .tuning import Tuning, adapt, tune
from .views import tune_with_views

TASKS = ("forecasting", "anomaly-detection")
_VALIDATION_POINTS = 2**14  # tokens in one validation


def _starting_model(model: Any, task: str, horizon: int, head: str | None) -> Any:
    """A model of our own to change. MOMENT's untrained head is rebuilt for the horizon."""
    model = model.model if isinstance(model, Pipeline) else model
    if hasattr(model, "config"):
        model = merge_adapter(copy.deepcopy(with_precision(unwrap(model), "float32")).float())
    else:
        model = load_model(model, task, dtype=torch.float32)
    if not isinstance(model, MixcastPreTrainedModel):
        raise InputError(f"Only mixcast's own models can be fine-tuned; found a {type(model).__name__}.")
    model.reset_trainable()  # a merged adapter leaves its base frozen
    if task == "anomaly-detection":
        if not isinstance(model, MomentForReconstruction):
            raise InputError(
                "Anomaly detection needs a MOMENT model with its reconstruction head, such as moment-tiny."
            )
    elif isinstance(model.config, MomentConfig) and (
        isinstance(model, MomentForReconstruction) or not model.config.head_trained
    ):
        config = MomentConfig.from_dict(model.config.to_dict() | {"prediction_length": horizon, "forecast_head": head})
        fresh = MomentForPrediction(config)
        fresh.model.load_state_dict(
            {key: value for key, value in model.model.state_dict().items() if "mask_" not in key}
        )
        fresh.name_or_path, fresh.hub_commit, fresh.config.head_trained = model.name_or_path, model.hub_commit, False
        return fresh
    return model


def validation_error(model: Any, windows: Windows, most: int, power: int = 1) -> Callable[[], float]:
    """A function for the model's present mean |error| ** power, on up to `most` evenly spread windows."""
    indices = np.unique(np.linspace(0, len(windows) - 1, most).round().astype(int))
    past, future = windows.cut(indices)
    usable = ~np.isnan(past).all(1) & ~(np.isnan(future).all(1) & bool(windows.horizon))
    if not usable.any():
        raise InputError("The last part of the data, on which fine-tuning is checked, has no observed values.")
    if not windows.horizon:
        hider = PatchHider(model.config.patch_length, model.config.mask_ratio)
        batch = hider(windows.__getitems__(indices[usable].tolist()))
        return lambda: float(model(**{name: values.to(model.device) for name, values in batch.items()}).loss)

    def error() -> float:
        try:
            median = Engine(as_forecaster(model))(Ragged.from_matrix(past[usable]), windows.horizon, [0.5])[..., 0]
        except NotFinite:  # training diverged
            return np.inf
        return float(np.nanmean(np.abs(median - future[usable]) ** power))

    return error


def _split(series: Ragged, context: int, horizon: int) -> tuple[Windows, Windows]:
    """Validate on the last 15 % of each series, or on its last horizon and a half if that is longer."""
    lengths, ends = series.lengths, split_ends(series.lengths, "all")
    ends[0] = np.maximum(
        np.minimum(ends[0], lengths - horizon * 3 // 2), np.minimum(lengths - horizon, (lengths + horizon) // 2)
    ).clip(0)
    return split_windows(series, ends, context, horizon)


def _save(adapted: Any, folder: Path | None, results: dict[str, Any]) -> Any:
    """The merged model, saved whole with the adapter beside it."""
    with atomic_folder(folder) if folder else contextlib.nullcontext() as draft:
        if isinstance(adapted, MixcastPeftModel) and draft:
            (draft / "adapter").mkdir()
            (draft / "adapter" / RESULTS).write_text(json.dumps(results, indent=2) + "\n")
            adapted.save_pretrained(draft / "adapter")
        model = merge_adapter(unwrap(adapted))
        if draft:
            model.save_pretrained(draft)
            (draft / RESULTS).write_text(json.dumps(results, indent=2) + "\n")
            write_card(draft)
    model.reset_trainable()
    return model


def finetune(
    model: Any,
    data: Any,
    *,
    prediction_length: int | None = None,
    method: str = "trace",
    output_dir: str | Path | None = None,
    task: str = "forecasting",
    max_steps: int = 300,
    learning_rate: float | None = None,
    batch_size: int | None = None,
    rank: int = 2,
    prune_ratio: float = 0.5,
    head: str | None = None,
    seed: int = 0,
    **layout: Any,
) -> Any:
    """Fine-tune a copy of `model`, and return it with any adapter merged in.

    The end of each series is held out. The result is never worse there than the start: if training does not help, the
    starting weights come back. A run that was stopped resumes from `output_dir`.

    Args:
        model: A pipeline, a model, or what names one.
        data: Whatever the forecasting pipeline takes, with the same options for reading it.
        method: "trace", "lora", "adalora", "head" or "full". Each also trains the output layer.
        output_dir: Gets the whole checkpoint, with the adapter in `adapter/` for every method but "full".
        task: "forecasting", or "anomaly-detection" to tune MOMENT's reconstruction, which takes no horizon.
        prune_ratio: The share of LoRA modules that TRACE removes.
        head: The kind of a new MOMENT head: "proj_down" for TRACE by default, and otherwise "linear".
    """
    if task not in TASKS:
        raise InputError(f"The task must be {' or '.join(TASKS)}; found {task!r}.")
    horizon = limits.check_horizon(prediction_length) if task == "forecasting" else 0
    state = PartialState(cpu=not torch.accelerator.is_available())
    folder = None if output_dir is None else Path(output_dir)
    if folder:
        check_holds_no_model(folder)
    panel, _ = any_panel(data, Layout.of(**layout))
    log_notes(panel, data)
    set_seed(seed)
    start = _starting_model(model, task, horizon, head or ("proj_down" if method == "trace" else "linear"))
    config, had_head = start.config, start.config.head_trained
    config.head_trained = True  # so that a new head can be scored
    context = int(min(config.window_length, panel.series.lengths.max()))
    tokens = -(-context // points_per_token(config))
    tuning = Tuning(
        method=method,
        max_steps=limits.whole_number("max_steps", max_steps),
        batch_size=limits.whole_number(
            "batch_size", int(np.clip(1024 // tokens, 8, 32)) if batch_size is None else batch_size
        ),
        learning_rate=(1e-4 if method == "full" else 1e-3) if learning_rate is None else learning_rate,
        rank=limits.whole_number("rank", rank),
        prune_ratio=prune_ratio,
        seed=seed,
    )
    training = _split(panel.series, context, horizon)[0]
    validation = _split(panel.series, int(min(config.context_length, panel.series.lengths.max())), horizon)[1]
    run = hashlib.sha256(
        repr((tuning, horizon, weights_hash(start))).encode() + panel.series.values.tobytes()
    ).hexdigest()[:12]
    adapted = adapt(start, tuning)
    score = validation_error(start, validation, max(_VALIDATION_POINTS // tokens, 64))
    collator: Any = None
    if not horizon:
        collator = PatchHider(config.patch_length, config.mask_ratio)
    elif np.median(panel.series.lengths) < 2 * config.window_length:
        collator = crop_histories

    with tempfile.TemporaryDirectory() as scratch:
        checkpoints = (folder or Path(scratch)) / f"unfinished-{run}"
        best = tune_with_views(
            start, score, lambda: tune(adapted, training, validation, score, tuning, checkpoints, collator)
        )
    if not (had_head or best.best_step):
        raise InputError("The new forecasting head learned nothing. Lower the learning rate, or train for more steps.")
    measure = "MAE in standard deviations" if horizon else "reconstruction loss"
    results = {
        "base_model": portable_name(start.name_or_path) or None,
        "method": method,
        "prediction_length": horizon or None,
        "best_step": best.best_step,
        "trainable_parameters": sum(parameter.numel() for parameter in adapted.parameters() if parameter.requires_grad),
        "validation_before": best.before,
        "validation_after": best.best,
        "scores": [
            {"data": "held-out end of the data", "metric": f"{measure}, {when} tuning", "value": value}
            for when, value in (("before", best.before), ("after", best.best))
        ],
    }
    state.wait_for_everyone()
    tuned = _save(adapted, folder if state.is_main_process else None, results)
    if state.is_main_process:
        shutil.rmtree(checkpoints, ignore_errors=True)
        verdict = (
            f"{100 * (1 - best.best / best.before):.1f} % lower"
            if best.best_step
            else "no gain, so the weights are unchanged"
        )
        print(f"Validation {measure}: {best.before:.4f} before, {best.best:.4f} after ({verdict})", file=sys.stderr)
    state.wait_for_everyone()
    tuned.name_or_path, tuned.hub_commit = str(folder or ""), None
    return tuned
