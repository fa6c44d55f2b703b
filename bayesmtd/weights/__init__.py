"""Priors on mixture weights: pass one, or its short name, as ``weights=``."""

from bayesmtd.weights.base import WeightPrior
from bayesmtd.weights.decay import Fractional, Geometric, Power
from bayesmtd.weights.dirichlet import DecayingDirichlet, Dirichlet
from bayesmtd.weights.signed import Signed
from bayesmtd.weights.sparse import SBM, SDM
from bayesmtd.weights.stick_breaking import StickBreaking

__all__ = [
    "SBM",
    "SDM",
    "DecayingDirichlet",
    "Dirichlet",
    "Fractional",
    "Geometric",
    "Power",
    "Signed",
    "StickBreaking",
    "WeightPrior",
]
