"""A hidden chain behind a series of states, bound to its data."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from types import ModuleType
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params, Tensor, batch_of_one, first_of
from bayesmtd.data.states import encode
from bayesmtd.data.steps import Steps
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, listing
from bayesmtd.families.gradient_problem import GradientProblem
from bayesmtd.families.hidden.states.layout import StatesLayout
from bayesmtd.families.hidden.states.process import StatesProcess
from bayesmtd.inference import relabelling
from bayesmtd.inference.problem import Method, Mode
from bayesmtd.inference.settings import Seed, as_generator
from bayesmtd.mixing.filtering import pattern_steps
from bayesmtd.mixing.hidden import HiddenMixing
from bayesmtd.mixing.hidden_chain import FREE_DIMS
from bayesmtd.params.blocks import Space, ToTensor

_BY_HIDDEN = dict.fromkeys(["raw_weights", "raw_weights_logits", "raw_weights_shares", "first_weight"], ("hidden",))


class StatesProblem(HiddenMixing, GradientProblem):
    states: pd.Index

    def __init__(self, layout: StatesLayout, terms: Terms, label: str) -> None:
        super().__init__(terms, label)
        self.layout, self.states, self.dims, self.coords = layout, layout.states, layout.dims, layout.coords
        self._follow(encode(terms.data, self.states).codes, layout.memory, layout.sizes[0] ** layout.sizes[1])

    def _filtering(self, batch: Params, skipping: Terms | None) -> StatesProcess:
        return StatesProcess(self.layout, batch, skipping)

    @cached_property
    def dimension(self) -> int:
        """In short sequences, no more than that of a full chain on each term's whole past."""
        data, rows, free = self.terms.data, self.terms.rows, len(self.states) - 1
        if data.lengths.max() > (in_full := super().dimension):
            return in_full
        pasts = {self._seen.values[row - data.positions[row] : row].tobytes() for row in rows}
        return min(in_full, free * len(pasts))

    def held_out(self, terms: Terms) -> Self:
        return type(self)(self.layout, terms, self.label)

    def observed(self) -> Ints:
        return self._seen.values[self.terms.rows[self.terms.observations]].astype(np.int64)

    def caveats(self) -> list[str]:
        if len(self.states) == 1:
            raise DataError(
                f"The only state is {listing(self.states)}, so there is nothing for {self.label} to explain."
            )
        return self._few_observations()

    def has_flat_prior(self) -> bool:
        return all(block.is_flat for block in self.space.blocks)

    def _space(self) -> Space:
        return self.layout.space()

    def _data(self, steps: Steps) -> list[Any]:
        sources, targets, patterns = self.layout.patterns(self._seen.values, steps.rows[self._seen.usable[steps.rows]])
        return [sources, targets, *pattern_steps(self._seen, steps, patterns)]

    def kernel(self, patterns: Any) -> tuple[Callable[..., Any], list[Any]]:
        sources, *others = self._data(self._steps_for(patterns))
        return self.layout.kernel, [self.layout.kernel_sources(sources), *others]

    def report(self, values: Sequence[Any], to_tensor: ToTensor, xp: ModuleType) -> dict[str, Any]:
        return self.layout.report(values)

    def observe(self, arguments: Sequence[Tensor], total: Tensor | None) -> None:
        import pytensor.tensor as pt

        from bayesmtd.inference.observed import observe_states
        from bayesmtd.mixing.forward_graph import predicted_columns

        layout, batch = self.layout, batch_of_one(self.layout.report(arguments))
        sources, targets, patterns, _, _ = self._data(self._steps)
        laws = layout.parts(batch, pt)[0][:, np.arange(sources.shape[1]), sources].sum(axis=2).swapaxes(0, 1)
        logs = pt.log(laws[np.arange(len(targets)), :, targets])
        initial, weights, transition = (part[0] for part in layout.chain(batch, pt))
        chain = initial, weights, transition
        columns = predicted_columns(chain, layout.sizes, logs, patterns, self._steps, self.terms)
        own = laws[patterns[self._steps.is_scored][self.terms.observations]]
        observe_states((columns[:, :, None] * own).sum(axis=1), self.observed(), total)

    @cached_property
    def _counts(self) -> Floats:
        """By component, row and state."""
        sources, m = self.layout.sources(self._seen.values, self.terms.rows), len(self.states)
        size, targets = m ** (self.layout.lags_of.shape[1] + 1), self._seen.values[self.terms.rows]
        return np.array([np.bincount(own * m + targets, self.pattern_counts, size) for own in sources.T]).reshape(
            sources.shape[1], -1, m
        )

    def _starts(self, rng: np.random.Generator) -> list[list[Floats]]:
        return self.layout.starts(self._counts, rng)

    def _edge_starts(self, seed: Seed) -> list[list[Floats]]:
        return self._starts(as_generator(seed))

    def _n_params(self, values: Sequence[Floats]) -> int:
        return self.layout.n_params(values, self._counts)

    def _units(self, params: Params) -> Mapping[str, float]:
        return {"initial": np.inf}

    def _optimum_caveats(self, params: Params, passed_over: Params | None, method: Method) -> list[str]:
        unseen = ~self._counts.any(axis=(0, 2))
        if not unseen.any() or method == "map":
            return []
        return [
            f"The rows for {listing(self.coords['from_state'][unseen], 5)} are arbitrary, since nothing follows that "
            "past."
        ]

    def _arrangement(self, params: Params) -> Callable[[Params], Params]:
        """The commonest hidden state comes first."""
        if self.layout.features(batch_of_one(params)) is None:
            return lambda params: params
        shares = np.concatenate(list(self.responsibilities(batch_of_one(params)).blocks), axis=1)[0]
        order = np.argsort(-(self.pattern_counts @ shares).round(4), kind="stable")[None]
        return lambda params: first_of(relabelling.reordered(batch_of_one(params), self.dims, order))

    def relabelled(self, draws: Params, mode: Mode) -> Params:
        features, pivot = self.layout.features(draws), self.layout.features(batch_of_one(mode.params))
        if features is None or pivot is None:
            return draws
        order = relabelling.nearest_labels(features, pivot[0], [np.arange(features.shape[1])])
        moved = relabelling.reordered(draws, {**self.dims, **FREE_DIMS, **_BY_HIDDEN}, order)
        owners = np.arange(order.shape[1]).repeat(self._counts.shape[1])
        return relabelling.reordered_by_owner(moved, {"raw_tables": owners}, order)
