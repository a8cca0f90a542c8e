"""Everything around a model: reading tables, effects, forecasts, backtests, detection and reports.

It runs on NumPy, pandas and SciPy, and imports neither torch nor transformers. Its modules are internal: the public
names are those of `mixcast`.
"""

__version__ = "0.3.0"
