"""Arrays as the labelled groups of an ArviZ DataTree."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesmtd import limits
from bayesmtd.arrays import Params, batch_size
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.inference.problem import OBS_DIM, OBSERVED, SERIES_DIM, Problem
from bayesmtd.inference.sampling import Sample
from bayesmtd.version import __version__

SAMPLE_DIMS = ("chain", "draw")


def labelled(
    values: Mapping[str, Any],
    problem: Problem,
    chains: int | None = None,
    dims: Mapping[str, tuple[str, ...]] | None = None,
) -> xr.Dataset:
    """Parameters with their labels. With ``chains``, the first axis holds the draws, chain after chain.

    ``dims`` are those of variables that are not reported. Any other axis gets the name that PyMC gives it.
    """
    unnamed = {name: tuple(f"{name}_dim_{i}" for i in range(own.ndim - 1)) for name, own in values.items()}
    dims = {**unnamed, **(dims or {}), **problem.dims}
    used = [dim for name in values for dim in dims[name] if dim in problem.coords]
    coords: dict[str, Any] = {dim: (dim, problem.coords[dim].to_numpy()) for dim in used}
    if chains is None:
        return xr.Dataset({name: (dims[name], array) for name, array in values.items()}, coords)
    variables = {
        name: ((*SAMPLE_DIMS, *dims[name]), array.reshape(chains, -1, *array.shape[1:]))
        for name, array in values.items()
    }
    return _numbered(xr.Dataset(variables, coords))


def observation_coords(terms: Terms) -> dict[str, Any]:
    labels = {name: (OBS_DIM, index.to_numpy()) for name, index in terms.labels().items()}
    return {OBS_DIM: np.arange(terms.n_obs), **labels}


def by_observation(values: Any, terms: Terms, chains: int | None = None, series: Any = None) -> xr.Dataset:
    """One value for each observation or, with ``chains``, for each draw and observation.

    With the labels of several ``series``, there is a last axis for those.
    """
    own = {} if series is None else {SERIES_DIM: (SERIES_DIM, series.to_numpy())}
    dims, coords = (OBS_DIM, *own), observation_coords(terms) | own
    if chains is None:
        return xr.Dataset({OBSERVED: (dims, values)}, coords)
    variable = ((*SAMPLE_DIMS, *dims), values.reshape(chains, -1, *values.shape[1:]))
    return _numbered(xr.Dataset({OBSERVED: variable}, coords))


def pattern_of_observation(problem: Problem) -> Any:
    return problem.pattern_of_row[problem.terms.observations]


def has_pointwise(terms: Terms) -> bool:
    return terms.n_obs <= limits.MAX_POINTWISE_OBSERVATIONS


def data_groups(problem: Problem) -> dict[str, xr.Dataset]:
    """The observations, as numbers for ArviZ's plots, and the code of each state."""
    groups = {}
    if has_pointwise(problem.terms):
        groups["observed_data"] = by_observation(
            problem.observed(), problem.terms, None, problem.coords.get(SERIES_DIM)
        )
    if problem.states is not None:
        codes = {"state_code": ("state", np.arange(len(problem.states)))}
        groups["constant_data"] = xr.Dataset(codes, {"state": ("state", problem.states.to_numpy())})
    return groups


def posterior_tree(sample: Sample, problem: Problem) -> xr.DataTree:
    chains = len(sample.statistics["diverging"])
    statistics = {name: (SAMPLE_DIMS, values) for name, values in sample.statistics.items()}
    groups = {
        "posterior": labelled(sample.draws | sample.free, problem, chains, sample.free_dims),
        "sample_stats": _numbered(xr.Dataset(statistics)),
        **data_groups(problem),
    }
    if sample.free_dims:
        groups["raw_posterior"] = groups["posterior"][list(sample.free_dims)]
    return xr.DataTree.from_dict(groups)


def log_likelihood_group(draws: Params, problem: Problem, chains: int) -> xr.Dataset | None:
    """The pointwise log-likelihood, unless it is too large."""
    if batch_size(draws) * problem.terms.n_obs > limits.MAX_LOGLIK_VALUES or not has_pointwise(problem.terms):
        return None
    by_pattern = np.concatenate(list(problem.pattern_logliks(draws)), axis=1)
    return by_observation(by_pattern.take(pattern_of_observation(problem), axis=1), problem.terms, chains)


def predictive_group(
    draws: Params, problem: Problem, chains: int, rng: np.random.Generator, free_running: bool
) -> xr.Dataset:
    size, n_obs = batch_size(draws), problem.terms.n_obs
    if size * n_obs > limits.MAX_STORED_VALUES or not has_pointwise(problem.terms):
        raise DataError(
            f"{size:,} draws of {n_obs:,} observations are too many to hold: the limits are "
            f"{limits.MAX_STORED_VALUES:,} values and {limits.MAX_POINTWISE_OBSERVATIONS:,} observations. "
            "Ask for fewer with draws=, or use simulate."
        )
    values = problem.predict(draws, rng, free_running)
    return by_observation(values, problem.terms, chains, problem.coords.get(SERIES_DIM))


def _numbered(group: xr.Dataset) -> xr.Dataset:
    numbers = {dim: np.arange(group.sizes[dim]) for dim in SAMPLE_DIMS}
    return group.assign_coords(numbers).assign_attrs(
        modeling_interface="bayesmtd", modeling_interface_version=__version__
    )
