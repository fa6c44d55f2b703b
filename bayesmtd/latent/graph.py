"""The LD-ARMA recursion in plain PyTensor, for the model with one term for each observation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayesmtd.arrays import Floats, Tensor
from bayesmtd.components.tail_graph import log_normal_cell
from bayesmtd.data.steps import Steps
from bayesmtd.data.terms import Terms
from bayesmtd.inference.observed import observe, observe_states
from bayesmtd.kernels.special import LOG_ROOT_TWO_PI
from bayesmtd.latent.arma import Inputs, LatentArma, autoregression

# In deviations of the noise, this stands for an infinite threshold, whose gradient would be NaN.
_FAR = 1e50


def observe_latent(
    arma: LatentArma, arguments: Sequence[Tensor], inputs: Inputs, terms: Terms, values: Any, total: Tensor | None
) -> None:
    steps, cuts = Steps.of(terms, 0), arguments[3]
    scale = arguments[4][0] if arma.states is None else pt.constant(1.0, dtype="float64")
    edges = pt.concatenate([cuts[:1] - _FAR * scale, cuts, cuts[-1:] + _FAR * scale])
    means = _means(arma, arguments, edges, scale, inputs.take(steps.rows), steps)
    means = means[np.flatnonzero(steps.is_scored)[terms.observations]]
    if arma.states is not None:
        sides = edges - means[:, None]
        observe_states(pt.exp(log_normal_cell(sides[:, :-1], sides[:, 1:])), values, total)
        return

    def logp(value: Tensor, mean: Tensor, sigma: Tensor) -> Tensor:
        return pm.logp(pm.Censored.dist(pm.Normal.dist(mean, sigma), lower=arma.limit, upper=None), value)

    def random(mean: Floats, sigma: Floats, rng: np.random.Generator, size: Any) -> Floats:
        return np.maximum(rng.normal(mean, sigma, size), arma.limit)

    observe(values, [means - cuts[0] + arma.limit, scale], "(),()", logp, random, total)


def _means(
    arma: LatentArma, arguments: Sequence[Tensor], edges: Tensor, scale: Tensor, own: Inputs, steps: Steps
) -> Tensor:
    ar = pt.concatenate([autoregression(arguments[0], arma.p, pt), np.zeros(arma.width - arma.p)])
    ma = pt.concatenate([-autoregression(-arguments[1], arma.q, pt), np.zeros(arma.width - arma.q)])
    effects, is_dynamic = own.x * arguments[2], np.arange(own.x.shape[1]) < arma.n_dynamic
    is_exact = (own.codes == 1) & (arma.states is None)
    # A missing value, and one that is seen exactly, get the whole line as their class.
    is_class = (own.codes >= 0) & ~is_exact
    lower, upper = edges[np.where(is_class, own.codes, 0)], edges[np.where(is_class, own.codes + 1, -1)]

    def step(*inputs: Tensor) -> tuple[Tensor, Tensor]:
        drive, shift, lower, upper, exact, is_exact, is_first, recent, ar, ma, scale = inputs
        recent = pt.switch(is_first, 0.0, recent)
        a = (ar * recent).sum() + drive
        mean = a + (ma * recent).sum() + shift
        below, above = (lower - mean) / scale, (upper - mean) / scale
        log_norm = log_normal_cell(below, above) + LOG_ROOT_TWO_PI
        expected = pt.exp(-(below**2) / 2 - log_norm) - pt.exp(-(above**2) / 2 - log_norm)
        newest = a + pt.switch(is_exact, exact - mean, scale * expected)
        return pt.specify_shape(pt.concatenate([newest[None], recent[:-1]]), arma.width), mean

    sequences = [(effects * is_dynamic).sum(axis=1), (effects * ~is_dynamic).sum(axis=1), lower, upper]
    sequences += [edges[1] + own.excess, pt.as_tensor(is_exact), pt.as_tensor(steps.is_first)]
    return pytensor.scan(step, sequences, [pt.zeros(arma.width), None], [ar, ma, scale], return_updates=False)[1]
