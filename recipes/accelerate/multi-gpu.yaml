# Every GPU of one machine. Set num_processes to their number.
compute_environment: LOCAL_MACHINE
distributed_type: MULTI_GPU
num_machines: 1
num_processes: 8
gpu_ids: all
mixed_precision: "no"  # a recipe's `training.bf16` decides
dynamo_config: {dynamo_backend: "NO"}
