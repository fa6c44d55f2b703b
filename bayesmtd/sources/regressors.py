"""The formulas of a mixture: one whose columns act within the components, and one by which it switches among them."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Params
from bayesmtd.data.container import Data
from bayesmtd.data.design import Design
from bayesmtd.data.formulas import Formula
from bayesmtd.params import given
from bayesmtd.sources.known import Known
from bayesmtd.sources.spells import Spells, has_spells


class Regression:
    """One formula, or none. ``kind`` starts the names of its variables.

    ``scale`` is the prior deviation of a standardised column's effect. Effects count from the *centre*, the columns'
    fitted means, so the other parameters are those of a typical observation.
    """

    def __init__(self, kind: str, formula: Formula | None, known: Known | None, scale: float) -> None:
        self.name, self.dim, self.center = f"{kind}coefficient", f"{kind}covariate", f"{kind}covariate_center"
        self._known, self._scale = known, scale
        self.design = None if formula is None or known is None else self._design(formula, known)
        self.size = 0 if self.design is None else len(self.design.labels)
        self.coords = {} if self.design is None else {self.dim: self.design.labels.rename(self.dim)}

    def _design(self, formula: Formula, known: Known) -> Design:
        if known.to_fit is not None:
            return Design.of(formula, known.to_fit.data)
        params = known.params or {}
        if (labels := given.labels_among(params, self.dim, [self.name])) is None:
            labels = pd.RangeIndex(np.atleast_1d(given.as_floats(params.get(self.name, 0), self.name)).shape[-1])
        return Design(formula, labels)

    @cached_property
    def standardisation(self) -> tuple[Floats, Floats]:
        """The centre, and the coefficients that a standard normal of 1 stands for."""
        if self.design is None:
            return np.empty(0), np.empty(0)
        terms = None if self._known is None else self._known.terms
        assert terms is not None
        centre, spread = self.design.standardisation(terms.data, terms.rows)
        return centre, self._scale / spread

    def standard(self, columns: Floats) -> Floats:
        centre, unit = self.standardisation
        return np.ascontiguousarray((columns - centre) * unit)

    def centred(self, batch: Params, columns: Floats) -> Floats:
        """The centre is no estimate, so it is the same in all draws."""
        return columns - batch[self.center][0] if self.size else columns


class Regressors:
    """A *table* has a row for each step: the response, then the columns of ``x``, then those of ``z``."""

    def __init__(self, known: Known | None = None, scale: float = 1.0) -> None:
        sources: Any = None if known is None else known.sources
        self.sources, self.covariates = sources, () if sources is None else sources.covariates
        self.x = Regression("", sources and sources.formula, known, scale)
        self.z = Regression("switching_", sources and sources.switching_formula, known, scale)
        self.size, self.has_spells = self.x.size + self.z.size, has_spells(self.covariates)
        self._latest: tuple[Data | None, Floats] = None, np.empty(0)

    def x_of(self, table: Floats) -> Floats:
        return table[..., 1 : 1 + self.x.size]

    def z_of(self, table: Floats) -> Floats:
        return table[..., table.shape[-1] - self.z.size :]

    def _columns(self, data: Data) -> Floats:
        designs = [own.design for own in (self.x, self.z) if own.design is not None]
        return np.column_stack([np.empty((len(data), 0)), *(design.matrix(data) for design in designs)])

    def columns(self, data: Data) -> Floats:
        """By row, with NaN where a covariate is missing. Groups and blocks of draws ask for the same ones in turn."""
        if (latest := self._latest)[0] is not data:
            latest = self._latest = data, self._columns(data)
        return latest[1]

    def table(self, data: Data, values: Any) -> Floats:
        return np.column_stack([values, self.columns(data)]) if self.size else values[:, None]

    def spells(self, data: Data) -> Spells | None:
        return Spells(data, self.covariates, self._columns) if self.has_spells else None


NO_REGRESSORS = Regressors()
