"""Four ways to spend one budget of adapter weights: rank 1 on every module, on average."""

from typing import Any

import peft
from transformers import TrainerCallback

import mixcast

METHODS = ("Gated DSIC", "random pruning", "LoRA", "AdaLoRA", "head alone")
START_RANK = 4  # so three modules in four are pruned, or three ranks in four


class AllocateRanks(TrainerCallback):
    """AdaLoRA's step, which needs the gradients before they are cleared."""

    def on_optimizer_step(self, args: Any, state: Any, control: Any, model: Any, **kwargs: Any) -> None:
        model.base_model.update_and_allocate(state.global_step)


class Adapted(peft.PeftModel):
    def forward(self, *args: Any, **kwargs: Any) -> Any:
        return self.base_model(*args, **kwargs)  # AdaLoRA's tuner adds its penalty, which `PeftModel` would skip


def adapt(model: Any, method: str, targets: str, head: str, steps: int) -> Any:
    """`head` trains whole under every method. Pruning, of modules or of ranks, ends half way."""
    if method == "head alone":
        model.requires_grad_(False).get_submodule(head).requires_grad_(True)
        return model
    shared = {"target_modules": targets, "modules_to_save": [head], "lora_alpha": START_RANK}
    if method == "LoRA":
        config = peft.LoraConfig(r=1, **shared)
    elif method == "AdaLoRA":
        schedule = {"total_step": steps, "tinit": steps // 10, "tfinal": steps // 2, "deltaT": max(steps // 50, 1)}
        config = peft.AdaLoraConfig(init_r=START_RANK, target_r=1, orth_reg_weight=0.1, **schedule, **shared)
    else:
        importance = "dsic" if method == "Gated DSIC" else "random"
        pruning = {"prune_ratio": 1 - 1 / START_RANK, "round_ratio": 0.15, "trials": 6, "importance": importance}
        config = mixcast.GatedDSICConfig(r=START_RANK, **pruning, **shared)
    return Adapted(model, config)


def train(trainer: Any, method: str, head: str, head_rate: float) -> int:
    """Train, with the head at a rate of its own, and return the number of adapter weights that are left."""
    model = trainer.model
    if method == "AdaLoRA":
        trainer.add_callback(AllocateRanks())
    elif method in ("Gated DSIC", "random pruning"):
        trainer.add_callback(mixcast.GatedDSICCallback(trainer))
    trainer.own_rates = [(model.get_submodule(head) if method == "head alone" else getattr(model, head), head_rate)]
    trainer.train()
    layers = [module for module in model.modules() if isinstance(module, peft.tuners.lora.LoraLayer) and module.lora_A]
    ranks = [
        int(layer.lora_E["default"].count_nonzero()) if method == "AdaLoRA" else layer.r["default"] for layer in layers
    ]
    return sum(rank * (layer.in_features + layer.out_features) for rank, layer in zip(ranks, layers, strict=True))
