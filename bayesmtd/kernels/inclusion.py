"""A Markov chain over which components of a mixture are present.

``laws[g, p]`` is the probability of pattern ``p`` under component ``g``, and ``mixed`` is their weighted sum. The first
components are the candidates, which are absent while their weight is zero. The others are always present. Given the
present ones, the weights are Dirichlet(``shapes``), and a candidate's shape is 1.
"""

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.kernels.jit import kernel

_TINY = 1e-300
_SLIDES = 3
# Past this, a difference of two probabilities is mostly rounding.
_CANCELLED = 1e-12


@kernel
def _log_ratio(mixed: Floats, counts: Floats, kept: float, one: Floats, a: float, other: Floats, b: float) -> float:
    """The change in log-likelihood, were ``mixed`` to become ``kept * mixed + a * one + b * other``."""
    total, product = 0.0, 1.0
    for p in range(len(mixed)):
        ratio = kept + (a * one[p] + b * other[p]) / mixed[p]
        if not ratio > _CANCELLED:
            return -np.inf
        if counts[p] != 1.0 or ratio > 1e100:
            total += counts[p] * np.log(ratio)
            continue
        product *= ratio
        if not 1e-100 < product < 1e100:
            total, product = total + np.log(product), 1.0
    return total + np.log(product)


@kernel
def _tries(
    weights: Floats,
    mixed: Floats,
    laws: Floats,
    counts: Floats,
    kept: float,
    g: int,
    a: float,
    h: int,
    b: float,
    bar: float,
) -> bool:
    """Scale the weights by ``kept`` and add ``a`` and ``b`` to two, if the log-likelihood gains over ``bar``."""
    if not _log_ratio(mixed, counts, kept, laws[g], a, laws[h], b) > bar:
        return False
    for k in range(len(weights)):
        weights[k] *= kept
    weights[g] += a
    weights[h] += b
    for p in range(len(mixed)):
        mixed[p] = kept * mixed[p] + a * laws[g, p] + b * laws[h, p]
    return True


@kernel
def _prior_over_proposal(share: float, rest: float, least: float) -> float:
    """For a new weight, whose prior is Beta(1, ``rest``). Half the proposals are that, and half log-uniform."""
    prior = rest * (1 - share) ** (rest - 1)
    return np.log(2 * prior / (prior + (share > least) / (-share * np.log(least))))


@kernel
def move_sets(
    weights: Floats, laws: Floats, counts: Floats, shapes: Floats, by_size: Floats, rng: np.random.Generator
) -> Floats:
    """Try a birth or death, a swap and a new split for each component. ``by_size`` is the log prior of one set.

    The weights change in place, and the result is ``mixed``.
    """
    n_candidates, n_components, mixed = len(by_size) - 1, len(weights), np.full(len(counts), _TINY)
    size, constant, least = 0, 0.0, 10.0
    for p in range(len(counts)):
        least += counts[p]
    least = 1 / least
    for g in range(n_components):
        size += g < n_candidates and weights[g] > 0
        constant += shapes[g] * (g >= n_candidates)
        for p in range(len(counts) if weights[g] > 0 else 0):
            mixed[p] += weights[g] * laws[g, p]
    for g in range(n_candidates):
        bar, own = np.log(rng.random()), weights[g]
        if own == 0:
            rest = constant + size
            new = 1 - rng.random() ** (1 / rest) if rng.random() < 0.5 else least ** rng.random()
            bar -= by_size[size + 1] - by_size[size] + _prior_over_proposal(new, rest, least)
            size += 0 < new < 1 and _tries(weights, mixed, laws, counts, 1 - new, g, new, g, 0.0, bar)
        elif own < 1:
            bar += by_size[size] - by_size[size - 1] + _prior_over_proposal(own, constant + size - 1, least)
            if _tries(weights, mixed, laws, counts, 1 / (1 - own), g, -own / (1 - own), g, 0.0, bar):
                weights[g], size = 0.0, size - 1
    for g in range(n_components):
        h = int(rng.random() * n_components)
        own, bar = weights[g], np.log(rng.random())
        if g == h or own + weights[h] == 0:
            continue
        if own > 0 and weights[h] > 0:
            whole, step = own + weights[h], 4 * least ** (rng.random() / 2) * (2 * rng.random() - 1)
            odds = own / weights[h] * np.exp(2 * step)
            first, second = whole * odds / (1 + odds), whole / (1 + odds)
            bar -= shapes[g] * np.log(first / own) + shapes[h] * np.log(second / weights[h])
            if _tries(weights, mixed, laws, counts, 1.0, g, first - own, h, second - weights[h], bar):
                weights[g], weights[h] = max(first, _TINY), max(second, _TINY)
        elif max(g, h) < n_candidates:
            _tries(weights, mixed, laws, counts, 1.0, g, weights[h] - own, h, own - weights[h], bar)
    return mixed


