"""Accelerated EM on a large table, where it stops on the height."""

import numpy as np

import bayesmtd as bm
from tests.helpers import ignoring


def test_a_maximum_over_many_states_leaves_nothing_to_gain():
    rng, m = np.random.default_rng(0), 46
    truth = {"weights": [0.6, 0.4], "transition": rng.dirichlet(np.full(m, 0.1), m)}
    y = bm.MTD(2).simulate(8000, truth, 1).to_numpy(dtype=int)
    with ignoring():
        estimate = bm.MTD(2).mle(y)
    weights, table = (np.asarray(estimate.params[name]) for name in truth)
    slopes, each = np.zeros((m, m)), weights @ [table[y[1:-1], y[2:]], table[y[:-2], y[2:]]]
    for weight, past in zip(weights, (y[1:-1], y[:-2]), strict=True):
        np.add.at(slopes, (past, y[2:]), weight / each)
    # The log-likelihood is concave in the table, so no table gains more than a move along its slope to the corners.
    assert (slopes.max(axis=1) - (slopes * table).sum(axis=1)).sum() < 0.05
    assert (table == 0).sum() > m * m / 2
