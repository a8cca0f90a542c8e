# The default checkpoint's last stage, for two processes. It starts from the output of timeexpert-g-mini-v2-stage3.yaml.
model:
  from: runs/v2c
pretraining:
  batches: [[112, 64, 18], [96, 160, 24], [32, 512, 48], [12, 2048, 96], [6, 8192, 48], [5, 8192, 720]]
  synthetic: 0.5
  kinds:
    mixtures: 34
    multiplicative: 15
    counts: 6
    patterns: 8
    growth: 3
    walks: 8
    running_totals: 2
    sales: 16
    turns: 19
    endings: 12
    disturbed_years: 11
    sensors: 8
    adoption: 3
  events: 0.03
  flip: 0.12
  blend: 0.04
  mixup: 0.3
  refine: 0.15
  damage: 0.04
  ragged: 31
  coarsen: {MS: [3, 12], QS: [4], h: [3, 24], D: [7], 5min: [3, 12], 10min: [6], 15min: [4, 96]}
  weights: {m4_yearly: 3, m4_monthly_other: 2, m4_weekly: 1.3, aus_economy: 1.3, gapminder: 0.7, 3xh: 0.3, 24xh: 0.6,
    7xD: 0.4, 3x5min: 0.5, 12x5min: 0.5, 4x15min: 0.6, 96x15min: 0.6, MS: 1.6, QS: 2, 3xMS: 1.5, YS: 1.3, D: 0.8, 10min: 1.6,
    policy_indices: 0.3, pypi_projects: 0.7, pypi_versions: 0.7, nyc_council_cases: 0.7}
  excluded_sources: [electricity_prices]
  validation_sources: [births_deaths_crime, citylearn_homes, cloud_services, grocery_baskets, markets, passenger_transport,
    steel_plant, uk_grid, us_gas, valencia_air, weekly_product_sales]
  validation_batches: 1
optimizer: muon
training:
  max_steps: 220
  learning_rate: 2.5e-4
  weight_decay: 0.05
  adam_beta2: 0.98
  warmup_steps: 10
  lr_scheduler_type: linear
  save_steps: 200
  logging_steps: 20
  ddp_find_unused_parameters: false
  bf16: auto
  seed: 4
