"""A chain of states as a correlated normal pair, cut at thresholds (sections 3.3 and 5.2)."""

from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Ints, blocks
from bayesmtd.errors import DataError, warn

_STRONGEST = 0.999
_NODES = 48
# Beyond this many deviations, a normal's tail is zero in floats.
_FAR = 40.0


def both_above(first: Floats, second: Floats, correlation: float) -> Floats:
    """For a standard normal pair, by Plackett's integral over the correlation."""
    from scipy.integrate import fixed_quad
    from scipy.special import ndtr

    h, k = (np.clip(own, -_FAR, _FAR)[..., None] for own in (first, second))

    def density(angle: Floats) -> Floats:
        return np.exp((2 * h * k * np.sin(angle) - h * h - k * k) / (2 * np.cos(angle) ** 2)) / (2 * np.pi)

    return ndtr(-first) * ndtr(-second) + fixed_quad(density, 0, np.arcsin(correlation), n=_NODES)[0]


def threshold_transition(cuts: Any, correlation: float) -> Floats:
    """The transition matrix of a standard normal series that is cut at ``cuts``; a row is the state that was left.

    ``correlation`` is that of successive values. The row of a state that cannot occur is NaN.
    """
    edges = np.concatenate([[-np.inf], np.atleast_1d(np.asarray(cuts, dtype=np.float64)), [np.inf]])
    if not (edges[1:] >= edges[:-1]).all() or not -1 < correlation < 1:
        raise DataError(f"cuts must not fall, and correlation must lie between -1 and 1; got {cuts} and {correlation}.")
    joint = np.maximum(np.diff(np.diff(both_above(edges[:, None], edges, correlation), axis=0), axis=1), 0)
    possible = (edges[1:] > edges[:-1])[:, None] & (joint.sum(axis=1, keepdims=True) > 0)
    return np.divide(joint, joint.sum(axis=1, keepdims=True), out=np.full(joint.shape, np.nan), where=possible)


def moment_correlation(codes: Ints, thresholds: Floats, later: Ints) -> float:
    """The root of equation 5.2, over the rows ``later`` and those before them. A state counts as its code."""
    from scipy.optimize import brentq

    def excess(correlation: float) -> float:
        parts = (later[part] for part in blocks(len(later), _NODES * thresholds.shape[1] ** 2))
        expected = sum(
            both_above(thresholds[rows, :, None], thresholds[rows - 1, None], correlation).sum() for rows in parts
        )
        return float(codes[later] @ codes[later - 1] - expected)

    lowest, highest = excess(-_STRONGEST), excess(_STRONGEST)
    if lowest - highest < 1e-6:
        raise DataError("The regressions leave nothing to correlate. Use fewer covariates, or more subjects.")
    if lowest > 0 > highest:
        return brentq(excess, -_STRONGEST, _STRONGEST, xtol=1e-10)
    edge = _STRONGEST if highest >= 0 else -_STRONGEST
    warn(f"No correlation matches the pairs of successive states, so {edge} is used. The transitions are only rough.")
    return edge
