"""The arguments of the models of states in which a hidden chain chooses a visible one."""

from dataclasses import dataclass, field

import pandas as pd

from bayesmtd.components.visible_chains import VisibleChains
from bayesmtd.errors import DataError, whole_number
from bayesmtd.families.bases.formulas import SwitchingModel
from bayesmtd.families.bases.tables import RowsModel
from bayesmtd.mixing.hidden_chain import HiddenChain, checked_stickiness
from bayesmtd.mixture.parameters import ComponentMixture
from bayesmtd.sources.known import Known
from bayesmtd.sources.regressors import NO_REGRESSORS, Regression
from bayesmtd.weights.base import WeightPrior


@dataclass(frozen=True, repr=False)
class RegimeModel(RowsModel, SwitchingModel):
    n_hidden: int
    stickiness: float = field(default=0.0, kw_only=True)

    _CONCENTRATION_AXES = 1
    _HAS_FREE_ROWS = False

    def __post_init__(self) -> None:
        if self.n_hidden == 1:
            raise DataError("n_hidden must be 2 or more. With one, use Independence, MarkovChain or MTD.")
        self._set(n_hidden=whole_number(self.n_hidden, "n_hidden", 2), stickiness=checked_stickiness(self.stickiness))
        self._set(hidden_order=int(self._hidden().order))
        self._check_formulas()
        super().__post_init__()

    def _hidden(self, switching: Regression = NO_REGRESSORS.z) -> HiddenChain:
        return HiddenChain(
            pd.RangeIndex(1, self.n_hidden + 1, name="hidden"), vars(self)["hidden_order"], self.stickiness, switching
        )

    def _describe_chain(self) -> list[str]:
        return self._hidden().describe() + self._describe_switching("a row of hidden_transition")

    def _mixture(self, known: Known, lags: tuple[int, ...], prior: WeightPrior | str | None) -> ComponentMixture:
        chain = self._hidden((regressors := self._regressors(known)).z)
        components = VisibleChains(known.coded.states, chain.labels, lags, prior, self.concentration, regressors)
        return ComponentMixture(components, chain)
