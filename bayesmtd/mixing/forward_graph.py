"""The forward pass in plain PyTensor and in logs, for the model with one term for each observation."""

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
    """By observation, the log law of the column given the earlier steps. ``z`` is centred, by step that is left."""
    batch = batch_of_one(dict(reported))
    initial, weights, transition = (part[0] for part in mixing.chain(batch, pt))
    size, order, n_columns = mixing.size, mixing.order, mixing.n_columns
    states = np.arange(size**order)
    digits = states[:, None] // size ** np.arange(order) % size
    start, moves = pt.log(initial)[digits].sum(axis=1), (weights[:, None] * transition[digits]).sum(axis=1)
    if mixing.switching is None:
        moves = pt.broadcast_to(pt.log(moves), (len(steps.rows), len(states), size))
    else:
        moves = mixing.log_moves_at(batch, z, pt)[0]
    by_step = pt.concatenate([logs, pt.zeros((1, n_columns))])[patterns][:, states % n_columns]

    def step(loglik: Tensor, is_first: Tensor, moves: Tensor, law: Tensor, start: Tensor) -> tuple[Tensor, Tensor]:
        before = pt.switch(is_first, start, law)
        after = before + loglik - pt.logsumexp(before + loglik)
        return pt.specify_shape(pt.logsumexp((after[:, None] + moves).reshape((size, -1)), axis=0), len(states)), before

    start = pt.specify_shape(start, len(states))
    _, laws = pytensor.scan(
        step, [by_step, pt.as_tensor(steps.is_first), moves], [start, None], [start], return_updates=False
    )
    scored = laws[np.flatnonzero(steps.is_scored)[terms.observations]]
    return pt.logsumexp(scored.reshape((terms.n_obs, -1, n_columns)), axis=1)
