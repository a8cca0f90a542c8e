# The default checkpoint. Pass --data with the folder of Parquet files that its model card lists.
model:
  model_type: timeexpert_g
  context_length: 8192
  coarse_views: [2, 4]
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
  hint_smoothing: [2, 6]
  head_layers: 3
  quantile_levels: [0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99]
pretraining:
  batches: [[224, 64, 18], [128, 160, 24], [48, 512, 96], [20, 2048, 96]]
  synthetic: 0.48
  flip: 0.15
  blend: 0.06
  mixup: 0.35
  refine: 0.25
  damage: 0.06
  ragged: 31
  coarsen: {MS: [3, 12], QS: [4], h: [3, 24], D: [7], 5min: [3]}
  weights: {m4_yearly: 3, m4_monthly_other: 2, m4_weekly: 1.3, aus_economy: 1.3, gapminder: 0.7, 3xh: 0.4, 24xh: 0.6, 7xD: 0.5, 3x5min: 0.5}
  validation_sources:
    [births_deaths_crime, citylearn_homes, cloud_services, markets, passenger_transport, uk_grid, us_gas, valencia_air, weekly_product_sales]
optimizer: muon
training:
  max_steps: 5400
  learning_rate: 3e-3
  weight_decay: 0.1
  adam_beta2: 0.98
  warmup_steps: 100
  lr_scheduler_type: linear
  ddp_find_unused_parameters: false
  bf16: auto
  seed: 0
