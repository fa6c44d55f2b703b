"""Widening a posterior whose likelihood has survey weights (after Williams & Savitsky 2021).

The weighted sum is no likelihood, and its posterior is too narrow. How far each sequence pulls the posterior mean is
its weight times the covariance of the parameters with its log-likelihood (Giordano & Broderick 2023). Those pulls give
the sandwich variance, and the draws are stretched to it in their unbounded coordinates.
"""

from typing import Any

import numpy as np

from bayesmtd.arrays import Params, batch_size, first_of
from bayesmtd.data.terms import doubt_few_sequences
from bayesmtd.inference.problem import Problem
from bayesmtd.inference.target import Target
from bayesmtd.inference.transforms import constrain
from bayesmtd.params.graph_lock import GRAPH_LOCK


def widened(problem: Problem[Any], every: Params, rng: np.random.Generator) -> Params:
    """``every`` holds draws of all the variables of the sampler's model, and so does the result."""
    terms, size = problem.terms, batch_size(every)
    used = terms.rows_per_sequence > 0
    counts, weights = terms.data.frequencies[used], terms.sequence_weights[used]
    doubt_few_sequences(terms, problem.label)
    with GRAPH_LOCK:
        model = problem.pymc_model("total")
        free = {variable.name: every[variable.name] for variable in model.free_RVs}
        target = Target(model, first_of(free), rng, progressbar=False, may_be_wide=False)
        points = np.array([target.point_of({name: own[i] for name, own in free.items()}) for i in range(size)])
    centre = points.mean(axis=0)
    whitened, spreads, axes = np.linalg.svd(points - centre, full_matrices=False)
    logliks = problem.sequence_logliks({name: every[name] for name in problem.dims})
    pulls = (logliks - logliks.mean(axis=0)).T @ whitened * weights[:, None] / np.sqrt(size)
    pulls -= np.average(pulls, axis=0, weights=counts)
    ratios, directions = np.linalg.eigh(pulls.T @ (counts[:, None] * pulls))
    # Where the prior decides, no sequence pulls, and the posterior must keep its width.
    stretch = (directions * np.sqrt(np.maximum(ratios, 1))) @ directions.T
    with GRAPH_LOCK:
        return constrain(model, centre + (whitened @ stretch * spreads) @ axes, target.shapes)
