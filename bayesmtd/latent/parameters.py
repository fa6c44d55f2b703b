"""The parameters of an LD-ARMA model, with the scales of their priors."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Ints, Params, batch_of_one
from bayesmtd.data.container import Data
from bayesmtd.data.design import Design
from bayesmtd.data.formulas import Formula
from bayesmtd.data.states import encode, ordered_states
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.inference.parameters import Parameters
from bayesmtd.inference.problem import Problem
from bayesmtd.latent.arma import Inputs, LatentArma, censored_numbers, class_probabilities
from bayesmtd.latent.process import ClassProcess, TobitProcess
from bayesmtd.latent.recursion import Recursion
from bayesmtd.params import given
from bayesmtd.params.stored import StoredFields
from bayesmtd.sources.known import Known

STORED = StoredFields(centre="centre", slope_units="slope_units", offset="offset", unit="unit")


@dataclass(frozen=True)
class Scales:
    """A slope is ``slope_units`` times a standard normal; a threshold is ``offset + unit * a log odds``."""

    centre: list[float]
    slope_units: list[float]
    offset: float
    unit: float

    @classmethod
    def of(cls, arma: LatentArma, terms: Terms, scale: float) -> "Scales":
        offset, unit = 0.0, 1.0
        if arma.states is None:
            excess = censored_numbers(terms.data, arma.limit)[terms.rows[terms.observations]] - arma.limit
            if not np.ptp(excess):
                raise DataError(f"The series is constant, at {excess[0] + arma.limit:.12g}. Check the column.")
            offset, unit = -excess.mean(), max(excess.std(), excess[excess > 0].std())
        pairs = [design.standardisation(terms.data, terms.rows) for design in arma.designs.values()]
        centre, spread = np.hstack([np.empty((2, 0)), *map(np.array, pairs)])
        return cls((centre * bool(arma.level)).tolist(), (scale * unit / spread).tolist(), float(offset), float(unit))


class LatentParameters(Parameters):
    """``scale`` is the prior deviation of a standardised regressor's effect."""

    def __init__(self, arma: LatentArma, scale: float, known: Known) -> None:
        self.arma, self.states, self.measure = arma, arma.states, arma.measure
        self.dims, self.coords, self.fixed = arma.dims, arma.coords, arma.fixed
        if known.params is not None:
            centre = arma.centre(batch_of_one(self.checked(known.params))).tolist()
            self.scales = Scales(centre, [1.0] * len(centre), 0.0, 1.0)
        elif known.choices is not None:
            self.scales = Scales(**STORED.arguments(known.choices))
        else:
            assert known.terms is not None
            self.scales = Scales.of(arma, known.terms, scale)
        self.choices = STORED.record(self.scales) if arma.designs or arma.states is None else None

    def read(self, data: Data) -> Inputs:
        return self.arma.inputs(data, np.array(self.scales.centre))

    def responses(self, values: Inputs, rows: Ints) -> Any:
        return self.arma.limit + values.excess[rows] if self.states is None else values.codes[rows]

    def checked(self, params: Mapping[Any, Any]) -> Params:
        values = self.aligned(params, {"dynamic_center": 0.0, "baseline": 0.0})
        given.check_above(values, "sigma", 0)
        cuts = self.arma.cuts(batch_of_one(values))[0]
        if (np.diff(cuts) < 0).any():
            raise DataError(f"params['cutpoints'] must not fall from one to the next; got {cuts.tolist()}.")
        if self.states is not None:
            values["baseline"] = class_probabilities(cuts, np.zeros(()))
            given.check_derived(params, "baseline", values, self.dims, self.coords)
        return values

    def process(self, batch: Params, is_sample: bool = True) -> Recursion:
        return (TobitProcess if self.states is None else ClassProcess)(self.arma, batch)

    def bind(self, terms: Terms, label: str, values: Any = None) -> Problem[Any]:
        from bayesmtd.latent.problem import LatentProblem

        return LatentProblem(self, terms, label, values)


def latent_states(known: Known) -> pd.Index:
    """From the lowest class to the highest."""
    if known.to_fit is not None:
        return ordered_states(known.to_fit.data)
    states = given.labelled_states(known.params) if known.states is None else known.states
    if known.terms is not None:
        return encode(known.terms.data, states).states
    return pd.RangeIndex(_given_size(known, "cutpoints") + 1) if states is None else states


def latent_design(known: Known, kind: str, formula: Formula) -> Design:
    if known.to_fit is not None:
        return Design.of(formula, known.to_fit.data)
    labels = given.labels_among(known.params or {}, f"{kind}covariate", [f"{kind}coefficient"])
    return Design(formula, pd.RangeIndex(_given_size(known, f"{kind}coefficient")) if labels is None else labels)


def _given_size(known: Known, name: str) -> int:
    return given.as_floats(known.params[name], name).size if known.params and name in known.params else 1
