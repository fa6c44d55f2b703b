"""The Potts model, by pseudo-likelihood (Besag 1975)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from dataclasses import field as dataclass_field
from types import ModuleType
from typing import Any

import numpy as np

from bayesmtd.arrays import Ints, Params
from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, true_or_false
from bayesmtd.families.conditional.core.layout import ConditionalLayout, TransitionLaw
from bayesmtd.families.conditional.core.spatial import SpatialModel
from bayesmtd.families.conditional.scores.layout import Effect, ScoreLayout, state_contrasts
from bayesmtd.families.conditional.scores.problem import ScoreProblem
from bayesmtd.kernels.conditional import SOFTMAX
from bayesmtd.sources.coding import CodedSources
from bayesmtd.weights.base import checked_number


class PottsLayout(ScoreLayout):
    link = SOFTMAX

    def __init__(self, scheme: CodedSources, field: bool, scale: float) -> None:
        self._standardise(scheme, None)
        self._scale = scale
        dims: dict[str, tuple[str, ...]] = {"beta": ()} | ({"intercept": ("to_state",)} if field else {})
        super().__init__(scheme, dims, {"intercept": np.arange(len(scheme.states)) == 0})

    def _effects(self) -> Iterator[Effect]:
        yield (0, slice(-1), slice(None), 0), self._scale * np.eye(self.n_states)
        if "intercept" in self.dims:
            yield from (((0, -1, 0, 0), self._scale * row) for row in state_contrasts(self.scheme.has[0]))

    def report(self, weights: Any, tables: Any, xp: ModuleType = np) -> dict[str, Any]:
        return self.named(
            {"beta": tables[0, 0, 0, 0, 0], "intercept": tables[0, -1, 0, 0] - tables[0, -1, 0, 0, 0]}, xp
        )

    def fill(self, rule: TransitionLaw, batch: Params, groups: Ints, rng: np.random.Generator | None) -> None:
        rule.weights[:] = 1.0
        rule.tables[:, 0, 0, :-1, :, 0] = batch["beta"][:, None, None, None] * np.eye(self.n_states)
        rule.tables[:, 0, 0, -1, 0, 0] = batch.get("intercept", 0.0)

    def checked(self, params: Mapping[Any, Any]) -> Params:
        return self._aligned(params, {})


@dataclass(frozen=True, repr=False)
class Potts(SpatialModel):
    """A site's state depends on how many neighbours share it, wherever they are.

    ``P(y[s] = c | the rest)`` is proportional to ``exp(beta * the number of neighbours in state c)``.

    Parameters
    ----------
    neighbors, coords, power
        As in `SpatialMTD`.
    field
        Add an ``intercept`` for each state to the exponent, for states that are not equally common.
    scale
        The prior deviation of ``beta``, and of a difference between intercepts.
    """

    field: bool = False
    scale: float = dataclass_field(default=2.0, kw_only=True)

    def __post_init__(self) -> None:
        self._check_space()
        self._set(field=true_or_false(self.field, "field"), scale=checked_number(self.scale, "scale"))

    def _layout(self, scheme: CodedSources, terms: Terms | None) -> PottsLayout:
        return PottsLayout(scheme, self.field, self.scale)

    def _layout_at(self, params: Any, states: Any, data: Data | None) -> tuple[ConditionalLayout, Params]:
        if states is None and data is None and not self.field:
            raise DataError("beta alone does not say how many states there are. List them in states=.")
        return super()._layout_at(params, states, data)

    def _bound(self, layout: PottsLayout, terms: Terms) -> ScoreProblem[PottsLayout]:
        return ScoreProblem(layout, terms, self.power)

    def _describe(self) -> list[str]:
        return [
            f"P(y[s] = c | the rest) is proportional to exp({'intercept[c] + ' * self.field}beta * neighbours in "
            "state c)",
            f"beta{', and each difference of intercepts,' * self.field} ~ Normal(0, {self.scale:g})",
            *self._describe_power(),
        ]
