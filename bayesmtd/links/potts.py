"""The scores of the Potts model."""

from collections.abc import Iterator
from types import ModuleType
from typing import Any

import numpy as np

from bayesmtd.arrays import Params
from bayesmtd.data.terms import Terms
from bayesmtd.inference.problem import Problem
from bayesmtd.kernels.conditional import SOFTMAX
from bayesmtd.links.score_problem import ScoreProblem
from bayesmtd.links.scores import Effect, Scores, state_contrasts
from bayesmtd.process.transition_law import TransitionLaw
from bayesmtd.sources.coding import CodedSources


class PottsScores(Scores):
    link = SOFTMAX

    def __init__(self, coded: CodedSources, field: bool, scale: float, power: float | None) -> None:
        super().__init__(coded, None)
        self._scale, self.power = scale, power
        dims: dict[str, tuple[str, ...]] = {"beta": ()} | ({"intercept": ("to_state",)} if field else {})
        self._name(coded, dims, {"intercept": np.arange(len(coded.states)) == 0})

    def _effects(self) -> Iterator[Effect]:
        yield (0, slice(-1), slice(None), 0), self._scale * np.eye(self.n_states)
        if "intercept" in self.dims:
            yield from (((0, -1, 0, 0), self._scale * row) for row in state_contrasts(self.coded.has[0]))

    def report(self, weights: Any, tables: Any, xp: ModuleType = np) -> dict[str, Any]:
        return self.named(
            {"beta": tables[0, 0, 0, 0, 0], "intercept": tables[0, -1, 0, 0] - tables[0, -1, 0, 0, 0]}, xp
        )

    def _fill(self, law: TransitionLaw, batch: Params) -> None:
        law.weights[:] = 1.0
        law.tables[:, 0, 0, :-1, :, 0] = batch["beta"][:, None, None, None] * np.eye(self.n_states)
        law.tables[:, 0, 0, -1, 0, 0] = batch.get("intercept", 0.0)

    def bind(self, terms: Terms, label: str, values: Any = None) -> Problem[Any]:
        return ScoreProblem(self, terms, label, values)
