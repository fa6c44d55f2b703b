"""What each component reads: lags, sets of lags, contexts, other series, covariates or neighbours."""
