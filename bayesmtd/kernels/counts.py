"""Mixtures over lags of a transition between counts, with mean ``mu`` and correlation ``rho``.

From ``z``, the Poisson transition is Binomial(z, rho) + Poisson(mu (1 - rho)). The negative binomial one has the
size ``z + mu (1 - rho) / rho`` and the odds ``rho``. ``pairs`` has a row (z, y) for each distinct transition.
"""

import math

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels.jit import inner, kernel

POISSON, NEGATIVE_BINOMIAL = 0, 1
# The formulas have limits at rho = 0, but no values.
LEAST_RHO = 1e-14
_NEGLIGIBLE = 1e-18


@kernel
def count_loglik(
    weights: Floats, mu: Floats, rho: Floats, pairs: Floats, cells: Ints, counts: Floats, kind: Ints
) -> tuple[float, Floats, Floats, Floats]:
    """The log-likelihood and its gradients. ``cells`` holds the pair of each pattern and lag."""
    table = np.empty((len(pairs), 3))
    for p in range(len(pairs)):
        table[p, 0], table[p, 1], table[p, 2] = _transition(kind[0], pairs[p, 0], pairs[p, 1], mu[0], rho[0])
    total, d_weights, d_mu, d_rho = 0.0, np.zeros(len(weights)), np.zeros(1), np.zeros(1)
    parts, log_weights = np.empty(len(weights)), np.log(weights)
    for p in range(len(counts)):
        largest, whole = -1e308, 0.0
        for g in range(len(weights)):
            parts[g] = log_weights[g] + table[cells[p, g], 0]
            largest = max(largest, parts[g])
        for g in range(len(weights)):
            parts[g] = math.exp(parts[g] - largest)
            whole += parts[g]
        total += counts[p] * (largest + np.log(whole))
        for g in range(len(weights)):
            share = counts[p] * parts[g] / whole
            d_weights[g] += share / max(weights[g], 1e-300)
            d_mu[0] += share * table[cells[p, g], 1]
            d_rho[0] += share * table[cells[p, g], 2]
    return total, d_weights, d_mu, d_rho


@kernel
def transition_logs(kind: int, mu: Floats, rho: Floats, pairs: Floats) -> Floats:
    """The log probability by draw and pair. ``pairs`` has a first axis for the draws, or one of length 1."""
    out = np.empty((len(mu), pairs.shape[1]))
    for d in range(len(mu)):
        own = pairs[min(d, len(pairs) - 1)]
        for p in range(len(own)):
            out[d, p] = _transition(kind, own[p, 0], own[p, 1], mu[d], rho[d])[0]
    return out


@kernel
def poisson_cdf(rho: Floats, pairs: Floats, arrivals: Floats, first: int) -> Floats:
    """``P(y or fewer | z)`` by draw and pair. ``arrivals[d, j]`` is the chance of ``first + j`` new ones or fewer."""
    out = np.empty((len(rho), len(pairs)))
    for d in range(len(rho)):
        odds, last = rho[d] / (1 - rho[d]), arrivals.shape[1] - 1
        for p in range(len(pairs)):
            z, y = pairs[p, 0], pairs[p, 1]
            peak, whole, below = min(np.floor((z + 1) * rho[d]), z), 0.0, 0.0
            for direction in (1, -1):
                kept, term = peak, 1.0
                while term > _NEGLIGIBLE:
                    if direction == 1 or kept != peak:
                        whole += term
                        if y - kept >= first:
                            below += term * arrivals[d, min(int(y - kept) - first, last)]
                    if direction == 1:
                        term *= (z - kept) / (kept + 1) * odds
                    else:
                        term = term * kept / ((z - kept + 1) * odds) if kept else 0.0
                    kept += direction
            out[d, p] = below / whole
    return out


