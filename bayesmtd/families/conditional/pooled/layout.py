"""The weights and tables of a population and of its groups."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params
from bayesmtd.data.groups import NEW_GROUP
from bayesmtd.errors import DataError
from bayesmtd.families.conditional.core.layout import ConditionalLayout, TransitionLaw
from bayesmtd.families.conditional.tables.layout import TableLayout, TablePrior
from bayesmtd.kernels.conditional import MIXTURE
from bayesmtd.params.groups import GroupVariables
from bayesmtd.params.pooling import deviation_names
from bayesmtd.sources.coding import CodedSources


class PooledLayout(ConditionalLayout):
    """A group's probabilities are the population's times ``exp(noise)``, normalised.

    ``weights_sd`` and ``transition_sd`` are the deviations of a log odds between groups; ``scale`` is their prior
    median. ``common`` is the same model with no groups.
    """

    link = MIXTURE

    def __init__(self, scheme: CodedSources, prior: TablePrior, scale: float) -> None:
        self.common = common = TableLayout(replace(scheme, reading=replace(scheme.reading, groups=None)), prior)
        source = "component" if scheme.factors else "lag"
        base = {name: tuple(source if dim == "component" else dim for dim in own) for name, own in common.dims.items()}
        self.scale = scale
        self.variables = GroupVariables(
            base, common.fixed, scheme.groups, deviation_names(common.space), common.is_reduced
        )
        super().__init__(scheme, self.variables.dims, self.variables.fixed)

    def fill(self, rule: TransitionLaw, batch: Params, groups: Ints, rng: np.random.Generator | None) -> None:
        own, is_new = self.variables.of_groups(batch, groups), groups == NEW_GROUP
        if rng is not None and is_new.any() and not self.variables.has_new:
            for name, values in own.items():
                values[:, is_new] = _varied(values[:, is_new], np.nan_to_num(batch.get(f"{name}_sd", np.zeros(1))), rng)
        weights, tables = (values.reshape(-1, 1, *values.shape[2:]) for values in (rule.weights, rule.tables))
        flat = {name: values.reshape(-1, *values.shape[2:]) for name, values in own.items()}
        self.common.fill(replace(rule, weights=weights, tables=tables), flat, groups, rng)

    def checked(self, params: Mapping[Any, Any]) -> Params:
        if not len(self.scheme.groups) and (
            self.variables.has_new or not set(self.variables.deviations) <= set(params)
        ):
            deviations = "" if self.variables.has_new else f", or the deviations {self.variables.deviations}"
            raise DataError(f"params lacks the groups' values, such as 'group_transition'{deviations}.")
        return self.variables.checked(params, self.coords, self.common.checked)


def _varied(probabilities: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
    noise = (rng.normal(size=probabilities.shape).T * spread / np.sqrt(2)).T
    moved = probabilities * np.exp(noise - noise.max(axis=-1, keepdims=True))
    return moved / moved.sum(axis=-1, keepdims=True)
