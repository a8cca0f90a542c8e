# The first stage of mofe-time-tiny-v2. Pass --data with the folder of Parquet files that its model card lists.
model:
  model_type: mofe_time
  context_length: 256
  prediction_length: 32
  horizon_lengths: [1, 8, 32]
  hidden_size: 96
  num_hidden_layers: 4
  num_attention_heads: 6
  rope_base: 300.0
  quantile_levels: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
pretraining:
  batches: [[28, 20, 14], [14, 48, 36], [6, 96, 72], [3, 176, 104]]
  synthetic: 0.58
  kinds: {calendar_cycles: 55, mixtures: 22, multiplicative: 12, counts: 3, patterns: 3, growth: 3, walks: 2}
  flip: 0.1
  damage: 0.01
  ragged: 8
  coarsen: {MS: [3, 12], QS: [4]}
  weights: {m4_yearly: 4, m4_monthly_other: 3, m4_hourly: 2, tsdl: 1.5, gapminder: 0.7, MS: 2, QS: 2, 3xMS: 2, YS: 1.3, D: 0.5,
    W: 0.6, 5min: 0.3, 10min: 0.3, 15min: 0.3, policy_indices: 0.2}
  excluded_sources: [electricity_prices]
  validation_sources: [births_deaths_crime, citylearn_homes, passenger_transport, us_gas, valencia_air]
  validation_batches: 8
optimizer: muon
training:
  max_steps: 3000
  learning_rate: 5e-3
  weight_decay: 0.03
  adam_beta2: 0.95
  warmup_steps: 50
  lr_scheduler_type: linear
  save_steps: 250
  logging_steps: 50
  seed: 0
