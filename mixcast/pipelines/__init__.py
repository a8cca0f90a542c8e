"""The two transformers pipelines, as adapters of the core."""
