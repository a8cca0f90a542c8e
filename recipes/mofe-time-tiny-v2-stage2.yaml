# The second stage of mofe-time-tiny-v2. With the first stage in runs/mofe, it starts from the folder that
# `python recipes/shorten_mofe_time.py runs/mofe runs/shortened` writes.
model:
  from: runs/shortened
pretraining:
  batches: [[24, 20, 14], [12, 48, 36], [4, 96, 72], [5, 104, 152]]
  synthetic: 0.6
  kinds: {rough_cycles: 30, calendar_cycles: 33, mixtures: 20, multiplicative: 11, counts: 2, growth: 2, walks: 2}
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
  max_steps: 2000
  learning_rate: 3e-3
  weight_decay: 0.03
  adam_beta2: 0.95
  warmup_steps: 50
  lr_scheduler_type: linear
  save_steps: 250
  logging_steps: 50
  seed: 1
