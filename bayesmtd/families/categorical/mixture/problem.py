"""A categorical mixture bound to its data."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Params, Tensor, batch_of_one, first_of
from bayesmtd.data.states import Coded
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, counted
from bayesmtd.families.categorical.core.problem import CategoricalProblem
from bayesmtd.families.categorical.mixture.counts import PatternLikelihood
from bayesmtd.families.categorical.mixture.infinite import InfiniteLikelihood
from bayesmtd.families.categorical.mixture.layout import TableMixture
from bayesmtd.families.categorical.mixture.propagated import PropagatedLikelihood, lacks_lags
from bayesmtd.families.categorical.mixture.reduced import ReducedMixture
from bayesmtd.families.categorical.mixture.search import MixtureSearch
from bayesmtd.families.categorical.process.mixture import dirichlet_rows
from bayesmtd.inference.dimension import additive_rank
from bayesmtd.inference.problem import Method, Mode, Optimum
from bayesmtd.inference.process import Derived
from bayesmtd.inference.settings import SEARCH_SEED, Seed
from bayesmtd.params.weights import InfiniteWeights


class MixtureProblem(CategoricalProblem[TableMixture]):
    """The `Problem` protocol, for any `TableMixture`."""

    def __init__(self, layout: TableMixture, coded: Coded, terms: Terms, label: str) -> None:
        super().__init__(layout, coded, terms, label)
        self.likelihood: InfiniteLikelihood | PropagatedLikelihood | PatternLikelihood
        if isinstance(layout.weights, InfiniteWeights):
            self.likelihood = InfiniteLikelihood(layout.weights.prior, layout.states, coded, terms)
        elif layout.propagates and lacks_lags(layout, coded, terms):
            self.likelihood = PropagatedLikelihood(layout, coded, terms)
        else:
            self.likelihood = PatternLikelihood(layout, coded, terms)
        self.pattern_of_row, self.pattern_counts = self.likelihood.of_row, self.likelihood.counts
        self._search = MixtureSearch(layout, self.likelihood, label)

    @cached_property
    def dimension(self) -> int:
        layout, likelihood, free = self.layout, self.likelihood, len(self.states) - 1
        read = likelihood.rows_read()
        if isinstance(layout, ReducedMixture):
            if isinstance(likelihood, PatternLikelihood):
                return free * additive_rank(likelihood.rows)
            return free * max(1 + int(read.sum()) - len(layout.sources), 1)
        # Weights show only where they mix rows that can differ.
        n_weights = int(layout.sizes[0] - 1) if read[: len(self.states)].sum() > 1 else 0
        dimension = layout.table.dimension(read) + n_weights
        if isinstance(likelihood, PatternLikelihood):
            return min(dimension, free * likelihood.patterns.n_histories)
        return dimension

    def _caveats(self) -> list[str]:
        read = self.likelihood.rows_read()
        if self.layout.exceptions and not read[: len(self.states)].any():
            return [
                f"{self.label}: the contexts cover every history in the data, so this is a VLMC, and weights and "
                "transition only keep their priors. Name fewer contexts with contexts=, or use MTD or VLMC."
            ]
        caveats = self.layout.table.caveats(read)
        if isinstance(self.likelihood, InfiniteLikelihood) and self.likelihood.has_gaps and not self.layout.propagates:
            caveats.append(
                "At infinite order every later term needs a missing value, so none is dropped: the value is replaced "
                "by its predictive distribution. Pass missing='propagate' to confirm this."
            )
        return caveats + self._propagation_bias()

    def _propagation_bias(self) -> list[str]:
        """A gap's predictive distribution ignores the values after it, which the other lags of a term do see.

        The bias grows with the share of such terms. Below 1 / sqrt(n), it is a small part of a standard error.
        """
        likelihood, n_obs = self.likelihood, self.terms.n_obs
        if isinstance(likelihood, PatternLikelihood) or self.layout.sizes[0] == 1:
            return []
        if (filled := likelihood.n_filled) ** 2 < n_obs:
            return []
        remedy = (
            "a finite order with missing='drop'" if isinstance(likelihood, InfiniteLikelihood) else "missing='drop'"
        )
        return [
            f"{self.label}: in {filled:,} of {counted(n_obs, 'term')} a missing lag is replaced by its predictive "
            "distribution. With more than one lag that biases the estimates, however long the series, and their "
            f"intervals do not show it. For unbiased ones use {remedy}."
        ]

    def _likelihood_graph(self, for_sampler: bool) -> tuple[Tensor, Callable[[], Tensor]]:
        weights, table = self.layout.variables(for_sampler, self.terms.n_obs)
        return self.likelihood.total(weights, table), lambda: self.likelihood.next_state(weights, table)

    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        for probabilities in self.likelihood.probabilities(*self.layout.unpack(batch)):
            with np.errstate(divide="ignore"):
                logs = np.log(probabilities, out=probabilities)
            yield logs

    def maximize(self, method: Method, progressbar: bool, seed: Seed = SEARCH_SEED) -> Optimum:
        return self._search.maximize(method, progressbar, seed)

    def standard_errors(self, params: Params, method: Method) -> Params:
        return self._search.standard_errors(params, method)

    def has_flat_prior(self) -> bool:
        return self._search.has_flat_prior

    def modes(self, progressbar: bool) -> list[Mode]:
        return self._search.modes(progressbar)

    def start_near(self, mode: Mode, rng: np.random.Generator) -> Params:
        return self._search.start_near(mode, rng)

    def start_for_optimisers(self) -> Params:
        return self._search.start_for_optimisers()

    def identified(self, params: Params) -> Params:
        return first_of(self.layout.report(*self.layout.points(batch_of_one(params))))

    def exact_draws(self, size: int, rng: np.random.Generator) -> Params | None:
        if not self._search.is_conjugate:
            return None
        counts = self.likelihood.cell_counts(0)
        tables = dirichlet_rows(self.layout.table.shapes.reshape(counts.shape) + counts, size, rng)
        layout, ones, points = self.layout, np.ones((size, 1)), tables.reshape(size, -1)
        free = layout.weights.report(ones) | layout.table.report(points)
        return {layout.raw + name: values for name, values in free.items()} | layout.report(ones, points)

    @property
    def has_lag_weights(self) -> bool:
        return "weights" in self.dims

    def lag_weights(self, batch: Params) -> Derived:
        if "weights" not in batch or "lag" in self.coords:
            return super().lag_weights(batch)
        uses = np.array([[lag in source.lags for lag in self.layout.lags] for source in self.layout.sources])
        return Derived([(batch["weights"] @ uses)[:, None]], {"lag": pd.Index(self.layout.lags)})

    def responsibilities(self, batch: Params) -> Derived:
        if "weights" not in batch:
            return super().responsibilities(batch)
        if (batch["weights"] < 0).any():
            raise DataError("With negative weights the model is no mixture, so no one lag produces an observation.")
        layout, (weights, tables) = self.layout, self.layout.unpack(batch)
        labels = layout.weights.labels
        extra = {
            "earlier": isinstance(layout.weights, InfiniteWeights),
            "intercept": layout.raw,
            "context": layout.exceptions,
        }
        labels = (
            labels.append(pd.Index([name for name, applies in extra.items() if applies]))
            if any(extra.values())
            else labels
        )

        def shares() -> Iterator[Floats]:
            start = 0
            for parts in self.likelihood.parts(weights, tables):
                patterns = slice(start, start := start + parts.shape[1])
                parts = self._with_extra_part(parts, patterns, weights, tables)
                yield parts / parts.sum(axis=-1, keepdims=True)

        index = self.terms.data.index_of(self.terms.rows)
        return Derived(shares(), {layout.weights.dim: labels}, index, self.pattern_of_row)

    def _with_extra_part(self, parts: Floats, patterns: slice, weights: Floats, tables: Floats) -> Floats:
        """Move what belongs to no lag, an intercept or a context's own row, into a last part."""
        if isinstance(self.layout, ReducedMixture):
            moved = self.layout.common(weights, tables)[:, :, self.likelihood.targets[patterns]].swapaxes(1, 2)
        elif self.layout.exceptions and isinstance(self.likelihood, PatternLikelihood):
            moved = parts * (self.likelihood.cells[patterns] >= len(self.states) ** 2)
        else:
            return parts
        return np.concatenate([np.maximum(parts - moved, 0.0), moved.sum(axis=-1, keepdims=True)], axis=-1)
