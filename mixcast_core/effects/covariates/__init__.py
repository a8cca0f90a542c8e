"""What covariates do. `model.py` is the way in.

Each covariate becomes one of the `regressors`, and then columns of `features`. `regression` fits those on each of two
`scales`. `closures` finds the values at which a series is 0, before any of that.
"""
