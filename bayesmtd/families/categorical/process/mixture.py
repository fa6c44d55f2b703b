"""A weighted sum of table rows, each chosen by a context."""

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, blocks
from bayesmtd.errors import warn
from bayesmtd.families.categorical.process.finite import FiniteProcess
from bayesmtd.kernels.contexts import NONE, Forest, draw_states, table_rows
from bayesmtd.weights.sticks import log_gamma_draws


def dirichlet_rows(shapes: Floats, size: int, rng: np.random.Generator) -> Floats:
    """``size`` draws of a table whose rows are Dirichlet."""
    tables = np.empty((size, *shapes.shape))
    for draws in blocks(size, shapes.size):
        out = tables[draws]
        if shapes.min() >= 1:
            rng.standard_gamma(shapes, out=out)
        else:
            logs = log_gamma_draws(shapes, out.shape, rng)
            np.exp(logs - logs.max(axis=-1, keepdims=True), out=out)
        out /= out.sum(axis=-1, keepdims=True)
    return tables


class MixtureProcess(FiniteProcess):
    """``spare_prior`` is the Dirichlet of the rows beyond the table, for histories that have no parameters.

    In a sample of draws those rows are drawn from it. At a single point they are its mean, with a warning.
    """

    def __init__(
        self,
        states: pd.Index,
        lags: tuple[int, ...],
        forest: Forest,
        weights: Floats,
        tables: Floats,
        spare_prior: Floats | None = None,
        is_sample: bool = True,
    ) -> None:
        super().__init__(states, len(weights), lags)
        self.weights, self.tables = np.ascontiguousarray(weights), np.ascontiguousarray(tables)
        self._forest, self._is_sample = forest, is_sample
        self._spare_prior = np.empty((0, len(states))) if spare_prior is None else spare_prior
        self._rng = np.random.default_rng(0)

    def _next_state(self, draws: slice, codes: Ints, times: Ints) -> Floats:
        weights, tables = self.weights[draws], self.tables[draws]
        rows = table_rows(self._forest, codes, times)
        spare = rows[:, 0] >= tables.shape[1]
        probabilities = np.zeros((len(weights), len(times), len(self.states)))
        for g, own in enumerate(np.where(spare, 0, rows.T)):
            probabilities += weights[:, g, None, None] * tables[:, own]
        if spare.any():
            prior = self._spare_prior[rows[spare, 0] - tables.shape[1]]
            self._report_spare_rows()
            means = prior / prior.sum(axis=1, keepdims=True)
            probabilities[:, spare] = dirichlet_rows(prior, len(weights), self._rng) if self._is_sample else means
        return np.maximum(probabilities, 0.0)

    def _draw(self, draw: int, past: Ints, out: Ints, times: Ints, rng: np.random.Generator) -> None:
        parameters = (self.weights[draw], self.tables[draw], self._spare_prior)
        if draw_states(self._forest, *parameters, past, out, times, rng.random(len(times))):
            self._report_spare_rows()

    def _report_spare_rows(self) -> None:
        if not self._is_sample:
            warn("Some histories have no row among the parameters, and took theirs from the prior.")

    def _random_start(self, rng: np.random.Generator) -> Ints:
        if not len(self._spare_prior):
            return super()._random_start(rng)
        # A history that has a row: any path to the full depth of the tree.
        start, node = [], self._forest.roots[0]
        for _ in range(self.memory):
            children = self._forest.children[node]
            deep = (children != NONE) & (self._forest.children[children].max(axis=1) != NONE)
            start.append(rng.choice(np.flatnonzero(deep if deep.any() else children != NONE)))
            node = children[start[-1]]
        return np.array(start[::-1])
