"""Gated DSIC against LoRA at an equal final budget, on MiniLM with 6,400 sentences of SST-2.

    python benchmarks/trace_text.py DATA

Both end with 18,432 adapter weights on the 24 attention projections. Gates are scored on 256 other training sentences.
"""

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import peft
import transformers
from supervised import minilm

import mixcast
from mixcast.training.trainer import has_fast_bfloat16

SHARED = {"task_type": "SEQ_CLS", "target_modules": r".*attention\.(self\.(query|key|value)|output\.dense)"}
METHODS = {
    "LoRA, rank 1 on all 24": lambda: peft.LoraConfig(r=1, lora_alpha=1, **SHARED),
    "Gated DSIC, rank 4 pruned to 6": lambda: mixcast.GatedDSICConfig(r=4, lora_alpha=4, prune_ratio=0.75, **SHARED),
}


def main(data: str) -> None:
    tokenizer = transformers.AutoTokenizer.from_pretrained(minilm())
    train, test = (
        pd.read_csv(Path(data) / "text" / name, sep="\t", quoting=csv.QUOTE_NONE)
        for name in ("sst2_train.tsv.gz", "sst2_dev.tsv")
    )
    train, test = (
        [
            {**tokenizer(text, truncation=True, max_length=64), "labels": label}
            for text, label in zip(part["text"], part["label"], strict=True)
        ]
        for part in (train.sample(6656, random_state=0), test)
    )
    for name, make_config in METHODS.items():
        accuracies = []
        for seed in range(3):
            transformers.set_seed(seed)
            base = transformers.AutoModelForSequenceClassification.from_pretrained(
                minilm(), attn_implementation="eager"
            )
            model = peft.get_peft_model(base, config := make_config())
            with tempfile.TemporaryDirectory() as folder:
                settings = {
                    "num_train_epochs": 1,
                    "per_device_train_batch_size": 32,
                    "learning_rate": 4e-3,
                    "warmup_steps": 10,
                }
                quiet = {
                    "save_strategy": "no",
                    "disable_tqdm": True,
                    "use_cpu": True,
                    "train_sampling_strategy": "group_by_length",
                }
                args = transformers.TrainingArguments(
                    folder, seed=seed, bf16=has_fast_bfloat16(), per_device_eval_batch_size=32, **settings, **quiet
                )
                collator = transformers.DataCollatorWithPadding(tokenizer, pad_to_multiple_of=8)
                trainer = transformers.Trainer(
                    model, args, collator, train_dataset=train[256:], eval_dataset=train[:256]
                )
                trainer.remove_callback(transformers.PrinterCallback)
                if isinstance(config, mixcast.GatedDSICConfig):
                    trainer.add_callback(mixcast.GatedDSICCallback(trainer))
                trainer.train()
                output = trainer.predict(test)
            accuracies.append((output.predictions.argmax(1) == output.label_ids).mean())
        weights = sum(value.numel() for key, value in model.named_parameters() if "lora_" in key)
        print(
            f"{name}: {weights:,} weights, accuracy {np.mean(accuracies):.4f} from {np.round(accuracies, 4)}",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
