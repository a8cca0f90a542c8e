"""The fine-tuning loop: wrap a model for a method, train it, and keep the weights that validate best."""

import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import peft
import torch
from accelerate.utils import reduce
from safetensors.torch import load_file, save_file
from transformers import TrainerCallback

from .._atomic import atomic_file
from ..adapters.callback import GatedDSICCallback
from ..adapters.gated_dsic import GatedDSICConfig
from ..adapters.model import MixcastPeftModel
from ..errors import InputError
from .trainer import SeriesTrainer, last_whole_checkpoint, training_arguments

METHODS = ("trace", "lora", "adalora", "head", "full")


@dataclass(frozen=True)
class Tuning:
    """`prune_ratio` is the share of LoRA modules that TRACE removes, and of ranks that AdaLoRA does."""

    method: str = "trace"
    max_steps: int = 300
    batch_size: int = 32
    learning_rate: float = 1e-3
    rank: int = 2
    prune_ratio: float = 0.5
    importance: str = "dsic"
    checks: int = 20  # validations in a whole run
    patience: int = 5  # validations without a gain, once pruning is done
    seed: int = 0
    training: dict[str, Any] = field(default_factory=dict)  # further TrainingArguments

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"The method must be one of {', '.join(METHODS)}; found {self.method!r}.")
        if not (self.learning_rate > 0 and 0 <= self.prune_ratio < 1):
            raise InputError("learning_rate must be above 0, and prune_ratio at least 0 and below 1.")


def _lora_targets(model: Any) -> list[str]:
    """The linear layers of the blocks, less routers."""
    in_block = re.compile(r"\.(layers?|block|h)\.\d+\.(?!.*gate$)")
    kinds = {name: type(module).__name__ for name, module in model.named_modules() if in_block.search(name)}
    # One adapter has one weight orientation, so GPT-2's transposed layers serve only where there are no others.
    wanted = "Linear" if "Linear" in kinds.values() else "Conv1D"
    return [name for name, kind in kinds.items() if kind == wanted]


