# The bundled MOMENT, by masked pretraining. Pass --data with the folder of Parquet files that its model card lists.
task: reconstruction
model:
  model_type: moment
  hidden_size: 128
  intermediate_size: 256
  num_hidden_layers: 4
  num_attention_heads: 4
  head_dim: 32
  dropout: 0.0
  head_dropout: 0.0
pretraining:
  batches: [[48, 512, 0], [48, 128, 0]]
  synthetic: 0.4
  flip: 0.3
  ragged: 96
  coarsen: {MS: [3], h: [24]}
  weights: {24xh: 0.5}
  validation_sources: [births_deaths_crime, citylearn_homes, passenger_transport, us_gas, valencia_air]
optimizer: muon
compile: true
training:
  max_steps: 10000
  learning_rate: 3e-3
  weight_decay: 0.05
  adam_beta2: 0.95
  warmup_steps: 100
  lr_scheduler_type: linear
  bf16: auto
  seed: 0
