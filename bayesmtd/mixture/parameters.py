"""The parameters of any components under any mixing."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bayesmtd.arrays import Ints, Params
from bayesmtd.components.together import Components
from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms
from bayesmtd.inference.parameters import Parameters
from bayesmtd.inference.problem import Problem
from bayesmtd.inference.process import Process
from bayesmtd.mixing.base import Mixing
from bayesmtd.mixing.hidden_chain import Chain
from bayesmtd.process.hidden_numbers import HiddenNumbers
from bayesmtd.process.hidden_states import HiddenStates
from bayesmtd.process.numbers import NumberProcess


class ComponentMixture(Parameters):
    def __init__(self, components: Components, mixing: Mixing) -> None:
        self.components, self.mixing, self.states = components, mixing, components.states
        parts = (components, mixing) if isinstance(mixing, Chain) else (mixing, components)
        self.dims = {name: dims for part in parts for name, dims in part.dims.items()}
        self.coords, self.fixed = {**mixing.coords, **components.coords}, {**mixing.fixed, **components.fixed}
        self.measure, self.term_cost = components.measure, components.term_cost

    @cached_property
    def choices(self) -> Any:
        return self.components.choices

    def read(self, data: Data) -> Any:
        return self.components.read(data)

    def responses(self, values: Any, rows: Ints) -> Any:
        is_count = self.components.holds_counts
        return values[rows].astype(np.int64) if is_count else super().responses(values, rows)

    def checked(self, params: Mapping[Any, Any]) -> Params:
        components, mixing = self.components, self.mixing
        values = self.aligned(
            components.completed(mixing.completed(params)), {**mixing.defaults, **components.defaults}
        )
        return values | components.valid(mixing.valid(values))

    def process(self, batch: Params, is_sample: bool = True, skipping: Terms | None = None) -> Process:
        if not isinstance(self.mixing, Chain):
            return NumberProcess(self.components, batch)
        return (HiddenNumbers if self.states is None else HiddenStates)(self.components, self.mixing, batch, skipping)

    def bind(self, terms: Terms, label: str, values: Any = None) -> Problem[Any]:
        from bayesmtd.mixture.hidden import HiddenProblem
        from bayesmtd.mixture.problem import MixtureProblem

        return (HiddenProblem if isinstance(self.mixing, Chain) else MixtureProblem)(self, terms, label, values)
