"""The forward pass in plain PyTensor, for the model with one term for each observation."""

from collections.abc import Mapping

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayesmtd.arrays import Floats, Ints, Tensor, batch_of_one
from bayesmtd.data.steps import Steps
from bayesmtd.data.terms import Terms
from bayesmtd.mixing.hidden_chain import Chain


def predicted_columns(
    mixing: Chain,
    reported: Mapping[str, Tensor],
    logs: Tensor,
    patterns: Ints,
    steps: Steps,
    terms: Terms,
    z: Floats,
) -> Tensor:
    """By observation, the law of the column given the steps before it. ``z`` is centred, by step that is left."""
    batch = batch_of_one(dict(reported))
    initial, weights, transition = (part[0] for part in mixing.chain(batch, pt))
    size, order, n_columns = mixing.size, mixing.order, mixing.n_columns
    states = np.arange(size**order)
    digits = states[:, None] // size ** np.arange(order) % size
    start, moves = pt.exp(pt.log(initial)[digits].sum(axis=1)), (weights[:, None] * transition[digits]).sum(axis=1)
    if mixing.switching is None:
        moves = pt.broadcast_to(moves, (len(steps.rows), len(states), size))
    else:
        moves = mixing.moves_at(batch, z, pt)[0]
    scaled = pt.exp(logs - logs.max(axis=1, keepdims=True))
    by_step = pt.concatenate([scaled, pt.ones((1, n_columns))])[patterns][:, states % n_columns]

    def step(likelihood: Tensor, is_first: Tensor, moves: Tensor, law: Tensor, start: Tensor) -> tuple[Tensor, Tensor]:
        before = pt.switch(is_first, start, law)
        after = before * likelihood / (before * likelihood).sum()
        return pt.specify_shape((after[:, None] * moves).reshape((size, -1)).sum(axis=0), len(states)), before

    start = pt.specify_shape(start, len(states))
    _, laws = pytensor.scan(
        step, [by_step, pt.as_tensor(steps.is_first), moves], [start, None], [start], return_updates=False
    )
    return laws[np.flatnonzero(steps.is_scored)[terms.observations]].reshape((terms.n_obs, -1, n_columns)).sum(axis=1)
