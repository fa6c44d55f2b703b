"""Mixtures over lags of a transition between counts, with mean ``mu`` and correlation ``rho``.

From ``z``, the Poisson transition is Binomial(z, rho) + Poisson(mu (1 - rho)). The negative binomial one has the
size ``z + mu (1 - rho) / rho`` and the odds ``rho``. Covariates act on the log of ``mu``. See `kernels.weighing`.
"""

import math

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels.jit import inner, kernel
from bayesmtd.kernels.vectors import BLOCK
from bayesmtd.kernels.weighing import effect_at, effect_pullback, new_ledger, share_out, totals

POISSON, NEGATIVE_BINOMIAL = 0, 1
# The formulas have limits at rho = 0, but no values.
LEAST_RHO = 1e-14
_NEGLIGIBLE = 1e-18
# Clearing an entry of the table of transitions costs far less than working one out.
_MOST_UNUSED = 8


@kernel
def count_loglik(
    weights: Floats,
    switch: Floats,
    mu: Floats,
    rho: Floats,
    slopes: Floats,
    points: Floats,
    cells: Ints,
    form: Ints,
    table: Floats,
    counts: Floats,
    z: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats]:
    n_points, n_lags = len(points), len(weights)
    # Without covariates, few distinct counts make few distinct transitions, and each is worked out once.
    remembers = not len(slopes) and n_points**2 <= _MOST_UNUSED * cells.size
    known = np.full((n_points**2 if remembers else 1, 3), np.nan)
    parts, work, by_level = np.empty((n_lags, BLOCK)), np.empty((2, n_lags, BLOCK)), np.zeros(n_points)
    ledger, d_switch, d_rho, levels = new_ledger(n_lags), np.zeros(len(switch)), 0.0, np.empty(n_points)
    for p in range(n_points):
        levels[p] = mu[0] * math.exp(effect_at(points, p, slopes, 0))
    for start in range(0, len(counts), BLOCK):
        block, stop = cells[start : start + BLOCK], start + BLOCK
        for i in range(len(block)):
            for g in range(n_lags):
                p, q = block[i, 0], block[i, g + 1]
                k = p * n_points + q if remembers else 0
                if not remembers or math.isnan(known[k, 0]):
                    found = _transition(form[0], points[q, 0], points[p, 0], levels[p], rho[0])
                    known[k, 0], known[k, 1], known[k, 2] = found
                parts[g, i], work[0, g, i], work[1, g, i] = known[k, 0], known[k, 1], known[k, 2]
        if share_out(
            form[1],
            table[start:stop],
            weights,
            switch,
            z[start:stop],
            counts[start:stop],
            parts,
            True,
            ledger,
            d_switch,
        ):
            for i in range(len(block)):
                for g in range(n_lags):
                    by_level[block[i, 0]] += parts[g, i] * work[0, g, i]
                    d_rho += parts[g, i] * work[1, g, i]
    d_mu, d_slopes = 0.0, np.zeros(len(slopes))
    for p in range(n_points):
        d_mu += by_level[p] * levels[p] / mu[0]
        effect_pullback(points, p, d_slopes, 0, by_level[p] * levels[p])
    total, d_weights = totals(ledger)
    return total, d_weights, d_switch, np.full(1, d_mu), np.full(1, d_rho), d_slopes


@kernel
def poisson_cdf(y: Floats, z: Floats, arriving: Floats, rho: Floats) -> Floats:
    """``P(y or fewer | z)``, entry by entry. It is quickest where neighbours have the same mean of new arrivals."""
    out, arrivals, first = np.empty(len(y)), np.empty(0), 0
    for i in range(len(y)):
        if not i or arriving[i] != arriving[i - 1]:
            first, arrivals = _arrivals(arriving[i])
        odds, peak, whole, below = rho[i] / (1 - rho[i]), min(np.floor((z[i] + 1) * rho[i]), z[i]), 0.0, 0.0
        for direction in (1, -1):
            kept, term = peak, 1.0
            while term > _NEGLIGIBLE:
                if direction == 1 or kept != peak:
                    whole += term
                    if y[i] - kept >= first:
                        below += term * arrivals[min(int(y[i] - kept) - first, len(arrivals) - 1)]
                if direction == 1:
                    term *= (z[i] - kept) / (kept + 1) * odds
                else:
                    term = term * kept / ((z[i] - kept + 1) * odds) if kept else 0.0
                kept += direction
        out[i] = below / whole
    return out


@inner
def _arrivals(mean: float) -> tuple[int, Floats]:
    """The first count that is not negligible, and Poisson's distribution function from there on."""
    reach = 12 * math.sqrt(mean) + 30
    first = int(max(mean - reach, 0))
    sums, term, total = np.empty(int(mean + reach) - first), 1e-150, 0.0
    for j in range(len(sums)):
        sums[j] = total = total + term
        term *= mean / (first + j + 1)
    return first, sums / total


@kernel
def count_draws(
    kind: int, series: Floats, rows: Ints, sources: Ints, rng: np.random.Generator, mu: Floats, rho: Floats
) -> None:
    """Fill ``rows`` of each path in turn, from the rows that are their ``sources``. All else is by path and row."""
    for d in range(len(series)):
        for i, t in enumerate(rows):
            z, arriving, odds = series[d, sources[d, i]], mu[d, i] * (1 - rho[d, i]), max(rho[d, i], LEAST_RHO)
            if kind == POISSON:
                series[d, t] = rng.binomial(int(z), rho[d, i]) + rng.poisson(arriving)
            else:
                series[d, t] = rng.poisson(odds * rng.standard_gamma(z + arriving / odds))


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
