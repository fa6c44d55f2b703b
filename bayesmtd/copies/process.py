"""Copies of any process, each of which continues the sequences that may follow it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params, batch_size, blocks
from bayesmtd.components.predictive import simulated_summary
from bayesmtd.data.container import Data
from bayesmtd.data.continuation import given_columns
from bayesmtd.data.covariates import own_spelling
from bayesmtd.data.subsets import subpanel, subpanel_terms
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.inference.parameters import Copies
from bayesmtd.inference.process import Conditional, Derived, Hidden, Latent, Process, Quantitative, check_stored
from bayesmtd.inference.settings import SEARCH_SEED, as_generator
from bayesmtd.process.ends import forecast_index

_SIMULATED_PATHS = 4000


def process_of_copies(copies: Copies, batch: Params, is_sample: bool) -> "CopiesProcess":
    """It can do what one copy can."""
    one = CopiesProcess(copies, batch, is_sample).member(0, slice(1))
    kinds = (CopiesProcess, NumberCopies)
    if isinstance(one, Hidden | Latent):
        kinds = (HiddenCopies, HiddenNumberCopies) if isinstance(one, Hidden) else (LatentCopies, LatentNumberCopies)
    return kinds[isinstance(one, Quantitative)](copies, batch, is_sample)


class CopiesProcess(Process):
    """The `Conditional` protocol. ``future`` holds the user's covariates and group for the steps to come."""

    def __init__(self, copies: Copies, batch: Params, is_sample: bool, future: Any = None) -> None:
        self.copies, self.batch, self._is_sample, self._future = copies, batch, is_sample, future
        self.states, self.size = copies.states, batch_size(batch)
        self._given = given_columns(future, (*copies.sources.columns, *copies.columns))
        self._chosen = copies.chosen(self._given)

    def _of_draws(self, draws: slice | Ints) -> Params:
        return {name: values[draws] for name, values in self.batch.items()}

    def member(self, k: int, draws: slice | Ints = slice(None)) -> Any:
        """The process of one copy."""
        own = self.copies.common.process(self.copies.of_copy(self._of_draws(draws), k), self._is_sample)
        others = {name: v for name, v in self._given.items() if own_spelling(name, self.copies.sources.columns)}
        return own.given(others if isinstance(self._future, Mapping) else self._future) if others else own

    @property
    def series(self) -> pd.Index:
        return getattr(self.member(0, slice(1)), "series", pd.Index(["y"]))

    def given(self, covariates: Any) -> Process:
        if not (self.copies.sources.columns or self.copies.columns):
            raise DataError(
                f"{self.copies.sources.label} has no covariates that change from step to step. Leave them out."
            )
        return type(self)(self.copies, self.batch, self._is_sample, covariates)

    def _latest(self, data: Data) -> Ints:
        """By sequence, the candidates for the steps to come."""
        own = self.copies.candidates(data)[data.bounds[1:] - 1]
        return own if self._chosen is None else np.full_like(own, self._chosen)

    def _mixed(self, data: Data, compute: Callable[[Any, Data], Derived]) -> Derived:
        """The mean over each sequence's candidates, of a quantity whose items belong to sequences."""
        whole, copies = compute(self.member(0, slice(1)), data), self._latest(data)
        owners = _sequences(data, whole.index)
        shape = tuple(map(len, whole.coords.values()))

        def mixed(items: Ints) -> Floats:
            sequences, numbers = np.unique(items, return_inverse=True)
            chances = self.copies.memberships(self.batch, subpanel(data, sequences))
            total = np.zeros((self.size, len(items), prod(shape)))
            for k, slot, places in _holders(copies[sequences], chances.any(axis=0)):
                own, held = compute(self.member(k), subpanel(data, sequences[places])), np.isin(numbers, places)
                values = np.concatenate(list(own.blocks), axis=1)[
                    :, slice(None) if own.item_of is None else own.item_of
                ]
                total[:, held] += chances[:, numbers[held], slot, None] * values.reshape(self.size, held.sum(), -1)
            return total.reshape(self.size, -1, *shape)

        starts = [part.start for part in blocks(len(owners), self.size * prod(shape))]
        cuts = np.unique(np.searchsorted(owners, owners[starts]))
        return replace(whole, blocks=map(mixed, np.split(owners, cuts[1:])), item_of=None)

    def forecast(self, data: Data, steps: int) -> Derived:
        return self._mixed(data, lambda member, part: member.forecast(part, steps))

    def _continued(self, data: Data, steps: int) -> tuple[pd.Index, Ints, Ints]:
        """The ids and the places of the sequences that can be continued, and their candidates."""
        ids = self.member(0, slice(1)).forecast(data, steps).index
        sequences = _sequences(data, ids)
        return (
            data.ids[sequences].rename("sequence"),
            sequences,
            self._latest(data)[sequences],
        )

    def paths(self, data: Data, steps: int, draws: Ints, rng: np.random.Generator) -> tuple[pd.Index, Any]:
        (ids, sequences, copies), (distinct, numbers) = (
            self._continued(data, steps),
            np.unique(draws, return_inverse=True),
        )
        slots = _pick(self.copies.memberships(self._of_draws(distinct), subpanel(data, sequences))[numbers], rng)
        return ids, _chosen(
            copies, slots, lambda k, own: self.member(k).paths(subpanel(data, sequences[own]), steps, draws, rng)[1]
        )

    def simulate(self, past: Data | None, table: Data, rng: np.random.Generator) -> Any:
        if not len(table):
            return self.member(0).simulate(past, table, rng)
        chances = self.copies.shares(self.batch, table) if past is None else self.copies.memberships(self.batch, past)
        return self.member(self.copies.candidates(table)[0, _pick(chances[0, 0], rng)]).simulate(past, table, rng)

    def _filtered(self, terms: Terms) -> Iterator[Floats]:
        """In blocks of draws."""
        for part in blocks(self.size, 4 * len(terms.rows) * self.copies.candidates(terms.data).shape[1]):
            yield self.copies.filtered(self._of_draws(part), terms)

    def predict(self, terms: Terms, free_running: bool, rng: np.random.Generator) -> Any:
        data, listed = terms.data, terms.observations
        if free_running:
            slots = _pick(self.copies.shares(self.batch, data).repeat(data.frequencies, axis=1), rng)
            slots = slots.repeat(terms.rows_per_sequence.repeat(data.frequencies), axis=1)
        else:
            slots = np.concatenate([_pick(own[:, listed], rng) for own in self._filtered(terms)])

        def drawn(k: int, places: Ints) -> Any:
            own = np.unique(listed[places])
            values = self.member(k).predict(subpanel_terms(terms, own), free_running, rng)
            return values[:, np.searchsorted(np.flatnonzero(np.isin(listed, own)), places)]

        return _chosen(self.copies.candidates(data)[terms.rows[listed]], slots, drawn)

    def _by_term(self, terms: Terms, compute: Callable[[Any, Terms], Floats]) -> Floats:
        """The mean over each term's candidates, of something by term and column."""
        chances = np.sum([own.sum(axis=0) for own in self._filtered(terms)], axis=0) / self.size
        total = np.empty(0)
        for k, slot, places in _holders(self.copies.candidates(terms.data)[terms.rows]):
            values = compute(self.member(k), subpanel_terms(terms, places))
            total = total if total.size else np.zeros((len(terms.rows), *values.shape[1:]))
            total[places] += (chances[places, slot] * values.T).T
        return total

    def _members(self) -> Iterator[Any]:
        return map(self.member, range(len(self.copies.labels)) if self._chosen is None else [self._chosen])

    def _by_copy(self, compute: Callable[[Any], Derived]) -> Derived:
        each, labels = list(map(compute, self._members())), self.copies.labels
        if self._chosen is not None:
            return each[0]
        joined = (np.stack(own, axis=2) for own in zip(*(one.blocks for one in each), strict=True))
        return replace(each[0], blocks=joined, coords={str(labels.name): labels, **each[0].coords})

    def transition_at(self, values: Any) -> Derived:
        if not isinstance(self.member(0, slice(1)), Conditional):
            raise DataError(f"{self.copies.sources.label} has no covariates. See transition_table().")
        return self._by_copy(lambda member: member.transition_at(values))

    def transition_table(self) -> Derived:
        return self._by_copy(lambda member: member.transition_table())

    def stationary(self) -> Derived:
        return self._by_copy(lambda member: member.stationary())

    def joint(self, max_lag: int) -> Derived:
        return self._by_copy(lambda member: member.joint(max_lag))

    def autocorrelation(self, max_lag: int, scores: Any) -> Derived:
        return self._by_copy(lambda member: member.autocorrelation(max_lag, scores))


