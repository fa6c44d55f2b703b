"""The tape that the sampler runs, against PyMC's own density and gradient."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.distributions.dist_math import check_parameters

from bayesmtd.inference.density import Density
from bayesmtd.inference.gamma_rows import use_gamma_rows
from bayesmtd.inference.lowering.model import lower
from bayesmtd.inference.lowering.tape import CannotLowerError
from bayesmtd.inference.transforms import flatten
from bayesmtd.kernels.ops import fused_loglik
from tests.helpers import INTERPRETED, UNOPTIMISED, ignoring, value_shapes
from validation.batches import study_of
from validation.cases import CASES


def assert_equals_pymc(model, shapes=None):
    shapes = shapes or list(value_shapes(model).values())
    density, logp = Density(model, shapes), model.logp()
    outputs = [logp, *pt.grad(logp, model.value_vars, disconnected_inputs="ignore")]
    reference = pytensor.function(model.value_vars, outputs, mode=UNOPTIMISED, accept_inplace=True)
    rng = np.random.default_rng(0)
    for spread in (0.3, 1.0):
        parts = [np.asarray(rng.normal(0, spread, shape)) for shape in shapes]
        found = np.append(*density(flatten(parts)))
        assert np.isfinite(found).all()
        np.testing.assert_allclose(found, flatten(reference(*parts)), rtol=1e-9, atol=1e-9)
    return density


@pytest.mark.parametrize("name", CASES)
def test_every_case_has_pymcs_density_and_gradient(name):
    with ignoring():
        study = study_of(name)
        model = study.model._bind(study.terms).pymc_model("total")
    assert assert_equals_pymc(model).is_lowered


@pytest.mark.parametrize("shapes", ["fixed", "learnt"])
def test_rows_in_gamma_coordinates_have_pymcs_density_and_gradient(shapes):
    with pm.Model() as model:
        scale = pm.HalfNormal("scale") if shapes == "learnt" else 0.7
        rows = pm.Dirichlet("rows", scale * np.arange(1.0, 7).reshape(2, 3))
        pm.Potential("data", pt.log(rows[0] + 2 * rows[1]).sum())
    use_gamma_rows(model, {"rows": np.ones((2, 3))})
    model.rvs_to_transforms[rows].effective_counts.set_value(np.array([[2.5], [40.0]]))
    assert assert_equals_pymc(model).is_lowered


UNARY = ["exp", "expm1", "log", "log1p", "sigmoid", "softplus", "gammaln", "erfc", "sqrt", "square", "reciprocal"]
UNARY += ["sinh", "cosh", "tanh", "sin", "cos"]
GRAPHS = {
    **{name: lambda x, name=name: getattr(pt, name)(pt.exp(x)) for name in UNARY},
    "abs": abs,
    "power": lambda x: pt.exp(x[0]) ** x[1],
    "extremes": lambda x: pt.minimum(x[0], x[1]) + 2 * pt.maximum(x[1], x[2]) + 3 * pt.clip(x[2], -0.2, 0.4),
    "comparisons": lambda x: pt.switch((x > 0.1) | (x <= -0.5), x**3, pt.switch((x >= 0) & (x < 0.05), x, -2 * x)),
    "untaken-nan": lambda x: pt.switch(x > 50, pt.log(x - 50), x),
    "running": lambda x: pt.cumsum(x, axis=0) * pt.cumprod(x, axis=1),
    "folds": lambda x: x.prod(axis=0) * x.max(axis=1),
    "indices": lambda x: pt.set_subtensor(x[[2, 0]], x[1] ** 2) * x.T,
    "crossed-bounds": lambda x: pt.clip(x, 0.2, -0.1) * x,
    "tiny-tanh": lambda x: pt.log(pt.tanh(1e-14 * pt.exp(x))),
    "log1mexp": lambda x: pt.log1mexp(-pt.exp(x)),
    "negation": lambda x: pt.switch(~(x > 0), x, x**2),
    "whole-constants": lambda x: x * pt.reciprocal(pt.as_tensor(2)) + x * pt.sqrt(pt.as_tensor(3, dtype="int64")),
    "solve": lambda x: pt.linalg.solve(x @ x.T + np.eye(3), x[0]),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_each_operation_has_pytensors_value_and_slope(name):
    with pm.Model() as model:
        pm.Potential("height", GRAPHS[name](pm.Flat("x", shape=(3, 3))).sum())
    assert assert_equals_pymc(model, [(3, 3)]).is_lowered


def operations_of_pytensor():
    """Each elementwise function of one or two arguments, on numbers and on truth values; and some others."""
    for name, function in vars(pt.math).items():
        if isinstance(function, pt.elemwise.Elemwise) and (n_inputs := function.scalar_op.nin) in (-1, 1, 2):
            for kind, of in {"numbers": lambda x: x, "truths": lambda x: x > 0}.items():
                yield (
                    f"{name} of {kind}",
                    lambda x, f=function, of=of, n=n_inputs: f(*[of(x), of(x.T)][: max(n, -2 * n)]),
                )
    for name in ("sum", "prod", "max", "min", "mean", "var", "all", "any", "cumsum", "cumprod", "logsumexp", "sort"):
        yield f"{name} of numbers", lambda x, name=name: getattr(pt, name)(x, axis=0)
        yield f"{name} of truths", lambda x, name=name: getattr(pt, name)(x > 0, axis=0)
    yield "product of truths", lambda x: (x > 0) @ (x > 0)
    yield "joined truths", lambda x: pt.concatenate([x[:1] > 0, x[1:] < 0])
    yield "stacked truths", lambda x: pt.stack([x[0, 0] > 0, x[0, 1] > 0, x[1, 1] > 0])
    yield "increment", lambda x: pt.inc_subtensor(x[[0, 0]], x[1])


def test_any_operation_has_pytensors_value_or_is_left_to_pymc():
    points, lowered, wrong = np.random.default_rng(0).normal(0.3, 1, (3, 3, 3)), set(), set()
    for name, operation in operations_of_pytensor():
        try:
            with pm.Model() as model:
                x = pm.Flat("x", shape=(3, 3))
                pm.Potential("entries", entries := operation(x) * (1 + x**2))
            lower(model, [(3, 3)])
        except (TypeError, NotImplementedError, CannotLowerError):
            continue
        lowered.add(name)
        density = Density(model, [(3, 3)])
        reference = pytensor.function([x], entries.sum(), mode=UNOPTIMISED)
        for point in (*points, *np.abs(points)):
            with np.errstate(all="ignore"):
                if not np.isclose(density(point)[0], reference(point), rtol=1e-12, equal_nan=True):
                    wrong.add(name)
    assert wrong == set()
    assert {"add of numbers", "mul of truths", "logsumexp of numbers", "stacked truths"} <= lowered


@pytest.mark.parametrize("function", [pt.exp, pt.arctan])
def test_a_failed_check_of_parameters_is_minus_infinity_on_the_tape_and_off_it(function):
    with pm.Model() as model:
        x = pm.Flat("x", shape=2)
        pm.Potential("checked", check_parameters(function(x), x > 0, x[0] < 5))
    with pytensor.config.change_flags(mode=INTERPRETED):
        density = Density(model, [(2,)])
    assert density.is_lowered == (function is pt.exp)
    assert density(np.array([1.0, 2.0]))[0] == pytest.approx(
        function(np.array([1.0, 2.0])).sum().eval(mode=INTERPRETED)
    )
    assert density(np.array([1.0, -2.0]))[0] == density(np.array([6.0, 2.0]))[0] == -np.inf


def model_with(kernel):
    with pm.Model() as model:
        parameters = [pm.HalfNormal("scale"), pm.Normal("x", shape=(2, 3)), pt.zeros(0)]
        pm.Potential("data", fused_loglik(kernel, parameters, [np.arange(3.0)]))
    return model


def test_a_tape_calls_a_kernel_in_python():
    def kernel(scale, x, nothing, y):
        return -scale[0] * np.square(x - y).sum(), -np.square(x - y).sum()[None], -2 * scale * (x - y), nothing

    assert assert_equals_pymc(model_with(kernel)).is_lowered


def test_its_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        Density(model_with(lambda *arrays: 1 / 0), [(), (2, 3)])(np.zeros(7))
