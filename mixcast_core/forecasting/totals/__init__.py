"""Means, and totals over steps and across series, each with quantiles of its own."""
