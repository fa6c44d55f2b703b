"""Priors on mixture weights: pass one, or its short name, as ``weights=``."""

from bayesmtd.weights.base import WeightPrior
from bayesmtd.weights.dirichlet import Dirichlet

__all__ = ["Dirichlet", "WeightPrior"]
