# AdaMixT with GPT-2's first six blocks, at GPT4TS's settings for ETTh1. Pass --data ETTh1.csv.
# Not run to the end: only its first step has been run, on a CPU with a smaller batch.
model:
  model_type: adamixt
  experts:
    - {kind: general, checkpoint: openai-community/gpt2, num_hidden_layers: 6, scale: 1}
    - {kind: patchtst, scale: 0.5, learning_rate: 1e-3}
data: {columns: {freq: rows}}
supervised: {split: etth}
patience: 3
training: {num_train_epochs: 10, per_device_train_batch_size: 256, learning_rate: 1e-4, bf16: auto}
