"""Scores as a linear map of standard normal coefficients."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.mixture.of_sources import OfSources
from bayesmtd.params.blocks import Block, Simplices, contrasts
from bayesmtd.sources.coding import CodedSources

# A coefficient's effect: a place in the tables, as an index, and what it adds there.
type Effect = tuple[Any, Any]


@dataclass(frozen=True, eq=False)
class LinearMap:
    """From coefficients to tables by series, source, level, covariate and state, as `score_loglik` takes it."""

    entries: Ints
    factors: Floats
    shape: tuple[int, ...]
    size: int

    @classmethod
    def of(cls, effects: Iterable[Effect], shape: tuple[int, ...], label: str) -> "LinearMap":
        """One effect for each coefficient."""
        cells, entries, factors = (
            np.arange(np.prod(shape)).reshape(shape),
            [np.empty((0, 2), dtype=np.int64)],
            [np.empty(0)],
        )
        for i, (place, values) in enumerate(effects):
            if i == limits.MAX_SEARCH_PARAMETERS:
                raise DataError(
                    f"{label} has over {i:,} parameters on these data. Use fewer series, lags or covariates."
                )
            own, added = (array.ravel() for array in np.broadcast_arrays(cells[place], values))
            entries.append(np.column_stack([own, np.full(len(own), i)])[added != 0])
            factors.append(added[added != 0])
        return cls(np.concatenate(entries), np.concatenate(factors), shape, len(entries) - 1)

    @cached_property
    def matrix(self) -> Floats:
        matrix = np.zeros((int(np.prod(self.shape)), self.size))
        matrix[tuple(self.entries.T)] = self.factors
        return matrix

    def tables(self, coefficients: Any, xp: ModuleType = np) -> Any:
        return xp.dot(coefficients, self.matrix.T).reshape(self.shape)


def state_contrasts(has: Bools) -> Floats:
    """Rows that sum to zero over the states that are had. Standard normal multiples give each difference variance 1."""
    rows = np.zeros((has.sum() - 1, len(has)))
    rows[:, has] = contrasts(int(has.sum())).T / np.sqrt(2)
    return rows


class Scores(OfSources):
    """The coefficients act on standardised covariates, ``(x - centre) / unit``. Users see their own units."""

    def _standardise(self, coded: CodedSources, terms: Terms | None) -> None:
        size = len(coded.covariates)
        centre, unit = np.zeros(size), np.ones(size)
        if terms is not None and coded.design is not None and size:
            centre, unit = coded.design.standardisation(terms.data, terms.rows)
        self.centre, self.unit = np.append(0.0, centre), np.append(1.0, unit)

    @property
    def weights(self) -> Block:
        """The mixture weights, by series. Without a mixture there is one weight."""
        return Simplices("raw_weights", np.ones((1, 1)))

    @property
    def table_shape(self) -> tuple[int, ...]:
        """With the constant source."""
        return self.n_series, self.n_sources + 1, self.n_levels, len(self.unit), self.n_states

    @cached_property
    def linear_map(self) -> LinearMap:
        return LinearMap.of(self._effects(), self.table_shape, self.coded.sources.label)

    @abstractmethod
    def _effects(self) -> Iterable[Effect]: ...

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
