"""The anomaly detector's scores, and the fit of its settings."""
