"""Any margin, tied to each lag by a normal copula. A zero says only that its score lies below a bound."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.regression import effect, log_weights, windows

NAMES = {"gamma": ("mean", "shape"), "lognormal": ("median", "sigma"), "weibull": ("scale", "shape")}


def margin_of(name: str, scales: tuple[float, float], moved: Any) -> Any:
    if name == "beta":
        mean = pm.math.sigmoid(pm.math.logit(pm.Uniform("mean", 0, 1)) + moved)
        return pm.Beta.dist(mu=mean, nu=pm.LogNormal("precision", np.log(scales[1]), 1))
    first, second = (pm.LogNormal(own, np.log(scale), 1) for own, scale in zip(NAMES[name], scales, strict=True))
    first = first * pt.exp(moved)
    if name == "gamma":
        return pm.Gamma.dist(second, second / first)
    return pm.LogNormal.dist(pt.log(first), second) if name == "lognormal" else pm.Weibull.dist(second, first)


def build(
    y: np.ndarray,
    order: int,
    margin: str,
    scales: tuple[float, float],
    zeros: bool = False,
    x: np.ndarray | None = None,
) -> pm.Model:
    (now, past), normal, is_wet = windows(len(y), order), pm.Normal.dist(), y > 0
    with pm.Model() as model:
        weights, law = log_weights(order, None), margin_of(margin, scales, effect(x, len(y)))
        p = pt.zeros(len(y))
        if zeros:
            p = pm.math.sigmoid(pm.math.logit(pm.Uniform("p_zero", 0, 1)) + effect(x, len(y), "zero_coefficient"))
        amounts = np.where(is_wet, y, y.max())
        density = pt.log1p(-p) + pm.logp(law, amounts)
        if not order:
            pm.Potential("y", pt.where(is_wet, density, pt.log(p)) if zeros else density)
            return model
        score = pm.math.probit(p + (1 - p) * is_wet * pt.exp(pm.logcdf(law, amounts)))
        u, v, rho = score[now], score[past], pm.Uniform("rho", -1, 1, shape=order)
        ahead, behind = (pm.Normal.dist(rho * given, pt.sqrt(1 - rho**2)) for given in (v, u))
        logs = density[now] + pm.logp(ahead, u) - pm.logp(normal, u)
        if zeros:
            # The probability of two zeros grows with the correlation at the rate of the joint density (Plackett).
            nodes, heights = np.polynomial.legendre.leggauss(40)
            r, a, b = rho[:, None] * (1 + nodes) / 2, u[..., None], v[..., None]
            joint = pt.exp(pm.logp(normal, b) + pm.logp(pm.Normal.dist(r * b, pt.sqrt(1 - r**2)), a))
            both = p[now] * p[past] + rho / 2 * (joint * heights).sum(axis=-1)
            after_zero = pt.where(is_wet[now], density[now] + pm.logcdf(behind, v), pt.log(both)) - pt.log(p[past])
            logs = pt.where(is_wet[past], pt.where(is_wet[now], logs, pm.logcdf(ahead, u)), after_zero)
        pm.Potential("y", pt.logsumexp(weights + logs, axis=1))
    return model
