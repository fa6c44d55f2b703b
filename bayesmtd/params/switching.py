"""Slopes by which a formula moves the weights, or the rows of a hidden chain: each entry times ``exp(z @ slopes)``."""

from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params
from bayesmtd.params.blocks import StandardNormal, contrasts

RAW = "raw_switching"


class Switching:
    """``dims`` are those of the probabilities, each of length ``size``. ``regression`` is a `sources.Regression`.

    The slopes of weights sum to zero, and those of staying in a hidden state are zero. So no label is special.
    """

    def __init__(self, regression: Any, dims: tuple[str, ...], size: int) -> None:
        self.regression, self._shape = regression, (*[size] * len(dims), regression.size)
        moves = ~np.eye(size, dtype=bool)
        basis = contrasts(size) / np.sqrt(2) if len(dims) == 1 else np.eye(size * size)[:, moves.ravel()]
        self._matrix = np.kron(basis, np.eye(regression.size))
        self.block = StandardNormal(RAW, np.eye(self._matrix.shape[1]))
        self.dims = {regression.name: (*dims, regression.dim), regression.center: (regression.dim,)}
        self.defaults, self.fixed = {regression.center: 0.0}, {regression.center: np.ones(regression.size, dtype=bool)}
        if len(dims) > 1:
            self.fixed[regression.name] = np.broadcast_to(~moves[..., None], self._shape)

    def argument(self, free: Any) -> Any:
        """The slopes in the standardised columns, flattened."""
        return (self._matrix * free).sum(axis=1)

    def pullback(self, gradient: Floats) -> Floats:
        return gradient @ self._matrix

    def slopes(self, argument: Any) -> Any:
        """With their axes."""
        return argument[..., np.arange(len(self._matrix)).reshape(self._shape)]

    def report(self, free: Any) -> dict[str, Any]:
        own, (centre, unit) = self.regression, self.regression.standardisation
        slopes = self.slopes(self.argument(free)) * unit
        return {own.name: slopes, own.center: centre + 0 * free[0]}

    def reordered_free(self, draws: Params, order: Ints) -> Params:
        if RAW not in draws:
            return draws
        slopes = self.slopes(draws[RAW] @ self._matrix.T)
        for axis in range(1, len(self._shape)):
            others = tuple(other for other in range(1, slopes.ndim) if other != axis)
            slopes = np.take_along_axis(slopes, np.expand_dims(order, others), axis)
        return draws | {RAW: slopes.reshape(len(slopes), -1) @ np.linalg.pinv(self._matrix).T}


def log_tilted(probabilities: Any, logs: Any, xp: Any = np) -> Any:
    """The logs of them times ``exp(logs)``, summing to one again along the last axis; in NumPy or PyTensor."""
    with np.errstate(divide="ignore"):
        logs = logs + xp.log(probabilities)
    logs = logs - logs.max(axis=-1, keepdims=True)
    return logs - xp.log(xp.exp(logs).sum(axis=-1, keepdims=True))
