"""The tape that the sampler runs, against PyMC's own density and gradient."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

from bayesmtd.inference.gamma_rows import use_gamma_rows
from bayesmtd.inference.native import NativeDensity
from bayesmtd.inference.transforms import flatten
from bayesmtd.parts import parts_of
from tests.helpers import UNOPTIMISED, ignoring, value_shapes
from validation.batches import study_of
from validation.cases import CASES


def assert_equals_pymc(model, shapes=None):
    shapes = shapes or list(value_shapes(model).values())
    density, logp = NativeDensity(model, shapes), model.logp()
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
        model = parts_of(study.model).problem(study.terms).pymc_model("total")
    assert assert_equals_pymc(model).is_lowered


@pytest.mark.parametrize("shapes", ["fixed", "learnt"])
def test_rows_in_gamma_coordinates_have_pymcs_density_and_gradient(shapes):
    with pm.Model() as model:
        scale = pm.HalfNormal("scale") if shapes == "learnt" else 0.7
        rows = pm.Dirichlet("rows", scale * np.arange(1.0, 7).reshape(2, 3))
        pm.Potential("data", pt.log(rows[0] + 2 * rows[1]).sum())
    use_gamma_rows(model, {"rows": np.ones((2, 3))})
    model.rvs_to_transforms[rows].worth.set_value(np.array([[2.5], [40.0]]))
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
    "solve": lambda x: pt.linalg.solve(x @ x.T + np.eye(3), x[0]),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_each_operation_has_pytensors_value_and_slope(name):
    with pm.Model() as model:
        pm.Potential("height", GRAPHS[name](pm.Flat("x", shape=(3, 3))).sum())
    assert assert_equals_pymc(model, [(3, 3)]).is_lowered
