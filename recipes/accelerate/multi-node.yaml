# Two machines with eight GPUs each, which share the output folder. Start it on both, adding
# --machine_rank 0 (or 1) --main_process_ip <the address of machine 0>. num_processes counts all machines' GPUs.
compute_environment: LOCAL_MACHINE
distributed_type: MULTI_GPU
num_machines: 2
num_processes: 16
main_process_port: 29500
rdzv_backend: static
same_network: true
gpu_ids: all
mixed_precision: "no"  # a recipe's `training.bf16` decides
dynamo_config: {dynamo_backend: "NO"}
