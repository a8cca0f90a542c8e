"""The anomaly pipeline's evidence, one file a kind, and how it becomes scores and events."""
