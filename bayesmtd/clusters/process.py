"""A panel's future, where each sequence stays in a cluster that its past makes more or less likely."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params, batch_size, blocks
from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms
from bayesmtd.inference.process import Derived, Process, check_stored
from bayesmtd.inference.settings import SEARCH_SEED, as_generator
from bayesmtd.process.ends import forecast_index

_SIMULATED_PATHS = 4000


class ClusterProcess(Process):
    """``members`` are the clusters' own processes."""

    def __init__(self, clustered: Any, members: Sequence[Any], batch: Params) -> None:
        self._clustered, self._members, self._batch = clustered, members, batch
        self.states, self.size = clustered.states, batch_size(batch)

    def forecast(self, data: Data, steps: int) -> Derived:
        each = [member.forecast(data, steps) for member in self._members]
        chances = self._clustered.memberships(self._batch, data)[:, _places(data, each[0].index)]
        laws = [np.concatenate(list(own.blocks), axis=1) for own in each]
        items = np.arange(chances.shape[1]) if each[0].item_of is None else each[0].item_of

        def mixed(part: slice) -> Floats:
            return np.einsum("dsk,kds...->ds...", chances[:, part], np.array([own[:, items[part]] for own in laws]))

        return replace(each[0], blocks=map(mixed, blocks(len(items), laws[0][:, 0].size * len(laws))), item_of=None)

    def paths(self, data: Data, steps: int, draws: Ints, rng: np.random.Generator) -> tuple[pd.Index, Any]:
        ids, each = zip(*(member.paths(data, steps, draws, rng) for member in self._members), strict=True)
        distinct, numbers = np.unique(draws, return_inverse=True)
        chances = self._clustered.memberships({name: own[distinct] for name, own in self._batch.items()}, data)
        return ids[0], _chosen(each, _pick(chances[numbers][:, _places(data, ids[0])], rng)[..., None])

    def simulate(self, past: Data | None, table: Data, rng: np.random.Generator) -> Any:
        if not len(table):
            return self._members[0].simulate(past, table, rng)
        if past is None:
            chances = np.exp(self._clustered.log_shares(self._batch, self._clustered.covariates(table)))
        else:
            chances = self._clustered.memberships(self._batch, past)
        return self._members[_pick(chances[0, 0], rng)].simulate(past, table, rng)

    def _filtered(self, terms: Terms) -> Iterator[Floats]:
        """In blocks of draws, by term and cluster."""
        member = self._clustered.bind(self._clustered.common, terms, self._clustered.sources.label)
        for part in blocks(self.size, 4 * len(terms.rows) * len(self._members)):
            yield np.exp(self._clustered.filtered({name: own[part] for name, own in self._batch.items()}, member)[0])

    def predict(self, terms: Terms, free_running: bool, rng: np.random.Generator) -> Any:
        each, data = [member.predict(terms, free_running, rng) for member in self._members], terms.data
        if not free_running:
            return _chosen(
                each, np.concatenate([_pick(own[:, terms.observations], rng) for own in self._filtered(terms)])
            )
        shares = np.exp(self._clustered.log_shares(self._batch, self._clustered.covariates(data)))
        clusters = _pick(shares.repeat(data.frequencies, axis=1), rng)
        return _chosen(each, clusters.repeat(terms.rows_per_sequence.repeat(data.frequencies), axis=1))

    def _by_cluster(self, compute: Callable[[Any], Derived]) -> Derived:
        each = list(map(compute, self._members))
        stacked = (np.stack(own, axis=2) for own in zip(*(one.blocks for one in each), strict=True))
        return replace(each[0], blocks=stacked, coords={"cluster": self._clustered.labels, **each[0].coords})

    def transition_table(self) -> Derived:
        return self._by_cluster(lambda member: member.transition_table())

    def stationary(self) -> Derived:
        return self._by_cluster(lambda member: member.stationary())

    def joint(self, max_lag: int) -> Derived:
        return self._by_cluster(lambda member: member.joint(max_lag))

    def autocorrelation(self, max_lag: int, scores: Any) -> Derived:
        return self._by_cluster(lambda member: member.autocorrelation(max_lag, scores))


class NumberClusters(ClusterProcess):
    """The `Quantitative` protocol. Quantiles are simulated."""

    def forecast_table(
        self, data: Data, steps: int, probabilities: Floats, rng: np.random.Generator
    ) -> tuple[pd.Index, Floats]:
        check_stored(_SIMULATED_PATHS * len(data.ids) * steps, "fewer steps or sequences")
        ids, paths = self.paths(data, steps, np.arange(_SIMULATED_PATHS) * self.size // _SIMULATED_PATHS, rng)
        return forecast_index(data, ids, steps), self._summary(paths.reshape(len(paths), -1), probabilities)

    def one_step(self, terms: Terms, probabilities: Floats) -> Floats:
        check_stored(_SIMULATED_PATHS * terms.n_obs, "fewer values")
        draws, rng = np.arange(_SIMULATED_PATHS) * self.size // _SIMULATED_PATHS, as_generator(SEARCH_SEED)
        many = self._clustered.process({name: own[draws] for name, own in self._batch.items()})
        first = np.unique(terms.observations, return_index=True)[1]
        return self._summary(many.predict(terms, False, rng)[:, first], probabilities)

    def _summary(self, values: Floats, probabilities: Floats) -> Floats:
        return self._members[0].laws.summary(values, probabilities)

    def pit(self, terms: Terms, rng: np.random.Generator) -> Floats:
        # All clusters must place a count alike within its step.
        seed, chances = rng.integers(2**63), sum(own.sum(axis=0) for own in self._filtered(terms)) / self.size
        return (chances * np.column_stack([own.pit(terms, np.random.default_rng(seed)) for own in self._members])).sum(
            axis=1
        )

    def stationarity(self) -> Floats:
        return np.min([member.stationarity() for member in self._members], axis=0)

    def near_unit_root(self, n_obs: int) -> float:
        return max(member.near_unit_root(n_obs) for member in self._members)


def _places(data: Data, ids: pd.Index | None) -> Ints:
    return np.zeros(1, dtype=np.int64) if ids is None or len(data.ids) == 1 else data.ids.get_indexer(ids)


def _pick(chances: Floats, rng: np.random.Generator) -> Any:
    return (rng.random(chances.shape[:-1])[..., None] >= chances.cumsum(axis=-1)[..., :-1]).sum(axis=-1)


def _chosen(each: Sequence[Any], clusters: Ints) -> Any:
    return np.take_along_axis(np.array(each), np.broadcast_to(clusters, each[0].shape)[None], axis=0)[0]
