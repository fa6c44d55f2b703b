"""A categorical mixture bound to its data."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params
from bayesmtd.data.states import Coded, encode
from bayesmtd.data.terms import Terms, repeat_sequences
from bayesmtd.errors import listing
from bayesmtd.families.categorical.counts import PatternLikelihood
from bayesmtd.families.categorical.mixture import Mixture
from bayesmtd.families.categorical.search import MixtureSearch
from bayesmtd.families.categorical.simulation import dirichlet_rows, draw
from bayesmtd.inference.problem import OBSERVED, LikelihoodForm, Mode, Optimum

if TYPE_CHECKING:
    import pymc as pm


class MixtureProblem:
    """The `Problem` protocol, for any `Mixture`."""

    def __init__(self, mixture: Mixture, coded: Coded, terms: Terms, label: str) -> None:
        self.mixture, self.terms = mixture, terms
        self.states: pd.Index = mixture.states
        self.dims: Mapping[str, tuple[str, ...]] = mixture.dims
        self.coords: Mapping[str, pd.Index] = mixture.coords
        self.likelihood = PatternLikelihood(mixture, coded, terms)
        self.pattern_of_row: Ints = self.likelihood.patterns.of_row
        self.pattern_counts: Floats = self.likelihood.counts
        self._codes, self._label = coded.codes, label
        self._search = MixtureSearch(mixture, self.likelihood, label)

    def held_out(self, terms: Terms) -> "MixtureProblem":
        return MixtureProblem(self.mixture, encode(terms.data, self.states), terms, self._label)

    def observed(self) -> Ints:
        return self._codes[self.terms.rows[self.terms.observations]].astype(np.int64)

    def caveats(self) -> list[str]:
        if len(self.states) == 1:
            return [
                f"The only state is {listing(self.states)}, so every probability is 1. "
                "Declare others with states= in bm.read."
            ]
        read = np.zeros(len(self.mixture.concentration), dtype=bool)
        read[self.likelihood.rows] = True
        if read.all():
            return []
        labels = self.coords["from_state"]
        unread = labels[~read.reshape(-1, len(labels)).all(axis=0)]
        where = "" if read.size == len(labels) else " at some of the lags"
        return [
            f"No observation follows the state{'s' * (len(unread) > 1)} {listing(unread)}{where}, so that row of the "
            "transition matrix keeps its prior."
        ]

    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        return self.likelihood.pointwise(*self.mixture.unpack(batch))

    def maximize(self, with_prior: bool, progressbar: bool) -> Optimum:
        return self._search.maximize(with_prior, progressbar)

    def standard_errors(self, params: Params) -> Params:
        return self._search.standard_errors(params)

    def has_flat_prior(self) -> bool:
        return self._search.has_flat_prior

    def modes(self, progressbar: bool) -> list[Mode]:
        return self._search.modes(progressbar)

    def start_near(self, mode: Mode, rng: np.random.Generator) -> Params:
        return self._search.start_near(mode, rng)

    def exact_draws(self, size: int, rng: np.random.Generator) -> Params | None:
        if self.mixture.n_components > 1:
            return None
        tables = dirichlet_rows(self.mixture.concentration + self.likelihood.cell_counts(0), size, rng)
        return self.mixture.report(np.ones((size, 1)), tables)

    def pymc_model(self, likelihood: LikelihoodForm) -> "pm.Model":
        import pymc as pm

        from bayesmtd.families.categorical.observed import observe_states

        with pm.Model(coords=dict(self.coords)) as model:
            weights, table = self.mixture.variables(flat=likelihood == "total")
            total = self.likelihood.total(weights, table)
            if likelihood == "total":
                pm.Potential(OBSERVED, total)
            else:
                probabilities = self.likelihood.next_state(weights, table)[self.pattern_of_row[self.terms.observations]]
                observe_states(probabilities, self.observed(), total if likelihood == "both" else None)
        return model

    def predict(self, batch: Params, rng: np.random.Generator, free_running: bool) -> Any:
        data = self.terms.data
        listed = repeat_sequences(data.bounds, data.frequencies)
        codes, times = self._codes[listed], np.flatnonzero(np.isin(listed, self.terms.rows))
        weights, tables = self.mixture.unpack(batch)
        predictions = np.empty((len(weights), len(times)), dtype=np.int16)
        for i, (own_weights, table) in enumerate(zip(weights, tables, strict=True)):
            new = codes.copy()
            draw(self.mixture, own_weights, table, new if free_running else codes, new, times, rng)
            predictions[i] = new[times]
        return predictions
