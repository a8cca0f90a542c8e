# AdaMixT for short weekly data such as ILI, with the first blocks of MiniLM as its general expert.
# Without Hub access, point model.experts.0.checkpoint to a folder that holds any GPT-2, BERT or Llama.
model:
  model_type: adamixt
  context_length: 104
  prediction_length: 24
  patch_length: 24
  patch_stride: 2
  hidden_size: 128
  dropout: 0.2
  experts:
    - {kind: general, checkpoint: sentence-transformers/all-MiniLM-L6-v2, num_hidden_layers: 2, scale: 1}
    - {kind: patchtst, scale: 2}
supervised:
  split: ratio
  windows_per_epoch: 1920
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
