"""One module for each experiment of the papers. `benchmarks/papers.py` runs them."""
