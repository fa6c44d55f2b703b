"""Arithmetic on short blocks of terms. With the term as the inner loop, the compiler turns it into vector code."""

import math

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.kernels.jit import inner

BLOCK = 128
_UNDERFLOW, _LEAST_NORMAL = -650.0, 2.3e-308
# Adding this rounds to a whole number, which then fills the low bits.
_ROUNDER = 1.5 * 2.0**52
_LOG_TWO_HIGH, _LOG_TWO_LOW = 0.6931471803691238, 1.9082149292705877e-10


@inner
def vector_exp(x: float) -> float:
    """``exp(x)`` for ``x <= 0``, to 2e-16. The library's does not vectorise, and would take half a gradient."""
    shifted = (x if x > _UNDERFLOW else _UNDERFLOW) * (1 / math.log(2)) + _ROUNDER
    power = shifted - _ROUNDER
    r = x - power * _LOG_TWO_HIGH - power * _LOG_TWO_LOW
    square = r * r
    # The Pade approximant of degree 6, whose numerator and denominator differ in the sign of the odd part.
    even = 1 + square * (5 / 44 + square * (1 / 792 + square * (1 / 665280)))
    odd = r * (1 / 2 + square * (1 / 66 + square * (1 / 15840)))
    two_to_power = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return 0.0 if x <= _UNDERFLOW else (1 + 2 * odd / (even - odd)) * two_to_power


@inner
def vector_log(x: float) -> float:
    """``log(x)`` for ``x >= 0``, likewise: a power of two, and a series for the rest, which is near 1."""
    power = (np.float64(x * math.sqrt(2)).view(np.int64) >> 52) - 1023
    rest = np.int64(np.float64(x).view(np.int64) - (power << 52)).view(np.float64)
    ratio, series = (rest - 1) / (rest + 1), 0.0
    for term in range(10):
        series = series * (ratio * ratio) + 2 / (19 - 2 * term)
    return np.int32(power) * math.log(2) + ratio * series if _LEAST_NORMAL < x < 1e308 else (x - 1) * np.inf


@inner
def vector_log1p(x: float) -> float:
    """The second part is what adding 1 rounded away."""
    return vector_log(1 + x) + ((x - (1 + x - 1)) / (1 + x) if x < 1 else 0.0)


@inner
def relative(parts: Floats, size: int, largest: Floats) -> None:
    """Turn logs, by component and term, into multiples of the term's largest, whose log goes to ``largest``."""
    for i in range(size):
        largest[i] = -1e308
    for k in range(len(parts)):
        for i in range(size):
            # Adding zero makes this a plain store. A masked one is slow on some processors.
            largest[i] = (parts[k, i] if parts[k, i] > largest[i] else largest[i]) + 0.0
    for k in range(len(parts)):
        own = parts[k]
        for i in range(size):
            own[i] = vector_exp(own[i] - largest[i])


@inner
def add_multiple(sums: Floats, factor: float, values: Floats, size: int) -> None:
    for i in range(size):
        sums[i] += factor * values[i]


@inner
def add_products(sums: Floats, first: Floats, second: Floats, size: int) -> None:
    """There is a running sum for each place in the block, so that no addition waits for the one before."""
    for i in range(size):
        sums[i] += first[i] * second[i]


@inner
def row_sums(table: Floats) -> Floats:
    sums = np.zeros(len(table))
    for i in range(table.shape[1]):
        for row in range(len(table)):
            sums[row] += table[row, i]
    return sums
