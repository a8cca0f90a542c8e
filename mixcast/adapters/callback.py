"""The Trainer callback that runs Gated DSIC's rounds."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import torch
from accelerate.utils import reduce, send_to_device
from transformers import Trainer, TrainerCallback

from ..errors import InputError
from ..hub.adapters import describe_base
from .gated_dsic import GatedDSICConfig, gate_scores, gated_modules, live_modules, prune

_LOG_KEY = "gated_dsic"
_MOST_BATCHES = 64  # kept for scoring


def pruning_schedule(gates: int, steps: int, config: GatedDSICConfig) -> list[tuple[int, int]]:
    """(the step, how many gates stay) for each round."""
    budget, per_round = max(round(gates * (1 - config.prune_ratio)), 1), math.ceil(config.round_ratio * gates)
    rounds = math.ceil((gates - budget) / per_round)
    return [
        (math.ceil(steps * config.prune_until * number / rounds), max(gates - number * per_round, budget))
        for number in range(1, rounds + 1)
    ]


def _layer_and_module(name: str) -> tuple[str, str]:
    """("layers.3", "self_attn.q_proj") from "model.layers.3.self_attn.q_proj"."""
    found = re.match(r"(.*?)\.(\d+)\.(.*)", name)
    return (f"{found[1].removeprefix('model.')}.{found[2]}", found[3]) if found else ("other", name)


class GatedDSICCallback(TrainerCallback):
    """Scores the gates on validation batches and prunes the lowest, round by round, to the config's budget.

    Rounds are kept in the Trainer's log history, so a resumed run has the same gates. `load_best_model_at_end` must
    not reach back to before the last round: that checkpoint holds modules that no longer exist.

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
        self._rounds = [entry[_LOG_KEY] for entry in state.log_history if _LOG_KEY in entry]
        prune(model, [name for done in self._rounds for name in done["pruned"]])
        self._batches = self._sample_batches(args.seed)
        config.after_saving = partial(self._save, model=model, write_base=describe_base(model))

    def _sample_batches(self, seed: int) -> list[Any]:
        source = self._validation
        if isinstance(source, Trainer) and source.eval_dataset is None:
            raise InputError("Gated DSIC scores its gates on validation data: give the Trainer an eval_dataset.")
        generator, kept = torch.Generator().manual_seed(seed), []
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
            names = list(live_modules(model))
            scores = self._score(model, len(names), args)
            lowest = scores.argsort(stable=True)[: max(len(names) - self._schedule[len(self._rounds)][1], 0)]
            done = {
                "step": state.global_step,
                "scores": dict(zip(names, scores.tolist(), strict=True)),
                "pruned": [names[at] for at in lowest],
            }
            prune(model, done["pruned"])
            self._rounds.append(done)
            state.log_history.append({"step": state.global_step, _LOG_KEY: done})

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

    def _save(self, folder: Path, model: Any, write_base: Any) -> None:
        from ..plots import plot_gate_scores

        write_base(folder)
        scores = {name: score for done in self._rounds for name, score in done["scores"].items()}
        kept = list(live_modules(model))
        record = {"scores": scores, "kept": kept, "rounds": self._rounds}
        (folder / "gate_scores.json").write_text(json.dumps(record, indent=1) + "\n")
        if scores and not folder.name.startswith("checkpoint-"):
            table = pd.DataFrame([(*_layer_and_module(name), score, name in kept) for name, score in scores.items()])
            values, dots = (table.pivot_table(index=0, columns=1, values=column, sort=False) for column in (2, 3))
            plot_gate_scores(values, dots.reindex_like(values) == 1, folder / "gate_scores.png")
