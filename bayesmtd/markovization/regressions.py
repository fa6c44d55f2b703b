"""The regressions across subjects at one time."""

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels.latent_arma import normal_cells

_ROUNDING = 1e-9
# Under separation the slopes have no maximum. They stop here, in deviations of the noise for one of the covariate.
STEEPEST = 50.0


def basis(x: Floats) -> Floats:
    """Orthogonal columns of mean 0 and variance 1 that span the covariates. One that is constant here drops out."""
    varying = x[:, np.ptp(x, axis=0) > 1e-13 * np.abs(x).max(axis=0)]
    if not varying.size:
        return varying
    columns, sizes, _ = np.linalg.svd((varying - varying.mean(axis=0)) / varying.std(axis=0), full_matrices=False)
    return columns[:, sizes > _ROUNDING * sizes[0]] * np.sqrt(len(x))


def linear_residuals(y: Floats, x: Floats, leverage: bool, rescale: bool) -> Floats:
    """NaN for a subject that the regression fits exactly, whatever its value."""
    design = np.column_stack([np.ones(len(y)), basis(x)])
    residuals, room = y - design @ (design.T @ y) / len(y), 1 - np.square(design).sum(axis=1) / len(y)
    residuals[np.abs(residuals) < 1e-12 * np.abs(y).max()] = 0.0
    free = room > _ROUNDING
    residuals[~free] = np.nan
    if leverage:
        residuals[free] /= np.sqrt(room[free])
    if rescale and (moved := free & (residuals != 0)).any():
        residuals[moved] /= np.exp(_log_variances(residuals[moved], design[moved]) / 2)
    return residuals


def _log_variances(residuals: Floats, design: Floats) -> Floats:
    """Equation 1.2, by the normal likelihood, which is concave."""
    from scipy.optimize import minimize

    unit = np.square(residuals).mean()
    squares = np.square(residuals) / unit

    def loss(slopes: Floats) -> tuple[float, Floats]:
        logs = design @ slopes
        ratios = squares * np.exp(np.minimum(-logs, 300))
        return float((logs + ratios).sum()), (1 - ratios) @ design

    found = minimize(loss, np.zeros(design.shape[1]), jac=True, method="BFGS", options={"gtol": 1e-9})
    return design @ found.x + np.log(unit)


def probit_thresholds(codes: Ints, x: Floats, n_states: int) -> tuple[Floats, bool]:
    """By subject and threshold, ``eta`` of equation 3.2; and whether the covariates separate the states.

    A threshold with nobody above it, or nobody below, is infinite.
    """
    from scipy.optimize import minimize
    from scipy.special import ndtri

    seen, own, counts = np.unique(codes, return_inverse=True, return_counts=True)
    places = np.searchsorted(seen, np.arange(n_states - 1), side="right")
    design, n_cuts = basis(x) if len(seen) > 1 else x[:, :0], len(seen) - 1

    def edges(point: Floats) -> Floats:
        """The point holds the first cut, the logs of the steps between cuts, and the slopes."""
        return np.concatenate([[-np.inf], np.cumsum(np.append(point[:1], np.exp(point[1:n_cuts]))), [np.inf]])

    def loss(point: Floats) -> tuple[float, Floats]:
        cuts, means = edges(point), design @ point[n_cuts:]
        logs, at_lower, at_upper = normal_cells(cuts[own] - means, cuts[own + 1] - means)
        d_cuts = (np.bincount(own, at_upper)[:-1] - np.bincount(own, at_lower)[1:])[::-1].cumsum()[::-1]
        d_cuts[1:] *= np.exp(point[1:n_cuts])
        return -logs.sum(), -np.append(d_cuts, (at_lower - at_upper) @ design)

    if not n_cuts:
        return np.tile(np.array([-np.inf, np.inf])[places], (len(codes), 1)), False
    cuts = ndtri(counts.cumsum()[:-1] / len(codes))
    start = np.concatenate([cuts[:1], np.log(np.diff(cuts)), np.zeros(design.shape[1])])
    bounds = [(None, None), *[(-15, 7)] * (n_cuts - 1), *[(-STEEPEST, STEEPEST)] * design.shape[1]]
    point = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 0, "gtol": 1e-9}).x
    thresholds = edges(point)[places] - (design @ point[n_cuts:])[:, None]
    # At a true maximum, twice the coefficients fit worse.
    doubled = np.concatenate([2 * point[:1], point[1:n_cuts] + np.log(2), 2 * point[n_cuts:]])
    return thresholds, bool(
        design.size and np.abs(point[n_cuts:]).max() > 1 and loss(doubled)[0] < loss(point)[0] + 1e-3
    )
