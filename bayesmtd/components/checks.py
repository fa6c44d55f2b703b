"""Whether a user's component is well formed, and whether its methods describe one law."""

import dataclasses
from collections.abc import Mapping
from typing import Any, get_args

import numpy as np

from bayesmtd.arrays import Params
from bayesmtd.components.base import Component, Support
from bayesmtd.components.single import Single
from bayesmtd.errors import DataError, listing
from bayesmtd.spec import is_storable

_TAKEN = ("weights", "slopes", "decay", "lag", "group", "y", "past", "rng", "obs", "chain", "draw", "spreads")
_N_DRAWS, _N_POINTS = 20_000, 2001
# Over five standard errors of a share among those draws.
_TOLERANCE = 0.02


def checked_component(component: Any) -> Component:
    if not isinstance(component, Component):
        is_class = isinstance(component, type) and issubclass(component, Component)
        remedy = f"Call the class: {component.__name__}()" if is_class else "Take one from bm.components, or write one"
        raise DataError(f"component must be a bm.Component; got {component!r:.80}. {remedy}.")
    name, fields = type(component).__name__, {field.name for field in dataclasses.fields(component)}
    if (loose := [key for key in vars(component) if key not in fields]) or not is_storable(component):
        raise DataError(
            f"A fit could not record the settings of {name} ({listing(loose or fields)}). Make them the fields of a "
            "@dataclass(frozen=True), each a number, a text or a tuple of those."
        )
    if component.support not in get_args(Support.__value__):
        raise DataError(f"{name}.support must be one of {listing(get_args(Support.__value__))}.")
    if component.kernel(1) is None:
        _check_priors(component, name)
        _check_logp(component, name)
    return component


def _check_logp(component: Component, name: str) -> None:
    import pytensor.tensor as pt

    needs = f"{name}.logp must give a log-density for each value, from pytensor.tensor or pm.logp"
    try:
        keys = [*component.priors(), *Single(component, 1, False).effects({}, np.empty((2, 0)))]
        found = component.logp(pt.dvector(), pt.dvector(), **{key: pt.dvector() for key in keys})
    except (TypeError, ValueError) as error:
        raise DataError(f"{needs}; NumPy and SciPy cannot take its arguments. It failed with: {error}") from error
    if getattr(found, "ndim", None) != 1:
        raise DataError(f"{needs}, and not their sum.")


def _check_priors(component: Component, name: str) -> None:
    priors = component.priors()
    if not isinstance(priors, Mapping) or not priors:
        raise DataError(f"{name}.priors must return a dict, such as {{'scale': pm.HalfNormal.dist(1)}}.")
    for key, prior in priors.items():
        if not (isinstance(key, str) and key.isidentifier()) or key in _TAKEN:
            raise DataError(
                f"{name} cannot call a parameter {key!r}. Use a Python name other than {listing(_TAKEN, 20)}."
            )
        is_law = hasattr(getattr(getattr(prior, "owner", None), "op", None), "ndim_supp")
        if not is_law or prior.ndim or not prior.dtype.startswith("float") or "Flat" in type(prior.owner.op).__name__:
            raise DataError(
                f"The prior of {key!r} in {name} must be a proper, continuous distribution of one number, such as "
                "pm.Gamma.dist(2, 1). For one value at each lag, list the name in by_lag."
            )
    for attribute in ("by_lag", "regressed"):
        if isinstance(names := getattr(component, attribute), str) or not set(names) <= set(priors):
            raise DataError(f"{name}.{attribute} must be a tuple of names among {listing(priors)}; got {names!r}.")


def disagreements(component: Component, params: Params, past: float, rng: np.random.Generator) -> list[str]:
    """Between `draw` and the other methods, at one set of parameters.

    A fit reads only `logp`, and a forecast mostly `draw`, so nothing else would show a slip in one of them.
    """
    name, law = type(component).__name__, Single(component, 1, False)
    params = params | law.effects({}, np.empty((2, 0)))
    # Parameters that logp rules out have no law to compare.
    if not np.isfinite(law.logp(np.full(1, past), np.array(past), params)).all():
        return []
    drawn = law.draw(np.full(_N_DRAWS, past), rng, {key: value.repeat(_N_DRAWS) for key, value in params.items()})
    marks = np.unique(np.quantile(drawn, [0.1, 0.5, 0.9], method="inverted_cdf"))
    shares = (drawn[:, None] <= marks).mean(axis=0)
    if component.support == "counts":
        grid = np.arange(marks[-1] + 1)
        masses, seen = np.exp(law.logp(grid, np.array(past), params)).cumsum()[marks.astype(np.int64)], shares
    else:
        # Points that are spaced as the draws are follow any shape of density.
        grid = np.quantile(drawn, np.linspace([0.1, 0.5], [0.5, 0.9], _N_POINTS))
        masses, seen = np.trapezoid(np.exp(law.logp(grid, np.array(past), params)), grid, axis=0), np.full(2, 0.4)
    cdf = component.cdf(marks, np.full(len(marks), past), **params)
    gaps = {"logp": masses - seen, "cdf": np.zeros(1) if cdf is None else cdf - shares}
    found = [
        f"{name}.{method} and {name}.draw describe different laws: after the value {past:.4g}, their probabilities "
        f"differ by {np.abs(gap).max():.2g}. Check that both use the parameters alike, and that logp has its constants."
        for method, gap in gaps.items()
        if not np.abs(gap).max() <= _TOLERANCE
    ]
    if (moments := component.moments(np.full(1, past), **params)) is not None:
        mean, variance = (float(np.ravel(own)[0]) for own in moments)
        if np.isfinite(variance) and abs(mean - drawn.mean()) > 0.1 * max(np.sqrt(variance), drawn.std()):
            found.append(
                f"{name}.moments and {name}.draw describe different laws: after the value {past:.4g}, their means are "
                f"{mean:.4g} and {drawn.mean():.4g}. Check that both use the parameters alike."
            )
    return found
