# TimeExpert in its released form at a width that suits a CPU. Pass --data with your file.
# To read a benchmark's file row for row, as the papers do, add --set "data.columns={freq: rows, missing_values: []}".
model:
  model_type: timeexpert
  context_length: 96
  prediction_length: 96
  hidden_size: 64
  num_hidden_layers: 2
  num_attention_heads: 4
  top_k: 8
supervised:
  split: ratio
  windows_per_epoch: 60000
  validation_stride: 4
halve_after: 1
patience: 2
training:
  num_train_epochs: 5
  per_device_train_batch_size: 256
  learning_rate: 5e-4
  max_grad_norm: 0
  bf16: auto
  seed: 2023
