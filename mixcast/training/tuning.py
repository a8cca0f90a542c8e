"""The fine-tuning loop: wrap a model for a method, train it, keep the weights that validate best, and refit."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import peft
import torch
from accelerate import PartialState
from transformers import TrainerCallback

from ..adapters.callback import GatedDSICCallback
from ..adapters.gated_dsic import GatedDSICConfig
from ..adapters.model import MixcastPeftModel
from ..loading.backends import unwrap
from ..loading.families import family_of
from .data.windows import Windows
from .holdout import Score
from .selection import KeepBest, WeightAverage
from .settings import THRESHOLDS, Tuning
from .trainer import SeriesTrainer, last_whole_checkpoint, training_arguments
from .training_windows import Batching, WindowSample

_GATE_BATCHES = 64  # of held-out windows, from which Gated DSIC draws its trials


def adalora_schedule(steps: int) -> dict[str, int]:
    """Ranks are first cut after a tenth of the steps, and are settled half way."""
    return {"total_step": steps, "tinit": steps // 10, "tfinal": steps // 2, "deltaT": max(steps // 50, 1)}


def _peft_config(model: Any, tuning: Tuning) -> peft.PeftConfig:
    family = family_of(model)
    targets = family.lora_targets(model)
    switch = ["view_switch"] if getattr(model, "view_switch", None) else []
    rank = 2 * tuning.rank if tuning.method == "adalora" else tuning.rank
    shared: dict[str, Any] = {
        "target_modules": targets[:1] if tuning.method == "head" else targets,  # PEFT wants one; it stays zero
        "modules_to_save": family.heads(model) + switch,
        "lora_alpha": tuning.lora_scale * rank,
    }
    if tuning.method == "trace":
        pruning: dict[str, Any] = {"prune_ratio": tuning.prune_ratio, "importance": tuning.importance}
        return GatedDSICConfig(r=rank, trials=THRESHOLDS.gate_trials, **pruning, **shared)
    if tuning.method == "adalora":
        final_rank = max(round(rank * (1 - tuning.prune_ratio)), 1)
        return peft.AdaLoraConfig(init_r=rank, target_r=final_rank, **shared | adalora_schedule(tuning.max_steps))
    return peft.LoraConfig(r=rank, **shared)


def adapt(model: Any, tuning: Tuning) -> Any:
    """The model with the method's trainable parameters: a PEFT model, unless the method is "full"."""
    if tuning.method == "full":
        return model
    adapted = MixcastPeftModel(model, _peft_config(model, tuning))
    for name, parameter in adapted.named_parameters():
        if tuning.method == "head" and "lora_" in name:
            parameter.requires_grad = False
    return adapted


class AllocateRanks(TrainerCallback):
    """AdaLoRA's step, which needs the gradients before they are cleared. `before` counts earlier runs' steps."""

    def __init__(self, before: int = 0) -> None:
        self.before = before

    def on_optimizer_step(self, args: Any, state: Any, control: Any, model: Any, **kwargs: Any) -> None:
        for parameter in model.parameters():
            if parameter.requires_grad and parameter.grad is None:  # an idle expert
                parameter.grad = torch.zeros_like(parameter)
        model.base_model.update_and_allocate(self.before + state.global_step)


def _switch_views_off(model: Any) -> None:
    """Tuning teaches a network the data at its own resolution, and its coarse views then do more harm than good."""
    if switch := getattr(model, "view_switch", None):
        switch.is_on.fill_(False)


@dataclass(frozen=True)
class Tuner:
    """Trains a model from `adapt` in place, on the device where it lies.

    Args:
        score: Gives the model's present held-out loss.
        folder: Keeps checkpoints, from which a stopped run resumes.
    """

    model: Any
    tuning: Tuning
    batching: Batching
    score: Score
    folder: Path

    def tune(self, training: Windows, held_out: Windows) -> KeepBest:
        """Train until the checks stop gaining, and leave the model with the weights of the best one."""
        tuning = self.tuning
        trainer = self._trainer(training, THRESHOLDS.recency, tuning.max_steps, self.folder)
        gates = None
        if tuning.method == "trace":
            trainer.eval_dataset = WindowSample.draw(held_out, _GATE_BATCHES * self.batching.size, 1, tuning.seed)
            gates = GatedDSICCallback(trainer)
            trainer.add_callback(gates)
        elif tuning.method == "adalora":
            trainer.add_callback(AllocateRanks())
        best = KeepBest(self.model, self.score, tuning, self.folder / "best.safetensors", gates)
        _switch_views_off(unwrap(self.model))
        trainer.add_callback(best)
        self._train(trainer)
        return best

    def refit(self, windows: Windows, best: KeepBest) -> int:
        """Train on from the `best` weights, mostly on the newest `windows`, and return the steps that are kept.

        Nothing is left to validate on, so the length follows from the first run. The result must still fit the
        held-out rows, which it has now seen, as well as it did.
        """
        steps = math.ceil(THRESHOLDS.refit_steps * best.best_step)
        self.model.load_state_dict(best.weights, strict=False)
        trainer = self._trainer(windows, THRESHOLDS.refit_recency, steps, self.folder / f"refit-{best.best_step}")
        if self.tuning.method == "adalora":
            trainer.add_callback(AllocateRanks(before=self.tuning.max_steps))
        average = WeightAverage(prior_steps=steps)
        trainer.add_callback(average)
        self._train(trainer)
        best.load_interpolated(average.average)
        if self.score().total <= best.best.total:
            return steps
        best.load_interpolated(best.weights)
        return 0

    def _trainer(self, windows: Windows, recency: float, steps: int, folder: Path) -> SeriesTrainer:
        """The rate is constant: averaging does what its decay would, at every step and not just the last."""
        tuning = self.tuning
        size = self.batching.size
        args = training_arguments(
            folder,
            unwrap(self.model).device,
            max_steps=steps,
            per_device_train_batch_size=size,
            per_device_eval_batch_size=size,
            learning_rate=tuning.learning_rate,
            lr_scheduler_type="constant_with_warmup",
            warmup_steps=steps // 30,
            adam_beta2=0.98,
            logging_steps=max(tuning.max_steps // 10, 1),
            save_steps=max(tuning.max_steps // 5, 1),
            seed=tuning.seed,
        )
        count = steps * size * PartialState().num_processes
        sample = WindowSample.draw(self.batching.augmented(windows), count, recency, tuning.seed)
        return SeriesTrainer(model=self.model, args=args, train_dataset=sample, data_collator=self.batching.collator)

    def _train(self, trainer: SeriesTrainer) -> None:
        # AdaLoRA saves its ranks cut down and keeps its importance scores in memory, so it starts again instead.
        resumes = self.tuning.method != "adalora"
        trainer.train(resume_from_checkpoint=last_whole_checkpoint(Path(trainer.args.output_dir)) if resumes else None)
        self.model.eval()