@kernel
def _draw_simplex(shapes: Floats, out: Floats, rng: np.random.Generator) -> None:
    total = _TINY
    for i in range(len(shapes)):
        out[i] = rng.standard_gamma(shapes[i]) + _TINY if shapes[i] > 0 else 0.0
        total += out[i]
    for i in range(len(shapes)):
        out[i] /= total


@kernel
def redraw_weights(
    weights: Floats, laws: Floats, mixed: Floats, counts: Floats, shapes: Floats, rng: np.random.Generator
) -> Floats:
    """Share each pattern's count among the components, and draw the weights anew. The result is those shares."""
    shares, totals = np.zeros(laws.shape), np.zeros(len(weights))
    present = np.flatnonzero(weights)
    for p in range(len(counts)):
        left, rest, mark = counts[p], mixed[p], rng.random() * mixed[p]
        for g in present:
            part = weights[g] * laws[g, p]
            if g == present[-1] or part >= rest:
                taken = left
            elif counts[p] == 1:
                taken = 1.0 if mark >= rest - part else 0.0
            else:
                taken = float(rng.binomial(int(left), part / rest))
            shares[g, p], left, rest = taken, left - taken, rest - part
            totals[g] += taken
            if left == 0:
                break
    for g in present:
        totals[g] += shapes[g]
    _draw_simplex(totals, weights, rng)
    return shares


@kernel
def _slide(weights: Floats, table: Floats, prior: Floats, owners: Ints, ridges: Ints, rng: np.random.Generator) -> None:
    """Trade a table's weight for its contrast with the constant row, which leaves every probability as it is.

    The other moves only creep along that ridge. Candidate ``g`` reads the table ``owners[g]``. ``ridges`` has a row for
    each row that is read, sorted by table: that table, the row, and its constant row.
    """
    start, n_states = 0, table.shape[1]
    while start < len(ridges):
        stop, held, gain = start, 0.0, 0.0
        while stop < len(ridges) and ridges[stop, 0] == ridges[start, 0]:
            stop += 1
        log_factor = (2 * rng.random() - 1) * (0.5 * (stop - start) * n_states) ** -rng.random()
        factor = np.exp(log_factor)
        for g in range(len(owners)):
            if owners[g] == ridges[start, 0] and weights[g] > 0:
                held, gain = held + weights[g], gain + log_factor
        is_valid = held > 0 and weights[-1] + (1 - factor) * held > 0
        for i in range(start, stop if is_valid else start):
            row, constant = ridges[i, 1], ridges[i, 2]
            gain += log_factor
            for c in range(n_states):
                new = table[constant, c] + (table[row, c] - table[constant, c]) / factor
                is_valid = is_valid and (new > 0 if prior[row, c] else new == 0)
                if is_valid and prior[row, c]:
                    gain += (
                        0.0 if prior[row, c] == 1 else (prior[row, c] - 1) * np.log(new / table[row, c])
                    ) - log_factor
        if is_valid and gain > np.log(rng.random()):
            weights[-1] += (1 - factor) * held
            for g in range(len(owners)):
                weights[g] *= factor if owners[g] == ridges[start, 0] else 1.0
            for i in range(start, stop):
                row, constant = ridges[i, 1], ridges[i, 2]
                for c in range(n_states):
                    table[row, c] = table[constant, c] + (table[row, c] - table[constant, c]) / factor
        start = stop


