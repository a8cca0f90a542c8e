"""The weights that are kept: a running average, part of the way from the start, at the step that scores best."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors import safe_open
from safetensors.torch import load_file, save_file
from transformers import TrainerCallback

from mixcast_core.atomic import atomic_file

from ..adapters.callback import GatedDSICCallback
from .holdout import CLEAR, Gain, Loss, Score
from .settings import Tuning

Weights = dict[str, torch.Tensor]
_MEMORY = 4  # the average rests mostly on the last 1 / _MEMORY of the steps so far


def trained(model: Any) -> Weights:
    """The model's own tensors that training can change."""
    frozen = {name for name, value in model.named_parameters(remove_duplicate=False) if not value.requires_grad}
    return {key: value for key, value in model.state_dict().items() if key not in frozen and value.is_floating_point()}


def _copy(weights: Weights, device: torch.device | None = None) -> Weights:
    return {name: value.to(device, copy=True) for name, value in weights.items()}


def part_way(start: Weights, end: Weights, share: float) -> Weights:
    """Weights whose merged change from `start` is `share` of `end`'s. What `end` lacks stays at the start.

    An adapter is a product, of which only the factor that began at zero is scaled.
    """
    whole = (".lora_A.", ".lora_B.") if any(".lora_E." in name for name in start) else (".lora_A.",)
    return start | {
        name: value if any(mark in name for mark in whole) else start[name].lerp(value, share)
        for name, value in end.items()
    }


class Average(TrainerCallback):
    """A running average of the weights, which is steadier than those of any one step. It is kept in each checkpoint.

    It begins once `is_settled(step)`. `age` counts the steps that the first weights stand for.
    """

    def __init__(self, is_settled: Callable[[int], bool] = lambda step: True, age: int = 0) -> None:
        self.is_settled = is_settled
        self.age = age

    @staticmethod
    def _file(args: Any, state: Any, name: str) -> Path:
        return Path(args.output_dir) / f"checkpoint-{state.global_step}" / f"{name}.safetensors"

    def on_train_begin(self, args: Any, state: Any, control: Any, model: Any, **kwargs: Any) -> None:
        self.average = _copy(trained(model))
        if state.global_step:
            self.average = _copy(load_file(self._file(args, state, "average")), args.device)

    def on_step_end(self, args: Any, state: Any, control: Any, model: Any, **kwargs: Any) -> None:
        step = state.global_step
        weight = _MEMORY / (self.age + step + _MEMORY - 1) if self.is_settled(step - 1) else 1.0
        self.average = {name: self.average[name].lerp_(value, weight) for name, value in trained(model).items()}
        if control.should_save and args.should_save:  # before the Trainer's own files, whose last marks it as whole
            self._file(args, state, "average").parent.mkdir(parents=True, exist_ok=True)
            save_file(self.average, self._file(args, state, "average"))


class KeepBest(Average):
    """Scores the average from time to time, stops early, and ends on the best: the start unless training beats it.

    Before `gates` have finished, the average is scored as if pruned to the budget at once, so any step can be kept.
    `best` and `before` are the losses, `weights` the best average, and `share` the part of the way to it that is gone.
    """

    def __init__(
        self,
        model: Any,
        score: Score,
        tuning: Tuning,
        path: Path,
        is_settled: Callable[[int], bool],
        gates: GatedDSICCallback | None = None,
    ) -> None:
        super().__init__(is_settled)
        self.model = model
        self.score = score
        self.path = path
        self.gates = gates
        self.share = tuning.share
        self.is_short = tuning.is_short
        self.every = max(tuning.max_steps // 20, min(tuning.max_steps // 5, 50), 1)
        self.patience = max(2 * self.every, tuning.max_steps // 4)
        self.start = self.weights = _copy(trained(model))
        self.buffers = _copy({name: value for name, value in model.named_buffers() if not value.is_floating_point()})
        self.before = score()
        self.best_step = 0
        self.last_gain = 0
        self.best: float = Loss(torch.inf)
        self.rounds: list[dict[str, Any]] = []

    def move_to(self, weights: Weights, share: float) -> None:
        self.model.load_state_dict(part_way(self.start, weights, share), strict=False)

    def go_back(self) -> None:
        """Undo the tuning."""
        self.best = self.before
        self.best_step = 0
        self.model.load_state_dict(self.start | self.buffers, strict=False)

    def on_train_begin(self, args: Any, state: Any, control: Any, model: Any, **kwargs: Any) -> None:
        super().on_train_begin(args, state, control, model)
        self.start = _copy(self.start, args.device)
        if state.global_step and self.path.exists():
            with safe_open(self.path, "pt") as file:
                parts, self.best_step, self.rounds = json.loads(file.metadata()["progress"])
            self.weights = _copy(load_file(self.path), args.device)
            self.best = Loss(parts)
            self.last_gain = self.best_step

    def on_step_end(self, args: Any, state: Any, control: Any, model: Any, **kwargs: Any) -> None:
        super().on_step_end(args, state, control, model)
        step = state.global_step
        if not self.is_settled(step):
            self.last_gain = step
        elif step % self.every == 0 or step in (self.every // 2, state.max_steps):
            loss = self._check(args, step)
            if args.should_save:
                print(f"step {step}/{state.max_steps}  held-out loss {loss:.4f}", file=sys.stderr)
            control.should_training_stop |= step - self.last_gain >= self.patience

    def _check(self, args: Any, step: int) -> float:
        rounds = self.gates.rounds_if_ended(self.model, args, step) if self.gates else []
        gone = [f".{name}.lora_" for done in rounds for name in done["pruned"]]
        weights = {name: value for name, value in self.average.items() if not any(mark in name for mark in gone)}
        present = _copy(trained(self.model))
        self.move_to(weights, self.share)
        loss = self.score()
        self.model.load_state_dict(present, strict=False)
        if loss < self.best:
            self.best = loss
            self.weights = _copy(weights)
            self.rounds = rounds
            self.best_step = self.last_gain = step
            if args.should_save:
                progress = json.dumps([np.atleast_1d(getattr(loss, "parts", loss)).tolist(), step, rounds])
                with atomic_file(self.path) as draft:
                    save_file(self.weights, draft, {"progress": progress})
        return loss

    def on_train_end(self, args: Any, state: Any, control: Any, **kwargs: Any) -> None:
        if not self.best_step:
            return self.go_back()
        if self.gates:
            self.gates.end_with(self.model, self.rounds)
        if self.share < 1 and self.best < self.before:
            self.move_to(self.weights, 1.0)
            if Gain.between(self.best, whole := self.score()).reaches(CLEAR):
                self.best = whole
                self.share = 1.0
            elif self.is_short:
                self.share /= 2
                self.move_to(self.weights, self.share)
                self.best = self.score()
        self.move_to(self.weights, self.share)
