# AdaMixT with the first blocks of MiniLM as its general expert. Pass --data with your file.
# Without Hub access, point model.experts.0.checkpoint to a folder that holds any GPT-2, BERT or Llama.
model:
  model_type: adamixt
  context_length: 336
  prediction_length: 96
  patch_length: 16
  patch_stride: 8
  hidden_size: 128
  dropout: 0.2
  experts:
    - {kind: general, checkpoint: sentence-transformers/all-MiniLM-L6-v2, num_hidden_layers: 2, scale: 1}
    - {kind: patchtst, scale: 0.5}
supervised:
  split: ratio
  windows_per_epoch: 6400
  validation_stride: 16
patience: 3
training:
  num_train_epochs: 6
  per_device_train_batch_size: 64
  per_device_eval_batch_size: 64
  learning_rate: 3e-4
  lr_scheduler_type: cosine
  warmup_steps: 20
  bf16: auto
  seed: 2021
