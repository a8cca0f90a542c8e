model:
  attention: top_k
  context_length: 48
  format_version: 1
  gated_ffn: false
  global_expert: mean
  head_layers: 1
  head_trained: true
  hidden_act: gelu
  hidden_size: 16
  hint_cycles: 3
  intermediate_size: 32
  max_scored_tokens: 16
  model_type: timeexpert_g
  norm: pre_rms
  num_attention_heads: 2
  num_hidden_layers: 2
  patch_length: 8
  positions: rotary
  prediction_length: 8
  quantile_levels: [0.1, 0.5, 0.9]
  rope_base: 10000.0
  scaling: causal
  seasonal_hint: true
  temporal_relevance: true
  top_k: 3
data: {path: null, name: null, split: train, target: null, columns: null}
pretraining:
  batches:
  - [4, 48, 8]
  synthetic: 0.5
  flip: 0.2
  blend: 0.0
  damage: 0.0
  ragged: 0
  weights: {}
  coarsen: {}
  validation_sources: []
  validation_share: 0.02
  validation_batches: 4
  streaming: false
  stream_series: 4096
  stream_batches: 64
  validation_series: 256
supervised: null
training: {max_steps: 2}
task: forecasting
optimizer: muon
halve_after: null
patience: null
compile: false
format_version: 1
