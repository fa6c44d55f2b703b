"""A hidden chain behind a series of states, bound to its data."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from types import ModuleType
from typing import Any, Self

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params, Tensor, batch_of_one, first_of
from bayesmtd.data.states import encode
from bayesmtd.data.steps import Steps
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, listing
from bayesmtd.families.hidden.core.chain import FREE_DIMS
from bayesmtd.families.hidden.core.filtering import Observed, check_length, pattern_steps
from bayesmtd.families.hidden.states.layout import StatesLayout
from bayesmtd.families.hidden.states.process import StatesProcess
from bayesmtd.families.smooth import SmoothProblem
from bayesmtd.inference import relabelling
from bayesmtd.inference.coordinates import Hold, Space
from bayesmtd.inference.problem import Method, Mode
from bayesmtd.inference.process import Derived
from bayesmtd.inference.settings import Seed, as_generator


class StatesProblem(SmoothProblem):
    choices = None

    def __init__(self, layout: StatesLayout, terms: Terms, label: str, skips_history: bool = False) -> None:
        super().__init__(terms, label)
        self.layout, self.states, self.dims, self.coords = layout, layout.states, layout.dims, layout.coords
        self.pattern_of_row, self.pattern_counts = np.arange(len(terms.rows)), terms.frequencies.astype(np.float64)
        self._seen = Observed.of(terms.data, encode(terms.data, self.states).codes, layout.order)
        self.skips_history = skips_history and terms.condition_on > layout.order
        self._steps = Steps.of(terms, terms.condition_on if skips_history else layout.order)
        check_length(self._steps, layout.sizes[0] ** layout.sizes[1])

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

    def skipping_history(self) -> Self:
        return type(self)(self.layout, self.terms, self.label, skips_history=True)

    def observed(self) -> Ints:
        return self._seen.values[self.terms.rows[self.terms.observations]].astype(np.int64)

    def caveats(self) -> list[str]:
        if len(self.states) == 1:
            raise DataError(
                f"The only state is {listing(self.states)}, so there is nothing for {self.label} to explain."
            )
        return self._few_observations()

    def process(self, batch: Params, is_sample: bool = True) -> StatesProcess:
        return StatesProcess(self.layout, batch, self.terms if self.skips_history else None)

    def predict(self, batch: Params, rng: np.random.Generator, free_running: bool) -> Any:
        return self.process(batch).predict(self.terms, free_running, rng)

    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        return (logliks for _, logliks in self.process(batch).over_terms(self.terms, self._seen))

    def responsibilities(self, batch: Params) -> Derived:
        return self.process(batch).hidden_states(self.terms.data, self.terms.rows)

    @property
    def has_lag_weights(self) -> bool:
        return self.dims.get("weights") == ("lag",)

    def lag_weights(self, batch: Params) -> Derived:
        if "weights" not in self.dims:
            raise DataError(f"{self.label} has no weight for each lag. Use DCMM with mtd=True, or compare orders.")
        return Derived([batch["weights"][:, None]], {dim: self.coords[dim] for dim in self.dims["weights"]})

    def has_flat_prior(self) -> bool:
        return all((block.shapes == 1).all() for block in self.space.blocks)  # type: ignore[attr-defined]

    def _space(self) -> Space:
        return self.layout.space()

    def _data(self, steps: Steps) -> list[Any]:
        sources, targets, patterns = self.layout.patterns(self._seen.values, steps.rows[self._seen.usable[steps.rows]])
        return [sources, targets, *pattern_steps(self._seen, steps, patterns)]

    def _kernel(self, patterns: Any) -> tuple[Callable[..., Any], list[Any]]:
        sources, *others = self._data(
            self._steps if isinstance(patterns, slice) else self._steps.earliest(len(patterns))
        )
        return self.layout.kernel, [self.layout.kernel_sources(sources), *others]

    def _report(self, values: Sequence[Any], hold: Hold, xp: ModuleType) -> dict[str, Any]:
        return self.layout.report(values)

    def _observe(self, arguments: Sequence[Tensor], total: Tensor | None) -> None:
        import pytensor.tensor as pt

        from bayesmtd.families.categorical.core.observed import observe_states
        from bayesmtd.families.hidden.core.graph import predicted_columns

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
        moved = relabelling.reordered(draws, {**self.dims, **FREE_DIMS, "raw_weights": ("hidden",)}, order)
        owners = np.arange(order.shape[1]).repeat(self._counts.shape[1])
        return relabelling.reordered_by_owner(moved, {"raw_tables": owners}, order)
