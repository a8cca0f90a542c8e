"""The fine-tuning loop: wrap a model for a method, train it, keep the weights that validate best, and refit."""

import re
from pathlib import Path
from typing import Any

import peft
import torch
from accelerate import PartialState
from transformers import TrainerCallback

from ..adapters.callback import GatedDSICCallback
from ..adapters.gated_dsic import GatedDSICConfig
from ..adapters.model import MixcastPeftModel
from ..modeling.timeexpert_g import TimeExpertGForPrediction
from .data.windows import Windows
from .holdout import Score
from .lessons import Drawn
from .selection import Average, KeepBest
from .settings import Tuning
from .trainer import SeriesTrainer, last_whole_checkpoint, training_arguments


def _lora_targets(model: Any) -> list[str]:
    """The linear layers of the blocks, less routers. Of TimeExpert-G, all but the output layer."""
    if isinstance(model, TimeExpertGForPrediction):
        linear = [name for name, module in model.named_modules() if isinstance(module, torch.nn.Linear)]
        return [name for name in linear if name not in model.head_names()]
    in_block = re.compile(r"\.(layers?|block|h)\.\d+\.(?!.*gate$)")
    kinds = {name: type(module).__name__ for name, module in model.named_modules() if in_block.search(name)}
    # One adapter has one weight orientation, so GPT-2's transposed layers serve only where there are no others.
    wanted = "Linear" if "Linear" in kinds.values() else "Conv1D"
    return [name for name, kind in kinds.items() if kind == wanted]


def adapt(model: Any, tuning: Tuning) -> Any:
    """The model with the method's trainable parameters: a PEFT model, unless the method is "full"."""
    if tuning.method == "full":
        return model
    heads = model.head_names()
    targets = _lora_targets(model)
    alpha = tuning.scale * tuning.rank
    switch = ["view_switch"] if getattr(model, "view_switch", None) else []
    shared: dict[str, Any] = {"target_modules": targets, "modules_to_save": heads + switch, "lora_alpha": alpha}
    if tuning.method == "trace":
        config = GatedDSICConfig(r=tuning.rank, prune_ratio=tuning.prune_ratio, trials=4, **shared)
    elif tuning.method == "adalora":
        steps = tuning.max_steps
        final = max(round(2 * tuning.rank * (1 - tuning.prune_ratio)), 1)
        schedule = {"total_step": steps, "tinit": steps // 10, "tfinal": steps // 2, "deltaT": max(steps // 50, 1)}
        config = peft.AdaLoraConfig(
            init_r=2 * tuning.rank, target_r=final, **schedule, **(shared | {"lora_alpha": 2 * alpha})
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
    """AdaLoRA's step, which needs the gradients before they are cleared. `before` counts earlier runs' steps."""

    def __init__(self, before: int = 0) -> None:
        self.before = before

    def on_optimizer_step(self, args: Any, state: Any, control: Any, model: Any, **kwargs: Any) -> None:
        for parameter in model.parameters():
            if parameter.requires_grad and parameter.grad is None:  # an idle expert
                parameter.grad = torch.zeros_like(parameter)
        model.base_model.update_and_allocate(self.before + state.global_step)


def _trainer(
    model: Any, windows: Windows, recency: float, steps: int, tuning: Tuning, folder: Path, **parts: Any
) -> SeriesTrainer:
    """The rate is constant: averaging does what its decay would, at every step and not just the last."""
    args = training_arguments(
        folder,
        max_steps=steps,
        per_device_train_batch_size=tuning.batch_size,
        per_device_eval_batch_size=tuning.batch_size,
        learning_rate=tuning.learning_rate,
        lr_scheduler_type="constant_with_warmup",
        warmup_steps=steps // 30,
        adam_beta2=0.98,
        logging_steps=max(tuning.max_steps // 10, 1),
        save_steps=max(tuning.max_steps // 5, 1),
        seed=tuning.seed,
    )
    drawn = Drawn.of(windows, steps * tuning.batch_size * PartialState().num_processes, recency, tuning.seed)
    return SeriesTrainer(model=model, args=args, train_dataset=drawn, **parts)


def _train(trainer: SeriesTrainer, tuning: Tuning, folder: Path) -> None:
    # AdaLoRA saves its ranks cut down and keeps its importance scores in memory, so it starts again instead.
    trainer.train(resume_from_checkpoint=None if tuning.method == "adalora" else last_whole_checkpoint(folder))
    trainer.model.eval()


def tune(
    model: Any, training: Windows, validation: Windows, score: Score, tuning: Tuning, folder: Path, collator: Any = None
) -> KeepBest:
    """Train a model from `adapt` in place, resuming from `folder`. `score` gives its present held-out loss."""
    held_out = Drawn.of(validation, 64 * tuning.batch_size, 1, tuning.seed)
    trainer = _trainer(
        model, training, 1.5, tuning.max_steps, tuning, folder, eval_dataset=held_out, data_collator=collator
    )
    gates = GatedDSICCallback(trainer) if tuning.method == "trace" else None
    if tuning.method in ("trace", "adalora"):
        trainer.add_callback(gates or AllocateRanks())
    ranks_settle = tuning.max_steps - tuning.max_steps // 2 if tuning.method == "adalora" else -1
    best = KeepBest(model, score, tuning, folder / "best.safetensors", lambda step: step > ranks_settle, gates)
    trainer.add_callback(best)
    _train(trainer, tuning, folder)
    return best


def refit_on(windows: Windows, best: KeepBest, tuning: Tuning, folder: Path, collator: Any = None) -> int:
    """Train on from the `best` weights, mostly on the newest `windows`, and return the steps that are kept.

    Nothing is left to validate on, so the length and the share of the way follow from the first run. The result must
    still fit the held-out rows, which it has now seen, as well as it did.
    """
    steps = -(-best.best_step // 2)
    folder = folder / f"refit-{best.best_step}"
    best.move_to(best.weights, 1.0)
    trainer = _trainer(best.model, windows, 3, steps, tuning, folder, data_collator=collator)
    if tuning.method == "adalora":
        trainer.add_callback(AllocateRanks(before=tuning.max_steps))
    trainer.add_callback(average := Average(age=steps))
    _train(trainer, tuning, folder)
    best.move_to(average.average, best.share)
    if best.score() <= best.best:
        return steps
    best.move_to(best.weights, best.share)
    return 0
