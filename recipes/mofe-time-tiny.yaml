# The bundled MoFE-Time. Pass --data with the folder of Parquet files that its model card lists.
model:
  model_type: mofe_time
  context_length: 256
  hidden_size: 64
  num_hidden_layers: 4
  num_attention_heads: 4
  quantile_levels: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
pretraining:
  batches: [[40, 24, 12], [20, 56, 24], [8, 120, 40], [3, 256, 64]]
  synthetic: 0.4
  flip: 0.1
  damage: 0.02
  ragged: 14
  coarsen: {MS: [3, 12], QS: [4], h: [24]}
  weights: {m4_yearly: 4, m4_monthly_other: 3, tsdl: 1.5, gapminder: 0.7, 24xh: 0.5}
  validation_sources: [births_deaths_crime, citylearn_homes, passenger_transport, us_gas, valencia_air]
  validation_batches: 16
optimizer: muon
training:
  max_steps: 6000
  learning_rate: 4e-3
  weight_decay: 0.05
  adam_beta2: 0.95
  warmup_steps: 50
  lr_scheduler_type: linear
  seed: 0
