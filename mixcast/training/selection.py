"""The weights that are kept: a running average, interpolated with the start, at the step that scores best."""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors import safe_open
from safetensors.torch import load_file, save_file
from transformers import TrainerCallback

from mixcast_core.atomic import atomic_file

from ..adapters.callback import GatedDSICCallback
from .holdout import HeldOutLoss, Score
from .settings import THRESHOLDS, Tuning

Weights = dict[str, torch.Tensor]


def trainable_weights(model: Any) -> Weights:
    """The model's own tensors that training can change."""
    frozen = {name for name, value in model.named_parameters(remove_duplicate=False) if not value.requires_grad}
    return {key: value for key, value in model.state_dict().items() if key not in frozen and value.is_floating_point()}


def _copy(weights: Weights, device: torch.device | None = None) -> Weights:
    return {name: value.to(device, copy=True) for name, value in weights.items()}


def interpolate_weights(start: Weights, end: Weights, weight: float) -> Weights:
    """Weights whose merged change from `start` is `weight` times `end`'s. What `end` lacks stays at the start.

    An adapter is a product, of which only the factor that began at zero is scaled.
    """
    unscaled = (".lora_A.", ".lora_B.") if any(".lora_E." in name for name in start) else (".lora_A.",)
    return start | {
        name: value if any(mark in name for mark in unscaled) else start[name].lerp(value, weight)
        for name, value in end.items()
    }


class WeightAverage(TrainerCallback):
    """Polynomial-decay averaging of the weights, which is steadier than any one step. It is kept in each checkpoint.

    Args:
        first_step: The first whose weights count.
        prior_steps: How many steps the weights at the start stand for.
    """

    def __init__(self, first_step: int = 0, prior_steps: int = 0) -> None:
        self.first_step = first_step
        self.prior_steps = prior_steps

    @staticmethod
    def _file(args: Any, state: Any) -> Path:
        return Path(args.output_dir) / f"checkpoint-{state.global_step}" / "average.safetensors"

    def on_train_begin(self, args: Any, state: Any, control: Any, model: Any, **kwargs: Any) -> None:
        weights = load_file(self._file(args, state)) if state.global_step else trainable_weights(model)
        self.average = _copy(weights, args.device)

    def on_step_end(self, args: Any, state: Any, control: Any, model: Any, **kwargs: Any) -> None:
        step = state.global_step
        power = THRESHOLDS.averaging
        weight = power / (self.prior_steps + step + power - 1) if step > self.first_step else 1.0
        present = trainable_weights(model)
        self.average = {name: self.average[name].lerp_(value, weight) for name, value in present.items()}
        if control.should_save and args.should_save:  # before the Trainer's own files, whose last marks it as whole
            self._file(args, state).parent.mkdir(parents=True, exist_ok=True)
            save_file(self.average, self._file(args, state))


class KeepBest(WeightAverage):
    """Early stopping: scores the average from time to time, interpolated with the start, and ends on the best.

    Before `gates` have finished, the average is scored as if pruned to the budget at once, so any step can be kept.

    Attributes:
        before, best: The held-out losses at the start, and at `best_step`. That is 0 if no check was finite.
        weights: The average at `best_step`, before interpolation. It is kept in `path`, for a resumed run.
    """

    def __init__(
        self, model: Any, score: Score, tuning: Tuning, path: Path, gates: GatedDSICCallback | None = None
    ) -> None:
        super().__init__(tuning.first_checked_step)
        self.model = model
        self.score = score
        self.tuning = tuning
        self.path = path
        self.gates = gates
        self.start = _copy(trainable_weights(model))
        self.buffers = _copy({name: value for name, value in model.named_buffers() if not value.is_floating_point()})
        self.weights = self.start
        self.before = score()
        self.best = HeldOutLoss(np.full_like(self.before.by_block, np.inf))
        self.best_step = 0
        self.rounds: list[dict[str, Any]] = []

    def load_interpolated(self, weights: Weights) -> None:
        self.model.load_state_dict(interpolate_weights(self.start, weights, self.tuning.interpolation), strict=False)

    def undo(self) -> None:
        """Give the model its starting weights back."""
        self.best_step = 0
        self.model.load_state_dict(self.start | self.buffers, strict=False)

    def on_train_begin(self, args: Any, state: Any, control: Any, model: Any, **kwargs: Any) -> None:
        super().on_train_begin(args, state, control, model)
        self.start = _copy(self.start, args.device)
        if state.global_step and self.path.exists():
            with safe_open(self.path, "pt") as file:
                by_block, self.best_step, self.rounds = json.loads(file.metadata()["progress"])
            self.weights = _copy(load_file(self.path), args.device)
            self.best = HeldOutLoss(np.array(by_block))

    def on_step_end(self, args: Any, state: Any, control: Any, model: Any, **kwargs: Any) -> None:
        super().on_step_end(args, state, control, model)
        step = state.global_step
        interval = self.tuning.check_interval
        is_due = step % interval == 0 or step in (interval // 2, state.max_steps)
        if is_due and step >= min(self.first_step, state.max_steps):
            loss = self._check(args, step)
            if args.should_save:
                print(f"step {step}/{state.max_steps}  held-out loss {loss.total:.4f}", file=sys.stderr)
            control.should_training_stop |= step - max(self.best_step, self.first_step) >= self.tuning.patience

    def _check(self, args: Any, step: int) -> HeldOutLoss:
        rounds = self.gates.rounds_if_ended(self.model, args, step) if self.gates else []
        pruned = [f".{name}.lora_" for done in rounds for name in done["pruned"]]
        weights = {name: value for name, value in self.average.items() if not any(mark in name for mark in pruned)}
        present = _copy(trainable_weights(self.model))
        self.load_interpolated(weights)
        loss = self.score()
        self.model.load_state_dict(present, strict=False)
        if loss.total < self.best.total:
            self.best = loss
            self.best_step = step
            self.weights = _copy(weights)
            self.rounds = rounds
            if args.should_save:
                with atomic_file(self.path) as draft:
                    save_file(self.weights, draft, {"progress": json.dumps([loss.by_block.tolist(), step, rounds])})
        return loss

    def on_train_end(self, args: Any, state: Any, control: Any, **kwargs: Any) -> None:
        if not self.best_step:
            return self.undo()
        if self.gates:
            self.gates.end_with(self.model, self.rounds)
        self.load_interpolated(self.weights)
