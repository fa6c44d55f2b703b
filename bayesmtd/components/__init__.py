"""Laws of the next number given an earlier one: pass one to `bayesmtd.Mixture` as ``component=``."""

from bayesmtd.components.base import Component
from bayesmtd.components.counts import NegativeBinomial, Poisson

__all__ = ["Component", "NegativeBinomial", "Poisson"]
