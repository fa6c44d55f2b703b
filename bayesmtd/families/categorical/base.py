"""What the categorical mixture families share: each one only names its lags and lays out its `Mixture`."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, Params, batch_of_one
from bayesmtd.data.container import Data
from bayesmtd.data.states import MISSING, Coded, codes_in, declared_states, encode
from bayesmtd.data.table import DEFAULT_NAME, as_series
from bayesmtd.data.terms import Terms, select_terms
from bayesmtd.errors import DataError, counted, warn
from bayesmtd.families.categorical import given
from bayesmtd.families.categorical.mixture import Mixture
from bayesmtd.families.categorical.problem import MixtureProblem
from bayesmtd.families.categorical.simulation import draw
from bayesmtd.model import Model
from bayesmtd.weights.base import checked_concentration, describe_dirichlet

_BURN_IN, _BURN_IN_PER_LAG = 1000, 100


@dataclass(frozen=True, repr=False)
class CategoricalModel(Model):
    """A mixture of rows of transition probabilities, each with a Dirichlet prior."""

    concentration: ArrayLike = field(default=1.0, kw_only=True)

    def __post_init__(self) -> None:
        self._set(concentration=checked_concentration(self.concentration, "concentration", 2 if self._lags else 1))

    @property
    @abstractmethod
    def _lags(self) -> tuple[int, ...]:
        """The lags that a term needs, in increasing order."""

    @abstractmethod
    def _mixture(self, states: pd.Index) -> Mixture:
        """The model's parameters for these states."""

    def _mixture_for_data(self, coded: Coded, terms: Terms) -> Mixture:
        """Override this where the layout depends on the histories that occur."""
        return self._mixture(coded.states)

    def _mixture_for_params(self, states: pd.Index, params: Mapping[Any, Any]) -> tuple[Mixture, Params]:
        mixture = self._mixture(states)
        return mixture, mixture.checked(params)

    @property
    def _memory(self) -> int:
        return max(self._lags, default=0)

    def _describe_rows(self, name: str) -> str:
        return f"{name} ~ {describe_dirichlet(self.concentration)}"

    def _row_prior(self, states: pd.Index) -> Floats:
        """The concentration as a matrix, by the most recent state of a row's history and the next state."""
        shapes, size = np.asarray(self.concentration, dtype=np.float64), len(states)
        if shapes.shape != (size,) * shapes.ndim:
            raise DataError(
                f"concentration has shape {shapes.shape}, and there are {counted(size, 'state')}. "
                f"Give one number, {size} of them, or a {size} by {size} matrix."
            )
        return np.full((size, size), shapes)

    def _check_rows(self, n_rows: int, states: pd.Index) -> None:
        if n_rows * len(states) > limits.MAX_PARAMETERS:
            raise DataError(
                f"{self.label} would have {n_rows * len(states):,} parameters for {counted(len(states), 'state')}, and "
                f"the limit is {limits.MAX_PARAMETERS:,}. Use fewer lags or states, or MTD."
            )

    def _terms(self, data: Data, condition_on: int | None) -> Terms:
        return select_terms(data, self._lags, condition_on)

    def _problem(self, terms: Terms) -> MixtureProblem:
        coded = encode(terms.data)
        return MixtureProblem(self._mixture_for_data(coded, terms), coded, terms, self.label)

    def _problem_at(self, terms: Terms, params: Mapping[Any, Any]) -> tuple[MixtureProblem, Params]:
        coded = encode(terms.data, _labelled_states(params))
        mixture, values = self._mixture_for_params(coded.states, params)
        problem = MixtureProblem(mixture, coded, terms, self.label)
        if problem.likelihood.reads_spare_rows:
            pattern = problem.likelihood.rows.max(axis=1).argmax()
            place = terms.data.place(int(problem.likelihood.patterns.example[pattern]))
            raise DataError(
                f"params['transition'] has no row for the history before {place}. "
                "Give a row for every history, or use fit.score, which knows the prior of unseen ones."
            )
        return problem, values

    def _simulate(
        self,
        n: int,
        params: Mapping[Any, Any],
        rng: np.random.Generator,
        states: Iterable[Any] | None,
        history: Iterable[Any] | None,
    ) -> pd.Series:
        labels = _states_to_simulate(params, states)
        mixture, values = self._mixture_for_params(labels, params)
        if history is None:
            start, discarded = self._random_start(mixture, rng), _BURN_IN + _BURN_IN_PER_LAG * self._memory
        else:
            start, discarded = self._coded_history(history, labels), 0
        codes = np.concatenate([start, np.zeros(discarded + n)]).astype(np.int32)
        weights, tables = mixture.unpack(batch_of_one(values))
        if unlisted := draw(mixture, weights[0], tables[0], codes, codes, np.arange(len(start), len(codes)), rng):
            warn(
                f"The simulation met {unlisted:,} histories for which params['transition'] has no row, and drew "
                "their rows from the prior. Give a row for every history to avoid this."
            )
        return pd.Series(pd.Categorical.from_codes(codes[len(codes) - n :], labels), name=DEFAULT_NAME)

    def _random_start(self, mixture: Mixture, rng: np.random.Generator) -> Ints:
        return rng.integers(len(mixture.states), size=self._memory)

    def _coded_history(self, history: Iterable[Any], states: pd.Index) -> Ints:
        if isinstance(history, str):
            raise DataError(f"history must be a list of states, oldest first, such as {list(history)[:5]}.")
        codes = codes_in(as_series(history), states, lambda i: f"position {i} of the history", "The states are")
        recent = codes[max(len(codes) - self._memory, 0) :]
        if len(recent) < self._memory or (recent == MISSING).any():
            raise DataError(
                f"history must end in {counted(self._memory, 'value')}, none of them missing, for {self.label}."
            )
        return recent


def _labelled_states(params: Any) -> pd.Index | None:
    transition = params.get("transition") if isinstance(params, Mapping) else None
    return given.labels_of(transition, "to_state")


def _states_to_simulate(params: Any, states: Iterable[Any] | None) -> pd.Index:
    labels = _labelled_states(params) if states is None else declared_states(states)
    if labels is not None:
        return labels
    given.check_names(params, ["transition"], params if isinstance(params, Mapping) else ())
    return pd.RangeIndex(np.atleast_1d(given.as_floats(params["transition"], "transition")).shape[-1])
