"""`mixcast.finetune`: from a model and a user's data to a saved checkpoint."""

import contextlib
import hashlib
import json
import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch
from accelerate import PartialState
from transformers import set_seed

from mixcast_core import limits
from mixcast_core.atomic import atomic_folder, check_holds_no_model
from mixcast_core.checkpoints import portable_name
from mixcast_core.errors import InputError
from mixcast_core.series.frames import Layout, any_panel

from ..adapters.model import MixcastPeftModel
from ..hub.adapters import merge_adapter, weights_hash
from ..hub.card import write_card
from ..hub.layout import RESULTS
from ..hub.saving import save_model
from ..loading.backends import unwrap
from ..loading.families import family_of
from ..pipelines.base import log_notes
from .holdout import Gain, Holdout
from .objective import trainable_horizon, training_objective
from .selection import KeepBest
from .settings import THRESHOLDS, Tuning
from .starting import check_test_rows, starting_model, training_device, unfreeze
from .training_windows import Batching, is_short, network_inputs, split, to_the_end
from .tuning import Tuner, adapt

TASKS = ("forecasting", "anomaly-detection")


def _held_out_results(best: KeepBest, measure: str) -> dict[str, Any]:
    """What `results.json` says of the weights that are kept."""
    is_kept = best.best_step > 0
    after = best.best if is_kept else best.before
    gain = Gain.between(best.before, after)
    return {
        "best_step": best.best_step,
        "share_of_the_way": best.tuning.interpolation if is_kept else 0.0,
        "validation_before": best.before.total,
        "validation_after": after.total,
        "gain": gain.share,
        "gain_interval": gain.interval if is_kept else None,
        "scores": [
            {"data": "held-out end of the data", "metric": f"{measure}, {when} tuning", "value": loss.total}
            for when, loss in (("before", best.before), ("after", after))
        ],
    }


def _save(adapted: Any, folder: Path | None, results: dict[str, Any]) -> Any:
    """The merged model, saved whole with the adapter beside it."""
    config = unwrap(adapted).config
    switch = getattr(unwrap(adapted), "view_switch", None)
    if switch and not switch.is_on:  # a reader of format 1 would take the views all the same
        config.format_version = max(config.format_version, 2)
    text = json.dumps(results, indent=2) + "\n"
    with atomic_folder(folder) if folder else contextlib.nullcontext() as draft:
        if isinstance(adapted, MixcastPeftModel) and draft:
            (draft / "adapter").mkdir()
            (draft / "adapter" / RESULTS).write_text(text)
            adapted.save_pretrained(draft / "adapter")
        model = merge_adapter(unwrap(adapted))
        if draft:
            save_model(model, draft)
            (draft / RESULTS).write_text(text)
            write_card(draft)
    unfreeze(model)
    return model