class NumberCopies(CopiesProcess):
    """The `Quantitative` protocol. Where the copy is uncertain, quantiles are simulated."""

    def missing_states(self, data: Data) -> Derived:
        return self.member(0).missing_states(data)

    @property
    def _many_draws(self) -> Ints:
        return np.arange(_SIMULATED_PATHS) * self.size // _SIMULATED_PATHS

    def forecast_table(
        self, data: Data, steps: int, probabilities: Floats, rng: np.random.Generator
    ) -> tuple[pd.Index, Floats]:
        ids, sequences, copies = self._continued(data, steps)
        if copies.shape[1] > 1:
            check_stored(_SIMULATED_PATHS * len(data.ids) * steps, "fewer steps or sequences")
            table = self._summary(self.paths(data, steps, self._many_draws, rng)[1], probabilities)
        else:
            table = np.empty((len(ids) * steps, 2 + len(probabilities)))
            for k, _, places in _holders(copies):
                own = self.member(k).forecast_table(subpanel(data, sequences[places]), steps, probabilities, rng)[1]
                table[(steps * places[:, None] + np.arange(steps)).ravel()] = own
        return forecast_index(data, ids, steps), table

    def one_step(self, terms: Terms, probabilities: Floats) -> Floats:
        if self.copies.candidates(terms.data).shape[1] == 1:
            return self._by_term(terms, lambda member, own: member.one_step(own, probabilities))
        check_stored(_SIMULATED_PATHS * terms.n_obs, "fewer values")
        values = self.copies.process(self._of_draws(self._many_draws)).predict(terms, False, as_generator(SEARCH_SEED))
        return self._summary(values[:, np.unique(terms.observations, return_index=True)[1]], probabilities)

    def _summary(self, values: Floats, probabilities: Floats) -> Floats:
        laws = getattr(self.member(0, slice(1)), "laws", None)
        flat = values.reshape(len(values), -1)
        return simulated_summary(flat, probabilities, 0.0) if laws is None else laws.summary(flat, probabilities)

    def pit(self, terms: Terms, rng: np.random.Generator) -> Floats:
        # All of a term's candidates must place a count alike within its step.
        seed, is_known = rng.integers(2**63), self.copies.candidates(terms.data).shape[1] == 1
        return self._by_term(terms, lambda member, own: member.pit(own, rng if is_known else as_generator(seed)))

    def stationarity(self) -> Floats:
        return np.min([member.stationarity() for member in self._members()], axis=0)

    def near_unit_root(self, n_obs: int) -> float:
        return max(member.near_unit_root(n_obs) for member in self._members())


