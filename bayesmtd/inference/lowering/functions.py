"""Functions of traced arrays, in forms that keep their digits far out in the tails."""

from collections.abc import Sequence

import numpy as np

from bayesmtd.inference.lowering.tape import CannotLowerError, Traced, Value
from bayesmtd.kernels import tape as codes

# A solution takes twice the cube of this in steps. Beyond it, LAPACK repays the compiling.
_MOST_EQUATIONS = 12


def log(x: Traced) -> Traced:
    if exponent := x.operand(codes.EXP):
        return exponent
    if logit := x.operand(codes.SIGMOID):
        return -(-logit).apply(codes.SOFTPLUS)
    return x.apply(codes.LOG)


def log1p(x: Traced) -> Traced:
    if (share := x.operand(codes.NEGATE)) and (logit := share.operand(codes.SIGMOID)):
        return -logit.apply(codes.SOFTPLUS)
    if exponent := x.operand(codes.EXP):
        return exponent.apply(codes.SOFTPLUS)
    return x.apply(codes.LOG1P)


def subtract(x: Value, y: Value) -> Traced:
    if not isinstance(x, Traced) and np.all(x == 1) and (logit := y.operand(codes.SIGMOID)):
        return (-logit).apply(codes.SIGMOID).rearranged(np.broadcast_to, np.broadcast_shapes(x.shape, y.shape))
    return x - y


def power(x: Value, y: Value) -> Traced:
    if isinstance(y, Traced):
        return y.tape.step(codes.POWER, x, y)
    return x * x if y.size == 1 and y == 2 else x.apply(codes.POWER, y)


def is_nan(x: Traced) -> Traced:
    return 1.0 - x.apply(codes.EQUAL, x)


def switch(test: Traced, x: Value, y: Value) -> Traced:
    tape = test.tape
    return tape.step(codes.KEEP_IF, x, test) + tape.step(codes.KEEP_IF, y, test.apply(codes.EQUAL, 0.0))


def clip(x: Traced, low: Traced, high: Traced) -> Traced:
    """As in PyTensor, the lower bound comes first where the two cross."""
    return switch(x.apply(codes.LESS, low), low, switch(high.apply(codes.LESS, x), high, x))


def log1mexp(x: Traced) -> Traced:
    near_zero = x.tape.step(codes.LESS, -np.log(2), x)
    return switch(near_zero, log(-x.apply(codes.EXPM1)), (-x.apply(codes.EXP)).apply(codes.LOG1P))


def fold(operation: int, x: Traced, axes: Sequence[int] | None, empty: float) -> Traced:
    """Reduce by pairs, and keep the axes with a length of 1."""
    for axis in range(len(x.shape)) if axes is None else axes:
        x = x.rearranged(np.moveaxis, axis, 0)
        if not x.shape[0]:
            x = x.tape.traced(np.full((1, *x.shape[1:]), empty))
        while half := x.shape[0] // 2:
            x = x.tape.joined([x[:half].apply(operation, x[half : 2 * half]), x[2 * half :]], axis=0)
        x = x.rearranged(np.moveaxis, 0, axis)
    return x


def total(x: Traced, axes: Sequence[int] | None) -> Traced:
    return fold(codes.ADD, x, axes, 0.0)


def accumulate(operation: int, x: Traced, axis: int) -> Traced:
    x = x.rearranged(np.moveaxis, axis, 0)
    parts = [x[:1]]
    for i in range(1, x.shape[0]):
        parts.append(parts[-1].apply(operation, x[i : i + 1]))
    return x.tape.joined(parts, axis=0).rearranged(np.moveaxis, 0, axis)


def softmax(x: Traced) -> tuple[Traced, Traced]:
    """Along the last axis. Also the log of the normalising constant."""
    largest = fold(codes.MAXIMUM, x, [-1], -np.inf)
    scaled = (x - largest).apply(codes.EXP)
    whole = total(scaled, [-1])
    return scaled / whole, log(whole) + largest


def product(left: Traced, right: Traced) -> Traced:
    """Of matrices in the last two axes."""
    return total(left[..., None] * right[..., None, :, :], [-2])[..., 0, :]


def solve(matrix: Traced, right: Traced) -> Traced:
    """By modified Gram-Schmidt, which is stable without pivots. A tape cannot choose any."""
    size = matrix.shape[-1]
    if size > _MOST_EQUATIONS or len(matrix.shape) != 2 or len(right.shape) != 2:
        raise CannotLowerError("a large system of equations, or several")
    rest, rows = matrix.tape.joined([matrix, right], axis=1), []
    for _ in range(size):
        overlaps = total(rest[:, :1] * rest, [0])
        rows.append(overlaps[:, 1:] / overlaps[:, :1])
        rest = rest[:, 1:] - rest[:, :1] * rows[-1]
    solution = rows.pop()
    for row in reversed(rows):
        known = solution.shape[0]
        solution = matrix.tape.joined([row[:, known:] - product(row[:, :known], solution), solution], axis=0)
    return solution
