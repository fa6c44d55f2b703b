"""The limited-dependent ARMA model: a latent process that is seen through thresholds."""
