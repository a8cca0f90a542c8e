"""`mixcast.finetune`: from a model and a user's data to a saved checkpoint."""

import contextlib
import copy
import hashlib
import json
import logging
import shutil
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from accelerate import PartialState
from transformers import Pipeline, set_seed

from mixcast_core import limits
from mixcast_core.atomic import atomic_folder, check_holds_no_model
from mixcast_core.checkpoints import portable_name
from mixcast_core.errors import InputError
from mixcast_core.series.frames import Layout, any_panel
from mixcast_core.series.panel import Panel

from ..adapters.model import MixcastPeftModel
from ..configuration.moment import MomentConfig
from ..hub.adapters import merge_adapter, weights_hash
from ..hub.card import write_card
from ..hub.layout import RESULTS
from ..loading.backends import unwrap
from ..loading.models import load_model
from ..modeling.base import MixcastPreTrainedModel
from ..modeling.moment import MomentForPrediction, MomentForReconstruction
from ..modeling.precision import with_precision
from ..modeling.timeexpert_g import TimeExpertGForPrediction
from ..pipelines.base import log_notes
from .data.benchmarks import recognise, without_test_rows
from .holdout import LIKELY, Gain, Holdout
from .lessons import Batches, as_forecast, is_short, split, to_the_end
from .settings import Tuning
from .tuning import adapt, refit_on, tune
from .views import tune_with_views

TASKS = ("forecasting", "anomaly-detection")
_VALIDATION_POINTS = 12288  # tokens in one validation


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
        fresh.name_or_path = model.name_or_path
        fresh.hub_commit = model.hub_commit
        fresh.config.head_trained = False
        return fresh
    return model


def _check_test_rows(panel: Panel, data: Any, base: str, skip: bool) -> tuple[Panel, str | None]:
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


