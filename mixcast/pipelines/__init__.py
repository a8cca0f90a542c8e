"""The `forecasting` and `anomaly-detection` pipelines."""
