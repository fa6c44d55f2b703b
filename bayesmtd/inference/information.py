"""Standard errors from the observed information, on a face of the parameter space."""

from collections.abc import Callable

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, Params
from bayesmtd.errors import warn
from bayesmtd.inference.sandwich import Sandwich

_FLAT = 1e-7
# Steps are about 1e-5 long, so a direction with less than 1e-6 of an observation behind it counts as flat.
_LEAST_SCALE = 1e-9


def simplex_directions(point: Floats, sizes: Ints) -> list[tuple[int, int]]:
    """The ways to move within the face that ``point`` lies on: (entry that gains, entry that loses)."""
    directions = []
    for start, size in zip(np.cumsum(sizes) - sizes, sizes, strict=True):
        vector = point[start : start + size]
        largest = int(vector.argmax())
        directions += [(int(start + i), int(start + largest)) for i in np.flatnonzero(vector) if i != largest]
    return directions


def simplex_steps(point: Floats, directions: list[tuple[int, int]]) -> Floats:
    """A small move in each of those directions."""
    if len(directions) > limits.MAX_INFORMATION_SIZE:
        warn(f"Over {limits.MAX_INFORMATION_SIZE:,} parameters get no standard errors. Use fit for intervals.")
        directions = []
    steps = np.zeros((len(directions), len(point)))
    for step, (gains, loses) in zip(steps, directions, strict=True):
        step[[gains, loses]] = 1e-5 * point[gains] * np.array([1, -1])
    return steps


def delta_method(
    gradient: Callable[[Floats], Floats],
    report: Callable[[Floats], Params],
    point: Floats,
    steps: Floats,
    sandwich: Sandwich | None = None,
) -> Params:
    """The standard errors of ``report(point)``, at a maximum.

    Each row of ``steps`` is a small move that keeps the constraints, and together they span the face.
    A quantity gets NaN if it is fixed on the face, or moves along a direction where the likelihood is flat. All do
    if a step reaches impossible parameters.
    """
    centre = report(point)
    falls = np.array([gradient(point - step) - gradient(point + step) for step in steps])
    if not len(steps) or not np.isfinite(falls).all():
        return {name: np.full(values.shape, np.nan) for name, values in centre.items()}
    information = steps @ falls.T / 2
    scale = np.sqrt(np.maximum(np.diag(information), _LEAST_SCALE))
    curvatures, axes = np.linalg.eigh((information + information.T) / 2 / np.outer(scale, scale))
    flat = curvatures < _FLAT

    # From the changes in a quantity along the axes to the weights of the scores in its error.
    to_scores = axes[:, ~flat] / curvatures[~flat] / scale[:, None]
    spread = None if sandwich is None else to_scores.T @ sandwich.covariance(point, steps) @ to_scores

    moves = [(report(point + step), report(point - step)) for step in steps]
    errors = {}
    for name, values in centre.items():
        changes = np.array([(ahead[name] - behind[name]).ravel() / 2 for ahead, behind in moves])
        changes[np.abs(changes) < 1e-15] = 0.0
        signed = axes.T @ (changes / scale[:, None])
        along = np.square(signed)
        variance = (along[~flat] / curvatures[~flat, None]).sum(axis=0)
        if sandwich is not None:
            robust = (signed[~flat] * (spread @ signed[~flat])).sum(axis=0)
            variance = np.maximum(robust, variance * sandwich.only_widens)
        valid = (variance > 0) & (along[flat].sum(axis=0) <= 1e-6 * along.sum(axis=0))
        errors[name] = np.where(valid, np.sqrt(variance), np.nan).reshape(values.shape)
    return errors
