"""The protocols of public benchmarks, which `mixcast evaluate` runs."""
