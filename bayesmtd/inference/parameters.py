"""A model's parameters under their names: all of a model that needs no data."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Ints, Params, batch_size
from bayesmtd.data.container import Data
from bayesmtd.data.states import encode
from bayesmtd.data.terms import Terms
from bayesmtd.inference.process import Derived
from bayesmtd.params import given
from bayesmtd.sources.listing import Sources

if TYPE_CHECKING:
    from bayesmtd.inference.problem import Problem


@dataclass(frozen=True)
class Measure:
    """What the likelihood is. A mass is that of a state, or of a cell of the given ``width``.

    A pseudo-likelihood multiplies masses that each depend on the others' values. A censored series has a mass at its
    limit, and a density above it. A circular density is per radian, and its width is a whole turn.
    """

    kind: Literal["mass", "density", "pseudo", "censored", "circular"]
    width: float | None = None


class Parameters(ABC):
    """The variables that results report, the checks of a user's values, and the process that values define.

    Attributes
    ----------
    states
        The labels of a categorical response.
    dims, coords
        The variables, which are identified, and their dimensions.
    fixed
        The entries of the variables that are not estimated, and so have no row in a summary.
    choices
        What the data decided about the parameters or their priors, as JSON values; or None.
    term_cost
        For budgets: the time that special functions add to a term's gradient, in entries of a table.
    """

    states: Any = None
    dims: Mapping[str, tuple[str, ...]]
    coords: Mapping[str, pd.Index]
    fixed: Mapping[str, Bools] = {}
    measure = Measure("mass")
    choices: Any = None
    term_cost = 0.0

    @abstractmethod
    def checked(self, params: Mapping[Any, Any]) -> Params:
        """A user's values as valid arrays."""

    @abstractmethod
    def process(self, batch: Params, is_sample: bool = True) -> Any:
        """The `Process` at these values, which are posterior draws or else one point."""

    @abstractmethod
    def bind(self, terms: Terms, label: str, values: Any = None) -> "Problem[Any]":
        """These parameters with the terms of their likelihood. ``values`` are what `read` gives, if that is at hand."""

    def read(self, data: Data) -> Any:
        """The data as the likelihood takes them."""
        return encode(data, self.states).codes

    def responses(self, values: Any, rows: Ints) -> Any:
        """Of what `read` gave, the responses at some rows; with a second axis if there are several series."""
        return values[rows].astype(np.float64 if self.states is None else np.int64)

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(len(self.coords[dim]) for dim in self.dims[name])

    def aligned(self, params: Mapping[Any, Any], defaults: Mapping[str, Any]) -> Params:
        """A user's values as arrays in our order. Those in ``defaults`` may be left out."""
        optional = [name for name in defaults if name in self.dims]
        given.check_names(params, [name for name in self.dims if name not in optional], optional)
        return {
            name: given.aligned(params[name], name, dims, self.coords)
            if name in params
            else np.full(self.shape(name), defaults[name], dtype=np.float64)
            for name, dims in self.dims.items()
        }

    @property
    def is_chosen_by_data(self) -> bool:
        """Whether the data decided which parameters there are, and not just the scales of their priors."""
        return False

    def identified(self, params: Params) -> Params:
        """A user's parameters in the form that draws are reported in."""
        return params

    @property
    def has_lag_weights(self) -> bool:
        return self.dims.get("weights") == ("lag",)

    def lag_weights(self, batch: Params) -> Derived | None:
        if "lag" not in self.dims.get("weights", ()):
            return None
        return Derived([batch["weights"][:, None]], {dim: self.coords[dim] for dim in self.dims["weights"]})


class Copies(Parameters):
    """``common`` are the parameters of one copy, which reads ``sources``.

    Each row of some data has `candidates` for its copy, and those have chances. By default there is one, for certain.
    """

    # Those of the copies. Their own name is the dimension's.
    labels: pd.Index
    # The columns whose values a forecast may be given, beside those of one copy.
    columns: tuple[str, ...] = ()

    def __init__(self, common: Parameters, sources: Sources) -> None:
        self.common, self.sources = common, sources
        self.states, self.measure, self.term_cost = common.states, common.measure, common.term_cost

    @cached_property
    def choices(self) -> Any:
        return self.common.choices

    def read(self, data: Data) -> Any:
        return self.common.read(data)

    def responses(self, values: Any, rows: Ints) -> Any:
        return self.common.responses(values, rows)

    def one_on(self, terms: Terms, values: Any = None) -> Any:
        """One copy's problem."""
        return self.common.bind(terms, self.sources.label, values)

    @abstractmethod
    def of_copy(self, batch: Params, k: int) -> Params: ...

    @abstractmethod
    def candidates(self, data: Data) -> Ints:
        """By row, the copies that it may follow."""

    def chosen(self, given: Mapping[str, Any]) -> int | None:
        """The copy that a user's values of the `columns` name for the steps to come, if they do."""
        return None

    def shares(self, batch: Params, data: Data) -> Floats:
        """By draw, sequence and candidate, its chance before any value is seen."""
        return np.ones((batch_size(batch), len(data.ids), 1))

    def memberships(self, batch: Params, data: Data, terms: Terms | None = None) -> Floats:
        """The same, given the sequence's terms: by default all that it has."""
        return self.shares(batch, data)

    def filtered(self, batch: Params, terms: Terms) -> Floats:
        """By draw, term and candidate, its chance given the earlier terms."""
        return np.ones((batch_size(batch), len(terms.rows), 1))
