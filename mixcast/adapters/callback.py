"""The Trainer callback that runs Gated DSIC's rounds."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import torch
from accelerate.utils import reduce, send_to_device
from peft import PeftModel
from torch import nn
from transformers import Trainer, TrainerCallback

from mixcast_core.errors import InputError

from ..modeling.base import MixcastPreTrainedModel
from .gated_dsic import GatedDSICConfig, gate_scores, gated_modules, live_modules, prune
from .model import MixcastPeftModel

_LOG_KEY = "gated_dsic"
_MOST_BATCHES = 64  # kept for scoring


def pruning_schedule(gates: int, steps: int, config: GatedDSICConfig) -> list[tuple[int, int]]:
    """(the step, how many gates stay) for each round."""
    budget = max(round(gates * (1 - config.prune_ratio)), 1)
    per_round = math.ceil(config.round_ratio * gates)
    rounds = math.ceil((gates - budget) / per_round)
    return [
        (math.ceil(steps * config.prune_until * number / rounds), max(gates - number * per_round, budget))
        for number in range(1, rounds + 1)
    ]


def _use_stored_statistics(module: nn.Module, inputs: Any) -> None:
    module.eval()


def _hold_statistics(model: nn.Module) -> list[Any]:
    """Stop the running statistics that an adapter is saved without from moving. Returns the hooks' handles."""
    return [
        module.register_forward_pre_hook(_use_stored_statistics)
        for name, module in model.named_modules()
        if getattr(module, "track_running_stats", False) and ".modules_to_save." not in name
    ]


class GatedDSICCallback(TrainerCallback):
    """Scores the gates on validation batches and prunes the lowest, round by round, to the config's budget.

    Rounds are kept in the Trainer's log history, so a resumed run has the same gates. `load_best_model_at_end` must
    not reach back to before the last round: that checkpoint holds modules that no longer exist. BatchNorm
    layers keep the base's statistics while it trains, unless they are in `modules_to_save`.

    Args:
        validation: The Trainer, whose evaluation data and loss are then used; or batches for `model(**batch).loss`.

    Example:
        >>> model = peft.get_peft_model(model, GatedDSICConfig(prune_ratio=0.75))
        >>> trainer = Trainer(model=model, args=args, train_dataset=train, eval_dataset=validation)
        >>> trainer.add_callback(GatedDSICCallback(trainer))
        >>> trainer.train()
        >>> model.save_pretrained("adapter")
    """

    def __init__(self, validation: Trainer | Iterable[Mapping[str, Any]]) -> None:
        self._validation = validation
        self._rounds: list[dict[str, Any]] = []
        self._schedule: list[tuple[int, int]] = []

    @property
    def finished(self) -> bool:
        """Whether the budget is reached."""
        return len(self._rounds) >= len(self._schedule)

    def on_train_begin(self, args: Any, state: Any, control: Any, model: Any, **kwargs: Any) -> None:
        config = getattr(model, "active_peft_config", None)
        if not isinstance(config, GatedDSICConfig):
            raise InputError("GatedDSICCallback needs the model from peft.get_peft_model(model, GatedDSICConfig(...)).")
        self._schedule = pruning_schedule(len(gated_modules(model)), state.max_steps, config)
        self._rounds = config.rounds = [entry[_LOG_KEY] for entry in state.log_history if _LOG_KEY in entry]
        prune(model, [name for done in self._rounds for name in done["pruned"]])
        self._batches = self._sample_batches(args.seed)
        self._hooks = _hold_statistics(model)
        if type(model) is PeftModel and isinstance(model.get_base_model(), MixcastPreTrainedModel):
            MixcastPeftModel.adopt(model)

    def on_train_end(self, args: Any, state: Any, control: Any, **kwargs: Any) -> None:
        for hook in self._hooks:
            hook.remove()

    def _sample_batches(self, seed: int) -> list[Any]:
        source = self._validation
        if isinstance(source, Trainer) and source.eval_dataset is None:
            raise InputError("Gated DSIC scores its gates on validation data: give the Trainer an eval_dataset.")
        generator = torch.Generator().manual_seed(seed)
        kept = []
        with torch.random.fork_rng(devices=[]):  # a loader draws from the generator that training relies on
            for seen, batch in enumerate(source.get_eval_dataloader() if isinstance(source, Trainer) else source):
                if seen < _MOST_BATCHES:
                    kept.append(batch)
                elif (slot := int(torch.randint(seen + 1, (), generator=generator))) < _MOST_BATCHES:
                    kept[slot] = batch
        if not kept:
            raise InputError("Gated DSIC scores its gates on validation data, and there is none.")
        return kept

    def on_step_end(self, args: Any, state: Any, control: Any, model: Any, **kwargs: Any) -> None:
        while not self.finished and state.global_step >= self._schedule[len(self._rounds)][0]:
            done = self._round(model, args, state.global_step, self._schedule[len(self._rounds)][1])
            prune(model, done["pruned"])
            self._rounds.append(done)
            state.log_history.append({"step": state.global_step, _LOG_KEY: done})

    def rounds_if_ended(self, model: Any, args: Any, step: int) -> list[dict[str, Any]]:
        """The rounds so far, and one that would reach the budget at once. Nothing is pruned."""
        if self.finished:
            return list(self._rounds)
        latest = self._rounds[-1]["scores"] if self._rounds else None
        return [*self._rounds, self._round(model, args, step, self._schedule[-1][1], latest)]

    def end_with(self, model: Any, rounds: list[dict[str, Any]]) -> None:
        """Leave exactly the modules that survive `rounds`, bringing back any that were pruned since."""
        modules = gated_modules(model)
        for name in modules.keys() - live_modules(model).keys():
            modules[name].restore()
        prune(model, [name for done in rounds for name in done["pruned"]])
        self._rounds[:] = rounds

    def _round(
        self, model: Any, args: Any, step: int, staying: int, known: dict[str, float] | None = None
    ) -> dict[str, Any]:
        names = list(live_modules(model))
        scores = torch.tensor([known[name] for name in names]) if known else self._score(model, len(names), args)
        lowest = scores.argsort(stable=True)[: max(len(names) - staying, 0)]
        return {
            "step": step,
            "scores": dict(zip(names, scores.tolist(), strict=True)),
            "pruned": [names[at] for at in lowest],
        }

    def _score(self, model: Any, live: int, args: Any) -> torch.Tensor:
        """The same on every process: they share the masks, and average over their own batches."""
        config = model.active_peft_config
        generator = torch.Generator().manual_seed(1000 * args.seed + len(self._rounds))
        if config.importance == "random":
            return torch.rand(live, generator=generator)
        closed = min(math.ceil(config.round_ratio * live), live - 1)
        masks = torch.rand(config.trials, live, generator=generator).argsort(1) >= closed
        order = torch.randperm(len(self._batches), generator=generator)
        batches = [self._batches[order[trial % len(order)]] for trial in range(config.trials)]

        def loss_of(batch: Any) -> torch.Tensor:
            batch = send_to_device(dict(batch), args.device)
            source = self._validation
            return source.compute_loss(model, batch) if isinstance(source, Trainer) else model(**batch).loss

        return reduce(gate_scores(model, batches, masks, loss_of).float().to(args.device), "mean").cpu()
