"""HMTD with a hidden chain, bound to its data."""

from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any, Self

import numpy as np

from bayesmtd.arrays import Floats, Params, Tensor, batch_of_one
from bayesmtd.data.terms import Terms
from bayesmtd.families.hidden.numbers.process import SwitchingLayout, SwitchingProcess
from bayesmtd.families.numeric.gaussian.linear_problem import LinearProblem
from bayesmtd.families.numeric.gaussian.problem import GaussianPrior
from bayesmtd.inference.problem import Method
from bayesmtd.kernels.hidden_models import switching_loglik
from bayesmtd.mixing.filtering import pattern_steps
from bayesmtd.mixing.hidden import HiddenMixing
from bayesmtd.mixing.hidden_chain import FREE_DIMS, free_entries
from bayesmtd.params.blocks import Space, ToTensor

_N_CHAIN_BLOCKS = 3


class SwitchingProblem(HiddenMixing, LinearProblem):
    """The hidden chain's blocks stand in place of the weights'. The mixture's own methods get equal weights."""

    def __init__(
        self,
        layout: SwitchingLayout,
        prior: GaussianPrior,
        terms: Terms,
        label: str,
        choices: Any,
    ) -> None:
        super().__init__(layout.mixture, prior, terms, label, choices)
        self.switching, self._hidden, self.dims, self.coords = layout, layout.hidden, layout.dims, layout.coords
        self._follow(self.series, layout.mixture.memory, layout.hidden.size**layout.hidden.order)

    def _filtering(self, batch: Params, skipping: Terms | None) -> SwitchingProcess:
        return SwitchingProcess(self.switching, batch, skipping)

    def held_out(self, terms: Terms) -> Self:
        return type(self)(self.switching, self.prior, terms, self.label, self.choices)

    def _space(self) -> Space:
        return Space(*self._hidden.blocks(), *super()._space().blocks[1:])

    def _unswitched(self, values: Sequence[Any]) -> list[Any]:
        return [np.ones(self._hidden.size), *values[_N_CHAIN_BLOCKS:]]

    def arguments(self, values: Sequence[Any], to_tensor: ToTensor, xp: ModuleType) -> Sequence[Any]:
        return [*values[:_N_CHAIN_BLOCKS], *super().arguments(self._unswitched(values), to_tensor, xp)[1:]]

    def _pull(self, values: Sequence[Floats], gradients: Sequence[Floats]) -> Sequence[Floats]:
        return [*gradients[:_N_CHAIN_BLOCKS], *super()._pull(values, self._unswitched(gradients))[1:]]

    def report(self, values: Sequence[Any], to_tensor: ToTensor, xp: ModuleType) -> dict[str, Any]:
        found = self._named(self._unswitched(self.arguments(values, to_tensor, xp)), xp) | self._hidden.report(values)
        return {name: found[name] for name in self.dims}

    def kernel(self, patterns: Any) -> tuple[Callable[..., Any], list[Any]]:
        steps = self._steps_for(patterns)
        rows, structure = steps.rows[self._seen.usable[steps.rows]], super().kernel(slice(None))[1][3:]
        return switching_loglik, [
            self.series,
            rows,
            *structure,
            *pattern_steps(self._seen, steps, np.arange(len(rows))),
        ]

    def _mixing(self, arguments: Sequence[Tensor]) -> Tensor:
        from bayesmtd.families.numeric.gaussian.observed import components, log_densities
        from bayesmtd.mixing.forward_graph import predicted_columns

        _, rows, *_, patterns, _, _ = self.kernel(slice(None))[1]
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
