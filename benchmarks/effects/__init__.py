"""What the rules for seasons, dates and covariates earn."""
