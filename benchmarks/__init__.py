"""The commands behind every figure in the docs. `python -m benchmarks` lists them."""
