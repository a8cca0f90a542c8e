"""What the dates and covariates of a history explain."""
