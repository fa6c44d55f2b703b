"""Any fused kernel, summed over groups that each have parameters of their own."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pytensor import shared
from pytensor.graph import Apply
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from bayesmtd.arrays import Tensor
from bayesmtd.kernels.jit import source_digest
from bayesmtd.kernels.ops import FusedLoglik


class GroupedLoglik(FusedLoglik):
    """The sum of a kernel over groups, where each parameter has a first axis for the group.

    Each array of data holds all groups' end to end. The last input gives, by array and group, its span.
    """

    @property
    def digest(self) -> str:
        return source_digest(self.module)[:8] + source_digest(__name__)[:8]

    def perform(self, node: Apply, inputs: Sequence[Any], storage: Sequence[list[Any]]) -> None:
        parameters, data, spans = inputs[: self.n_parameters], inputs[self.n_parameters : -1], inputs[-1]
        each = [
            self.kernel(
                *(np.ascontiguousarray(values[u]) for values in parameters),
                *(np.ascontiguousarray(array[slice(*span)]) for array, span in zip(data, spans[:, u], strict=True)),
            )
            for u in range(spans.shape[1])
        ]
        for i, (cell, results) in enumerate(zip(storage, zip(*each, strict=True), strict=True)):
            cell[0] = np.array(results if i else sum(results))


@register_funcify_default_op_cache_key(GroupedLoglik)
def _grouped_in_numba(op: GroupedLoglik, node: Apply, **kwargs: Any) -> tuple[Callable[..., Any], int]:
    parameters, data = range(op.n_parameters), range(len(node.inputs) - op.n_parameters - 1)
    inputs = [*(f"values{i}" for i in parameters), *(f"data{i}" for i in data), "spans"]
    own = [*(f"values{i}[u]" for i in parameters), *(f"data{i}[spans[{i}, u, 0] : spans[{i}, u, 1]]" for i in data)]
    lines = [f"def grouped({', '.join(inputs)}):", "    total = 0.0"]
    lines += [f"    gradient{i} = np.empty(values{i}.shape)" for i in parameters]
    lines += ["    for u in range(spans.shape[1]):"]
    lines += [f"        results = kernel({', '.join(f'np.ascontiguousarray({name})' for name in own)})"]
    lines += ["        total += results[0]", *(f"        gradient{i}[u] = results[{i + 1}]" for i in parameters)]
    lines += [f"    return np.array(total), {', '.join(f'gradient{i}' for i in parameters)}"]
    function = compile_numba_function_src("\n".join(lines), "grouped", {"np": np, "kernel": op.kernel})
    return numba_njit(function), int(op.digest[:15], 16)


def grouped_loglik(kernel: Callable[..., Any], parameters: Sequence[Tensor], data: Sequence[Sequence[Any]]) -> Tensor:
    """As `fused_loglik`, with data for each group. An array that is the same for all is held once."""
    joined, spans = [], []
    for arrays in zip(*data, strict=True):
        is_shared = all(array is arrays[0] for array in arrays)
        lengths = np.array([len(array) for array in arrays])
        ends = lengths if is_shared else np.cumsum(lengths)
        joined.append(arrays[0] if is_shared else np.concatenate(arrays))
        spans.append(np.column_stack([ends - lengths, ends]))
    variables = [shared(array, borrow=True) for array in (*joined, np.array(spans, dtype=np.int64))]
    return GroupedLoglik(kernel.__module__, kernel.__name__, len(parameters))(*parameters, *variables)[0]
