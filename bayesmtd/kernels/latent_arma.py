"""Gerhard's limited-dependent ARMA recursion.

    a[t] = sum over g of ar[g] * z[t-g] + drive[t]            z[t] = a[t] + c[t]
    mean[t] = a[t] + sum over g of ma[g] * z[t-g] + shift[t]

``c`` is the expected noise, given that ``mean + noise`` lies between the ``cuts`` on both sides of class ``codes[t]``.
A code of -1 is a missing value. If there is a ``sigma``, a value of class 1 is seen exactly: it lies ``excess[t]``
above the cut. ``drive`` and ``shift`` are the columns of ``x`` times ``slopes``: the first ``n_dynamic``, and the rest.
"""

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.kernels.jit import inlined, inner, kernel
from bayesmtd.kernels.special import LOG_ROOT_TWO_PI, normal_cell


@kernel
def normal_cells(lower: Floats, upper: Floats) -> Floats:
    out = np.empty((3, len(lower)))
    for i in range(len(lower)):
        out[0, i], out[1, i], out[2, i] = normal_cell(lower[i], upper[i])
    return out


@kernel
def from_partial(partial: Floats) -> tuple[Floats, Floats]:
    """A stationary autoregression from its partial autocorrelations (Durbin and Levinson), with the Jacobian."""
    coefficients, jacobian = partial.copy(), np.eye(len(partial))
    for k in range(1, len(partial)):
        shorter, its_jacobian = coefficients.copy(), jacobian.copy()
        for g in range(k):
            coefficients[g] -= partial[k] * shorter[k - 1 - g]
            jacobian[g, k] -= shorter[k - 1 - g]
            for h in range(k):
                jacobian[g, h] -= partial[k] * its_jacobian[k - 1 - g, h]
    return coefficients, jacobian


@inlined
def _sides(cuts: Floats, code: int, mean: float, scale: float) -> tuple[float, float]:
    lower = (cuts[code - 1] - mean) / scale if code > 0 else -np.inf
    return lower, (cuts[code] - mean) / scale if code < len(cuts) else np.inf


@kernel
def latent_arma_loglik(
    ar_partial: Floats,
    ma_partial: Floats,
    slopes: Floats,
    cuts: Floats,
    sigma: Floats,
    x: Floats,
    n_dynamic: Ints,
    codes: Ints,
    excess: Floats,
    counts: Floats,
    bounds: Ints,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats]:
    """The sum of the one-step log-likelihoods, each times its count, and its gradients by one backward pass."""
    (ar, ar_jacobian), (ma, ma_jacobian) = from_partial(ar_partial), from_partial(-ma_partial)
    ma, scale = -ma, sigma[0] if len(sigma) else 1.0
    z, d_z, means, ratios = np.empty(len(codes)), np.zeros(len(codes)), np.empty(len(codes)), np.empty((len(codes), 2))
    d_ar, d_ma, d_slopes, d_cuts = np.zeros(len(ar)), np.zeros(len(ma)), np.zeros(len(slopes)), np.zeros(len(cuts))
    total, d_scale = 0.0, 0.0
    for i in range(len(bounds) - 1):
        first = bounds[i]
        for t in range(first, bounds[i + 1]):
            a, mean = 0.0, 0.0
            for g in range(min(len(ar), t - first)):
                a += ar[g] * z[t - 1 - g]
            for g in range(min(len(ma), t - first)):
                mean += ma[g] * z[t - 1 - g]
            for k in range(len(slopes)):
                if k < n_dynamic[0]:
                    a += slopes[k] * x[t, k]
                else:
                    mean += slopes[k] * x[t, k]
            means[t], z[t] = a + mean, a
            if len(sigma) and codes[t] == 1:
                error = cuts[0] + excess[t] - means[t]
                total -= counts[t] * (0.5 * (error / scale) ** 2 + np.log(scale) + LOG_ROOT_TWO_PI)
                z[t] += error
            elif codes[t] >= 0:
                lower, upper = _sides(cuts, codes[t], means[t], scale)
                term, ratios[t, 0], ratios[t, 1] = normal_cell(lower, upper)
                total += counts[t] * term
                z[t] += scale * (ratios[t, 0] - ratios[t, 1])

        for t in range(bounds[i + 1] - 1, first - 1, -1):
            d_mean = 0.0
            if len(sigma) and codes[t] == 1:
                standard = (cuts[0] + excess[t] - means[t]) / scale
                d_mean = counts[t] * standard / scale - d_z[t]
                d_cuts[0] -= d_mean
                d_scale += counts[t] * (standard**2 - 1) / scale
            elif codes[t] >= 0:
                sides, residual = _sides(cuts, codes[t], means[t], scale), ratios[t, 0] - ratios[t, 1]
                d_scale += d_z[t] * residual
                for end in range(codes[t] == 0, 1 + (codes[t] < len(cuts))):
                    d_cut = (2 * end - 1) * ratios[t, end] * (counts[t] / scale + d_z[t] * (sides[end] - residual))
                    d_cuts[codes[t] - 1 + end] += d_cut
                    d_mean -= d_cut
                    d_scale -= d_cut * sides[end]
            d_a = d_z[t] + d_mean
            for g in range(min(len(ar), t - first)):
                d_ar[g] += d_a * z[t - 1 - g]
                d_z[t - 1 - g] += d_a * ar[g]
            for g in range(min(len(ma), t - first)):
                d_ma[g] += d_mean * z[t - 1 - g]
                d_z[t - 1 - g] += d_mean * ma[g]
            for k in range(len(slopes)):
                d_slopes[k] += (d_a if k < n_dynamic[0] else d_mean) * x[t, k]
    return (
        total,
        _pullback(d_ar, ar_jacobian),
        _pullback(d_ma, ma_jacobian),
        d_slopes,
        d_cuts,
        np.full(len(sigma), d_scale),
    )


