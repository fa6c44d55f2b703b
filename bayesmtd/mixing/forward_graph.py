"""The forward pass in plain PyTensor, for the model with one term for each observation."""

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayesmtd.arrays import Ints, Tensor
from bayesmtd.data.steps import Steps
from bayesmtd.data.terms import Terms


def predicted_columns(
    chain: tuple[Tensor, Tensor, Tensor],
    sizes: tuple[int, int, int],
    logs: Tensor,
    patterns: Ints,
    steps: Steps,
    terms: Terms,
) -> Tensor:
    """By observation, the law of the column given the steps before it.

    ``chain`` is as `expand_chain` takes it. ``sizes`` are its number of values, its order and the number of columns.
    """
    (initial, weights, transition), (size, order, n_columns) = chain, sizes
    states = np.arange(size**order)
    digits = states[:, None] // size ** np.arange(order) % size
    start, moves = pt.exp(pt.log(initial)[digits].sum(axis=1)), (weights[:, None] * transition[digits]).sum(axis=1)
    scaled = pt.exp(logs - logs.max(axis=1, keepdims=True))
    by_step = pt.concatenate([scaled, pt.ones((1, n_columns))])[patterns][:, states % n_columns]

    def step(likelihood: Tensor, is_first: Tensor, law: Tensor, start: Tensor, moves: Tensor) -> tuple[Tensor, Tensor]:
        before = pt.switch(is_first, start, law)
        after = before * likelihood / (before * likelihood).sum()
        return pt.specify_shape((after[:, None] * moves).reshape((size, -1)).sum(axis=0), len(states)), before

    start = pt.specify_shape(start, len(states))
    _, laws = pytensor.scan(
        step, [by_step, pt.as_tensor(steps.is_first)], [start, None], [start, moves], return_updates=False
    )
    return laws[np.flatnonzero(steps.is_scored)[terms.observations]].reshape((terms.n_obs, -1, n_columns)).sum(axis=1)