def adapt(model: Any, tuning: Tuning) -> Any:
    """The model with the method's trainable parameters: a PEFT model, unless the method is "full"."""
    if tuning.method == "full":
        return model
    heads, targets = model.head_names(), _lora_targets(model)
    shared: dict[str, Any] = {"target_modules": targets, "modules_to_save": heads, "lora_alpha": tuning.rank}
    if tuning.method == "trace":
        config = GatedDSICConfig(r=tuning.rank, prune_ratio=tuning.prune_ratio, importance=tuning.importance, **shared)
    elif tuning.method == "adalora":
        steps, final = tuning.max_steps, max(round(2 * tuning.rank * (1 - tuning.prune_ratio)), 1)
        schedule = {"total_step": steps, "tinit": steps // 10, "tfinal": steps // 2, "deltaT": max(steps // 50, 1)}
        config = peft.AdaLoraConfig(
            init_r=2 * tuning.rank, target_r=final, **schedule, **(shared | {"lora_alpha": 2 * tuning.rank})
        )
    else:  # PEFT wants a target even for "head": it gets one, which stays zero
        config = peft.LoraConfig(
            r=tuning.rank, **(shared | {"target_modules": targets[: 1 if tuning.method == "head" else None]})
        )
    adapted = MixcastPeftModel(model, config)
    for name, parameter in adapted.named_parameters():
        if tuning.method == "head" and "lora_" in name:
            parameter.requires_grad = False
    return adapted


class AllocateRanks(TrainerCallback):
    """AdaLoRA's step, which needs the gradients before they are cleared."""

    def on_optimizer_step(self, args: Any, state: Any, control: Any, model: Any, **kwargs: Any) -> None:
        for parameter in model.parameters():
            if parameter.requires_grad and parameter.grad is None:  # an idle expert
                parameter.grad = torch.zeros_like(parameter)
        model.base_model.update_and_allocate(state.global_step)


class KeepBest(TrainerCallback):
    """Validates, stops early, and ends on the best weights: the starting ones unless training beats them.

    The processes share their mean score, so all reach the same decisions. The best weights are also kept in
    `path`, for a run that resumes.
    """

    def __init__(
        self, model: Any, score: Callable[[], float], tuning: Tuning, path: Path, is_final: Callable[[int], bool]
    ) -> None:
        self.model, self.score, self.path, self.is_final = model, score, path, is_final
        self.every, self.patience = max(tuning.max_steps // tuning.checks, 1), tuning.patience
        self.before = self.best = self._validate()
        self.best_step, self.last_gain, self.weights = 0, 0, self._snapshot()
        self.start = self.weights

    def go_back(self) -> None:
        """Undo the tuning."""
        self.best, self.best_step = self.before, 0
        self.model.load_state_dict(self.start, strict=False)

    def _validate(self) -> float:
        self.model.eval()
        with torch.no_grad():
            return reduce(torch.tensor(self.score(), device=self.model.device), "mean").item()

    def _snapshot(self) -> dict[str, torch.Tensor]:
        frozen = {name for name, parameter in self.model.named_parameters() if not parameter.requires_grad}
        return {
            name: value.detach().cpu().clone() for name, value in self.model.state_dict().items() if name not in frozen
        }

    def on_train_begin(self, args: Any, state: Any, control: Any, **kwargs: Any) -> None:
        if state.global_step and self.path.exists():
            self.weights = load_file(self.path)
            self.best, step = self.weights.pop("progress").tolist()
            self.best_step = self.last_gain = int(step)

    def on_step_end(self, args: Any, state: Any, control: Any, **kwargs: Any) -> None:
        step = state.global_step
        if step % self.every and step < state.max_steps:
            return
        if not self.is_final(step):
            self.last_gain = step
            return
        if (error := self._validate()) < self.best:
            self.best, self.best_step, self.last_gain, self.weights = error, step, step, self._snapshot()
            if args.should_save:
                with atomic_file(self.path) as draft:
                    save_file(self.weights | {"progress": torch.tensor([error, step], dtype=torch.float64)}, draft)
        if args.should_save:
            print(f"step {step}/{state.max_steps}  validation error {error:.4f}", file=sys.stderr)
        control.should_training_stop |= step - self.last_gain >= self.patience * self.every

    def on_train_end(self, args: Any, state: Any, control: Any, **kwargs: Any) -> None:
        self.model.load_state_dict(self.weights, strict=False)  # the starting weights include modules since pruned


def tune(
    model: Any,
    training: Any,
    validation: Any,
    score: Callable[[], float],
    tuning: Tuning,
    folder: Path,
    collator: Any = None,
) -> KeepBest:
    """Train a model from `adapt` in place, resuming from `folder`. `score` gives its present validation error."""
    settings = {
        "max_steps": tuning.max_steps,
        "per_device_train_batch_size": tuning.batch_size,
        "per_device_eval_batch_size": tuning.batch_size,
        "learning_rate": tuning.learning_rate,
        "lr_scheduler_type": "cosine",
        "warmup_steps": tuning.max_steps // 20,
        "logging_steps": max(tuning.max_steps // 10, 1),
        "save_steps": max(tuning.max_steps // 5, 1),
        "seed": tuning.seed,
    }
    args = training_arguments(folder, **(settings | tuning.training))
    trainer = SeriesTrainer(
        model=model, args=args, train_dataset=training, eval_dataset=validation, data_collator=collator
    )
    gates = GatedDSICCallback(trainer)
    if tuning.method in ("trace", "adalora"):
        trainer.add_callback(gates if tuning.method == "trace" else AllocateRanks())
    ranks_settle = tuning.max_steps - tuning.max_steps // 2 if tuning.method == "adalora" else -1
    best = KeepBest(
        model, score, tuning, folder / "best.safetensors", lambda step: gates.finished and step > ranks_settle
    )
    trainer.add_callback(best)
    # AdaLoRA saves its ranks cut down and keeps its importance scores in memory, so it starts again instead.
    trainer.train(resume_from_checkpoint=None if tuning.method == "adalora" else last_whole_checkpoint(folder))
    model.eval()
    return best
