"""Moves that leave the posterior of a mixture of tables unchanged, under Dirichlet priors.

As in `bayesmtd.kernels.mixture`, ``cells[p, g]`` is the entry of the flattened table that component ``g`` reads for
pattern ``p``. The loops are quickest if patterns of equal count are together.
"""

import math

import numpy as np
from numpy.random import Generator

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels.jit import inlined, inner, kernel

_BLOCK = 512
# The correlation of a gamma with its last value. Nearer to -1 the means gain little, and the spreads mix more slowly.
_OVERRELAXATION = -0.85
_SMALLEST = 1e-300
_STEPS_A_WEIGHT = 20


@kernel
def sweep(
    rng: Generator,
    weights: Floats,
    table: Floats,
    weight_shapes: Floats,
    row_shapes: Floats,
    singles: Ints,
    cells: Ints,
    counts: Ints,
) -> None:
    """Draw the component behind each observation, and then the weights and the table given those.

    The observations of rare patterns come one by one, as the columns of ``singles``. The others come as patterns.
    """
    weight_shapes, row_shapes = weight_shapes.copy(), row_shapes.copy()
    flat, by_cell = table.reshape(table.size), row_shapes.reshape(table.size)
    _share_singles(rng, weights, flat, singles, weight_shapes, by_cell)
    _share_counts(rng, weights, flat, cells, counts, weight_shapes, by_cell)
    _redraw(rng, weights, weight_shapes)
    for i in range(len(table)):
        _redraw(rng, table[i], row_shapes[i])


@kernel
def sweep_learning(
    rng: Generator,
    weights: Floats,
    table: Floats,
    concentration: float,
    weight_shapes: Floats,
    log_median: float,
    log_sd: float,
    singles: Ints,
    cells: Ints,
    counts: Ints,
) -> float:
    """As `sweep`, where all entries have one log-normal shape. That moves with the rows summed out, and is returned."""
    weight_shapes, seen = weight_shapes.copy(), np.zeros(table.shape)
    flat, by_cell = table.reshape(table.size), seen.reshape(table.size)
    _share_singles(rng, weights, flat, singles, weight_shapes, by_cell)
    _share_counts(rng, weights, flat, cells, counts, weight_shapes, by_cell)
    _redraw(rng, weights, weight_shapes)
    proposed = concentration * math.exp(5 * rng.random() * rng.standard_normal() / len(table) ** 0.75)
    gain = _log_joint(proposed, seen, log_median, log_sd) - _log_joint(concentration, seen, log_median, log_sd)
    if gain > -rng.standard_exponential():
        concentration = proposed
    for i in range(len(table)):
        for j in range(table.shape[1]):
            seen[i, j] += concentration
        _draw_in_logs(rng, table[i], seen[i])
        _normalise(table[i], seen[i])
    return concentration


@inner
def _log_joint(shape: float, seen: Floats, log_median: float, log_sd: float) -> float:
    """Of the shape's log and the rows' counts."""
    total, whole, own = -(((math.log(shape) - log_median) / log_sd) ** 2) / 2, shape * seen.shape[1], math.lgamma(shape)
    for i in range(len(seen)):
        in_row = 0.0
        for count in seen[i]:
            if count:
                total, in_row = total + math.lgamma(shape + count) - own, in_row + count
        total += math.lgamma(whole) - math.lgamma(whole + in_row)
    return total


@inner
def _share_singles(
    rng: Generator, weights: Floats, table: Floats, singles: Ints, by_component: Floats, by_cell: Floats
) -> None:
    """A block at a time, in long loops without branches."""
    running, chosen = np.empty((len(weights) + 1, _BLOCK)), np.empty(_BLOCK, dtype=np.uint64)
    for start in range(0, singles.shape[1], _BLOCK):
        size = min(_BLOCK, singles.shape[1] - start)
        levels, below = rng.random(size), running[0]
        for i in range(size):
            below[i], chosen[i] = 0.0, 0
        for g in range(len(weights)):
            weight, read, below, above = weights[g], singles[g, start:], running[g], running[g + 1]
            for i in range(size):
                above[i] = below[i] + weight * table[read[i]]
        totals, reaching = running[len(weights)], size
        for g in range(1, len(weights)):
            below, passing = running[g], 0
            for i in range(size):
                passes = levels[i] * totals[i] >= below[i]
                chosen[i] += np.uint64(passes)
                passing += passes
            by_component[g - 1] += reaching - passing
            reaching = passing
        by_component[-1] += reaching
        for i in range(size):
            by_cell[singles[chosen[i], np.uint64(start + i)]] += 1


@inner
def _share_counts(
    rng: Generator, weights: Floats, table: Floats, cells: Ints, counts: Ints, by_component: Floats, by_cell: Floats
) -> None:
    running = np.empty(len(weights))
    for p in range(len(counts)):
        total, left = 0.0, counts[p]
        for g in range(len(weights)):
            total += weights[g] * table[cells[p, g]]
            running[g] = total
        for g in range(len(weights) - 1, -1, -1):
            taken = left
            if g and running[g - 1] > 0:
                taken = rng.binomial(left, weights[g] * table[cells[p, g]] / running[g])
            by_component[g] += taken
            by_cell[cells[p, g]] += taken
            left -= taken
            if not left:
                break


