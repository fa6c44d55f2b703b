"""Which lags, series, covariates or neighbours have any effect. docs/which-lags.md states the prior."""
