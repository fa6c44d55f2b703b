"""A PyMC model's log-density as a tape: each free variable's transform and prior, and then the potentials."""

import math
from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import SimplexTransform
from pytensor.graph.traversal import applys_between
from scipy.special import gammaln

from bayesmtd.arrays import Floats, Tensor
from bayesmtd.inference.gamma_rows import GammaRows
from bayesmtd.inference.lowering import functions
from bayesmtd.inference.lowering.addresses import AddressTable
from bayesmtd.inference.lowering.graph import Tracer
from bayesmtd.inference.lowering.tape import CannotLowerError, Tape, Traced, Value
from bayesmtd.kernels import tape as codes
from bayesmtd.kernels.ops import Loglik

# A likelihood without a fused kernel takes steps for each observation. On many, compiled code is the quicker.
MOST_STEPS_WITHOUT_KERNEL = 10_000
_MOST_STEPS = 50_000_000


def lower(model: pm.Model, shapes: Sequence[tuple[int, ...]]) -> AddressTable:
    """The table for `run_tape`, where the parts of the point have these shapes. It may raise `CannotLowerError`."""
    if model.observed_RVs:
        raise CannotLowerError("an observed variable")
    is_fused = any(isinstance(node.op, Loglik) for node in applys_between(model.free_RVs, model.potentials))
    tape = Tape(sum(map(math.prod, shapes)), _MOST_STEPS if is_fused else MOST_STEPS_WITHOUT_KERNEL)
    trace, start = Tracer(tape, {}), 0
    # Some of the operations on constants would compile C.
    with pytensor.config.change_flags(cxx=""):
        for variable, shape in zip(model.free_RVs, shapes, strict=True):
            part = tape.point[start : (start := start + math.prod(shape))].rearranged(np.reshape, shape)
            _add_variable(trace, model, variable, part)
        for potential in model.potentials:
            tape.add_terms(trace(potential))
    return tape.finished()


def _add_variable(trace: Tracer, model: pm.Model, variable: Tensor, part: Traced) -> None:
    node, transform, value = variable.owner, model.rvs_to_transforms[variable], model.rvs_to_values[variable]
    if isinstance(node.op, pm.Dirichlet) and isinstance(transform, SimplexTransform):
        trace.known[variable] = _simplex_rows(part, trace(node.inputs[-1]))
        return
    if isinstance(transform, GammaRows):
        trace.known[variable] = _gamma_rows(part, trace(node.inputs[-1]), transform.effective_counts.get_value())
        return
    trace.known[value] = part
    if transform is None:
        trace.known[variable] = part
    else:
        trace.known[variable] = trace(transform.backward(value, *node.inputs))
        trace.tape.add_terms(trace(transform.log_jac_det(value, *node.inputs)))
    try:
        prior = _logprob(node.op, (variable,), *node.inputs)
    except NotImplementedError as error:
        raise CannotLowerError(f"PyMC derives the density of {variable}") from error
    trace.tape.add_terms(trace(prior))


def _simplex_rows(part: Traced, shapes: Value) -> Traced:
    logits = part.tape.joined([part, -functions.total(part, [-1])], axis=-1)
    rows, norms = functions.softmax(logits)
    part.tape.add_terms(np.full(norms.shape, np.log(rows.shape[-1])))
    _add_dirichlet(logits, norms, shapes)
    return rows


def _gamma_rows(logits: Traced, shapes: Value, effective_counts: Floats) -> Traced:
    tape, gammas = logits.tape, logits.apply(codes.EXP)
    sums = functions.total(gammas, [-1])
    norms = functions.log(sums)
    tape.add_terms(norms, effective_counts)
    tape.add_terms(sums, -1.0)
    tape.add_terms(-gammaln(effective_counts))
    _add_dirichlet(logits, norms, shapes)
    return gammas * (1.0 / sums)


def _add_dirichlet(logits: Traced, norms: Traced, shapes: Value) -> None:
    """The prior of the rows ``exp(logits - norms)``, times the product of their entries, which is the Jacobian.

    Tables have most of the parameters, and this takes a third of the steps of PyMC's graphs.
    """
    tape = logits.tape
    if isinstance(shapes, Traced):
        shapes = shapes.rearranged(np.broadcast_to, logits.shape)
        tape.add_terms(shapes * (logits - norms) - shapes.apply(codes.LOG_GAMMA))
        tape.add_terms(functions.total(shapes, [-1]).apply(codes.LOG_GAMMA))
    else:
        shapes = np.broadcast_to(shapes, logits.shape).astype(np.float64)
        tape.add_terms(logits, shapes)
        tape.add_terms(norms, -shapes.sum(axis=-1, keepdims=True))
        tape.add_terms(gammaln(shapes.sum(axis=-1)) - gammaln(shapes).sum(axis=-1))
