"""The sampler's callbacks: one loop that gives the log-density and gradient of any model, from its *tape*.

A tape works on numbered *slots*: first the constants, then the point, and then one slot for each *step*. A step is an
operation and the slots of two operands. The way forward keeps each step's slope in either operand, and so the way
back is the same for all operations. The log-density is a weighted sum of some slots, the *terms*.

A step `CALL` runs a fused kernel. Its operands are the place of the call in the table, and the first slot of the
kernel's parameters, which fill the slots from there up to the step's own.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, types
from numba.extending import intrinsic

COPY, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MAXIMUM, LESS, AT_MOST, EQUAL, KEEP_IF = range(11)
NEGATE, EXP, EXPM1, LOG, LOG1P, SIGMOID, SOFTPLUS, LOG_GAMMA, SINH, COSH, TANH, SIN, COS, ERFC, CALL = range(11, 26)

# The table starts with the address and the length of the constants, the steps, the terms' slots and their weights.
HEADER = 8
# What the sampler is told. It counts a positive result as a divergence, and stops at a negative one.
FINITE, NOT_FINITE, STOP = 0, 3, -1

_DOUBLES = types.CPointer(types.double)
DENSITY_SIGNATURE = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.CPointer(types.int64))
COPY_SIGNATURE = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)
# The addresses of a kernel's parameters, of room for its gradients, and of its call's entries in the table.
CALL_TYPE = ir.FunctionType(ir.DoubleType(), [ir.DoubleType().as_pointer()] * 2 + [ir.IntType(64).as_pointer()])


@intrinsic
def pointer(typing_context: Any, address: Any) -> Any:
    return types.voidptr(types.int64), lambda context, builder, signature, values: builder.inttoptr(
        values[0], context.get_value_type(types.voidptr)
    )


@intrinsic
def _call(typing_context: Any, table: Any, place: Any, values: Any, gradients: Any, first: Any) -> Any:
    """Run the function whose address is ``table[place]``, on the arrays from ``first`` on and the later entries."""

    def generate(context: Any, builder: Any, signature: Any, inputs: Any) -> Any:
        entries = builder.gep(inputs[0], [inputs[1]])
        arrays = [context.make_array(values)(context, builder, array).data for array in inputs[2:4]]
        function = builder.inttoptr(builder.load(entries), CALL_TYPE.as_pointer())
        later = builder.gep(entries, [ir.IntType(64)(1)])
        return builder.call(function, [*(builder.gep(array, [inputs[4]]) for array in arrays), later])

    return types.double(table, types.int64, values, gradients, types.int64), generate


def run_tape(size: int, point: Any, gradient: Any, log_density: Any, table: Any) -> int:
    constants, steps = carray(pointer(table[0]), table[1], np.float64), carray(pointer(table[2]), table[3], np.uint32)
    terms, weights = carray(pointer(table[4]), table[5], np.uint32), carray(pointer(table[6]), table[7], np.float64)
    first_step = table[1] + np.int64(size)
    n_slots = first_step + table[3] // 3
    # Each call has its own room, because chains call at the same time.
    try:
        room = np.empty(4 * n_slots)
    except Exception:
        return STOP
    values, adjoints = room[:n_slots], room[n_slots : 2 * n_slots]
    by_first, by_second = room[2 * n_slots : 3 * n_slots], room[3 * n_slots :]
    for i in range(table[1]):
        values[i] = constants[i]
    for i in range(np.int64(size)):
        values[table[1] + i] = point[i]

    for i in range(table[3] // 3):
        operation, first, second = steps[np.uint64(3 * i)], steps[np.uint64(3 * i + 1)], steps[np.uint64(3 * i + 2)]
        slot = np.uint64(first_step + i)
        if operation == CALL:
            values[slot] = _call(table, first, values, by_second, second)
            continue
        x, y, other = values[first], values[second], 0.0
        if operation == COPY:
            value, slope = x, 1.0
        elif operation == ADD:
            value, slope, other = x + y, 1.0, 1.0
        elif operation == SUBTRACT:
            value, slope, other = x - y, 1.0, -1.0
        elif operation == MULTIPLY:
            value, slope, other = x * y, y, x
        elif operation == DIVIDE:
            value, slope = x / y, 1 / y
            other = -value * slope
        elif operation == POWER:
            value, slope = x**y, y * x ** (y - 1) if y else 0.0
            other = value * math.log(x) if value else 0.0
        elif operation == MAXIMUM:
            value, slope = np.maximum(x, y), 1.0 * (x >= y)
            other = 1 - slope
        elif operation == LESS:
            value, slope = 1.0 * (x < y), 0.0
        elif operation == AT_MOST:
            value, slope = 1.0 * (x <= y), 0.0
        elif operation == EQUAL:
            value, slope = 1.0 * (x == y), 0.0
        elif operation == KEEP_IF:
            value, slope = x if y else 0.0, 1.0 * (y != 0)
        elif operation == NEGATE:
            value, slope = -x, -1.0
        elif operation == EXP:
            value = slope = math.exp(x)
        elif operation == EXPM1:
            value, slope = math.expm1(x), math.exp(x)
        elif operation == LOG:
            value, slope = math.log(x), 1 / x
        elif operation == LOG1P:
            value, slope = math.log1p(x), 1 / (1 + x)
        elif operation == SIGMOID:
            odds = math.exp(-abs(x))
            value, slope = (1.0 if x > 0 else odds) / (1 + odds), odds / ((1 + odds) * (1 + odds))
        elif operation == SOFTPLUS:
            odds = math.exp(-abs(x))
            value, slope = (x if x > 0 else 0.0) + math.log1p(odds), (1.0 if x > 0 else odds) / (1 + odds)
        elif operation == LOG_GAMMA:
            # The digamma function: upwards by its recurrence, and then its asymptotic series.
            value, slope = math.lgamma(x), 0.0 if x > -1000 else np.nan
            while -1000 < x < 15:
                slope, x = slope - 1 / x, x + 1
            y = 1 / (x * x)
            slope += math.log(x) - 0.5 / x - y * (1 / 12 - y * (1 / 120 - y * (1 / 252 - y * (1 / 240 - y / 132))))
        elif operation == SINH:
            value, slope = math.sinh(x), math.cosh(x)
        elif operation == COSH:
            value, slope = math.cosh(x), math.sinh(x)
        elif operation == TANH:
            value, slope = math.tanh(x), math.cosh(x) ** -2.0
        elif operation == SIN:
            value, slope = math.sin(x), math.cos(x)
        elif operation == COS:
            value, slope = math.cos(x), -math.sin(x)
        else:
            value, slope = math.erfc(x), -2 / math.sqrt(math.pi) * math.exp(-x * x)
        values[slot], by_first[slot], by_second[slot] = value, slope, other

    total = 0.0
    for i in range(n_slots):
        adjoints[i] = 0.0
    for i in range(table[5]):
        total += weights[i] * values[terms[i]]
        adjoints[terms[i]] += weights[i]
    for i in range(table[3] // 3 - 1, -1, -1):
        operation, first, second = steps[np.uint64(3 * i)], steps[np.uint64(3 * i + 1)], steps[np.uint64(3 * i + 2)]
        slot = np.uint64(first_step + i)
        adjoint = adjoints[slot]
        # A branch that was not taken may hold NaN.
        if adjoint == 0:
            continue
        if operation == CALL:
            for parameter in range(np.uint64(second), slot):
                adjoints[parameter] = adjoint * by_second[parameter]
            continue
        adjoints[first] += adjoint * by_first[slot]
        if COPY < operation < NEGATE:
            adjoints[second] += adjoint * by_second[slot]

    log_density[0] = total
    for i in range(np.int64(size)):
        gradient[i] = adjoints[table[1] + i]
        total += gradient[i]
    return FINITE if math.isfinite(total) else NOT_FINITE


def copy_point(size: int, out_size: int, point: Any, out: Any, table: Any) -> int:
    """Each draw is stored as it is. Draws are transformed afterwards, all at once."""
    for i in range(size):
        out[i] = point[i]
    return 0