class HiddenCopies(CopiesProcess):
    """The `Hidden` protocol. A path is that of the sequence's most probable copy."""

    def hidden_states(self, data: Data) -> Derived:
        return self._mixed(data, lambda member, own: member.hidden_states(own))

    def hidden_path(self, data: Data) -> pd.Series:
        whole, chances = self.member(0, slice(1)).hidden_states(data), self.copies.memberships(self.batch, data)
        copies = np.take_along_axis(self._latest(data), chances.mean(axis=0).argmax(axis=1)[:, None], 1)
        owners = _sequences(data, whole.index)
        path = pd.Series(0, whole.index, name=next(iter(whole.coords)))
        for k, _, places in _holders(copies[owners]):
            path.iloc[places] = self.member(k).hidden_path(subpanel(data, np.unique(owners[places]))).to_numpy()
        return path


class LatentCopies(CopiesProcess):
    """The `Latent` protocol."""

    @property
    def n_dynamic_params(self) -> int:
        return self.member(0, slice(1)).n_dynamic_params

    def residuals(self, terms: Terms) -> Floats:
        return self._by_term(terms, lambda member, own: member.residuals(own))

    def latent_autocorrelation(self, max_lag: int) -> Derived:
        return self._by_copy(lambda member: member.latent_autocorrelation(max_lag))


class HiddenNumberCopies(HiddenCopies, NumberCopies):
    pass


class LatentNumberCopies(LatentCopies, NumberCopies):
    pass


def _sequences(data: Data, index: pd.Index | None) -> Ints:
    """That of each item of a result."""
    if index is None or len(data.ids) == 1:
        return np.zeros(1 if index is None else len(index), dtype=np.int64)
    return data.ids.get_indexer(index.get_level_values("sequence"))


def _holders(copies: Ints, is_possible: Any = True) -> Iterator[tuple[int, int, Ints]]:
    """From candidates by item: each copy, its place among them, and the items that may follow it."""
    for slot, (own, possible) in enumerate(zip(copies.T, np.broadcast_to(is_possible, copies.shape).T, strict=True)):
        for k in np.unique(own[possible]).tolist():
            yield k, slot, np.flatnonzero(possible & (own == k))


def _pick(chances: Floats, rng: np.random.Generator) -> Ints:
    return (rng.random(chances.shape[:-1])[..., None] >= chances.cumsum(axis=-1)[..., :-1]).sum(axis=-1)


def _chosen(copies: Ints, slots: Ints, draw: Callable[[int, Ints], Any]) -> Any:
    """By draw and item, the values that the candidate in that slot draws for it."""
    found, is_picked = None, np.column_stack([(slots == slot).any(axis=0) for slot in range(copies.shape[1])])
    for k, slot, places in _holders(copies, is_picked):
        values = draw(k, places)
        found = np.empty((*slots.shape, *values.shape[2:]), values.dtype) if found is None else found
        draws, items = np.nonzero(slots[:, places] == slot)
        found[draws, places[items]] = values[draws, items]
    return found
