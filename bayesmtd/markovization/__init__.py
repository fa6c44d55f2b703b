"""From a panel with covariates to a stationary Markov chain (Clarke & Song 2004)."""

from bayesmtd.markovization.procedure import Markovization, markovize
from bayesmtd.markovization.thresholds import threshold_transition

__all__ = ["Markovization", "markovize", "threshold_transition"]
