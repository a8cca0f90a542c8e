# A three-minute run on one core, for comparing ideas with --set and benchmarks/accuracy/validation.py.
model:
  model_type: timeexpert_g
  context_length: 2048
  prediction_length: 96
  patch_length: 32
  hidden_size: 192
  intermediate_size: 576
  num_hidden_layers: 5
  num_attention_heads: 4
  top_k: 12
  global_expert: mean
  positions: rotary
  norm: pre_rms
  scaling: causal
  seasonal_hint: true
  quantile_levels: [0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99]
pretraining:
  batches: [[192, 64, 18], [96, 160, 24], [32, 512, 96], [12, 2048, 96]]
  synthetic: 0.45
  flip: 0.15
  blend: 0.08
  damage: 0.04
  ragged: 31
  coarsen: {MS: [3, 12], QS: [4], h: [3, 24], D: [7]}
  weights: {m4_yearly: 4, m4_monthly_other: 3, m4_weekly: 1.5, tsdl: 1.5, gapminder: 0.7, 3xh: 0.3, 24xh: 0.5, 7xD: 0.5}
  validation_sources: [births_deaths_crime, citylearn_homes, cloud_services, markets, passenger_transport, uk_grid, us_gas, valencia_air, weekly_product_sales]
optimizer: muon
training:
  max_steps: 400
  learning_rate: 2e-3
  weight_decay: 0.05
  adam_beta2: 0.98
  warmup_steps: 30
  lr_scheduler_type: linear
  bf16: auto
  seed: 0
