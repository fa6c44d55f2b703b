"""Small known cases, and slow but plain ways to compute what the library computes fast."""

import re
import warnings
from contextlib import contextmanager

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import Mode

import bayesmtd as bm

S = list("aaabaabb")
Q = np.array([[0.9, 0.1], [0.2, 0.8]])
R = {"weights": [0.75, 0.25], "transition": Q}
DENSE = {
    "weights": [0.40, 0.25, 0.15, 0.12, 0.08],
    "transition": [[0.7, 0.1, 0.1, 0.1], [0.1, 0.6, 0.2, 0.1], [0.05, 0.15, 0.6, 0.2], [0.2, 0.1, 0.1, 0.6]],
}
SPARSE = {"weights": [0.4, 0.3, 0.3], "transition": [[0.85, 0.15], [0.2, 0.8]]}

QUICK = {"draws": 150, "tune": 300, "chains": 2, "random_seed": 1, "progressbar": False}

# Evaluates a graph without numba, whose compiling would take most of the suite's time.
INTERPRETED = Mode(linker="py", optimizer="fast_compile")
# For a graph that runs only a few times, even rewriting costs more than it saves.
UNOPTIMISED = Mode(linker="py", optimizer="minimum_compile")


@contextmanager
def ignoring(*categories):
    with warnings.catch_warnings():
        for category in categories or (bm.DataWarning, bm.ConvergenceWarning):
            warnings.simplefilter("ignore", category)
        yield


def codes(data):
    return np.unique(data.response.to_numpy(), return_inverse=True)[1]


def random_series(n, n_states, seed=0):
    """A sticky series in which every state occurs."""
    rng = np.random.default_rng(seed)
    y = np.concatenate([np.arange(n_states), rng.integers(n_states, size=n - n_states)])
    for t in range(n_states, n):
        if rng.random() < 0.5:
            y[t] = y[t - rng.integers(1, 3)]
    return y


def mtd_loglik(y, lags, weights, transition, start=None):
    """One term at a time; None marks a missing value."""
    total = 0.0
    for t in range(max(lags) if start is None else start, len(y)):
        if y[t] is not None and all(y[t - lag] is not None for lag in lags):
            total += np.log(sum(w * transition[y[t - lag]][y[t]] for w, lag in zip(weights, lags, strict=True)))
    return total


def draws_of(fit, name):
    """Draws along the first axis."""
    values = fit.idata.posterior[name].to_numpy()
    return values.reshape(-1, *values.shape[2:])


def assert_same_density(ours, theirs, n_points=3, scale=1.0):
    """Two PyMC models have the same log-density and gradient at random unconstrained points."""
    names = sorted(value.name for value in theirs.value_vars)
    assert sorted(value.name for value in ours.value_vars) == names

    def compiled(model):
        variables = sorted(model.free_RVs, key=lambda variable: model.rvs_to_values[variable].name)
        logp = model.logp()
        if model is ours:
            # Its rewrites put the fused kernel in place.
            slopes = [model.dlogp(variables)]
        else:
            slopes = pt.grad(logp, [model.rvs_to_values[own] for own in variables], disconnected_inputs="ignore")
        outputs = [logp, pt.concatenate([slope.ravel() for slope in slopes])]
        return model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore", mode=UNOPTIMISED)

    shapes, functions = value_shapes(theirs), [compiled(ours), compiled(theirs)]
    rng = np.random.default_rng(0)
    for _ in range(n_points):
        point = {name: rng.normal(scale=scale, size=shapes[name]) for name in names}
        (logp, gradient), (plain_logp, plain_gradient) = (function(point) for function in functions)
        assert np.isfinite(plain_logp)
        np.testing.assert_allclose(logp, plain_logp, rtol=1e-9)
        np.testing.assert_allclose(gradient, plain_gradient, rtol=1e-7, atol=1e-7)


def value_shapes(model):
    import pytensor

    shapes = {}
    for variable in model.free_RVs:
        transform = model.rvs_to_transforms[variable]
        value = variable if transform is None else transform.forward(variable, *variable.owner.inputs)
        shape = pytensor.function([], value.shape, mode=INTERPRETED, accept_inplace=True)()
        shapes[model.rvs_to_values[variable].name] = tuple(shape)
    return shapes


def assert_same_but_for_a_constant(ours, plain, theirs, log_jacobian=0):
    """Two PyMC models in different variables. ``theirs`` gives each free one of ``plain`` from those of ``ours``."""
    import pytensor
    from pytensor.graph import graph_replace

    replaced = {}
    for variable in plain.free_RVs:
        (value,) = ours.replace_rvs_by_values([theirs[variable.name]])
        transform, target = plain.rvs_to_transforms[variable], plain.rvs_to_values[variable]
        replaced[target] = target.type.filter_variable(
            transform.forward(value, *variable.owner.inputs) if transform else value
        )
    logps = [ours.logp(jacobian=False), graph_replace(plain.logp(jacobian=False), replaced) + log_jacobian]
    slopes = [pt.concatenate([slope.ravel() for slope in pt.grad(logp, ours.value_vars)]) for logp in logps]
    function = pytensor.function(ours.value_vars, [*logps, *slopes], mode=UNOPTIMISED)
    rng, shapes, gaps = np.random.default_rng(0), value_shapes(ours).values(), []
    for _ in range(3):
        logp, plain_logp, slope, plain_slope = function(*(rng.normal(0, 0.3, shape) for shape in shapes))
        np.testing.assert_allclose(slope, plain_slope, rtol=1e-6, atol=1e-6)
        gaps.append(logp - plain_logp)
    np.testing.assert_allclose(gaps, gaps[0], atol=1e-7)


def assert_the_summary_follows_the_axes(fit):
    with ignoring():
        summary = fit.summary()
    for label, mean in summary["mean"].items():
        name, _, entry = label.removesuffix("]").partition("[")
        draws = fit.idata.posterior[name].mean(["chain", "draw"])
        place = [
            list(map(str, draws[dim].values)).index(own)
            for dim, own in zip(draws.dims, re.split(r", (?![^(]*\))", entry), strict=False)
        ]
        np.testing.assert_allclose(mean, draws.values[tuple(place)], err_msg=label)