def _defaults(model: Any, method: str, short: bool) -> dict[str, Any]:
    """TimeExpert-G's wide output layer soon learns noise, so it goes slowly, beside larger and faster modules."""
    own = {"max_steps": 200 if short else 400, "learning_rate": 4e-4, "rank": 8, "scale": 8}
    settings = own if isinstance(model, TimeExpertGForPrediction) else {}
    return settings | ({"learning_rate": 1e-4} if method == "full" else {})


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
    max_steps: int | None = None,
    learning_rate: float | None = None,
    batch_size: int | None = None,
    rank: int | None = None,
    prune_ratio: float = 0.5,
    head: str | None = None,
    seed: int = 0,
    refit: bool = True,
    skip_test_rows: bool = False,
    **layout: Any,
) -> Any:
    """Fine-tune a copy of `model`, and return it with any adapter merged in.

    The end of each series is held out. Unless training gains more there than noise would, the starting weights come
    back. How much it gained, and how sure that is, goes to stderr. A run that was stopped resumes from `output_dir`.

    Args:
        model: A pipeline, a model, or what names one.
        data: Whatever the forecasting pipeline takes.
        prediction_length: The steps to forecast.
        method: "trace", "lora", "adalora", "head" or "full". Each also trains the output layer.
        output_dir: Gets the whole checkpoint, with the adapter in `adapter/` for every method but "full".
        task: "forecasting", or "anomaly-detection" to tune MOMENT's reconstruction, which takes no horizon.
        max_steps: Optimiser steps, unless it stops early: by default 400 for TimeExpert-G (200 on short series),
            and otherwise 300. The refit adds up to half as many.
        learning_rate: By default 4e-4 for TimeExpert-G and 1e-3 for other models; 1e-4 for "full".
        batch_size: Windows per step and process. By default it follows their length.
        rank: Of each LoRA module. By default 8 for TimeExpert-G, and otherwise 2.
        prune_ratio: The share of LoRA modules that TRACE removes.
        head: The kind of a new MOMENT head: "proj_down" for TRACE by default, and otherwise "linear".
        seed: Of every random choice.
        refit: Whether to train on the held-out end too, once it has shown a gain.
        skip_test_rows: Leaves out the rows of ETT, Exchange, Weather or ILI on which `mixcast evaluate` tests.
            Otherwise tuning on them is warned of, and marked in the result.
        layout: The pipeline's options for reading a table.

    Returns:
        The tuned model.

    Example:
        >>> tuned = mixcast.finetune("timeexpert-g-mini-v2", "sales.csv", prediction_length=24, output_dir="tuned")
        >>> pipeline("forecasting", model=tuned)("sales.csv", prediction_length=24)
    """
    if task not in TASKS:
        raise InputError(f"The task must be {' or '.join(TASKS)}; found {task!r}.")
    horizon = limits.check_horizon(prediction_length) if task == "forecasting" else 0
    state = PartialState(cpu=not torch.accelerator.is_available())
    folder = None if output_dir is None else Path(output_dir)
    if folder:
        check_holds_no_model(folder)
    panel, _ = any_panel(data, Layout.of(**layout))
    if panel is not data:
        log_notes(panel.notes)
    set_seed(seed)
    start = _starting_model(model, task, horizon, head or ("proj_down" if method == "trace" else "linear"))
    config = start.config
    had_head = start.config.head_trained
    config.head_trained = True  # so that a new head can be scored
    panel, test_rows = _check_test_rows(panel, data, start.name_or_path, skip_test_rows)
    series = as_forecast(start, panel, horizon) if horizon else panel.series
    batches = Batches.suiting(start, series.lengths, horizon, panel.calendar.season)
    short = is_short(series.lengths)
    counts = {"max_steps": max_steps, "batch_size": batch_size, "rank": rank}
    settings = _defaults(start, method, short)
    settings |= {"batch_size": batches.size, "share": Tuning.share if had_head else 1.0}
    settings |= {name: limits.whole_number(name, value) for name, value in counts.items() if value is not None}
    settings |= {} if learning_rate is None else {"learning_rate": learning_rate}
    tuning = Tuning(method=method, prune_ratio=prune_ratio, is_short=short, seed=seed, **settings)

    training, validation = split(series, batches.context, horizon)
    whole_histories = split(series, int(min(config.context_length, series.lengths.max())), horizon)[1]
    never_negative = np.fmin.reduceat(panel.series.values, panel.series.offsets[:-1]) >= 0
    holdout = Holdout(start, whole_histories, max(_VALIDATION_POINTS // batches.tokens, 64), never_negative)
    run = hashlib.sha256(repr((tuning, horizon, weights_hash(start))).encode() + series.values.tobytes()).hexdigest()
    adapted = adapt(start, tuning)
    tried = []
    refit_steps = 0

    def accepts(before: float, after: float) -> bool:
        tried.append(after)
        return Gain.between(before, after).reaches(LIKELY) if had_head else after < before

    with tempfile.TemporaryDirectory() as scratch, batches.scoring_latest(start, horizon):
        checkpoints = (folder or Path(scratch)) / f"unfinished-{run[:12]}"
        train = partial(
            tune, adapted, batches.varied(training), validation, holdout, tuning, checkpoints, batches.collator
        )
        best = tune_with_views(start, holdout, train, accepts)
        if refit and best.best_step:
            whole = batches.varied(to_the_end(series, training))
            refit_steps = refit_on(whole, best, tuning, checkpoints, batches.collator)
    if not (had_head or best.best_step):
        raise InputError("The new forecasting head learned nothing. Lower the learning rate, or train for more steps.")
    gain = Gain.between(best.before, best.best)
    results = {
        "base_model": portable_name(start.name_or_path) or None,
        "method": method,
        "prediction_length": horizon or None,
        "best_step": best.best_step,
        "share_of_the_way": best.share if best.best_step else 0.0,
        "refit_steps": refit_steps,
        "trainable_parameters": sum(parameter.numel() for parameter in adapted.parameters() if parameter.requires_grad),
        "validation_before": best.before,
        "validation_after": best.best,
        "gain": gain.share,
        "gain_interval": gain.interval if best.best_step else None,
        "trained_on_test_rows": test_rows,
        "scores": [
            {"data": "held-out end of the data", "metric": f"{holdout.measure}, {when} tuning", "value": value}
            for when, value in (("before", best.before), ("after", best.best))
        ],
    }
    state.wait_for_everyone()
    tuned = _save(adapted, folder if state.is_main_process else None, results)
    if state.is_main_process:
        shutil.rmtree(checkpoints, ignore_errors=True)
        print(holdout.summary(best.before, tried[-1], bool(best.best_step)), file=sys.stderr)
        if refit_steps:
            print("It then trained on the held-out rows too, so a backtest on this data flatters it.", file=sys.stderr)
        if test_rows:
            print(f"It has seen the test rows of {test_rows}: report no score on that benchmark.", file=sys.stderr)
    state.wait_for_everyone()
    tuned.name_or_path = str(folder or "")
    tuned.hub_commit = None
    return tuned