@inner
def _redraw(rng: Generator, row: Floats, shapes: Floats) -> None:
    """Replace a row that follows a Dirichlet by another that does, on the far side of the mean. A shape of 0 gives 0.

    The row times an independent gamma is a row of independent gammas, and each of those moves by itself.
    """
    total, largest = 0.0, 0.0
    for j in range(len(row)):
        total, largest = total + shapes[j], max(largest, shapes[j])
    if largest < 1:
        _draw_in_logs(rng, row, shapes)
    else:
        scale = rng.standard_gamma(total)
        for j in range(len(row)):
            # So skewed a law has no far side.
            row[j] = rng.standard_gamma(shapes[j]) if shapes[j] <= 1 else _overrelaxed(rng, scale * row[j], shapes[j])
    _normalise(row, shapes)


@inner
def _normalise(row: Floats, shapes: Floats) -> None:
    total = 0.0
    for j in range(len(row)):
        total += row[j]
    for j in range(len(row)):
        row[j] = max(row[j] / total, _SMALLEST) if shapes[j] else 0.0


@inner
def _draw_in_logs(rng: Generator, row: Floats, shapes: Floats) -> None:
    """Fresh gammas over the largest of them, since with small shapes all of them may underflow."""
    largest = -np.inf
    for j in range(len(row)):
        row[j] = math.log(rng.standard_gamma(shapes[j] + 1)) + math.log(1 - rng.random()) / shapes[j]
        if not shapes[j]:
            row[j] = -np.inf
        largest = max(largest, row[j])
    for j in range(len(row)):
        row[j] = math.exp(row[j] - largest)


@inlined
def _overrelaxed(rng: Generator, value: float, shape: float) -> float:
    """A gamma's cube root is nearly normal. Adler's (1981) step for that normal proposes a Metropolis move."""
    centre = shape - 1 / 3
    spread, root = 1 / math.sqrt(9 * centre), (value / centre) ** (1 / 3)
    score = (root - 1) / spread
    new_score = _OVERRELAXATION * score + math.sqrt(1 - _OVERRELAXATION**2) * rng.standard_normal()
    new_root = 1 + spread * new_score
    if new_root <= 0:
        return value
    proposed = centre * new_root * new_root * new_root
    gain = 3 * centre * math.log(new_root / root) - (proposed - value) + (new_score**2 - score**2) / 2
    return proposed if gain > 0 or gain > -rng.standard_exponential() else value


@kernel
def move_weights(
    rng: Generator,
    weights: Floats,
    shapes: Floats,
    table: Floats,
    cells: Ints,
    counts: Ints,
    anchor: Floats,
    information: Floats,
) -> None:
    """Move the weights given the table alone, with the components summed out.

    Given the components, a weight near zero only creeps. Here many cheap steps explore the prior times a quadratic
    log-likelihood, which has the true slope at ``anchor`` and the curvature ``information``. The true likelihood
    then accepts or rejects where they end, so a poor quadratic costs time and nothing else.
    """
    size = len(weights)
    slopes, proposed = np.zeros(size), np.empty(size)
    for p in range(len(counts)):
        probability = 0.0
        for g in range(size):
            probability += anchor[g] * table[cells[p, g]]
        share = counts[p] / probability
        for g in range(size):
            slopes[g] += share * table[cells[p, g]]
    for g in range(size):
        proposed[g] = weights[g]
        for h in range(size):
            slopes[g] -= information[g, h] * (weights[h] - anchor[h])
    expected_gain = _explore_quadratic(rng, proposed, shapes, slopes, information)
    if _loglik_gain(weights, proposed, table, cells, counts) - expected_gain > -rng.standard_exponential():
        for g in range(size):
            weights[g] = proposed[g]


@inner
def _explore_quadratic(rng: Generator, weights: Floats, shapes: Floats, slopes: Floats, information: Floats) -> float:
    """Metropolis steps between random pairs of weights, reversible as a whole. Returns the quadratic's rise."""
    size, total = len(weights), 0.0
    for _ in range(_STEPS_A_WEIGHT * size):
        g = int(rng.random() * size)
        h = (g + 1 + int(rng.random() * (size - 1))) % size
        bend = information[g, g] + information[h, h] - 2 * information[g, h]
        # Steps of many lengths, since a weight that is pressed against zero needs short ones.
        step = 6 * rng.random() ** 2 * rng.standard_normal() / math.sqrt(abs(bend) + 36)
        if not -weights[g] < step < weights[h]:
            continue
        rise = step * (slopes[g] - slopes[h] - step * bend / 2)
        prior = (shapes[g] - 1) * math.log1p(step / weights[g]) + (shapes[h] - 1) * math.log1p(-step / weights[h])
        if rise + prior > -rng.standard_exponential():
            weights[g], weights[h], total = weights[g] + step, weights[h] - step, total + rise
            for k in range(size):
                slopes[k] -= step * (information[k, g] - information[k, h])
    return total


@inner
def _loglik_gain(weights: Floats, proposed: Floats, table: Floats, cells: Ints, counts: Ints) -> float:
    """Successive patterns of equal count share one logarithm."""
    total, product, count = 0.0, 1.0, 0
    for p in range(len(counts)):
        before, after = 0.0, 0.0
        for g in range(len(weights)):
            before += weights[g] * table[cells[p, g]]
            after += proposed[g] * table[cells[p, g]]
        ratio = after / before
        if counts[p] != count or not 1e-100 < product < 1e100 or not 1e-100 < ratio < 1e100:
            total, product, count = total + count * math.log(product), 1.0, counts[p]
        product *= ratio
    return total + count * math.log(product)
