# TimeExpert-G in the paper's form, at Timer's size: 15 tokens of 96 points. The paper pretrains on UTSD-12G and gives
# no optimiser settings, so those are ours. Pass --data with series as a list per row.
# Not run to the end: only its first step has been run, on a CPU with a smaller batch.
model: {model_type: timeexpert_g, hidden_size: 1024, intermediate_size: 2048, num_hidden_layers: 8, num_attention_heads: 8}
pretraining: {batches: [[1024, 1440, 96]], synthetic: 0, flip: 0}
training: {max_steps: 100000, learning_rate: 1e-4, lr_scheduler_type: cosine, warmup_steps: 1000, bf16: auto}
