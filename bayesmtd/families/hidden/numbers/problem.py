"""HMTD with a hidden chain, bound to its data."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from types import ModuleType
from typing import Any, Self

import numpy as np

from bayesmtd.arrays import Floats, Params, Tensor, batch_of_one
from bayesmtd.data.steps import Steps
from bayesmtd.data.terms import Terms
from bayesmtd.families.hidden.core.chain import FREE_DIMS, free_entries
from bayesmtd.families.hidden.core.filtering import Observed, check_length, pattern_steps
from bayesmtd.families.hidden.numbers.process import SwitchingLayout, SwitchingProcess
from bayesmtd.families.numeric.gaussian.linear_problem import LinearProblem
from bayesmtd.families.numeric.gaussian.problem import GaussianPrior
from bayesmtd.inference.coordinates import Hold, Space
from bayesmtd.inference.problem import Method
from bayesmtd.inference.process import Derived
from bayesmtd.kernels.hidden_models import switching_loglik

_N_CHAIN_BLOCKS = 3


class SwitchingProblem(LinearProblem):
    """The hidden chain's blocks stand in place of the weights'. The mixture's own methods get equal weights."""

    def __init__(
        self,
        layout: SwitchingLayout,
        prior: GaussianPrior,
        terms: Terms,
        label: str,
        choices: Any,
        skips_history: bool = False,
    ) -> None:
        super().__init__(layout.mixture, prior, terms, label, choices)
        self.switching, self._hidden, self.dims, self.coords = layout, layout.hidden, layout.dims, layout.coords
        self._seen = Observed.of(terms.data, self.series, layout.mixture.memory)
        self.skips_history = skips_history and terms.condition_on > layout.mixture.memory
        self._steps = Steps.of(terms, terms.condition_on if skips_history else layout.mixture.memory)
        check_length(self._steps, layout.hidden.size**layout.hidden.order)

    def held_out(self, terms: Terms) -> Self:
        return type(self)(self.switching, self.prior, terms, self.label, self.choices)

    def skipping_history(self) -> Self:
        return type(self)(self.switching, self.prior, self.terms, self.label, self.choices, skips_history=True)

    def process(self, batch: Params, is_sample: bool = True) -> Any:
        return SwitchingProcess(self.switching, batch, self.terms if self.skips_history else None)

    def predict(self, batch: Params, rng: np.random.Generator, free_running: bool) -> Any:
        return self.process(batch).predict(self.terms, free_running, rng)

    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        return (logliks for _, logliks in self.process(batch).over_terms(self.terms, self._seen))

    def responsibilities(self, batch: Params) -> Derived:
        return self.process(batch).hidden_states(self.terms.data, self.terms.rows)

    def _space(self) -> Space:
        return Space(*self._hidden.blocks(), *super()._space().blocks[1:])

    def _unswitched(self, values: Sequence[Any]) -> list[Any]:
        return [np.ones(self._hidden.size), *values[_N_CHAIN_BLOCKS:]]

    def _arguments(self, values: Sequence[Any], hold: Hold, xp: ModuleType) -> Sequence[Any]:
        return [*values[:_N_CHAIN_BLOCKS], *super()._arguments(self._unswitched(values), hold, xp)[1:]]

    def _pull(self, values: Sequence[Floats], gradients: Sequence[Floats]) -> Sequence[Floats]:
        return [*gradients[:_N_CHAIN_BLOCKS], *super()._pull(values, self._unswitched(gradients))[1:]]

    def _report(self, values: Sequence[Any], hold: Hold, xp: ModuleType) -> dict[str, Any]:
        found = self._named(self._unswitched(self._arguments(values, hold, xp)), xp) | self._hidden.report(values)
        return {name: found[name] for name in self.dims}

    def _kernel(self, patterns: Any) -> tuple[Callable[..., Any], list[Any]]:
        steps = self._steps if isinstance(patterns, slice) else self._steps.earliest(len(patterns))
        rows, structure = steps.rows[self._seen.usable[steps.rows]], super()._kernel(slice(None))[1][3:]
        return switching_loglik, [
            self.series,
            rows,
            *structure,
            *pattern_steps(self._seen, steps, np.arange(len(rows))),
        ]

    def _mixing(self, arguments: Sequence[Tensor]) -> Tensor:
        from bayesmtd.families.hidden.core.graph import predicted_columns
        from bayesmtd.families.numeric.gaussian.observed import components, log_densities

        _, rows, *_, patterns, _, _ = self._kernel(slice(None))[1]
        parts = components(self.layout, arguments, self.series[rows[:, None] - self.layout.lags])
        logs, size = log_densities(self.layout.step, self.series[rows], *parts), self._hidden.size
        chain = arguments[0][0], arguments[1][0], arguments[2]
        return predicted_columns(chain, (size, self._hidden.order, size), logs, patterns, self._steps, self.terms)

    def _starts(self, rng: np.random.Generator) -> list[list[Floats]]:
        return [[*self._hidden.start(i, rng), *start[1:]] for i, start in enumerate(super()._starts(rng))]

    def _n_params(self, values: Sequence[Floats]) -> int:
        own = super()._n_params(self._unswitched(values)) - (self._hidden.size - 1)
        return own + free_entries(*values[:_N_CHAIN_BLOCKS])

    def _units(self, params: Params) -> Mapping[str, float]:
        return {**super()._units(params), "initial": np.inf}

    def _scales_and_shares(self, params: Params) -> tuple[Floats, Floats]:
        shares = np.concatenate(list(self.responsibilities(batch_of_one(params)).blocks), axis=1)[0]
        return super()._scales_and_shares(self.switching.as_mixture(params))[0], shares

    def _collapsed(self, params: Params) -> Any:
        return super()._collapsed(self.switching.as_mixture(params))

    def _optimum_caveats(self, params: Params, passed_over: Params | None, method: Method) -> list[str]:
        return super()._optimum_caveats(self.switching.as_mixture(params), passed_over, method)

    @property
    def _labelled_dims(self) -> dict[str, tuple[str, ...]]:
        return super()._labelled_dims | FREE_DIMS

    def _features(self, batch: Params) -> Floats:
        return super()._features(batch | {"weights": self._hidden.occupancy(batch)})
