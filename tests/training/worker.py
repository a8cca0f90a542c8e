"""What each process of test_distributed.py runs: several commands in one launch, with a record of what it saw."""

import contextlib
import hashlib
import json
import os
import signal
import sys
from pathlib import Path

from transformers import TrainerCallback

from mixcast.training.trainer import SeriesTrainer
from mixcast_cli import main

rank, records, plain_step, plain_train = os.environ["RANK"], [], SeriesTrainer.training_step, SeriesTrainer.train


class Kill(TrainerCallback):
    def on_step_begin(self, args, state, control, **kwargs):
        if str(state.global_step) == os.environ.get("KILL_AT") and "unfinished" in args.output_dir:
            Path(f"killed-{rank}.json").write_text(json.dumps(records))
            trainer.accelerator.wait_for_everyone()
            os.kill(os.getpid(), signal.SIGKILL)


def training_step(self, model, inputs, *args):
    records[-1]["windows"] += [hashlib.md5(row.numpy().tobytes()).hexdigest() for row in inputs["past_values"]]
    return plain_step(self, model, inputs, *args)


def train(self, **kwargs):
    global trainer
    trainer = self
    records.append({"windows": [], "resumed": kwargs["resume_from_checkpoint"]})
    self.add_callback(Kill)
    plain_train(self, **kwargs)
    rounds = [entry["gated_dsic"] for entry in self.state.log_history if "gated_dsic" in entry]
    tensors = b"".join(value.detach().numpy().tobytes() for value in self.model.parameters())
    records[-1] |= {"weights": hashlib.md5(tensors).hexdigest(), "rounds": rounds}


SeriesTrainer.training_step, SeriesTrainer.train = training_step, train
for command in sys.argv[1:]:
    with contextlib.suppress(SystemExit):
        main(command.split())
Path(f"record-{rank}.json").write_text(json.dumps(records))
