"""Coordinates in which a diagonal mass matrix suits many rows of probabilities.

A row is ``gamma / sum(gamma)``, and NUTS moves ``log(gamma)``. The law of the sum changes no posterior. If it is a
Gamma whose shape is the number of observations that the row is worth, prior included, then the entries of a Dirichlet
posterior are independent, and those of a mixture's nearly so.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import SimplexTransform, Transform

from bayesmtd.arrays import Floats, Params, Tensor
from bayesmtd.inference.transforms import flatten

# From this many entries on, fitting a low-rank mass matrix costs more than it saves.
MANY_ENTRIES = 150
# Other parameters, such as coefficients, may be correlated in ways that only a low-rank matrix follows.
_MOST_OTHERS = 0.1
_PROBES, _PROBE_STEP = 32, 1e-4


class GammaRows(Transform):
    """``effective_counts`` are the Gamma shapes of the rows' sums, on a last axis of 1. That law joins the Jacobian."""

    name, ndim_supp = "gamma", 1

    def __init__(self, effective_counts: Floats) -> None:
        self.effective_counts = pytensor.shared(effective_counts, shape=(*[None] * (effective_counts.ndim - 1), 1))

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        return pt.log(value * self.effective_counts)

    def backward(self, value: Tensor, *inputs: Any) -> Tensor:
        gammas = pt.exp(value)
        return gammas / gammas.sum(axis=-1, keepdims=True)

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        sums = pt.exp(value).sum(axis=-1, keepdims=True)
        law = self.effective_counts * pt.log(sums) - sums - pt.gammaln(self.effective_counts)
        return (value - pt.log(sums)).sum(axis=-1) + law[..., 0]


def _simplices(model: pm.Model, start: Params) -> list[Tensor]:
    """The free variables that are Dirichlet rows in PyMC's own coordinates, and can move."""
    return [
        variable
        for variable in model.free_RVs
        if isinstance(variable.owner.op, pm.Dirichlet)
        and isinstance(model.rvs_to_transforms[variable], SimplexTransform)
        and np.shape(start[variable.name])[-1] > 1
    ]


def is_mostly_rows(model: pm.Model, start: Params) -> bool:
    """Whether these coordinates and a diagonal mass matrix suit the model. ``start`` gives the variables' shapes."""
    in_rows = sum(np.size(start[variable.name]) for variable in _simplices(model, start))
    in_all = sum(np.size(start[variable.name]) for variable in model.free_RVs)
    return in_rows >= MANY_ENTRIES and in_all - in_rows <= _MOST_OTHERS * in_all


def use_gamma_rows(model: pm.Model, start: Params) -> None:
    """Change the model's coordinates. Each row counts as 1 until `set_effective_counts`."""
    for variable in _simplices(model, start):
        transform = GammaRows(np.ones((*np.shape(start[variable.name])[:-1], 1)))
        del model.values_to_rvs[model.rvs_to_values[variable]]
        model.create_value_var(variable, default_transform=None, transform=transform)


def set_effective_counts(
    model: pm.Model,
    density: Callable[[Floats], tuple[float, Floats]],
    parts: Sequence[Floats],
    rng: np.random.Generator,
) -> None:
    """Set each row's effective count from the curvature at a point, given in ``parts``.

    In logits, ``n`` observations of a row ``p`` have the curvature ``n * (diag(p) - outer(p, p))``. The count is the
    ``n`` that matches the density's along random directions. Counts would overstate it wherever a source is hidden.
    """
    transforms = [model.rvs_to_transforms[variable] for variable in model.free_RVs]
    rows = {i: np.exp(parts[i]) for i, transform in enumerate(transforms) if isinstance(transform, GammaRows)}
    found, expected = ({i: np.zeros_like(own[..., :1]) for i, own in rows.items()} for _ in range(2))
    point, ends = flatten(parts), np.cumsum([part.size for part in parts])
    gradient = density(point)[1]
    for _ in range(_PROBES):
        moves = [np.zeros_like(part) for part in parts]
        for i, own in rows.items():
            signs = rng.choice([-1.0, 1.0], own.shape)
            # The sums stay put, so that their law adds no curvature.
            moves[i] = signs - _total(own * signs)
        bends = np.split((gradient - density(point + _PROBE_STEP * flatten(moves))[1]) / _PROBE_STEP, ends[:-1])
        for i, own in rows.items():
            found[i] += _total(moves[i] * bends[i].reshape(own.shape))
            expected[i] += _total(own * moves[i] ** 2)
    for i in rows:
        with np.errstate(divide="ignore", invalid="ignore"):
            effective_counts = found[i] / expected[i]
        # A smaller shape would let the sum underflow.
        transforms[i].effective_counts.set_value(
            np.where(np.isfinite(effective_counts) & (effective_counts > 1), effective_counts, 1.0)
        )


def _total(rows: Floats) -> Floats:
    return rows.sum(axis=-1, keepdims=True)
