"""The tape that the sampler runs, against PyMC's own density and gradient."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

from bayesmtd.inference.native import NativeDensity
from bayesmtd.inference.transforms import flatten
from tests.helpers import UNOPTIMISED, ignoring, value_shapes
from validation.batches import study_of
from validation.cases import CASES

# The cases that PyTensor compiles.
FALLING_BACK = set()


def assert_equals_pymc(model):
    shapes = list(value_shapes(model).values())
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
        model = study.model._problem(study.terms).pymc_model("total")
    assert assert_equals_pymc(model).is_lowered == (name not in FALLING_BACK)
