"""``pm.do`` on a reported variable changes the model, or is refused. It is never ignored."""

import numpy as np
import pymc as pm
import pytest
from pytensor.compile import Mode
from pytensor.graph import ancestors
from pytensor.raise_op import CheckAndRaise

import bayesmtd as bm
from bayesmtd.inference.transforms import prior_draws
from tests.helpers import INTERPRETED, UNOPTIMISED, ignoring
from validation.batches import study_of
from validation.cases import CASES

COUNTS = np.random.default_rng(0).poisson(3, 200)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if not case.is_wrong])
def test_each_reported_variable_acts_or_is_refused(name):
    with ignoring():
        study = study_of(name)
        problem = study.model._bind(study.terms)
        model = problem.pymc_model("both")
    free = [variable.name for variable in model.free_RVs]
    values = {
        key: draws[0] for key, draws in prior_draws(model, {*free, *problem.dims}, 1, np.random.default_rng(0)).items()
    }
    # One graph serves all the variables: each is set to its own value, and then moved in turn.
    done = pm.do(model, values)
    inputs = done["y"].owner.inputs
    parameters = pm.compile([], [own for own in inputs if getattr(own, "dtype", "") == "float64"], mode=UNOPTIMISED)
    checks = [node.owner for node in ancestors(inputs) if node.owner and isinstance(node.owner.op, CheckAndRaise)]
    is_read = set(ancestors(inputs, blockers=[own for check in checks for own in check.inputs[1:]]))
    parameters()
    # PyMC itself passes on a free variable's new value.
    for key in (key for key in problem.dims if key not in free and done[key] not in is_read):
        done[key].set_value(values[key] + 0.25)
        with pytest.raises(bm.DataError, match=f"pm.do cannot set .*'{key}'"):
            parameters()
        done[key].set_value(values[key])


@pytest.mark.parametrize("fused", [True, False])
def test_an_idle_intervention_stops_draws_and_densities_alike(fused):
    done = pm.do(bm.MAR([1]).build(COUNTS + 0.5, fused=fused), {"intercept": [100.0]})
    with pytest.raises(bm.DataError, match=r"'intercept'.*'coefficients'"):
        pm.draw(done["y"], mode=INTERPRETED)
    with pytest.raises(bm.DataError, match=r"pm\.do cannot set"):
        done.compile_logp(mode=INTERPRETED)(done.initial_point())


def test_the_refusal_gives_the_shape_in_which_a_variable_can_be_set():
    model = bm.PoissonMTD(2).build(COUNTS)
    with pytest.raises(bm.DataError, match=r"'weights' of shape \(2,\), 'free_mu' of shape \(1,\)"):
        pm.draw(pm.do(model, {"mu": 100.0})["y"], mode=INTERPRETED)
    assert pm.draw(pm.do(model, {"free_mu": [100.0]})["mu"], mode=INTERPRETED) == 100


def test_an_intervention_on_a_table_acts():
    done = pm.do(bm.MTD(2).build(COUNTS % 2), {"transition": [[0.0, 1.0], [0.0, 1.0]]})
    assert pm.draw(done["y"], mode=INTERPRETED).all()


def test_without_an_intervention_the_check_costs_a_sampler_nothing():
    function = bm.MAR([1]).build(COUNTS + 0.5).compile_logp(mode=Mode("py", "fast_run"))
    assert not any("DataError" in str(node.op) for node in function.f.maker.fgraph.toposort())
