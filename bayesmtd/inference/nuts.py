"""Running nutpie's NUTS on a PyMC model's native log-density."""

import contextlib
import os
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import nutpie
import pyarrow as pa
import pymc as pm
from nutpie.compile_pymc import CompiledPyMCModel

from bayesmtd.arrays import Floats, Params
from bayesmtd.inference.native import NativeDensity
from bayesmtd.inference.settings import Settings
from bayesmtd.inference.split_density import callback
from bayesmtd.inference.transforms import Unconstrainer, constrain, flatten
from bayesmtd.kernels.jit import c_function
from bayesmtd.kernels.tape import COPY_SIGNATURE, copy_point
from bayesmtd.params.graph_lock import GRAPH_LOCK
from bayesmtd.progress import progress

_POINT = "point"
# nutpie's statistics, under the names that ArviZ's functions look for.
_STATISTICS = {
    "diverging": "diverging",
    "logp": "lp",
    "energy": "energy",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


def run_nuts(
    model: pm.Model,
    start: Callable[[np.random.Generator], Params],
    settings: Settings,
    rng: np.random.Generator,
    label: str,
    is_cheap: bool,
) -> tuple[Params, dict[str, Any]]:
    """Draws of every variable, chain after chain, and the sampler's statistics by chain and draw."""
    with GRAPH_LOCK:
        unconstrain = Unconstrainer(model)
        shapes = [part.shape for part in unconstrain(start(rng))]
        density = NativeDensity(model, shapes, settings.progressbar)
    initial_point = _one_at_a_time(lambda seed: flatten(unconstrain(start(np.random.default_rng(seed)))))
    cores, steps = settings.cores or _available_cores(), settings.chains * (settings.tune + settings.draws)

    with (
        callback(density, cores, settings.chains) as function,
        progress(f"Sampling {label}", steps, settings.progressbar) as advance,
    ):
        sampler = nutpie.sample(
            _for_nutpie(density, function, initial_point),
            draws=settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            cores=min(settings.chains, cores),
            seed=int(rng.integers(2**63)),
            target_accept=settings.target_accept,
            adaptation="low_rank",
            # Short trajectories can linger in the tail of a weight near zero. Longer ones cost little on few patterns.
            mindepth=3 if is_cheap else 0,
            progress_bar=False,
            progress_callback=lambda chains: advance(sum(chain.finished_draws for chain in chains)),
            return_raw_trace=True,
            blocking=False,
        )
        trace = _finish(sampler)

    draws, statistics = trace.get_arrow_trace()
    points = np.concatenate([_column(chain, _POINT, settings) for chain in draws])
    by_name = {
        ours: np.stack([_column(chain, theirs, settings)[:, 0] for chain in statistics])
        for theirs, ours in _STATISTICS.items()
    }
    with GRAPH_LOCK:
        return constrain(model, points, shapes), by_name


def _available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _one_at_a_time(function: Callable[[int], Floats]) -> Callable[[int], Floats]:
    """Chains ask for their starts from several threads, and a PyTensor function has one set of buffers."""
    lock = threading.Lock()

    def locked(seed: int) -> Floats:
        with lock:
            return function(seed)

    return locked


def _for_nutpie(density: NativeDensity, function: Any, initial_point: Callable[[int], Floats]) -> CompiledPyMCModel:
    shape = (density.size,)
    return CompiledPyMCModel(
        compiled_logp_func=function,
        compiled_expand_func=c_function(copy_point, COPY_SIGNATURE),
        initial_point_func=initial_point,
        user_data=density.table,
        logp_func=density,
        expand_func=None,
        shared_data={},
        shared_var_keys={},
        n_expanded=density.size,
        shape_info=([_POINT], [slice(0, density.size)], [shape]),
        dims={},
        _n_dim=density.size,
        _shapes={_POINT: shape},
        _coords={},
    )


def _finish(sampler: Any) -> Any:
    """Wait for the chains. nutpie's own wait turns Ctrl-C into a short trace; this one lets it through."""
    try:
        while True:
            with contextlib.suppress(TimeoutError):
                return sampler.wait(timeout=0.2)
    except BaseException:
        with contextlib.suppress(Exception):
            sampler.cancel()
        raise


def _column(chain: Any, name: str, settings: Settings) -> Any:
    """One chain's values after warm-up, a row for each draw."""
    if chain.num_rows != settings.tune + settings.draws:
        raise RuntimeError(f"A chain stopped after {chain.num_rows} of {settings.tune + settings.draws} steps.")
    column = pa.array(chain.column(name)).slice(settings.tune)
    values = column.flatten() if hasattr(column, "flatten") else column
    return values.to_numpy(zero_copy_only=False).reshape(settings.draws, -1)
