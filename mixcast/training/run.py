"""Running a recipe."""

import dataclasses
import json
import math
import sys
import time
from pathlib import Path
from typing import Any

import datasets
import torch
from transformers import (
    AutoConfig,
    AutoModelForTimeSeriesPrediction,
    EarlyStoppingCallback,
    TrainingArguments,
    set_seed,
)

from mixcast_core.atomic import atomic_file, atomic_folder, check_holds_no_model
from mixcast_core.checkpoints import portable_name, resolve
from mixcast_core.errors import InputError

from ..configuration.base import MixcastConfig
from ..hub.adapters import merge_adapter
from ..hub.card import write_card
from ..hub.layout import RESULTS
from ..modeling.base import MixcastPreTrainedModel
from ..modeling.moment import MomentForReconstruction
from .collators import PatchHider
from .data.pretraining import pretraining_batches
from .data.sources import load_split
from .data.windows import split_windows
from .optimizer import MuonWithAdamW
from .recipe import Recipe, dump_recipe, load_record
from .trainer import SeriesTrainer, last_whole_checkpoint, training_arguments


def build_model(recipe: Recipe) -> MixcastPreTrainedModel:
    settings = recipe.model_settings()
    kinds = {kind.model_type: kind for kind in MixcastConfig.__subclasses__()}
    start = settings.pop("from", None)
    model_type = settings.pop("model_type", None)
    loader: Any = AutoModelForTimeSeriesPrediction
    if recipe.task == "reconstruction":
        loader = MomentForReconstruction
        if start is None and model_type != "moment":
            raise InputError(f"Only `moment` models train on reconstruction; found {model_type!r}.")
    if start is not None:
        # Master weights in bfloat16 would round small updates away; `training.bf16` is for the products.
        model = merge_adapter(loader.from_pretrained(resolve(str(start)), **({"dtype": torch.float32} | settings)))
        model.reset_trainable()
        return model
    if model_type not in kinds:
        raise InputError(f"`model.model_type` must be one of {', '.join(kinds)}; found {model_type!r}.")
    known = {entry.name for entry in dataclasses.fields(kinds[model_type])}
    if unknown := sorted(settings.keys() - known - {"preset"}):
        raise InputError(f"A {model_type} model has no setting {unknown[0]!r}.")
    config = (
        kinds[model_type].from_preset(**settings)
        if "preset" in settings
        else AutoConfig.for_model(model_type, **settings)
    )
    return loader(config) if recipe.task == "reconstruction" else loader.from_config(config)


