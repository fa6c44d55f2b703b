"""Bayesian mixture transition distribution models: high-order Markov chains with few parameters."""

from bayesmtd import datasets, weights
from bayesmtd.data.container import Data
from bayesmtd.data.reading import read
from bayesmtd.errors import ConvergenceWarning, DataError, DataWarning
from bayesmtd.families.categorical.independence import Independence
from bayesmtd.families.categorical.markov_chain import MarkovChain
from bayesmtd.families.categorical.mtd import MTD
from bayesmtd.families.categorical.mtdg import MTDg
from bayesmtd.model import Model
from bayesmtd.results.comparison import compare
from bayesmtd.results.estimate import Estimate
from bayesmtd.results.fit import Fit, load
from bayesmtd.version import __version__

__all__ = [
    "MTD",
    "ConvergenceWarning",
    "Data",
    "DataError",
    "DataWarning",
    "Estimate",
    "Fit",
    "Independence",
    "MTDg",
    "MarkovChain",
    "Model",
    "__version__",
    "compare",
    "datasets",
    "load",
    "read",
    "weights",
]
