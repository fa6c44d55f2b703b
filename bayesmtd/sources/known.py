"""What is known when a model lays out its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from bayesmtd.data.container import Data
from bayesmtd.data.design import refuse_redundant
from bayesmtd.data.terms import Terms
from bayesmtd.sources.coding import CodedSources
from bayesmtd.sources.listing import Sources


@dataclass(frozen=True, eq=False)
class Known:
    """Terms to fit, or a user's parameters, or both.

    Attributes
    ----------
    choices
        What the data decided in a fit that was saved.
    states
        The labels that the user gave beside the parameters.
    table
        The covariates of a simulation.
    """

    sources: Sources
    terms: Terms | None = None
    choices: Any = None
    params: Mapping[Any, Any] | None = None
    states: pd.Index | None = None
    table: Data | None = None

    @property
    def data(self) -> Data | None:
        return self.table if self.terms is None else self.terms.data

    @property
    def to_fit(self) -> Terms | None:
        """The terms, unless the parameters are given."""
        return self.terms if self.params is None else None

    @cached_property
    def coded(self) -> CodedSources:
        """The labels of a model of states."""
        if (terms := self.to_fit) is None:
            return CodedSources.of_params(self.sources, self.params, self.states, self.data)
        coded = CodedSources.of_data(self.sources, terms.data)
        refuse_redundant(coded.factors, terms.data, terms.rows)
        return coded
