"""The next state as a weighted sum of table rows, each chosen by a context."""

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.errors import warn
from bayesmtd.kernels.contexts import NONE, draw_states, table_rows
from bayesmtd.params.tables import dirichlet_rows
from bayesmtd.sources.context_trees import Contexts


class TableLaw:
    """``spare_prior`` is the Dirichlet of the rows beyond the table, for histories that have no parameters.

    In a sample of draws those rows are drawn from it. At a single point they are its mean, with a warning.
    """

    def __init__(
        self,
        contexts: Contexts,
        weights: Floats,
        tables: Floats,
        spare_prior: Floats | None = None,
        is_sample: bool = True,
        allowed: Bools | None = None,
    ) -> None:
        self.size, self.lags, self.forest, self._is_sample = len(weights), contexts.lags, contexts.forest, is_sample
        self.weights, self.tables = np.ascontiguousarray(weights), np.ascontiguousarray(tables)
        self._spare_prior = np.empty((0, tables.shape[-1])) if spare_prior is None else spare_prior
        self._allowed = np.empty((0, 0)) if allowed is None else allowed.astype(np.float64)
        self.lags = self.lags if allowed is None else tuple(sorted({1, *self.lags}))
        self._rng = np.random.default_rng(0)

    def probabilities(self, draws: slice, codes: Ints, times: Ints) -> Floats:
        weights, tables = self.weights[draws], self.tables[draws]
        rows = table_rows(self.forest, codes, times)
        spare = rows[:, 0] >= tables.shape[1]
        probabilities = np.zeros((len(weights), len(times), tables.shape[-1]))
        for g, own in enumerate(np.where(spare, 0, rows.T)):
            probabilities += weights[:, g, None, None] * tables[:, own]
        if spare.any():
            prior = self._spare_prior[rows[spare, 0] - tables.shape[1]]
            if self._can_occur(codes, times[spare]).any():
                self._report_spare_rows()
            means = prior / prior.sum(axis=1, keepdims=True)
            probabilities[:, spare] = dirichlet_rows(prior, len(weights), self._rng) if self._is_sample else means
        if not len(self._allowed):
            return np.maximum(probabilities, 0.0)
        probabilities = (probabilities + 1e-300) * self._allowed[codes[times - 1]]
        return probabilities / probabilities.sum(axis=-1, keepdims=True)

    def draw(self, draw: int, past: Ints, out: Ints, times: Ints, rng: np.random.Generator) -> None:
        parameters = (self.weights[draw], self.tables[draw], self._spare_prior, self._allowed)
        if draw_states(self.forest, *parameters, past, out, times, rng.random(len(times))):
            self._report_spare_rows()

    def _can_occur(self, codes: Ints, times: Ints) -> Bools:
        """Whether a history obeys the rule on moves, and leaves the next state open."""
        if not len(self._allowed):
            return np.ones(len(times), dtype=bool)
        recent = [lag for lag in self.lags if lag + 1 in self.lags]
        obeys = [self._allowed[codes[times - lag - 1], codes[times - lag]] > 0 for lag in recent]
        return np.all([self._allowed[codes[times - 1]].sum(axis=1) > 1, *obeys], axis=0)

    def _report_spare_rows(self) -> None:
        if not self._is_sample:
            warn("Some histories have no row among the parameters, and took theirs from the prior.")

    def random_start(self, rng: np.random.Generator) -> Ints:
        if not len(self._spare_prior):
            return rng.integers(self.tables.shape[-1], size=self.lags[-1])
        # A history that has a row: any path to the full depth of the tree.
        start, node = [], self.forest.roots[0]
        for _ in range(self.lags[-1]):
            children = self.forest.children[node]
            deep = (children != NONE) & (self.forest.children[children].max(axis=1) != NONE)
            start.append(rng.choice(np.flatnonzero(deep if deep.any() else children != NONE)))
            node = children[start[-1]]
        return np.array(start[::-1])
