"""States that depend on other series, on covariates, on a group or on neighbours."""