@inner
def _pullback(gradient: Floats, jacobian: Floats) -> Floats:
    out = np.zeros(len(gradient))
    for g in range(len(gradient)):
        for h in range(len(gradient)):
            out[h] += gradient[g] * jacobian[g, h]
    return out


@kernel
def latent_steps(
    ar: Floats,
    ma: Floats,
    slopes: Floats,
    cuts: Floats,
    sigma: Floats,
    draws: Ints,
    recent: Floats,
    x: Floats,
    n_dynamic: int,
    codes: Ints,
    excess: Floats,
    is_first: Bools,
    noise: Floats,
) -> Floats:
    """The means, residuals and log-likelihoods of a stretch of steps, each for each of ``draws`` and each step.

    The parameters have a row for each draw, with ``ar`` and ``ma`` as wide as ``recent``, which holds the latest ``z``
    of each of ``draws``, newest first, and is moved on. Unless it is empty, ``noise`` is standard normal, and makes new
    values in place of all that are not missing. Where it is NaN, the value is kept.
    """
    out = np.zeros((3, len(draws), len(codes)))
    for i, d in enumerate(draws):
        own, scale = cuts[d], sigma[d, 0] if sigma.shape[1] else 1.0
        for t in range(len(codes)):
            a, mean, code, above = 0.0, 0.0, codes[t], excess[t]
            for g in range(recent.shape[1] - 1, -1, -1):
                z = 0.0 if is_first[t] else recent[i, g]
                a, mean = a + ar[d, g] * z, mean + ma[d, g] * z
                if g + 1 < recent.shape[1]:
                    recent[i, g + 1] = z
            for k in range(x.shape[1]):
                if k < n_dynamic:
                    a += slopes[d, k] * x[t, k]
                else:
                    mean += slopes[d, k] * x[t, k]
            mean += a
            if noise.size and code >= 0 and not np.isnan(noise[i, t]):
                code, latent = 0, mean + scale * noise[i, t]
                while code < len(own) and latent >= own[code]:
                    code, above = code + 1, latent - own[code]
            if sigma.shape[1] and code == 1:
                out[1, i, t] = own[0] + above - mean
                out[2, i, t] = -0.5 * (out[1, i, t] / scale) ** 2 - np.log(scale) - LOG_ROOT_TWO_PI
            elif code >= 0:
                lower, upper = _sides(own, code, mean, scale)
                out[2, i, t], at_lower, at_upper = normal_cell(lower, upper)
                out[1, i, t] = scale * (at_lower - at_upper)
            out[0, i, t], recent[i, 0] = mean, a + out[1, i, t]
    return out
