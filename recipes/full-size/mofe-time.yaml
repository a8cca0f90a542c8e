# MoFE-Time's middle size with the paper's optimiser; --set model.preset=22m or 209m gives the others. Eight processes
# make the paper's batch of 1,024. The paper pretrains on Time-300B: pass --data with series as a list per row.
# Not run to the end: only its first step has been run, on a CPU with a smaller batch.
model: {model_type: mofe_time, preset: 118m}
pretraining:
  batches: [[16, 512, 3584], [16, 1024, 3072], [16, 2048, 2048], [16, 3072, 1024],
            [16, 512, 3584], [16, 1024, 3072], [16, 2048, 2048], [16, 3072, 1024]]
  synthetic: 0
  flip: 0
training:
  max_steps: 200000
  learning_rate: 1e-3
  weight_decay: 0.1
  adam_beta2: 0.95
  warmup_steps: 3000
  max_grad_norm: 0.6
  lr_scheduler_type: cosine
  bf16: auto
