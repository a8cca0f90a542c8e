"""Metrics, backtests and the papers' protocols."""
