model:
  context_length: 96
  prediction_length: 8
  quantile_levels: [0.1, 0.5, 0.9]
  head_trained: true
  format_version: 3
  patch_length: 8
  hidden_size: 16
  intermediate_size: 32
  num_hidden_layers: 2
  num_attention_heads: 2
  hidden_act: gelu
  gated_ffn: false
  top_k: 3
  attention: top_k
  temporal_relevance: true
  global_expert: mean
  positions: rotary
  rope_base: 10000.0
  norm: pre_rms
  scaling: causal
  seasonal_hint: true
  hint_cycles: 3
  hint_smoothing: null
  head_layers: 1
  stepwise_head: true
  yearly_head: true
  attention_length: 48
  max_scored_tokens: 16
  coarse_views: null
  fewest_view_blocks: null
  model_type: timeexpert_g
pretraining:
  batches:
  - [8, 48, 8]
  kinds: {business: 2, ramps: 1, bursts: 1}
  disruptions: 0.5
optimizer: muon
module_rates: {head.year_input: 0.005}
training: {max_steps: 2}
