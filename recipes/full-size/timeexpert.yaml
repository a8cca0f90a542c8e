# TimeExpert at its authors' settings for ETTh1 at horizon 96: 128 windows of 7 channels a step. Pass --data ETTh1.csv.
# Not run to the end: only its first step has been run, on a CPU with a smaller batch.
model: {model_type: timeexpert, hidden_size: 512, num_hidden_layers: 2, num_attention_heads: 4, top_k: 8, global_expert: false}
data: {columns: {freq: rows}}
supervised: {split: etth}
halve_after: 2
patience: 3
training: {num_train_epochs: 10, per_device_train_batch_size: 896, learning_rate: 1e-4, max_grad_norm: 0, seed: 2023}
