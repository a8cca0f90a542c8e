model: {attention: top_k, context_length: 48, dropout: 0.0, form: released, format_version: 1,
  global_expert: true, head_trained: true, hidden_size: 16, intermediate_size: 64,
  model_type: timeexpert, num_attention_heads: 2, num_hidden_layers: 2, patch_length: 16,
  patch_stride: 8, prediction_length: 8, quantile_levels: null, top_k: 3, training_loss: mse}
data: {path: null, name: null, split: train, target: null, columns: null}
pretraining: null
supervised: {split: ratio, windows_per_epoch: null, validation_stride: 8}
training: {max_steps: 2}
task: forecasting
optimizer: default
halve_after: 1
patience: 2
compile: false
format_version: 1
