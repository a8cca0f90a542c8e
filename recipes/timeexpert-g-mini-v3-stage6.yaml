# The sixth stage of timeexpert-g-mini-v3. It starts from the output of timeexpert-g-mini-v3-stage5.yaml.
model:
  from: runs/v3e
pretraining:
  batches: [[128, 64, 18], [56, 192, 26], [28, 768, 96], [16, 2048, 364], [8, 8192, 48], [6, 8192, 720]]
  synthetic: 0.48
  kinds:
    business: 68
    mixtures: 32
    multiplicative: 13
    counts: 5
    patterns: 6
    growth: 3
    walks: 13
    running_totals: 2
    sales: 14
    turns: 16
    endings: 10
    disturbed_years: 13
    sensors: 9
    adoption: 3
    waves: 14
    ramps: 12
    bursts: 14
  events: 0.03
  disruptions: 0.05
  flip: 0.08
  blend: 0.03
  mixup: 0.3
  refine: 0.12
  damage: 0.04
  ragged: 31
  coarsen: {MS: [3, 12], QS: [4], h: [3, 24, 168], D: [7], 5min: [3, 12], 10min: [6], 15min: [4, 96]}
  weights: {m4_yearly: 3, m4_monthly_other: 2, m4_weekly: 1.3, aus_economy: 1.3, gapminder: 0.7, 3xh: 0.3, 24xh: 1.5,
    168xh: 0.6, 7xD: 0.6, 3x5min: 0.5, 12x5min: 0.5, 4x15min: 0.6, 96x15min: 1.2, MS: 1.9, QS: 2, 3xMS: 1.5, YS: 1.3, D: 1.3,
    10min: 1.6, policy_indices: 0.2, vaccinations: 0.5, pypi_projects: 0.6, pypi_versions: 0.6, pypi_adoption: 0.6,
    nyc_council_cases: 0.6}
  excluded_sources: [electricity_prices]
  validation_sources: [births_deaths_crime, citylearn_homes, cloud_services, grocery_baskets, markets, passenger_transport,
    steel_plant, uk_grid, us_gas, valencia_air, weekly_product_sales]
  validation_batches: 4
optimizer: muon
module_rates: {head.evidence_input: 4e-3, head.evidence_output: 2e-3, head.year_input: 5e-3, head.year_output: 4e-3,
  head.choice_input: 5e-3, head.choice_output: 3e-3, head.tails: 5e-3}
training:
  max_steps: 3000
  learning_rate: 4e-4
  weight_decay: 0.05
  adam_beta2: 0.98
  warmup_steps: 20
  lr_scheduler_type: linear
  save_steps: 200
  eval_steps: 600
  logging_steps: 20
  ddp_find_unused_parameters: false
  bf16: auto
  seed: 11
