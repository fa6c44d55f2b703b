"""The models that are tried for each kind of data. docs/explore.md lists them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.base_model import BaseModel, problem_to_fit, sources_of
from bayesmtd.data.container import Data
from bayesmtd.data.numbers import as_numbers
from bayesmtd.data.states import encode, own_states
from bayesmtd.errors import held_warnings
from bayesmtd.exploration.cycles import Cycle
from bayesmtd.exploration.kinds import Kind, resolution_of
from bayesmtd.families.circular_mtd import CircularMTD
from bayesmtd.families.copula_mtd import CopulaMTD
from bayesmtd.families.count_mtd import CountMTD
from bayesmtd.families.hmtd import HMTD
from bayesmtd.families.independence import Independence
from bayesmtd.families.log_linear_mtd import LogLinearMTD
from bayesmtd.families.mar import MAR
from bayesmtd.families.markov_chain import MarkovChain
from bayesmtd.families.mtd import MTD
from bayesmtd.families.mtd_probit import MTDProbit
from bayesmtd.families.mtd_regression import MTDRegression
from bayesmtd.families.mtdg import MTDg
from bayesmtd.families.subset_mtd import SubsetMTD
from bayesmtd.families.vlmc import VLMC
from bayesmtd.model import Model
from bayesmtd.params.concentration import LEARNED

# Entries of all tables, past which a model would take many times as long as the others.
_MOST_ENTRIES, _MOST_SCORES = 5000, 400
# Of a full chain on the lags that matter.
_MOST_ROWS = 100
# Tables over two or three lags are mostly empty, so they are tried where data are long, and with the learned prior.
_MOST_JOINT_ROWS, _VALUES_A_JOINT_ROW = 5000, 2
_FEWEST_ENDINGS = 10
_MANY_ZEROS = 0.2
_MOST_ARCH_LAGS = 10


@dataclass(frozen=True, eq=False)
class Candidates(ABC):
    """The `baselines` have no memory. Of the `first` models with some, the first tells which lags matter."""

    data: Data
    order: int
    cycles: Sequence[Cycle]
    period: float | None

    @abstractmethod
    def baselines(self) -> list[Model]: ...

    @abstractmethod
    def first(self) -> list[Model]: ...

    @abstractmethod
    def further(self, lags: tuple[int, ...]) -> list[Model]:
        """Those worth trying once there is a sign of memory, in the given lags if any were found."""

    def joint(self, lags: tuple[int, ...]) -> list[Model]:
        """For lags that act together, where the further models cannot afford that."""
        return []

    def weighs_every_lag(self, model: BaseModel) -> bool:
        """Whether it can tell which of the lags matter. Among models of numbers, a single autoregression can."""
        orders = model.orders if isinstance(model, MAR) else model.mean_orders if isinstance(model, HMTD) else ()
        return len(orders) == 1 and len(sources_of(model).lags) == self.order

    @property
    def _season(self) -> str | None:
        return " + ".join(cycle.term for cycle in self.cycles) or None

    @cached_property
    def _series(self) -> Floats:
        return as_numbers(self.data.response, self.data.place)

    @property
    def _values(self) -> Floats:
        return self._series[~np.isnan(self._series)]


class OfStates(Candidates):
    @cached_property
    def _rule(self) -> dict[str, Any]:
        """States that many sequences reach and none leaves are ends."""
        if len(self.data.ids) == 1 or self.data.pattern_order is not None:
            return {}
        with held_warnings():
            stuck = problem_to_fit(MarkovChain(1), self.data).undeclared_ends()
        # Records often stop at death, so that it is never seen to last.
        states, last = own_states(self.data), np.cumsum(self.data.lengths) - 1
        codes = encode(self.data, states).codes
        reached = np.bincount(codes[last][codes[last] >= 0], minlength=self._size) >= _FEWEST_ENDINGS
        ends = states[states.isin(stuck) | (reached & ~np.isin(np.arange(self._size), np.delete(codes, last)))]
        return {"absorbing": ends.tolist()} if 0 < len(ends) < self._size - 1 else {}

    @cached_property
    def _size(self) -> int:
        return len(own_states(self.data))

    @property
    def _levels(self) -> str | None:
        return None if self._rule else " + ".join(cycle.term_of_levels for cycle in self.cycles) or None

    def baselines(self) -> list[Model]:
        return [Independence(), *([MTDRegression(self._levels)] if self._levels else [])]

    def first(self) -> list[Model]:
        rule, order = self._rule, self.order
        models: list[Model] = [MTD(order, covariates=self._levels, **rule)]
        models += [MarkovChain(1, **rule)] if order > 1 or self._levels else []
        models += [MarkovChain(2, **rule)] if order > 1 and self._size**3 <= _MOST_ENTRIES else []
        return models + ([VLMC(order, **rule)] if order > 1 else [])

    def further(self, lags: tuple[int, ...]) -> list[Model]:
        rule, every, table = self._rule, tuple(range(1, self.order + 1)), self._size**2
        models: list[Model] = [MTD(lags=lags, **rule)] if len(lags) > 1 else []
        models += (
            [MarkovChain(lags=lags, **rule)] if lags and self._size ** len(lags) <= max(_MOST_ROWS, self._size) else []
        )
        wide = every if self.order <= 8 and self.order * table <= _MOST_SCORES else lags
        if len(wide) > 1 and len(wide) * table <= _MOST_ENTRIES:
            models.append(MTDg(lags=wide, **rule))
        if len(wide) > 1 and len(wide) * table <= _MOST_SCORES and not rule:
            models.append(LogLinearMTD(lags=wide))
        if self._season and max(len(lags), 1) * table <= _MOST_SCORES and not rule:
            models.append(MTDProbit(lags=lags or [1], covariates=self._season))
        return models

    def weighs_every_lag(self, model: BaseModel) -> bool:
        return isinstance(model, MTD | MTDg) and len(sources_of(model).lags) == self.order

    def joint(self, lags: tuple[int, ...]) -> list[Model]:
        rows, n_values = self._size ** len(lags), self.data.frequencies @ self.data.lengths
        if len(lags) < 2 or not _MOST_ROWS < rows <= min(_MOST_JOINT_ROWS, n_values / _VALUES_A_JOINT_ROW):
            return []
        options: dict[str, Any] = self._rule | {"concentration": LEARNED}
        chain = MarkovChain(lags=lags, **options)
        return [chain, SubsetMTD([*combinations(lags, 1), *combinations(lags, 2)], **options)] if lags[2:] else [chain]


class OfLags(Candidates):
    """One family, at order 0, at the largest order, and at the lags that matter."""

    @abstractmethod
    def _choices(self) -> list[Any]:
        """Versions of the family at one order, of which the likeliest goes on."""

    @cached_property
    def _model(self) -> Any:
        with held_warnings():
            found = min(self._choices(), key=lambda model: model.mle(self.data, progressbar=False).bic_full)
        return replace(found, order=0, covariates=self._season)

    def baselines(self) -> list[Model]:
        return [replace(self._model, covariates=None), self._model]

    def first(self) -> list[Model]:
        return [replace(self._model, order=self.order)]

    def further(self, lags: tuple[int, ...]) -> list[Model]:
        return [replace(self._model, order=None, lags=lags or [1])]


class OfCounts(OfLags):
    def _choices(self) -> list[Any]:
        return [CountMTD(1, zeros=zeros) for zeros in {False, bool(np.mean(self._values == 0) > _MANY_ZEROS)}]


class OfAmounts(OfLags):
    def _choices(self) -> list[Any]:
        margins: list[Any] = ["gamma", "lognormal", "weibull", *["beta"] * bool(self._values.max() < 1)]
        return [CopulaMTD(0, margin, zeros=not self._values.all()) for margin in margins]

    def further(self, lags: tuple[int, ...]) -> list[Model]:
        rival = [] if self._model.zeros else [MAR([self.order], student_t=True, covariates=self._season)]
        return [*super().further(lags), *rival]


class OfDirections(OfLags):
    def _choices(self) -> list[Any]:
        return [CircularMTD(1, law, self.period or 360.0) for law in ("wrapped-cauchy", "von-mises")]


class OfMeasurements(Candidates):
    @cached_property
    def _options(self) -> dict[str, Any]:
        return {"resolution": resolution_of(self._series), "covariates": self._season}

    def baselines(self) -> list[Model]:
        plain: dict[str, Any] = self._options | {"covariates": None}
        return [MAR([0], **plain), MAR([0], student_t=True, **self._options)]

    def first(self) -> list[Model]:
        values, lags = self._values, min(self.order, _MOST_ARCH_LAGS)
        # Squares suit values that lie around zero and forget their level, as returns do.
        are_changes = abs(values.mean()) < values.std() / 2 and np.diff(values).std() > values.std()
        variance: Any = "squares" if are_changes or lags < 2 else "deviations"
        arch = HMTD([self.order], [lags], variance, student_t=True, **self._options)
        return [MAR([self.order], student_t=True, **self._options), MAR([self.order], **self._options), arch]

    def further(self, lags: tuple[int, ...]) -> list[Model]:
        # Rounding hides the tails of a narrow regime, and would make them cost six times as much.
        order, has_tails = max(lags, default=0), self._options["resolution"] is None
        regimes = MAR([min(order, 2)] * 2, hidden_order=1, stickiness=5, student_t=has_tails, **self._options)
        return [*([MAR([order], student_t=True, **self._options)] if order else []), regimes]


CANDIDATES: dict[Kind, type[Candidates]] = {
    "states": OfStates,
    "counts": OfCounts,
    "amounts": OfAmounts,
    "directions": OfDirections,
    "measurements": OfMeasurements,
}
