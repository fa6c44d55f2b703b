"""Components at single lags whose parameters covariates can move: counts, copulas and directions."""
