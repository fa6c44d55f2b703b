"""Scores as a linear map of normal coefficients."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import islice
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Bools, Floats, Ints, Params
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.mixture.of_sources import OfSources
from bayesmtd.params.blocks import Block, Simplices, StandardNormal, contrasts
from bayesmtd.process.transition_law import TransitionLaw
from bayesmtd.sources.coding import CodedSources
from bayesmtd.sources.moves import uncertain_terms

# A coefficient's effect: a place in the tables, as an index, and what it adds there.
type Effect = tuple[Any, Any]


class LinearMap(NamedTuple):
    """From ``size`` coefficients to tables. A cell is the sum of its ``factors`` times those at its ``places``.

    Both arrays have the tables' axes, which end with the covariate and the state, and one more. Zero factors come last.
    """

    places: Ints
    factors: Floats
    size: int

    @classmethod
    def of(cls, effects: Iterable[Effect], shape: tuple[int, ...], label: str) -> "LinearMap":
        """One effect for each coefficient."""
        if len(effects := list(islice(effects, (most := limits.MAX_SEARCH_PARAMETERS) + 1))) > most:
            raise DataError(
                f"{label} has over {most:,} parameters on these data. Use fewer series, lags or covariates."
            )
        matrix = np.zeros((*shape, len(effects)))
        for i, (place, values) in enumerate(effects):
            matrix[..., i][place] = values
        places = np.argsort(matrix == 0, axis=-1, kind="stable")[..., : np.count_nonzero(matrix, axis=-1).max()].copy()
        return cls(places, np.take_along_axis(matrix, places, axis=-1), len(effects))

    def tables(self, coefficients: Any) -> Any:
        return (coefficients[self.places] * self.factors).sum(axis=-1)


def state_contrasts(has: Bools) -> Floats:
    """Rows that sum to zero over the states that are had. Standard normal multiples give each difference variance 1."""
    rows = np.zeros((has.sum() - 1, len(has)))
    rows[:, has] = contrasts(int(has.sum())).T / np.sqrt(2)
    return rows


def standard_coefficients(linear_map: LinearMap) -> StandardNormal:
    return StandardNormal("standard_coefficients", np.eye(linear_map.size))


class Scores(OfSources):
    """The coefficients act on standardised covariates, ``(x - centre) / unit``. Users see their own units."""

    def __init__(self, coded: CodedSources, terms: Terms | None) -> None:
        centre, unit = np.zeros(len(coded.covariates)), np.ones(len(coded.covariates))
        if terms is not None and coded.design is not None and len(unit):
            rows = uncertain_terms(terms, coded.sources.moves, coded.states).rows
            centre, unit = coded.design.standardisation(terms.data, rows)
        self.centre, self.unit = np.append(0.0, centre), np.append(1.0, unit)
        # By series or, under a rule on moves, by the latest state.
        self.possible = np.array(coded.has if coded.allowed is None else coded.allowed)
        # Unless a subclass lays them out otherwise, the rows are by series, source (the constant one too) and level.
        law = TransitionLaw.empty(coded, 0, self.link)
        self.forest, self.table_shape = law.forest, law.tables.shape[2:]

    @property
    def weights(self) -> Block:
        """The mixture weights, by series. Without a mixture there is one weight."""
        return Simplices("raw_weights", np.ones((1, 1)))

    @cached_property
    def blocks(self) -> Sequence[Block]:
        """Their values, end to end, are the coefficients."""
        return [standard_coefficients(self.linear_map)]

    @cached_property
    def linear_map(self) -> LinearMap:
        return LinearMap.of(self._effects(), self.table_shape, self.coded.sources.label)

    def _effects(self) -> Iterable[Effect]:
        return ()

    def checked(self, params: Mapping[Any, Any]) -> Params:
        return self.aligned(params, {})

    @abstractmethod
    def report(self, weights: Any, tables: Any, xp: ModuleType = np) -> dict[str, Any]:
        """From the weights and the tables, in NumPy or PyTensor."""

    def in_own_units(self, tables: Any) -> tuple[Any, Any]:
        """Intercepts and slopes, from scores whose last two axes are the standardised covariate and the state."""
        slopes = tables / self.unit[:, None]
        return tables[..., 0, :] - (slopes * self.centre[:, None]).sum(axis=-2), slopes[..., 1:, :]

    def named(self, values: Mapping[str, Any], xp: ModuleType) -> dict[str, Any]:
        """One set of parameters in the shapes of the variables, in NumPy or PyTensor."""
        # A variable of a PyMC model must depend on a free one, even if it is constant.
        values = {**values, "has_state": self.coded.has + 0 * xp.sum(next(iter(values.values())))}
        return {name: xp.reshape(values[name], self.shape(name)) for name in self.dims}
