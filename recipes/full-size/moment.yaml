# Masked pretraining at the size of MOMENT-1-base, TRACE's backbone, with optimiser settings of our own.
# Pass --data with series as a list per row.
# Not run to the end: only its first step has been run, on a CPU with a smaller batch.
task: reconstruction
model: {model_type: moment, preset: base}
pretraining: {batches: [[256, 512, 0]], synthetic: 0, flip: 0}
training: {max_steps: 100000, learning_rate: 1e-4, weight_decay: 0.05, lr_scheduler_type: cosine, warmup_steps: 1000, bf16: auto}