def finetune(
    model: Any,
    data: Any,
    *,
    prediction_length: int | None = None,
    method: str | None = None,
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
    context_length: int | None = None,
    device: str | torch.device | None = None,
    **layout: Any,
) -> Any:
    """Fine-tune a copy of `model`, and return it with any adapter merged in.

    The end of each series is held out. Unless training gains more there than noise would, the starting weights come
    back. How much it gained, and how sure that is, goes to stderr. A run that was stopped resumes from `output_dir`.

    Args:
        model: A pipeline, a model, or what names one: mixcast's own, Chronos or TimesFM.
        data: Whatever the forecasting pipeline takes.
        prediction_length: The steps to forecast.
        method: "trace", "lora", "adalora", "head" or "full". Each also trains the output layer. By default "trace"
            for mixcast's own models, and "lora" for others.
        output_dir: Gets the whole checkpoint, with the adapter in `adapter/` for every method but "full".
        task: "forecasting", or "anomaly-detection" to tune MOMENT's reconstruction, which takes no horizon.
        max_steps: Optimiser steps, unless it stops early. The refit adds up to half as many. The default, from 100
            to 400, follows from the model and the length of the series, as do the next three.
        learning_rate: Of AdamW.
        batch_size: Windows per step and process.
        rank: Of each LoRA module.
        prune_ratio: The share of LoRA modules that TRACE removes, and of ranks that AdaLoRA does.
        head: The kind of a new MOMENT head: "proj_down" for TRACE by default, and otherwise "linear".
        seed: Of every random choice.
        refit: Whether to train on the held-out end too, once it has shown a gain.
        skip_test_rows: Leaves out the rows of ETT, Exchange, Weather or ILI on which `mixcast evaluate` tests.
            Otherwise tuning on them is warned of, and marked in the result.
        context_length: The most points of history to train and check on. Forecast with the same limit afterwards.
        device: Such as "cpu" or "cuda:1". By default an accelerator, if there is one.
        layout: The pipeline's options for reading a table.

    Returns:
        The tuned model, on that device.

    Example:
        >>> tuned = mixcast.finetune("amazon/chronos-bolt-tiny", "sales.csv", prediction_length=24, output_dir="tuned")
        >>> pipeline("forecasting", model=tuned)("sales.csv", prediction_length=24)
    """
    if task not in TASKS:
        raise InputError(f"The task must be {' or '.join(TASKS)}; found {task!r}.")
    horizon = limits.check_horizon(prediction_length) if task == "forecasting" else 0
    counts = {"max_steps": max_steps, "batch_size": batch_size, "rank": rank, "context_length": context_length}
    chosen: dict[str, Any] = {
        name: limits.whole_number(name, value) for name, value in counts.items() if value is not None
    }
    device = training_device(device)
    folder = None if output_dir is None else Path(output_dir)
    if folder:
        check_holds_no_model(folder)
    panel, _ = any_panel(data, Layout.of(**layout))
    if panel is not data:
        log_notes(panel.notes)

    set_seed(seed)
    head = head or ("proj_down" if method in (None, "trace") else "linear")
    start, has_new_head = starting_model(model, task, horizon, head)
    start.to(device)
    family = family_of(start)
    panel, test_rows = check_test_rows(panel, data, start.name_or_path, skip_test_rows)
    series = network_inputs(panel, horizon) if horizon else panel.series
    steps_ahead = trainable_horizon(start, horizon)
    longest = min(int(series.lengths.max()), family.context_length(start))
    longest = min(longest, chosen.pop("context_length", longest))
    chosen |= {"method": method, "learning_rate": learning_rate, "prune_ratio": prune_ratio, "seed": seed}
    tuning = Tuning.for_family(family, is_short(series.lengths), **chosen)
    if has_new_head:  # its starting weights are noise
        tuning = replace(tuning, interpolation=1.0)
    batching = Batching.suiting(start, tuning, panel, steps_ahead, longest)

    training, held_out = split(series, batching.context, steps_ahead)
    checked_windows = max(THRESHOLDS.held_out_tokens // batching.tokens, THRESHOLDS.fewest_held_out_windows)
    holdout = Holdout(start, split(series, longest, steps_ahead)[1], series, panel.series, checked_windows)
    run = repr((tuning, horizon, longest, weights_hash(start))).encode() + series.values.tobytes()
    adapted = adapt(start, tuning)
    refit_steps = 0
    with tempfile.TemporaryDirectory() as scratch, training_objective(start, batching.tokens, steps_ahead):
        checkpoints = (folder or Path(scratch)) / f"unfinished-{hashlib.sha256(run).hexdigest()[:12]}"
        tuner = Tuner(adapted, tuning, batching, holdout, checkpoints)
        best = tuner.tune(training, held_out)
        if has_new_head and not best.best.total < best.before.total:
            raise InputError(
                "The new forecasting head learned nothing. Lower the learning rate, or train for more steps."
            )
        if not (has_new_head or Gain.between(best.before, best.best).is_significant(THRESHOLDS.likely)):
            best.undo()
        elif refit:
            refit_steps = tuner.refit(to_the_end(series, training), best)

    results = {
        "base_model": portable_name(start.name_or_path) or None,
        "method": tuning.method,
        "prediction_length": horizon or None,
        "refit_steps": refit_steps,
        "trainable_parameters": sum(parameter.numel() for parameter in adapted.parameters() if parameter.requires_grad),
        "trained_on_test_rows": test_rows,
    } | _held_out_results(best, holdout.measure)
    state = PartialState()
    state.wait_for_everyone()
    tuned = _save(adapted, folder if state.is_main_process else None, results)
    if state.is_main_process:
        shutil.rmtree(checkpoints, ignore_errors=True)
        lines = [holdout.summary(best.before, best.best, best.best_step > 0)]
        if steps_ahead < horizon:
            lines.append(f"{family.name} was trained and checked on the {steps_ahead} steps that it gives in one pass.")
        if refit_steps:
            lines.append("It then trained on the held-out rows too, so a backtest on this data flatters it.")
        if test_rows:
            lines.append(f"It has seen the test rows of {test_rows}: report no score on that benchmark.")
        print("\n".join(lines), file=sys.stderr)
    state.wait_for_everyone()
    tuned.name_or_path = str(folder or "")
    tuned.hub_commit = None
    return tuned
