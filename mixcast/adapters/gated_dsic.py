"""Gated DSIC: a gate on each LoRA module, importance scores by Monte Carlo masking, and pruning."""

import json
import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd
import torch
from peft import LoraConfig
from peft.tuners import lora
from torch import Tensor, nn
from transformers.pytorch_utils import Conv1D

from mixcast_core.errors import InputError

from ..hub.layout import GATE_SCORES


class GatedLinear(lora.Linear):
    """PEFT's LoRA layer as h = W x + gate * B A x. The gate is 1 or, once pruned, 0; only scoring varies it."""

    gate: float | Tensor = 1.0

    def __init__(self, base_layer: nn.Module, adapter_name: str, **kwargs: Any) -> None:
        transposed = isinstance(base_layer, Conv1D)  # GPT-2's linear layer
        kwargs["config"].fan_in_fan_out = transposed
        super().__init__(base_layer, adapter_name, **(kwargs | {"is_target_conv_1d_layer": transposed}))
        self.adapter_name = adapter_name
        self.lora_B[adapter_name].register_forward_hook(self._apply_gate)

    def _apply_gate(self, module: nn.Module, inputs: Any, output: Tensor) -> Tensor:
        return output * self.gate.to(output.device) if isinstance(self.gate, Tensor) else output

    def prune(self) -> None:
        """Drop A and B. PEFT then neither runs, saves nor merges this module."""
        self.gate = 0.0
        self._dropped = [part.pop(self.adapter_name).requires_grad_(False) for part in (self.lora_A, self.lora_B)]

    def restore(self) -> None:
        """Undo `prune`."""
        self.gate = 1.0
        for factors, dropped in zip((self.lora_A, self.lora_B), self._dropped, strict=True):
            factors[self.adapter_name] = dropped.to(self.weight.device).requires_grad_(True)


@dataclass
class GatedDSICConfig(LoraConfig):
    """A `LoraConfig` for `peft.get_peft_model` whose modules `GatedDSICCallback` prunes while a Trainer runs.

    The defaults are TRACE's. What is saved is a plain LoRA adapter of the surviving modules.

    Args:
        r, lora_alpha: Each module's rank, and that rank times the factor on its output.
        target_modules: The layers that get a module, as in `LoraConfig`.
        prune_ratio: The share of modules to prune in all. At least one survives.
        round_ratio: The share of all modules that a round prunes, and of the live ones that a trial masks.
        trials: The masked validation batches that a round averages over.
        prune_until: The share of training after which pruning is done.
        importance: "dsic", or "random" as a control.

    Example:
        >>> model = peft.get_peft_model(model, GatedDSICConfig(r=4, prune_ratio=0.75))
    """

    r: int = 2
    lora_alpha: int = 2
    target_modules: list[str] | str | None = "all-linear"
    prune_ratio: float = 0.95
    round_ratio: float = 0.1
    trials: int = 8
    prune_until: float = 0.5
    importance: str = "dsic"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (
            0 <= self.prune_ratio < 1 and 0 < self.round_ratio < 1 and 0 < self.prune_until <= 1 and self.trials >= 1
        ):
            raise InputError(
                "prune_ratio, round_ratio and prune_until must be shares between 0 and 1, and trials at least 1."
            )
        if self.importance not in ("dsic", "random"):
            raise InputError(f"importance must be 'dsic' or 'random'; found {self.importance!r}.")
        if self.use_dora:
            raise InputError("Gated DSIC gates plain LoRA modules: turn use_dora off.")
        if self.modules_to_save is None:
            self.modules_to_save: list[str] | None = ["forecast_head"]  # MOMENT's, which pretraining leaves untrained
        self._register_custom_module({nn.Linear: GatedLinear, Conv1D: GatedLinear})
        self.rounds: list[dict[str, Any]] | None = None  # the step, scores and pruned modules of each

    def to_dict(self) -> dict[str, Any]:
        """LoRA's own settings alone, since stock PEFT warns about any other."""
        ours = {entry.name for entry in fields(self)} - {entry.name for entry in fields(LoraConfig)}
        return {name: value for name, value in super().to_dict().items() if name not in ours}

    def save_pretrained(self, save_directory: str | os.PathLike[str], **kwargs: Any) -> None:
        super().save_pretrained(save_directory, **kwargs)
        if self.rounds is not None:
            _write_scores(Path(save_directory), self.rounds, sorted(self.target_modules or ()))


def _layer_and_module(name: str) -> tuple[str, str]:
    """("layers.3", "self_attn.q_proj") from "model.layers.3.self_attn.q_proj"."""
    found = re.match(r"(.*?)\.(\d+)\.(.*)", name)
    return (f"{found[1].removeprefix('model.')}.{found[2]}", found[3]) if found else ("other", name)


def _write_scores(folder: Path, rounds: list[dict[str, Any]], kept: list[str]) -> None:
    from mixcast_core.reports.plots import plot_gate_scores

    scores = {name: score for done in rounds for name, score in done["scores"].items()}
    record = {"scores": scores, "kept": kept, "rounds": rounds}
    (folder / f"{GATE_SCORES}.json").write_text(json.dumps(record, indent=1) + "\n")
    if scores and not folder.name.startswith("checkpoint-"):
        table = pd.DataFrame([(*_layer_and_module(name), score, name in kept) for name, score in scores.items()])
        values, dots = (table.pivot_table(index=0, columns=1, values=column, sort=False) for column in (2, 3))
        plot_gate_scores(values, dots.reindex_like(values) == 1, folder / f"{GATE_SCORES}.png")


def gated_modules(model: Any) -> dict[str, GatedLinear]:
    """Every gated module of a PEFT model, pruned or not, by its name in the base model."""
    return {name: module for name, module in model.get_base_model().named_modules() if isinstance(module, GatedLinear)}


def live_modules(model: Any) -> dict[str, GatedLinear]:
    return {name: module for name, module in gated_modules(model).items() if module.adapter_name in module.lora_A}


def prune(model: Any, names: Iterable[str]) -> None:
    live = live_modules(model)
    for name in set(names) & live.keys():
        live.pop(name).prune()
    model.active_peft_config.target_modules = set(live)


def gate_scores(model: Any, batches: Sequence[Any], masks: Tensor, loss_of: Callable[[Any], Tensor]) -> Tensor:
    """The mean over trials of |d loss / d gate| for each live module, counting 0 where a trial closes its gate.

    Trial `m` runs `batches[m]` with the gates `masks[m]`, without dropout and without touching any parameter.
    """
    modules = list(live_modules(model).values())
    was_training = model.training
    total = torch.zeros(len(modules), dtype=torch.float64)
    model.eval()
    try:
        for batch, mask in zip(batches, masks, strict=True):
            gates = mask.float().requires_grad_()
            with torch.enable_grad():
                for module, gate in zip(modules, gates, strict=True):
                    module.gate = gate
                (gradient,) = torch.autograd.grad(loss_of(batch), gates, allow_unused=True, materialize_grads=True)
            total += gradient.abs() * mask
    finally:
        for module in modules:
            module.gate = 1.0
        model.train(was_training)
    return total / len(masks)
