"""nutpie's compiled NUTS, on a C function of a flat point.

nutpie's Python layer imports all of ArviZ and Matplotlib, which takes longer than most fits and serves nothing here.
"""

import contextlib
import sys
from collections.abc import Callable, Mapping
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels.jit import c_function
from bayesmtd.kernels.tape import COPY_SIGNATURE, copy_point

POINT, _ENTRY = "point", "entry"
_EXTENSION = "nutpie._lib"
_PROGRESS_MILLISECONDS = 100


@cache
def _library() -> Any:
    """A later ``import nutpie`` finds the same module."""
    if _EXTENSION not in sys.modules:
        package = find_spec("nutpie")
        spec = package and PathFinder.find_spec(_EXTENSION, package.submodule_search_locations)
        if spec is None or spec.loader is None:
            raise ModuleNotFoundError("Sampling needs nutpie. Install bayesmtd again.", name="nutpie")
        module = module_from_spec(spec)
        spec.loader.exec_module(module)
        sys.modules[_EXTENSION] = module
    return sys.modules[_EXTENSION]


def sampler_settings(seed: int, is_diagonal: bool, options: Mapping[str, Any]) -> Any:
    kinds = _library().PyNutsSettings
    settings = kinds.Diag(seed) if is_diagonal else kinds.LowRank(seed)
    settings.update(dict(options))
    return settings


def run_chains(
    function: Any,
    table: Ints,
    size: int,
    start: Callable[[int], Floats],
    settings: Any,
    cores: int,
    advance: Callable[[int], None],
) -> tuple[Any, Any]:
    """Each chain's points and statistics, warm-up included, as Arrow tables.

    ``function`` has the ``address`` of the density, which takes ``table``. ``start`` gives a point for a seed.
    """
    library, copy, owners = _library(), c_function(copy_point, COPY_SIGNATURE), (function, table)
    lengths = {_ENTRY: size}
    model = library.PyMcModel(
        library.LogpFunc(function.address, table.ctypes.data, owners),
        library.ExpandFunc(size, size, copy.address, table.ctypes.data, owners),
        library.PyVariable.new_variables([POINT], ["float64"], [(size,)], lengths, {POINT: [_ENTRY]}),
        size,
        lengths,
        {},
        start,
        None,
    )
    sampler = library.PySampler.from_pymc(
        settings,
        cores,
        model,
        library.ProgressType.none(),
        lambda chains: advance(sum(chain.finished_draws for chain in chains)),
        _PROGRESS_MILLISECONDS,
        library.PyStorage.arrow(),
    )
    return _finish(sampler).get_arrow_trace()


def _finish(sampler: Any) -> Any:
    """Wait for the chains, and stop them at Ctrl-C."""
    try:
        while True:
            with contextlib.suppress(TimeoutError):
                sampler.wait(0.2)
                return sampler.take_results()
    except BaseException:
        with contextlib.suppress(Exception):
            sampler.abort()
        raise
