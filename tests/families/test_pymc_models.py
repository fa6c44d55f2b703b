"""`Model.build` against the plain models in models/, and under PyMC's own functions."""

import numpy as np
import pymc as pm
import pytest

import bayesmtd as bm
from bayesmtd.base_model import problem_to_fit
from bayesmtd.inference.density import Density
from bayesmtd.kernels.ops import FusedLoglik
from models import independence, markov_chain, mtd, mtdg
from tests.helpers import INTERPRETED, assert_same_density, mtd_loglik, random_series, value_shapes

Y = random_series(300, 3)
ROWS = [[2.0, 1.0, 0.5], [1.0, 3.0, 1.0], [0.7, 1.0, 4.0]]
UNEVEN = bm.weights.Dirichlet([3.0, 1.0, 0.5])
PAIRS = {
    "independence": (bm.Independence(concentration=ROWS[0]), lambda: independence.build(Y, 3, ROWS[0])),
    "chain": (bm.MarkovChain(2, concentration=ROWS[0]), lambda: markov_chain.build(Y, 3, 2, ROWS[0])),
    "mtd": (bm.MTD(3), lambda: mtd.build(Y, 3, [1, 2, 3])),
    "mtd-long": (bm.MTD(11), lambda: mtd.build(Y, 3, range(1, 12))),
    "mtd-priors": (
        bm.MTD(lags=[1, 4, 9], weights=UNEVEN, concentration=ROWS),
        lambda: mtd.build(Y, 3, [1, 4, 9], ROWS, UNEVEN.concentration),
    ),
    "mtdg": (
        bm.MTDg(lags=[2, 3, 7], weights=UNEVEN, concentration=ROWS),
        lambda: mtdg.build(Y, 3, [2, 3, 7], ROWS, UNEVEN.concentration),
    ),
}


@pytest.mark.parametrize("fused", [True, False])
@pytest.mark.parametrize("name", PAIRS)
def test_density_and_gradient_equal_the_plain_models(name, fused):
    model, plain = PAIRS[name]
    assert_same_density(model.build(Y, fused=fused), plain())


@pytest.mark.parametrize("name", ["mtd", "mtd-priors", "mtdg"])
def test_the_function_that_nuts_calls_equals_the_plain_model(name):
    model, plain = PAIRS[name][0], PAIRS[name][1]()
    sampled = problem_to_fit(model, Y, None).pymc_model("total")
    density = Density(sampled, list(value_shapes(sampled).values()))
    # The sampler has the table first.
    outputs = [plain.logp(), plain.dlogp(plain.free_RVs[::-1])]
    reference = plain.compile_fn(outputs, inputs=plain.value_vars, mode=INTERPRETED)
    rng = np.random.default_rng(1)
    for _ in range(3):
        point = {name: rng.normal(size=shape) for name, shape in value_shapes(plain).items()}
        value, gradient = density(np.concatenate([part.ravel() for part in reversed(point.values())]))
        np.testing.assert_allclose(np.append(value, gradient), np.append(*reference(point)), rtol=1e-8, atol=1e-8)


def test_samplers_get_the_fused_kernel_and_nothing_by_observation():
    function = bm.MTD(2).build(Y).logp_dlogp_function(ravel_inputs=True, initial_point=start(), mode=INTERPRETED)
    nodes = function._pytensor_function.maker.fgraph.toposort()
    assert sum(isinstance(node.op, FusedLoglik) for node in nodes) == 1
    assert not any("AdvancedSubtensor" in str(node.op) for node in nodes)


def start():
    return {"weights_simplex__": np.zeros(1), "transition_simplex__": np.zeros((3, 2))}


def test_a_hessian_through_the_fused_kernel_is_refused_rather_than_wrong():
    with pytest.raises(NotImplementedError, match="fused=False"):
        bm.MTD(2).build(Y).d2logp(negate_output=False)


def test_find_map_agrees_with_map(wind_counts):
    with bm.MTD(2).build(wind_counts):
        found = pm.find_MAP(
            progressbar=False, jitter=False, return_inferencedata=True, compile_kwargs={"mode": INTERPRETED}
        )
    ours = bm.MTD(2).map(wind_counts).params
    for name in ("weights", "transition"):
        np.testing.assert_allclose(found.posterior[name].squeeze(), ours[name], atol=1e-3)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_pymc_samples_an_extended_model_and_computes_its_log_likelihood():
    options = {"progressbar": False, "compile_kwargs": {"mode": INTERPRETED}}
    with bm.MTD(2).build(np.array(list("abc"))[Y]) as model:
        pm.Deterministic("gap", model["weights"][0] - model["weights"][1])
        tree = pm.sample(
            20, tune=5, chains=1, nuts_sampler="pymc", random_seed=1, compute_convergence_checks=False, **options
        )
        pm.compute_log_likelihood(tree, **options)
        predicted = pm.sample_posterior_predictive(tree, random_seed=1, **options)
    assert tree.posterior["transition"].to_state.to_numpy().tolist() == ["a", "b", "c"]
    assert tree.posterior["gap"].shape == (1, 20)
    assert tree.log_likelihood["y"].shape == predicted.posterior_predictive["y"].shape == (1, 20, 298)
    last = tree.posterior.isel(chain=0, draw=-1)
    expected = mtd_loglik(Y, [1, 2], last["weights"].to_numpy(), last["transition"].to_numpy())
    assert float(tree.log_likelihood["y"][0, -1].sum()) == pytest.approx(expected)
