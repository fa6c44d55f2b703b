"""Bayesian mixture transition distribution models: high-order Markov chains with few parameters."""

from bayesmtd import components, datasets, plots, weights
from bayesmtd.components import Component
from bayesmtd.data.container import Data
from bayesmtd.data.counting import count_patterns
from bayesmtd.data.reading import read
from bayesmtd.errors import ConvergenceWarning, DataError, DataWarning
from bayesmtd.families.categorical.independence import Independence
from bayesmtd.families.categorical.log_linear.model import LogLinearMTD
from bayesmtd.families.categorical.markov_chain import MarkovChain
from bayesmtd.families.categorical.mtd import MTD
from bayesmtd.families.categorical.mtd_vlmc import MTDVLMC
from bayesmtd.families.categorical.mtdg import MTDg
from bayesmtd.families.categorical.pegram import Pegram
from bayesmtd.families.categorical.subset_mtd import SubsetMTD
from bayesmtd.families.categorical.vlmc import VLMC
from bayesmtd.families.conditional.gmmc import GMMC
from bayesmtd.families.conditional.mtd_probit import MTDProbit
from bayesmtd.families.conditional.mtd_regression import MTDRegression
from bayesmtd.families.conditional.multivariate_mtd import MultivariateMTD
from bayesmtd.families.conditional.potts import Potts
from bayesmtd.families.conditional.spatial_mtd import SpatialMTD
from bayesmtd.families.hidden.dcmm import DCMM
from bayesmtd.families.hidden.hmm import HMM
from bayesmtd.families.hidden.moving_average_mtd import MovingAverageMTD
from bayesmtd.families.latent.ldarma import LDARMA
from bayesmtd.families.numeric.gmtd import GMTD
from bayesmtd.families.numeric.hmtd import HMTD
from bayesmtd.families.numeric.mar import MAR
from bayesmtd.families.numeric.mixture import Mixture
from bayesmtd.families.numeric.negative_binomial_mtd import NegativeBinomialMTD
from bayesmtd.families.numeric.poisson_mtd import PoissonMTD
from bayesmtd.families.numeric.stationary_gaussian_mtd import StationaryGaussianMTD
from bayesmtd.markovization import Markovization, markovize
from bayesmtd.model import Model
from bayesmtd.results.calibration import Calibration, calibrate
from bayesmtd.results.comparison import compare
from bayesmtd.results.estimate import Estimate
from bayesmtd.results.fit import Fit, load
from bayesmtd.results.implied import Process
from bayesmtd.startup import avoid_read_only_cache as _avoid_read_only_cache
from bayesmtd.version import __version__

__all__ = [
    "DCMM",
    "GMMC",
    "GMTD",
    "HMM",
    "HMTD",
    "LDARMA",
    "MAR",
    "MTD",
    "MTDVLMC",
    "VLMC",
    "Calibration",
    "Component",
    "ConvergenceWarning",
    "Data",
    "DataError",
    "DataWarning",
    "Estimate",
    "Fit",
    "Independence",
    "LogLinearMTD",
    "MTDProbit",
    "MTDRegression",
    "MTDg",
    "MarkovChain",
    "Markovization",
    "Mixture",
    "Model",
    "MovingAverageMTD",
    "MultivariateMTD",
    "NegativeBinomialMTD",
    "Pegram",
    "PoissonMTD",
    "Potts",
    "Process",
    "SpatialMTD",
    "StationaryGaussianMTD",
    "SubsetMTD",
    "__version__",
    "calibrate",
    "compare",
    "components",
    "count_patterns",
    "datasets",
    "load",
    "markovize",
    "plots",
    "read",
    "weights",
]

_avoid_read_only_cache()
