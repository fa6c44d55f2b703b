"""Every public model and weight prior, at its smallest order and at an ordinary one.

Calibration and the tests' contract both go through this list. Short series leave the prior a large share, so that a
fault in either part shows.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import bayesmtd as bm
from bayesmtd.data.terms import Terms
from bayesmtd.inference.parameters import Parameters
from bayesmtd.sources.known import Known
from case_studies.lomax import Lomax

LENGTH = 80


@dataclass(frozen=True)
class Case:
    """``design`` and ``states`` are the ``n`` and ``states`` of `bm.calibrate`."""

    model: bm.Model
    design: Any = LENGTH
    states: int | None = None
    replicates: int = 100
    is_wrong: bool = False
    sampler: str = "auto"


@dataclass(frozen=True, repr=False)
class TwiceCountedMTD(bm.MTD):
    """A deliberately wrong likelihood, which counts each observation twice."""

    def _parameters(self, known: Known) -> Parameters:
        mixture: Any = super()._parameters(known)
        counted_once = mixture.likelihood

        def counted_twice(values: Any, terms: Terms) -> Any:
            likelihood = counted_once(values, terms)
            likelihood.counts[:] *= 2
            return likelihood

        mixture.likelihood = counted_twice
        return mixture


def _table(*responses: str) -> bm.Data:
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: pd.Categorical(rng.integers(2, size=LENGTH)) for name in responses})
    columns = {"x": rng.normal(size=LENGTH), "g": rng.choice(["a", "b"], LENGTH), "h": rng.choice(["u", "v"], LENGTH)}
    return bm.read(frame.assign(**columns), list(responses))


_ONE, _TWO = _table("y"), _table("y1", "y2")
_COUNTS = bm.read(_ONE.frame.assign(y=np.random.default_rng(0).poisson(5, LENGTH)), "y")
_AMOUNTS = bm.read(_ONE.frame.assign(y=np.random.default_rng(1).gamma(3, size=LENGTH)), "y")
_DIRECTIONS = bm.read(_ONE.frame.assign(y=np.random.default_rng(1).uniform(0, 360, LENGTH)), "y")
_FORMULAS: dict[str, Any] = {"covariates": "x", "switching": "x", "coefficient_scale": 0.5}


def _panel(values: Any, **constant: Any) -> bm.Data:
    """Sixteen sequences of five steps, each with its own ``x``, and its value of any other column."""
    ids = np.arange(LENGTH) // 5
    frame = pd.DataFrame({"id": ids, "y": values, "x": np.random.default_rng(0).normal(size=16)[ids]})
    return bm.read(frame.assign(**{name: own[ids] for name, own in constant.items()}), "y", id="id")


_PANEL, _COUNT_PANEL = _panel(_ONE.frame["y"]), _panel(_COUNTS.frame["y"])
_LIVES = _panel(pd.Categorical(_ONE.frame["y"], range(3)))
_LIVES_BY_LEVEL = bm.read(_LIVES.frame.assign(id=np.arange(LENGTH) // 5, g=_ONE.frame["g"]), "y", id="id")
_RULE: dict[str, Any] = {"absorbing": [2], "forbidden": [(0, 2)]}
_BY_X: dict[str, Any] = {"switching": "x", "coefficient_scale": 0.5}
_BY_GROUP = _panel(_ONE.frame["y"], g=np.resize(["a", "b"], 16))
_NUMBERS_BY_GROUP = _panel(_AMOUNTS.frame["y"], g=np.resize(["a", "b"], 16))
_PRIORS = ("signed", "sparse", "sdm", "sbm", "stick-breaking", "decaying", "geometric", "power", "fractional")
# Under the default prior on the coefficients, most simulated series would explode.
_STABLE: dict[str, Any] = {"ar_scale": 0.3}

_UNEVEN = bm.weights.Dirichlet([3, 1.5])
# Where a vector of weights has one entry, or a part of the model none.
_LEAST = {
    "markovchain": Case(bm.MarkovChain(1)),
    "vlmc": Case(bm.VLMC(contexts=[(0,)])),
    "mtd": Case(bm.MTD(1)),
    "mtdg": Case(bm.MTDg(1)),
    "subsetmtd": Case(bm.SubsetMTD([[1]])),
    "mtdvlmc": Case(bm.MTDVLMC(1, contexts=[(0, 0)])),
    "pegram": Case(bm.Pegram(1), states=3),
    "loglinearmtd": Case(bm.LogLinearMTD(1)),
    "mtd-groups": Case(bm.MTD(1, groups="g"), _ONE),
    "mtdregression": Case(bm.MTDRegression("g"), _ONE),
    "gmmc": Case(bm.GMMC("x"), _ONE),
    "mtdprobit": Case(bm.MTDProbit(), _ONE),
    "spatialmtd": Case(bm.SpatialMTD([-1])),
    "potts": Case(bm.Potts([-1])),
    "gmtd": Case(bm.GMTD(1, ar=False, **_STABLE)),
    "mar": Case(bm.MAR([0])),
    "hmtd": Case(bm.HMTD([0], [1], arch_scale=0.3)),
    "stationarygaussianmtd": Case(bm.StationaryGaussianMTD(1)),
    "poissonmtd": Case(bm.PoissonMTD(1)),
    "negativebinomialmtd": Case(bm.NegativeBinomialMTD(1)),
    "movingaveragemtd": Case(bm.MovingAverageMTD(0, 1)),
    "ldarma": Case(bm.LDARMA(0, 0)),
    "countmtd": Case(bm.CountMTD(0)),
    "copulamtd": Case(bm.CopulaMTD(0, "lognormal", zeros=True)),
    "circularmtd": Case(bm.CircularMTD(0, "von-mises")),
}

CASES = {
    "mtd": Case(bm.MTD(3), states=3, replicates=200),
    "mtdg": Case(bm.MTDg(2), states=3, replicates=200),
    "gmtd": Case(bm.GMTD(2, **_STABLE), replicates=200),
    "wrong": Case(TwiceCountedMTD(3), states=3, is_wrong=True),
    "independence": Case(bm.Independence(), states=3),
    "markovchain": Case(bm.MarkovChain(2)),
    "vlmc": Case(bm.VLMC(contexts=[(0,), (0, 1), (1, 1)])),
    "subsetmtd": Case(bm.SubsetMTD([[1, 2], [3]])),
    "mtdvlmc": Case(bm.MTDVLMC(2, contexts=[(0, 0)])),
    "pegram": Case(bm.Pegram(2), states=3),
    "loglinearmtd": Case(bm.LogLinearMTD(2)),
    **{f"mtd-{name}": Case(bm.MTD(3, weights=name)) for name in _PRIORS},
    "mtd-infinite": Case(bm.MTD(math.inf, weights="geometric")),
    "mtd-covariates": Case(bm.MTD(2, covariates=["g"]), _ONE),
    "mtd-groups": Case(bm.MTD(2, groups="g"), _ONE),
    "mtdregression": Case(bm.MTDRegression("g + h"), _ONE),
    "multivariatemtd": Case(bm.MultivariateMTD()),
    "gmmc": Case(bm.GMMC("x", 2), _ONE),
    "mtdprobit": Case(bm.MTDProbit(), _TWO),
    # Neighbours on one side give a true likelihood. `make spatial-coverage` checks the pseudo-likelihood.
    "spatialmtd": Case(bm.SpatialMTD([-2, -1])),
    "potts": Case(bm.Potts([-2, -1])),
    "mar": Case(bm.MAR([1, 1], **_STABLE)),
    "hmtd": Case(bm.HMTD([1, 0], [0, 1], arch_scale=0.3, **_STABLE)),
    "stationarygaussianmtd": Case(bm.StationaryGaussianMTD(2)),
    "poissonmtd": Case(bm.PoissonMTD(2)),
    "negativebinomialmtd": Case(bm.NegativeBinomialMTD(2)),
    "hmm": Case(bm.HMM(2), states=3),
    "dcmm": Case(bm.DCMM(2)),
    "movingaveragemtd": Case(bm.MovingAverageMTD(1, 1)),
    "ldarma": Case(bm.LDARMA(1, 1)),
    "ldarma-tobit": Case(bm.LDARMA(1, 0, "tobit")),
    "hmtd-switching": Case(bm.HMTD([1, 1], [1, 1], hidden_order=1, stickiness=3, arch_scale=0.3, **_STABLE)),
    "dcmm-mtd": Case(bm.DCMM(2, 2, mtd=True, weights=_UNEVEN, stickiness=2, concentration=[2, 1.5])),
    "mtd-uneven": Case(bm.MTD(2, weights=_UNEVEN, concentration=[[3.0, 1.0], [1.5, 2.0]])),
    "mtdg-covariates": Case(bm.MTDg(1, covariates=["g"], weights=_UNEVEN, concentration=[2, 1.5]), _ONE),
    "mtd-sparse-covariates": Case(bm.MTD(12, weights="sparse", covariates=["g"]), _ONE),
    "multivariatemtd-sparse": Case(bm.MultivariateMTD(3, weights="sparse")),
    "poissonmtd-geometric": Case(bm.PoissonMTD(6, weights="geometric")),
    "negativebinomialmtd-groups": Case(bm.NegativeBinomialMTD(2, groups="g"), _COUNTS),
    "mtdg-groups-covariates": Case(bm.MTDg(1, covariates=["h"], groups="g"), _ONE),
    "markovchain-learned": Case(bm.MarkovChain(1, concentration="learned"), states=3),
    "mtd-learned": Case(bm.MTD(2, concentration="learned"), states=3),
    "markovchain-forbidden": Case(bm.MarkovChain(1, forbidden=[(0, 2)]), _LIVES),
    "independence-logit": Case(bm.Independence(covariates="x"), _ONE),
    "markovchain-logit": Case(bm.MarkovChain(2, covariates="x"), _ONE),
    "markovchain-forbidden-absorbing-logit": Case(bm.MarkovChain(1, covariates="x", **_RULE), _LIVES),
    "markovchain-groups-logit": Case(bm.MarkovChain(1, covariates="x", groups="g"), _ONE),
    "loglinearmtd-forbidden-absorbing-logit": Case(bm.LogLinearMTD(2, covariates="x", **_RULE), _LIVES),
    "mtd-absorbing": Case(bm.MTD(2, absorbing=[2]), _LIVES),
    "mtd-forbidden": Case(bm.MTD(2, forbidden=[(0, 2)]), _LIVES),
    "mtd-absorbing-covariates": Case(bm.MTD(2, absorbing=[2], covariates=["g"]), _LIVES_BY_LEVEL),
    "mtd-forbidden-tilted": Case(
        bm.MTD(2, forbidden=[(0, 2)], covariates=["g"], missing="propagate", **_BY_X), _LIVES_BY_LEVEL
    ),
    "mtd-tilted": Case(bm.MTD(2, **_BY_X), _ONE),
    "mtdg-tilted": Case(bm.MTDg(2, **_BY_X), _ONE),
    "pegram-tilted": Case(bm.Pegram(2, **_BY_X), _ONE),
    "mtd-groups-tilted": Case(bm.MTD(2, groups="g", **_BY_X), _ONE),
    "subsetmtd-covariates": Case(bm.SubsetMTD([[1], [2]], covariates=["g"]), _ONE),
    "clusters": Case(bm.Clusters(bm.MTD(2), 2, covariates="x"), _PANEL),
    "clusters-hidden": Case(bm.Clusters(bm.HMM(2), 2, covariates="x"), _PANEL),
    "clusters-groups": Case(bm.Clusters(bm.MTD(1), 2, groups="g"), _BY_GROUP),
    "clusters-geometric": Case(bm.Clusters(bm.MTD(3, weights="geometric"), 2, covariates="x"), _PANEL),
    "hmm-groups": Case(bm.HMM(2, groups="g"), _BY_GROUP),
    "hmtd-groups-hidden": Case(
        bm.HMTD([1, 1], [1, 1], hidden_order=1, groups="g", group_scale=0.2, arch_scale=0.3, **_STABLE),
        _NUMBERS_BY_GROUP,
    ),
    "ldarma-groups": Case(bm.LDARMA(1, 0, groups="g"), _BY_GROUP),
    "pegram-groups": Case(bm.Pegram(2, groups="g"), _ONE),
    "clusters-counts": Case(bm.Clusters(bm.NegativeBinomialMTD(1), 2), _COUNT_PANEL),
    "countmtd": Case(bm.CountMTD(2)),
    "countmtd-formulas": Case(bm.CountMTD(2, zeros=True, **_FORMULAS), _COUNTS),
    "copulamtd": Case(bm.CopulaMTD(2, zeros=True, covariates="x", coefficient_scale=0.5), _AMOUNTS),
    "copulamtd-weibull": Case(bm.CopulaMTD(1, "weibull")),
    "copulamtd-beta": Case(bm.CopulaMTD(1, "beta", margin_scales=(0.5, 20))),
    "circularmtd": Case(bm.CircularMTD(2, **_FORMULAS), _DIRECTIONS),
    "gmtd-formulas": Case(bm.GMTD(2, ar=False, **_FORMULAS, **_STABLE), _AMOUNTS),
    "mar-switching": Case(bm.MAR([1, 1], hidden_order=1, shared=["sigma"], **_FORMULAS, **_STABLE), _AMOUNTS),
    "hmm-switching": Case(bm.HMM(2, switching="x"), _ONE),
    "mixture": Case(bm.Mixture(2, Lomax())),
    "mixture-formulas": Case(bm.Mixture(2, Lomax(), **_FORMULAS), _AMOUNTS),
    "mixture-hidden": Case(bm.Mixture(2, Lomax(), hidden_order=1)),
    "poissonmtd-formulas": Case(bm.PoissonMTD(2, **_FORMULAS), _COUNTS),
    "countmtd-hidden": Case(bm.CountMTD(2, hidden_order=1, stickiness=2)),
    **{f"{name}-least": case for name, case in _LEAST.items()},
}

# Routes that the short series above never take by themselves. From 13 states on, NUTS moves rows as gammas.
SAMPLER_CASES = {
    "mtd-gibbs": Case(bm.MTD(3), states=3, replicates=200, sampler="gibbs"),
    "mtd-gibbs-long": Case(bm.MTD(2, weights=_UNEVEN, concentration=[2, 0.4]), 1000, replicates=200, sampler="gibbs"),
    "mtdg-gibbs": Case(bm.MTDg(2), states=3, replicates=200, sampler="gibbs"),
    "mtd-many-states": Case(bm.MTD(2), 600, states=13),
    "mtd-many-states-nuts": Case(bm.MTD(2), 600, states=13, sampler="nuts"),
    "mtd-tempering": Case(bm.MTD(3), states=3, sampler="tempering"),
    "markovchain-nuts": Case(bm.MarkovChain(2), sampler="nuts"),
    "wrong-gibbs": Case(TwiceCountedMTD(3), states=3, is_wrong=True, sampler="gibbs"),
}
STUDIES = CASES | SAMPLER_CASES
