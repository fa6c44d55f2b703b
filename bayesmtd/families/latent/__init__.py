"""A latent ARMA process, seen through thresholds."""
