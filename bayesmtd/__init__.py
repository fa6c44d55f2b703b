"""Bayesian mixture transition distribution models: high-order Markov chains with few parameters."""

from bayesmtd import components, datasets, plots, weights
from bayesmtd.components import Component
from bayesmtd.data.container import Data
from bayesmtd.data.counting import count_patterns
from bayesmtd.data.layouts.count_matrix import from_counts
from bayesmtd.data.reading import read
from bayesmtd.errors import ConvergenceWarning, DataError, DataWarning, ModelWarning
from bayesmtd.exploration.procedure import explore
from bayesmtd.exploration.result import Exploration
from bayesmtd.families.circular_mtd import CircularMTD
from bayesmtd.families.clusters import Clusters
from bayesmtd.families.copula_mtd import CopulaMTD
from bayesmtd.families.count_mtd import CountMTD
from bayesmtd.families.dcmm import DCMM
from bayesmtd.families.gmmc import GMMC
from bayesmtd.families.gmtd import GMTD
from bayesmtd.families.hmm import HMM
from bayesmtd.families.hmtd import HMTD
from bayesmtd.families.independence import Independence
from bayesmtd.families.ldarma import LDARMA
from bayesmtd.families.log_linear_mtd import LogLinearMTD
from bayesmtd.families.mar import MAR
from bayesmtd.families.markov_chain import MarkovChain
from bayesmtd.families.mixture import Mixture
from bayesmtd.families.moving_average_mtd import MovingAverageMTD
from bayesmtd.families.mtd import MTD
from bayesmtd.families.mtd_probit import MTDProbit
from bayesmtd.families.mtd_regression import MTDRegression
from bayesmtd.families.mtd_vlmc import MTDVLMC
from bayesmtd.families.mtdg import MTDg
from bayesmtd.families.multivariate_mtd import MultivariateMTD
from bayesmtd.families.negative_binomial_mtd import NegativeBinomialMTD
from bayesmtd.families.pegram import Pegram
from bayesmtd.families.poisson_mtd import PoissonMTD
from bayesmtd.families.potts import Potts
from bayesmtd.families.spatial_mtd import SpatialMTD
from bayesmtd.families.stationary_gaussian_mtd import StationaryGaussianMTD
from bayesmtd.families.subset_mtd import SubsetMTD
from bayesmtd.families.vlmc import VLMC
from bayesmtd.inference.evidence import Evidence
from bayesmtd.markovization import Markovization, markovize
from bayesmtd.model import Model
from bayesmtd.results.calibration import Calibration, calibrate
from bayesmtd.results.comparison import compare
from bayesmtd.results.estimate import Estimate
from bayesmtd.results.fit import Fit, load
from bayesmtd.results.implied import Process
from bayesmtd.startup import allow_read_only_home as _allow_read_only_home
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
    "CircularMTD",
    "Clusters",
    "Component",
    "ConvergenceWarning",
    "CopulaMTD",
    "CountMTD",
    "Data",
    "DataError",
    "DataWarning",
    "Estimate",
    "Evidence",
    "Exploration",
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
    "ModelWarning",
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
    "explore",
    "from_counts",
    "load",
    "markovize",
    "plots",
    "read",
    "weights",
]

_allow_read_only_home()
