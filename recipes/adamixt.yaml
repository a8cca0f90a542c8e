# AdaMixT with GPT-2's first six blocks as its general expert. Pass --data with your file.
# Nearly all the work is GPT-2's, in proportion to its tokens: its long patches leave it four.
# Without Hub access, point model.experts.0.checkpoint to a folder that holds any GPT-2, BERT or Llama.
model:
  model_type: adamixt
  context_length: 504
  prediction_length: 96
  patch_length: 32
  patch_stride: 16
  hidden_size: 128
  dropout: 0.1
  experts:
    - {kind: general, checkpoint: openai-community/gpt2, num_hidden_layers: 6, scale: 4, patch_stride: 128, learning_rate: 3e-4}
    - {kind: patchtst, scale: 0.5, learning_rate: 1e-3}
supervised:
  split: ratio
  windows_per_epoch: 7680
  validation_stride: 23
training:
  num_train_epochs: 3
  per_device_train_batch_size: 64
  per_device_eval_batch_size: 64
  learning_rate: 1e-3
  lr_scheduler_type: cosine
  warmup_steps: 20
  bf16: auto
  seed: 0
