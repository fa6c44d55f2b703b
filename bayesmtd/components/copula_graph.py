"""A copula's components in plain PyTensor. `bayesmtd.kernels.copula` and its margins explain the formulas."""

import numpy as np
import pytensor.tensor as pt

from bayesmtd.arrays import Tensor
from bayesmtd.components.tail_graph import (
    gamma_constant,
    log_beta_tails,
    log_normal_cdf,
    log_normal_cell,
    normal_beyond,
)
from bayesmtd.kernels import margins
from bayesmtd.kernels.copula import FINE_RULE, NEGLIGIBLE_FALL
from bayesmtd.kernels.special import LOG_ROOT_TWO_PI

# The location on the scale of its effects, the spread, and the log odds of a zero.
type At = tuple[Tensor, Tensor, Tensor]


def log_density(y: Tensor, past: Tensor, now: At, before: At, rho: Tensor | None, form: int, zeros: bool) -> Tensor:
    density, u = _density_and_score(y, now, form, zeros)
    if rho is None:
        return pt.where(y > 0, density, -pt.softplus(-now[2])) if zeros else density
    v, root = _density_and_score(past, before, form, zeros)[1], pt.sqrt(1 - rho**2)
    ahead = (u - rho * v) / root
    tied = density + (u**2 - ahead**2) / 2 - pt.log(root)
    if not zeros:
        return tied
    after_zero = pt.where(y > 0, density + log_normal_cdf((v - rho * u) / root), _log_both_below(u, v, rho))
    return pt.where(past > 0, pt.where(y > 0, tied, log_normal_cdf(ahead)), after_zero + pt.softplus(-before[2]))


def _density_and_score(y: Tensor, at: At, form: int, zeros: bool) -> tuple[Tensor, Tensor]:
    density, lower, upper = _log_margin(pt.where(y > 0, y, 0.5), at[0], at[1], form)
    if zeros:
        log_chance, log_rest = -pt.softplus(-at[2]), -pt.softplus(at[2])
        lower = log_chance + pt.where(y > 0, pt.softplus(lower - at[2]), 0.0)
        density, upper = density + log_rest, log_rest + pt.where(y > 0, upper, 0.0)
    return density, pt.where(lower < upper, -1.0, 1.0) * normal_beyond(pt.where(lower < upper, lower, upper))


def _log_margin(y: Tensor, level: Tensor, spread: Tensor, form: int) -> tuple[Tensor, Tensor, Tensor]:
    """The logs of the density, of the lower tail and of the upper."""
    log_y = pt.log(y)
    t = log_y - level
    if form == margins.LOGNORMAL:
        e = t / spread
        return -(e**2) / 2 - LOG_ROOT_TWO_PI - pt.log(spread) - log_y, log_normal_cdf(e), log_normal_cdf(-e)
    if form == margins.WEIBULL:
        log_w, w = spread * t, pt.exp(spread * t)
        lower = pt.where(log_w < -36, log_w, pt.log1mexp(-pt.where(log_w < -36, 1.0, w)))
        return pt.log(spread) + log_w - w - log_y, lower, -w
    if form == margins.GAMMA:
        x, front = spread * pt.exp(t), spread * (t - pt.expm1(t)) + gamma_constant(spread)
        return front - log_y, *log_beta_tails(
            pt.gammainc(spread, x), front, spread, margins.VAST, x / margins.VAST, 1.0
        )
    a, b = spread * pt.sigmoid(level), spread * pt.sigmoid(-level)
    t, s = log_y + pt.softplus(-level), pt.log1p(-y) + pt.softplus(level)
    front = (
        a * (t - pt.expm1(t)) + b * (s - pt.expm1(s)) + gamma_constant(a) + gamma_constant(b) - gamma_constant(spread)
    )
    return front - log_y - pt.log1p(-y), *log_beta_tails(pt.betainc(a, b, y), front, a, b, y, 1 - y)


def _log_both_below(u: Tensor, v: Tensor, rho: Tensor) -> Tensor:
    a, b, top = (u + v) ** 2 / 8 + 1e-50, (u - v) ** 2 / 8 + 1e-50, (1 + rho) / (1 - rho)
    peak = pt.minimum(pt.sqrt(a / b), top)
    most = a / peak + b * peak + NEGLIGIBLE_FALL
    root = most * (1 + pt.sqrt(1 - 4 * a * b / most**2)) / 2
    last = pt.log(pt.minimum(root / b, top)) / 2
    first = pt.maximum(pt.log(a / root) / 2, pt.minimum(last, 0.0) - NEGLIGIBLE_FALL)
    e = pt.exp(first[..., None] + (last - first)[..., None] * (1 + FINE_RULE[0]) / 2)
    logs = np.log(FINE_RULE[1]) - a[..., None] / e**2 - b[..., None] * e**2 - pt.log(e + 1 / e)
    value = pt.logsumexp(logs, axis=-1) + pt.log((last - first) / (2 * np.pi)) - a - b
    overlap = u + v > 1e-12
    return value + pt.where(overlap, pt.softplus(log_normal_cell(pt.where(overlap, -v, u - 1), u) - value), 0.0)