@kernel
def count_draws(
    kind: int,
    weights: Floats,
    mu: Floats,
    rho: Floats,
    series: Floats,
    rows: Ints,
    lags: Ints,
    feeds_back: bool,
    rng: np.random.Generator,
) -> Floats:
    """New counts at ``rows``, by draw. Each draw has a row of ``series``, which takes them if ``feeds_back``."""
    out = np.empty((len(weights), len(rows)))
    for d in range(len(weights)):
        arriving, own_rho = mu[d] * (1 - rho[d]), max(rho[d], LEAST_RHO)
        for i, t in enumerate(rows):
            g, left = 0, rng.random() - weights[d, 0]
            while left >= 0 and g + 1 < len(lags):
                g += 1
                left -= weights[d, g]
            z = series[d, t - lags[g]]
            if kind == POISSON:
                out[d, i] = rng.binomial(int(z), rho[d]) + rng.poisson(arriving)
            else:
                out[d, i] = rng.poisson(own_rho * rng.standard_gamma(z + arriving / own_rho))
            if feeds_back:
                series[d, t] = out[d, i]
    return out


@inner
def _transition(kind: int, z: float, y: float, mu: float, rho: float) -> tuple[float, float, float]:
    """The log probability of ``y`` after ``z``, and its slopes in ``mu`` and ``rho``."""
    rho = max(rho, LEAST_RHO)
    arriving = mu * (1 - rho)
    if not 0 < arriving < 1e300:
        return -np.inf, 0.0, 0.0
    if kind == POISSON:
        value, kept = _holgate(z, y, arriving, rho)
        by_arriving = (y - kept) / arriving - 1
        return value, by_arriving * (1 - rho), kept / rho - (z - kept) / (1 - rho) - mu * by_arriving
    size = z + arriving / rho
    rising, by_size = log_rising(size, y)
    by_size -= math.log1p(rho)
    value = rising - math.lgamma(y + 1) + y * math.log(rho) - (y + size) * math.log1p(rho)
    return value, by_size * (1 - rho) / rho, y / rho - (y + size) / (1 + rho) - by_size * mu / rho**2


@inner
def _holgate(z: float, y: float, arriving: float, rho: float) -> tuple[float, float]:
    """The log probability, and the expected number kept from ``z``.

    The terms of the sum over that number are log-concave, so it goes outwards from the largest until they vanish.
    """
    most, ratio = min(z, y), rho / ((1 - rho) * arriving)
    middle = z + y + 1 / ratio
    root = 2 * (z * y - 1 / ratio) / (middle + math.sqrt((z - y) ** 2 + (2 * (z + y + 2) + 1 / ratio) / ratio))
    peak = min(max(np.ceil(root), 0.0), most)
    whole, moment = 1.0, peak
    kept, term = peak, 1.0
    while kept < most and term > _NEGLIGIBLE:
        term *= (z - kept) * (y - kept) / (kept + 1) * ratio
        kept += 1
        whole, moment = whole + term, moment + kept * term
    kept, term = peak, 1.0
    while kept > 0 and term > _NEGLIGIBLE:
        term *= kept / ((z - kept + 1) * (y - kept + 1) * ratio)
        kept -= 1
        whole, moment = whole + term, moment + kept * term
    ways = math.lgamma(z + 1) - math.lgamma(peak + 1) - math.lgamma(z - peak + 1)
    binomial = ways + peak * math.log(rho) + (z - peak) * math.log1p(-rho)
    poisson = (y - peak) * math.log(arriving) - arriving - math.lgamma(y - peak + 1)
    return binomial + poisson + math.log(whole), moment / whole


@inner
def log_rising(size: float, y: float) -> tuple[float, float]:
    """``lgamma(size + y) - lgamma(size)`` and its slope in ``size``, by Stirling's series: no digits cancel."""
    value = slope = 0.0
    while size < 30 and y > 0:
        value, slope = value + math.log(size), slope + 1 / size
        size, y = size + 1, y - 1
    if y > 0:
        growth, near, far = math.log1p(y / size), 1 / size, 1 / (size + y)
        value += (size + y - 0.5) * growth + y * (math.log(size) - 1)
        value += (far - near) / 12 - (far**3 - near**3) / 360 + (far**5 - near**5) / 1260
        slope += growth + y * near * far / 2 - (far**2 - near**2) / 12 + (far**4 - near**4) / 120
        slope -= (far**6 - near**6) / 252
    return value, slope
