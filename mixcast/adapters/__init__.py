"""Gated DSIC on PEFT, and saved adapters."""
