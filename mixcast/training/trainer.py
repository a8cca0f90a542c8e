"""`transformers.Trainer` for time series: NumPy batches in, progress on stderr, and resuming after a kill."""

import json
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import torch
from accelerate.utils import is_bf16_available
from torch import Tensor, nn
from transformers import PrinterCallback, Trainer, TrainerCallback, TrainingArguments

from mixcast_core.errors import InputError

from .collators import to_tensors


def has_fast_bfloat16(device: torch.device | None = None) -> bool:
    """Whether bfloat16 products run in hardware, by default on any accelerator. Emulated, they are slow."""
    is_cpu = device is not None and device.type == "cpu"
    if torch.cuda.is_available() and not is_cpu:
        return torch.cuda.is_bf16_supported(including_emulation=False)
    if torch.accelerator.is_available() and not is_cpu:
        return bool(is_bf16_available())
    if hasattr(torch.cpu, "get_capabilities"):
        return any(torch.cpu.get_capabilities().get(name) for name in ("avx512_bf16", "amx_bf16"))
    return torch.cpu._is_avx512_bf16_supported()  # as torch 2.9 has it


class _OneDeviceArguments(TrainingArguments):
    """Keeps a process on one device. Left alone, the Trainer takes the first GPU, and spreads batches over all."""

    chosen_device: torch.device | None = None

    def choose(self, device: torch.device) -> None:
        self.chosen_device = device
        self.distributed_state.device = device  # where Accelerate puts the model and the batches
        if device.type != "cpu" and device.index:
            torch.accelerator.set_device_index(device)

    @property
    def device(self) -> torch.device:
        default = super().device  # which also sets up the distributed state
        return self.chosen_device or default

    @property
    def n_gpu(self) -> int:
        return min(super().n_gpu, 1)


def training_arguments(
    output_dir: str | Path, device: torch.device | None = None, /, **settings: Any
) -> TrainingArguments:
    """`TrainingArguments` with the defaults that these models need. `bf16="auto"` uses it where it is fast."""
    accelerated = torch.accelerator.is_available() if device is None else device.type != "cpu"
    defaults = {
        "use_cpu": not accelerated,
        "dataloader_pin_memory": accelerated and torch.cuda.is_available(),
        "remove_unused_columns": False,
        "prediction_loss_only": True,
        "disable_tqdm": True,
        "report_to": "none",
        "save_total_limit": 2,  # a kill while the newest is written leaves the one before
        "restore_callback_states_from_checkpoint": True,
        "ddp_find_unused_parameters": True,  # idle experts and pruned adapters get no gradient
    }
    if settings.get("bf16") == "auto":
        settings["bf16"] = has_fast_bfloat16(device)
    kind = TrainingArguments if device is None else _OneDeviceArguments
    try:
        args = kind(output_dir=str(output_dir), **(defaults | settings))
    except (TypeError, ValueError) as error:
        raise InputError(f"Bad `training` settings: {error}") from error
    if device is not None:
        args.choose(device)
    return args


def last_whole_checkpoint(folder: Path) -> str | None:
    """The newest checkpoint that was written to its end. The Trainer writes its state file last."""
    numbered = [path for path in folder.glob("checkpoint-*") if path.name.split("-")[-1].isdigit()]
    for path in sorted(numbered, key=lambda path: -int(path.name.split("-")[-1])):
        try:
            json.loads((path / "trainer_state.json").read_text())
        except (OSError, ValueError):
            continue
        return str(path)
    return None


class Progress(TrainerCallback):
    """One line on stderr for each log entry, which reads as well in a file as on a terminal."""

    def on_train_begin(self, args: Any, state: Any, control: Any, **kwargs: Any) -> None:
        self.began = time.monotonic()
        self.first_step = state.global_step

    def on_log(self, args: Any, state: Any, control: Any, logs: dict[str, float], **kwargs: Any) -> None:
        if not state.is_world_process_zero or not hasattr(self, "began"):
            return
        step = f"step {state.global_step}/{state.max_steps}"
        if "eval_loss" in logs:
            print(f"{step}  validation loss {logs['eval_loss']:.4f}", file=sys.stderr)
        elif "loss" in logs:
            pace = (time.monotonic() - self.began) / max(state.global_step - self.first_step, 1)
            left = pace * (state.max_steps - state.global_step) / 60
            print(f"{step}  loss {logs['loss']:.4f}  {pace:.3f} s/step  {left:.1f} min left", file=sys.stderr)


class SeriesTrainer(Trainer):
    """A Trainer for models that compute their own loss, whether or not a batch has targets.

    `epoch_size` caps the windows of an epoch, and `halving` maps a step to a factor on the learning rate.
    `own_rates` gives parts of the model their own learning rates, which follow the same schedule.
    """

    halving: Callable[[int], float] | None = None
    own_rates: Sequence[tuple[nn.Module, float]] = ()

    def __init__(self, *args: Any, epoch_size: int | None = None, data_collator: Any = None, **kwargs: Any) -> None:
        super().__init__(*args, data_collator=data_collator or to_tensors, **kwargs)
        self.epoch_size = epoch_size
        self.model_accepts_loss_kwargs = False
        self.remove_callback(PrinterCallback)
        self.add_callback(Progress)

    def _get_train_sampler(self, train_dataset: Any = None) -> Any:
        if self.epoch_size and self.epoch_size < len(self.train_dataset):
            return torch.utils.data.RandomSampler(self.train_dataset, num_samples=self.epoch_size)
        return super()._get_train_sampler(train_dataset)

    def create_optimizer(self, *args: Any, **kwargs: Any) -> Any:
        is_new = self.optimizer is None
        optimizer = super().create_optimizer(*args, **kwargs)
        for group in list(optimizer.param_groups) if is_new else ():  # with weight decay, and without
            for module, rate in self.own_rates:
                own = set(module.parameters())
                if moved := [parameter for parameter in group["params"] if parameter in own]:
                    group["params"] = [parameter for parameter in group["params"] if parameter not in own]
                    optimizer.add_param_group(group | {"params": moved, "lr": rate})
        return optimizer

    def create_scheduler(self, num_training_steps: int, optimizer: Any = None) -> Any:
        if self.halving is not None:
            self.lr_scheduler = torch.optim.lr_scheduler.LambdaLR(optimizer or self.optimizer, self.halving)
        return super().create_scheduler(num_training_steps, optimizer)

    def prediction_step(
        self, model: nn.Module, inputs: dict[str, Tensor], *args: Any, **kwargs: Any
    ) -> tuple[Any, ...]:
        with torch.no_grad(), torch.compiler.set_stance("force_eager"):  # too brief to repay compiling again
            return self.compute_loss(model, self._prepare_inputs(inputs)).detach().mean(), None, None

    def floating_point_ops(self, inputs: dict[str, Tensor]) -> int:
        return 0  # the Trainer's estimate is for text, and walks every parameter at every step
