"""The observed variable of a categorical PyMC model."""

import pymc as pm

from bayesmtd.arrays import Ints, Tensor
from bayesmtd.inference.observed import observe, pick
from bayesmtd.inference.problem import OBS_DIM, OBSERVED, SERIES_DIM


def observe_states(probabilities: Tensor, codes: Ints, total: Tensor | None) -> None:
    """Observe ``codes``, one for each row of ``probabilities``. ``total`` is their log-likelihood."""
    if total is None:
        pm.modelcontext(None).add_coord(OBS_DIM, range(len(codes)))
        pm.Categorical(OBSERVED, probabilities, observed=codes, dims=(OBS_DIM, SERIES_DIM)[: codes.ndim])
    else:
        observe(codes, [probabilities], "(k)", lambda value, p: pm.logp(pm.Categorical.dist(p), value), pick, total)
