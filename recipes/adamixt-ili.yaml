# AdaMixT for short weekly data such as ILI, with the first blocks of MiniLM as its general expert.
# Without Hub access, point model.experts.0.checkpoint to a folder that holds any GPT-2, BERT or Llama.
model:
  model_type: adamixt
  context_length: 104
  prediction_length: 24
  patch_length: 24
  patch_stride: 4
  hidden_size: 512
  experts:
    - {kind: general, checkpoint: sentence-transformers/all-MiniLM-L6-v2, num_hidden_layers: 3, scale: 1}
    - {kind: patchtst, scale: 2}
supervised:
  split: ratio
  windows_per_epoch: 1920
patience: 3
training:
  num_train_epochs: 8
  per_device_train_batch_size: 32
  per_device_eval_batch_size: 64
  learning_rate: 1e-4
  lr_scheduler_type: cosine
  warmup_steps: 20
  bf16: auto
  seed: 2021
