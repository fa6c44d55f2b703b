"""Random rows and random states for a categorical mixture."""

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints
from bayesmtd.families.categorical.mixture import Mixture
from bayesmtd.kernels.contexts import draw_states


def dirichlet_rows(shapes: Floats, size: int, rng: np.random.Generator) -> Floats:
    """``size`` draws of a table whose rows are Dirichlet."""
    tables = np.empty((size, *shapes.shape))
    block = max(limits.BLOCK_VALUES // shapes.size, 1)
    for start in range(0, size, block):
        out = tables[start : start + block]
        if shapes.min() >= 1:
            rng.standard_gamma(shapes, out=out)
        else:
            # Gamma(a) = Gamma(a + 1) U^(1/a), in logs: for a small shape, a whole row could underflow to zero.
            logs = np.log(rng.standard_gamma(shapes + 1, out.shape)) - rng.standard_exponential(out.shape) / shapes
            np.exp(logs - logs.max(axis=-1, keepdims=True), out=out)
        out /= out.sum(axis=-1, keepdims=True)
    return tables


def draw(
    mixture: Mixture, weights: Floats, table: Floats, past: Ints, out: Ints, times: Ints, rng: np.random.Generator
) -> int:
    """Fill ``out[times]`` given ``past``. Returns how many histories had no row, and used the prior."""
    spare = np.empty((0, len(mixture.states))) if mixture.spare_prior is None else mixture.spare_prior
    weights, table = np.ascontiguousarray(weights), np.ascontiguousarray(table)
    return draw_states(mixture.forest, weights, table, spare, past, out, times, rng.random(len(times)))
