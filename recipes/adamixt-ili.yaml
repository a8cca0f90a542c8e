# AdaMixT for short weekly data such as ILI, with GPT-2's first six blocks as its general expert.
# Nearly all the work is GPT-2's, in proportion to its tokens: its own stride leaves it four.
# Without Hub access, point model.experts.0.checkpoint to a folder that holds any GPT-2, BERT or Llama.
model:
  model_type: adamixt
  context_length: 104
  prediction_length: 24
  patch_length: 27
  patch_stride: 2
  hidden_size: 128
  experts:
    - {kind: general, checkpoint: openai-community/gpt2, num_hidden_layers: 6, scale: 1, patch_stride: 27, learning_rate: 1e-4}
    - {kind: patchtst, scale: 2, learning_rate: 1e-2}
supervised:
  split: ratio
  windows_per_epoch: 3840
  validation_stride: 2
training:
  num_train_epochs: 3
  per_device_train_batch_size: 32
  per_device_eval_batch_size: 64
  learning_rate: 1e-3
  lr_scheduler_type: cosine
  warmup_steps: 20
  bf16: auto
  seed: 0