def _arguments(recipe: Recipe, folder: Path) -> TrainingArguments:
    if recipe.pretraining:
        every = max(recipe.training["max_steps"] // 10, 1)
        defaults: dict[str, Any] = {
            "eval_strategy": "steps",
            "eval_steps": every,
            "save_steps": every,
            "logging_steps": max(every // 5, 1),
        }
        fixed: dict[str, Any] = {
            "per_device_train_batch_size": 1,  # an item is a whole batch
            "per_device_eval_batch_size": 1,
            "gradient_accumulation_steps": len(recipe.pretraining.batches),
            "train_sampling_strategy": "sequential",
        }
        return training_arguments(folder, **(defaults | recipe.training | fixed))
    defaults = dict.fromkeys(("eval_strategy", "save_strategy", "logging_strategy"), "epoch")
    defaults |= {"load_best_model_at_end": True, "per_device_train_batch_size": 256, "per_device_eval_batch_size": 512}
    return training_arguments(folder, **(defaults | recipe.training))


def _own_rates(recipe: Recipe, model: MixcastPreTrainedModel) -> list[tuple[torch.nn.Module, float]]:
    modules = dict(model.named_modules())
    if unknown := sorted(map(str, recipe.module_rates.keys() - modules.keys())):
        raise InputError(f"`module_rates` names {unknown[0]!r}, which is no module of a {type(model).__name__}.")
    rates = [(modules[name], rate) for name, rate in recipe.module_rates.items()]
    return rates + [(model.model.experts[index], rate) for index, rate in recipe.expert_rates().items()]


def _build_trainer(recipe: Recipe, args: TrainingArguments) -> tuple[SeriesTrainer, bool]:
    """(the trainer, whether its split was drawn back from a benchmark's test rows)."""
    set_seed(args.seed)
    model = build_model(recipe)
    reconstructs = recipe.task == "reconstruction"
    is_drawn_back = False
    training: Any
    validation: Any
    if recipe.supervised:
        series, ends, is_drawn_back = load_split(recipe.data, recipe.supervised.split)
        horizon = 0 if reconstructs else model.config.prediction_length
        stride = recipe.supervised.validation_stride
        training, validation = split_windows(series, ends, model.config.window_length, horizon, stride)
    elif recipe.pretraining:
        training, validation = pretraining_batches(
            recipe.data, recipe.pretraining, args.max_steps, args.seed, args.world_size
        )
    if recipe.compile:
        torch._dynamo.config.recompile_limit = 64  # one graph for each shape of batch
        for block in model.blocks():
            block.compile(dynamic=False)
    trainer = SeriesTrainer(
        model=model,
        args=args,
        train_dataset=training,
        eval_dataset=validation,
        data_collator=PatchHider(model.config.patch_length, model.config.mask_ratio) if reconstructs else None,
        callbacks=[EarlyStoppingCallback(recipe.patience)] if recipe.patience else [],
        epoch_size=recipe.supervised.windows_per_epoch if recipe.supervised else None,
    )
    trainer.own_rates = _own_rates(recipe, model)
    if recipe.optimizer == "muon":
        betas = (args.adam_beta1, args.adam_beta2)
        trainer.optimizer = MuonWithAdamW(model, args.learning_rate, args.weight_decay, betas, trainer.own_rates)
    if (held := recipe.halve_after) is not None:
        per_epoch = math.ceil(len(trainer.get_train_dataloader()) / args.gradient_accumulation_steps)
        trainer.halving = lambda step: 0.5 ** max(step // per_epoch + 1 - held, 0)
    return trainer, is_drawn_back


def _claim(folder: Path, recipe: Recipe, is_main: bool, is_drawn_back: bool) -> None:
    """Make sure that `folder` is new or holds this very run, so that no other model is overwritten or resumed."""
    record = folder / "recipe.yaml"
    text = dump_recipe(recipe)
    if record.exists():
        earlier = load_record(record, unless_stated=is_drawn_back or recipe.data.use_test_rows)
        if dump_recipe(earlier) != text:  # read afresh, since a later release may add settings
            raise InputError(f"{folder} holds a run of another recipe (see {record}). Choose a new --output.")
        return
    check_holds_no_model(folder)
    if is_main:
        with atomic_file(record) as draft:
            draft.write_text(text, encoding="utf-8")


def train(recipe: Recipe, output_dir: str | Path) -> dict[str, Any]:
    """Train, resuming a run that was stopped in `output_dir`; save the model there and return a summary."""
    datasets.disable_progress_bars()
    folder = Path(output_dir)
    args = _arguments(recipe, folder / "checkpoints")
    trainer, is_drawn_back = _build_trainer(recipe, args)
    _claim(folder, recipe, args.should_save, is_drawn_back)
    checkpoint = last_whole_checkpoint(folder / "checkpoints")
    if args.should_save:
        resumed = f", resuming from {checkpoint}" if checkpoint else ""
        print(f"Training {trainer.model.num_parameters(only_trainable=True):,} parameters{resumed}", file=sys.stderr)
    began = time.process_time()
    trainer.train(resume_from_checkpoint=checkpoint)
    summary = {
        "validation_loss": trainer.evaluate()["eval_loss"],
        "steps": trainer.state.global_step,
        "processes": args.world_size,
        "cpu_seconds": round(time.process_time() - began, 1),  # of this process, since it last resumed
    }
    if args.should_save:
        score = {"data": "validation part of the data", "metric": "loss", "value": summary["validation_loss"]}
        base = portable_name(trainer.model.name_or_path) or None
        with atomic_folder(folder) as draft:
            trainer.model.save_pretrained(draft)
            (draft / RESULTS).write_text(json.dumps(summary | {"scores": [score], "base_model": base}, indent=2) + "\n")
            write_card(draft)
    trainer.accelerator.wait_for_everyone()
    return summary