@kernel
def sweep_tables(
    weights: Floats,
    table: Floats,
    prior: Floats,
    cells: Ints,
    counts: Floats,
    owners: Ints,
    ridges: Ints,
    shapes: Floats,
    by_size: Floats,
    n_sweeps: int,
    rng: np.random.Generator,
) -> Bools:
    """For components that read the entries ``cells`` of a table whose rows are Dirichlet(``prior``).

    The result says, by sweep, which candidates are present. The rows of absent ones are drawn from their prior.
    """
    present, laws = np.zeros((n_sweeps, len(by_size) - 1), dtype=np.bool_), np.empty(cells.shape)
    entries, seen = table.reshape(table.size), np.empty(table.size)
    for sweep in range(n_sweeps):
        for g in range(len(cells)):
            for p in range(len(counts)):
                laws[g, p] = entries[cells[g, p]]
        mixed = move_sets(weights, laws, counts, shapes, by_size, rng)
        shares = redraw_weights(weights, laws, mixed, counts, shapes, rng)
        for i in range(table.size):
            seen[i] = prior.flat[i]
        for g in range(len(cells)):
            for p in range(len(counts) if weights[g] > 0 else 0):
                seen[cells[g, p]] += shares[g, p]
        for row in range(len(table)):
            _draw_simplex(seen[row * table.shape[1] : (row + 1) * table.shape[1]], table[row], rng)
        for _ in range(_SLIDES):
            _slide(weights, table, prior, owners, ridges, rng)
        for g in range(present.shape[1]):
            present[sweep, g] = weights[g] > 0
    return present


@kernel
def round_evenly(counts: Floats, cells: Ints) -> Floats:
    """Round each count up or down, as best repays what the earlier ones owe to its cell under each component."""
    owed, whole = np.zeros(cells.shape), np.floor(counts)
    for p in range(len(counts)):
        debt = 0.0
        for g in range(len(cells)):
            debt += owed[g, cells[g, p]] / len(cells)
        whole[p] += counts[p] > whole[p] and counts[p] - whole[p] + debt > 0.5
        for g in range(len(cells)):
            owed[g, cells[g, p]] += counts[p] - whole[p]
    return whole


@kernel
def with_blind(logs: Floats, pair_of: Ints, shares: Floats) -> Floats:
    """From log-densities by term and lag: those of the patterns, by lag and then by its blind version.

    The patterns are the first terms. The blind density of pattern ``p`` is the mean over the terms ``pair_of[p]``.
    """
    n_lags = logs.shape[1]
    both = np.empty((2 * n_lags, len(pair_of)))
    for p in range(len(pair_of)):
        for g in range(n_lags):
            top, total = -1e300, _TINY
            for j in range(pair_of.shape[1]):
                if shares[p, j] > 0 and logs[pair_of[p, j], g] > top:
                    top = logs[pair_of[p, j], g]
            for j in range(pair_of.shape[1]):
                if shares[p, j] > 0 and logs[pair_of[p, j], g] > top - 40:
                    total += shares[p, j] * np.exp(logs[pair_of[p, j], g] - top)
            both[g, p], both[n_lags + g, p] = logs[p, g] if logs[p, g] > -1e300 else -1e300, top + np.log(total)
    return both


@kernel
def mixed_loglik(weights: Floats, logs: Floats, counts: Floats) -> float:
    total = 0.0
    for p in range(len(counts)):
        top, mixed = -np.inf, 0.0
        for g in range(len(weights)):
            if weights[g] > 0:
                top = max(top, logs[g, p])
        for g in range(len(weights)):
            if weights[g] > 0:
                mixed += weights[g] * np.exp(logs[g, p] - top)
        total += counts[p] * (top + np.log(mixed))
    return total


@kernel
def draw_classes(
    laws: Floats, patterns: Ints, is_first: Bools, moves: Floats, rng: np.random.Generator
) -> tuple[Ints, float]:
    """A hidden path from its posterior, and the log-likelihood of all paths.

    ``laws`` are by class and pattern, and ``moves`` ends with the law of the first class.
    """
    size, n_terms, loglik = len(laws), len(patterns), 0.0
    filtered, path = np.zeros((n_terms, size)), np.zeros(n_terms, dtype=np.int64)
    for t in range(n_terms):
        total = 0.0
        for k in range(size):
            chance = moves[size, k] if is_first[t] else 0.0
            for j in range(0 if is_first[t] else size):
                chance += filtered[t - 1, j] * moves[j, k]
            filtered[t, k] = chance * (laws[k, patterns[t]] + 1e-100)
            total += filtered[t, k]
        loglik += np.log(total)
        for k in range(size):
            filtered[t, k] /= total
    for t in range(n_terms - 1, -1, -1):
        total, is_last = 0.0, t == n_terms - 1 or is_first[t + 1]
        for k in range(size):
            total += filtered[t, k] * (1.0 if is_last else moves[k, path[t + 1]])
            filtered[t, k] = total
        mark = rng.random() * total
        while filtered[t, path[t]] < mark:
            path[t] += 1
    return path, loglik
