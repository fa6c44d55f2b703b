"""The Lomax MTD of Zheng, Kottas & Sansó (2022), as a component that is written outside the package."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import bayesmtd as bm


class Lomax(bm.Component):
    """After the value ``past``, Lomax(``shape``, ``scale + past``). The margin is Lomax(``shape - 1``, ``scale``)."""

    support = "positive"
    regressed = ("scale",)

    def priors(self) -> dict[str, Any]:
        return {"shape": pm.Gamma.dist(6, 1.5), "scale": pm.LogNormal.dist(0, 1)}

    def logp(self, y: Any, past: Any, **params: Any) -> Any:
        shape, scale = params["shape"], params["scale"] + past
        return pt.log(shape / scale) - (shape + 1) * pt.log1p(y / scale)

    def draw(self, past: Any, rng: np.random.Generator, **params: Any) -> Any:
        return (params["scale"] + past) * rng.pareto(params["shape"])
