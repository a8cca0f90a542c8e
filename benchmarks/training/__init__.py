"""What fine-tuning and a teacher gain."""
