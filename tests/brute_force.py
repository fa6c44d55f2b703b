"""The first-order chain on all m^order histories, built one history at a time from a model's likelihood."""

from itertools import product

import numpy as np

import bayesmtd as bm
from tests.helpers import ignoring


class ExpandedChain:
    def __init__(self, model, params, n_states, order):
        self.states, self.order = range(n_states), order
        self.histories = list(product(self.states, repeat=order))
        with ignoring():
            self.table = {
                history: np.exp(
                    [
                        model.loglik(bm.read([*history, c], states=self.states), params, condition_on=order)
                        for c in self.states
                    ]
                )
                for history in self.histories
            }
        self.matrix = np.array(
            [[self.table[old][new[-1]] * (old[1:] == new[:-1]) for new in self.histories] for old in self.histories]
        )
        self.last = np.eye(n_states)[[history[-1] for history in self.histories]]

    def power(self, steps):
        return np.linalg.matrix_power(self.matrix, steps)

    def forecast(self, history, steps):
        start = self.histories.index(tuple(history[-self.order :]))
        return np.array([self.power(step)[start] @ self.last for step in range(1, steps + 1)])

    def at_rest(self):
        return self.power(4096)[0]

    def joint(self, max_lag):
        return np.array([(self.last.T * self.at_rest()) @ self.power(lag) @ self.last for lag in range(1, max_lag + 1)])

    def missing_states(self, y):
        """By listing every way to fill the gaps, none of which may be among the first values."""
        gaps = [t for t, value in enumerate(y) if value is None]
        laws = np.zeros((len(gaps), len(self.states)))
        for values in product(self.states, repeat=len(gaps)):
            filled = [values[gaps.index(t)] if t in gaps else value for t, value in enumerate(y)]
            chances = [self.table[tuple(filled[t - self.order : t])][filled[t]] for t in range(self.order, len(y))]
            laws[range(len(gaps)), values] += np.prod(chances)
        return laws / laws.sum(axis=1, keepdims=True)
