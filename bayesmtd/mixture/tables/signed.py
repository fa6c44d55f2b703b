"""The maximum over signed weights that keep every history's probabilities valid.

The variables are the weights' positive and negative parts, the matrix, and a floor and a ceiling for each of
its columns. With ``N`` the negative total, validity is ``(1 + N) * floor >= N * ceiling``, which is smooth.
"""

from collections.abc import Sequence

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints
from bayesmtd.errors import DataError
from bayesmtd.inference.simplices import Objective, Peak, distinct
from bayesmtd.progress import progress
from bayesmtd.weights.signed import negative_room

_ZERO = 1e-7
_MOST_PEAKS, _RANDOM_STARTS = 3, 4
_OUT_OF_STEPS = 9


def check_size(sizes: Ints, label: str) -> None:
    if sizes.sum() > limits.MAX_SIGNED_PARAMETERS:
        raise DataError(
            f"{label} has {sizes.sum():,} parameters, and the limit with signed weights is "
            f"{limits.MAX_SIGNED_PARAMETERS:,}. Use fewer lags or states, or the default weights."
        )


def is_on_edge(weights: Floats, table: Floats) -> bool:
    negative = np.maximum(-weights, 0).sum()
    return bool(negative > 0 and negative > negative_room(table) * (1 - 1e-5))


class SignedSearch:
    """Points are those of `SimplexSearch`, the weights first. The weights' prior is flat."""

    def __init__(self, objective: Objective, sizes: Ints, pseudo_counts: Floats, n_obs: float) -> None:
        self._objective, self._n_obs = objective, n_obs
        self._n_lags, self._m = int(sizes[0]), int(sizes[1])
        self._pseudo_counts = np.where(np.arange(len(pseudo_counts)) < sizes[0], 0.0, pseudo_counts)

        n_lags, m = self._n_lags, self._m
        positive, negative, table, floor, ceiling = np.split(np.eye(2 * n_lags + m * m + 2 * m), self._cuts)
        self._to_point = np.concatenate([positive - negative, table])
        self._sums = np.vstack([(positive - negative).sum(axis=0), table.reshape(m, m, -1).sum(axis=1)])
        self._margins = np.concatenate([table - np.tile(floor, (m, 1)), np.tile(ceiling, (m, 1)) - table])
        self._negative, self._floor, self._ceiling = negative.sum(axis=0), floor, ceiling

    @property
    def _cuts(self) -> Ints:
        return np.cumsum([self._n_lags, self._n_lags, self._m**2, self._m])

    def search(self, peaks: Sequence[Peak], label: str, progressbar: bool) -> list[Peak]:
        """From the best peaks without negative weights, and from flatter matrices, which leave more room."""
        rng, best = np.random.default_rng(0), peaks[0].point
        starts = [peak.point for peak in peaks[:_MOST_PEAKS]]
        for share in np.linspace(0.9, 0.3, _RANDOM_STARTS):
            weights, rows = rng.dirichlet(np.ones(self._n_lags)), rng.dirichlet(np.full(self._m, 5.0), self._m)
            starts.append(share * best + (1 - share) * np.append(weights, rows))
        found = []
        with progress(f"Maximising {label}", len(starts), progressbar) as advance:
            for start in starts:
                found.append(self._ascend(start))
                advance(len(found))
        # The unsigned peak has exact zeros, so it stands unless negative weights gain something.
        unsigned = Peak(best, self._measure(best)[0], peaks[0].converged)
        if found[0].log_density <= unsigned.log_density + 1e-7:
            found = [unsigned, *(peak for peak in found if abs(peak.log_density - unsigned.log_density) > 1e-7)]
        return distinct(found)

    def _measure(self, point: Floats) -> tuple[float, Floats]:
        log_density, gradient = self._objective(point)
        floored = np.maximum(point, 1e-12)
        return log_density + float(self._pseudo_counts @ np.log(floored)), gradient + self._pseudo_counts / floored

    def _ascend(self, start: Floats) -> Peak:
        from scipy.optimize import minimize

        def loss(x: Floats) -> tuple[float, Floats]:
            log_density, gradient = self._measure(self._to_point @ x)
            if not np.isfinite(log_density):
                return 1e3, np.zeros(len(x))
            return -log_density / self._n_obs, -gradient @ self._to_point / self._n_obs

        def room(x: Floats) -> Floats:
            negative = self._negative @ x
            return (1 + negative) * (self._floor @ x) - negative * (self._ceiling @ x)

        def room_slopes(x: Floats) -> Floats:
            negative, spread = self._negative @ x, (self._floor - self._ceiling) @ x
            return (1 + negative) * self._floor - negative * self._ceiling + np.outer(spread, self._negative)

        constraints = [
            {"type": "eq", "fun": lambda x: self._sums @ x - 1, "jac": lambda x: self._sums},
            {"type": "ineq", "fun": lambda x: self._margins @ x, "jac": lambda x: self._margins},
            {"type": "ineq", "fun": room, "jac": room_slopes},
        ]
        weights, table = start[: self._n_lags], start[self._n_lags :].reshape(self._m, self._m)
        x = np.concatenate([weights, np.zeros(self._n_lags), table.ravel(), table.min(axis=0), table.max(axis=0)])
        options = {"ftol": 1e-13, "maxiter": 1000}
        result = minimize(
            loss, x, jac=True, method="SLSQP", bounds=[(0, None)] * len(x), constraints=constraints, options=options
        )
        point = self._valid(self._to_point @ result.x) if np.isfinite(result.x).all() else start
        return Peak(point, self._measure(point)[0], result.status != _OUT_OF_STEPS)

    def _valid(self, point: Floats) -> Floats:
        """With the optimiser's small errors removed, so that no history has a negative probability."""
        point = np.where(np.abs(point) < _ZERO, 0.0, point)
        table = np.maximum(point[self._n_lags :], 0).reshape(self._m, self._m)
        table /= table.sum(axis=1, keepdims=True)
        positive, negative = np.maximum(point[: self._n_lags], 0), np.maximum(-point[: self._n_lags], 0)
        total = min(negative.sum(), negative_room(table) * (1 - 1e-12))
        total = total if total > _ZERO else 0.0
        weights = (1 + total) * positive / positive.sum() - (total * negative / negative.sum() if total else 0.0)
        return np.append(weights, table)
