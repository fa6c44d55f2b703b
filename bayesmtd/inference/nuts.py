"""Running nutpie's NUTS on a PyMC model's log-density."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pymc as pm

from bayesmtd.arrays import Floats, Params
from bayesmtd.inference.engine import POINT, run_chains, sampler_settings
from bayesmtd.inference.settings import Settings, available_cores
from bayesmtd.inference.split_density import callback
from bayesmtd.inference.target import Target
from bayesmtd.inference.transforms import constrain
from bayesmtd.params.graph_lock import GRAPH_LOCK
from bayesmtd.progress import progress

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
        target = Target(model, start(rng), rng, settings.progressbar)
    density, shapes, is_wide = target.density, target.shapes, target.is_wide
    initial_point = _one_at_a_time(lambda seed: target.point_of(start(np.random.default_rng(seed))))
    cores, steps = settings.cores or available_cores(), settings.chains * (settings.tune + settings.draws)
    options = {
        "num_tune": settings.tune,
        "num_draws": settings.draws,
        "num_chains": settings.chains,
        "target_accept": settings.target_accept,
        # Short trajectories can linger in the tail of a weight near zero. Longer ones cost little on few patterns.
        "mindepth": 3 if is_cheap else 0,
    }
    tuning = sampler_settings(int(rng.integers(2**63)), is_wide, options)
    with (
        callback(density, cores, settings.chains) as function,
        progress(f"Sampling {label}", steps, settings.progressbar) as advance,
    ):
        draws, statistics = run_chains(
            function, density.table, density.size, initial_point, tuning, min(settings.chains, cores), advance
        )

    points = np.concatenate([_column(chain, POINT, settings) for chain in draws])
    by_name = {
        ours: np.stack([_column(chain, theirs, settings)[:, 0] for chain in statistics])
        for theirs, ours in _STATISTICS.items()
    }
    with GRAPH_LOCK:
        return constrain(model, points, shapes), by_name


def _one_at_a_time(function: Callable[[int], Floats]) -> Callable[[int], Floats]:
    """Chains ask for their starts from several threads, and a PyTensor function has one set of buffers."""
    lock = threading.Lock()

    def locked(seed: int) -> Floats:
        with lock:
            return function(seed)

    return locked


def _column(chain: Any, name: str, settings: Settings) -> Any:
    """One chain's values after warm-up, a row for each draw."""
    if chain.num_rows != settings.tune + settings.draws:
        raise RuntimeError(f"A chain stopped after {chain.num_rows} of {settings.tune + settings.draws} steps.")
    column = pa.array(chain.column(name)).slice(settings.tune)
    values = column.flatten() if hasattr(column, "flatten") else column
    return values.to_numpy(zero_copy_only=False).reshape(settings.draws, -1)
