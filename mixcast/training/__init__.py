"""Pretraining, supervised training and fine-tuning, on `transformers.Trainer`."""
