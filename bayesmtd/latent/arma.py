"""The variables of an LD-ARMA model in the user's units, and the data as its kernels take them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Ints, Params, batch_size
from bayesmtd.data.container import Data
from bayesmtd.data.covariates import Covariate
from bayesmtd.data.design import Design
from bayesmtd.data.numbers import as_numbers
from bayesmtd.data.states import MISSING, encode
from bayesmtd.errors import DataError
from bayesmtd.inference.parameters import Measure

# The regressors' prefixes, in the order of the kernels' columns.
KINDS = ("dynamic_", "")


@dataclass(frozen=True, eq=False)
class Inputs:
    """By row of the data, as in `bayesmtd.kernels.latent_arma`. A row that lacks a covariate counts as missing."""

    x: Floats
    codes: Ints
    excess: Floats

    def take(self, rows: Ints) -> "Inputs":
        return Inputs(self.x[rows], self.codes[rows], self.excess[rows])

    @classmethod
    def to_draw(cls, x: Floats) -> "Inputs":
        return cls(np.array(x, order="C"), np.zeros(len(x), dtype=np.int64), np.zeros(len(x)))


class LatentArma:
    """``states`` is None under the Tobit rule. ``designs`` has an entry for each of `KINDS` that the model has."""

    def __init__(
        self,
        orders: tuple[int, int],
        states: pd.Index | None,
        level: str | None,
        limit: float,
        designs: Mapping[str, Design],
    ) -> None:
        """``level`` names the variable that places the thresholds, if they are estimated."""
        (self.p, self.q), self.states, self.level, self.limit, self.designs = orders, states, level, limit, designs
        self.width = max(*orders, 1)
        self.n_dynamic = len(designs["dynamic_"].labels) if "dynamic_" in designs else 0
        self.measure = Measure("censored" if states is None else "mass")
        self.dims: dict[str, tuple[str, ...]] = {}
        self.coords: dict[str, pd.Index] = {}
        for name, order in zip(("ar", "ma"), orders, strict=True):
            self._add(name, f"{name}_lag", pd.RangeIndex(1, order + 1))
        if level == "intercept":
            self.dims[level] = ()
        elif level and states is not None:
            self._add(level, "cutpoint", pd.Index([f"{below}|{above}" for below, above in pairwise(states)]))
        for kind, design in designs.items():
            self._add(f"{kind}coefficient", f"{kind}covariate", design.labels)
        self.fixed: dict[str, Bools] = {} if level else {"baseline": np.array(True)}
        if self.n_dynamic:
            self.dims["dynamic_center"], self.fixed["dynamic_center"] = ("dynamic_covariate",), np.array(True)
        if states is None:
            self.dims["sigma"] = ()
        else:
            self._add("baseline", "to_state", states)

    def _add(self, name: str, dim: str, labels: pd.Index) -> None:
        if len(labels):
            self.dims[name], self.coords[dim] = (dim,), labels

    @property
    def covariates(self) -> list[Covariate]:
        return list(dict.fromkeys(own for design in self.designs.values() for own in design.formula.covariates))

    def regressors(self, data: Data) -> Floats:
        return np.hstack([np.empty((len(data), 0)), *(design.matrix(data) for design in self.designs.values())])

    def inputs(self, data: Data, centre: Any) -> Inputs:
        if self.states is None:
            excess = censored_numbers(data, self.limit) - self.limit
            codes = np.where(np.isnan(excess), MISSING, excess > 0)
        else:
            codes, excess = encode(data, self.states).codes, np.zeros(len(data))
        x = self.regressors(data) - centre
        codes = np.where(np.isnan(x).any(axis=1), MISSING, codes).astype(np.int64)
        return Inputs(np.array(np.nan_to_num(x), order="C"), codes, np.nan_to_num(excess))

    def centre(self, batch: Params) -> Floats:
        """What to take from the regressors, for parameters in the user's units."""
        sizes = sum(len(design.labels) for design in self.designs.values())
        return np.append(batch["dynamic_center"][0] if self.n_dynamic else [], np.zeros(sizes - self.n_dynamic))

    def cuts(self, batch: Params) -> Floats:
        if self.level == "cutpoints":
            return batch["cutpoints"]
        return (self.limit - batch.get("intercept", np.zeros(batch_size(batch))))[:, None]

    def arrays(self, batch: Params) -> list[Floats]:
        """The parameters of `latent_steps`."""
        nothing = np.empty((batch_size(batch), 0))
        lags = [batch.get(name, nothing) for name in ("ar", "ma")]
        arrays = [np.pad(own, [(0, 0), (0, self.width - own.shape[1])]) for own in lags]
        arrays += [np.hstack([batch.get(f"{kind}coefficient", nothing) for kind in KINDS]), self.cuts(batch)]
        arrays.append(batch["sigma"][:, None] if self.states is None else nothing)
        return [np.array(array, dtype=np.float64, order="C") for array in arrays]


def censored_numbers(data: Data, limit: float) -> Floats:
    values = as_numbers(data.response, data.place)
    if (below := values < limit).any():
        row = int(below.argmax())
        raise DataError(
            f"The value {values[row]:.12g} at {data.place(row)} is below the Tobit limit, {limit:g}. Give the value at "
            "which the series is censored as limit=. For a ceiling, change the series' sign."
        )
    return values


def class_probabilities(cuts: Floats, means: Floats) -> Floats:
    """With a last axis for the class. Each is taken from its nearer tail, which keeps small ones accurate."""
    from scipy.special import ndtr

    ends = [(0, 0)] * (cuts.ndim - 1) + [(1, 1)]
    sides = np.pad(cuts, ends, constant_values=(-np.inf, np.inf)) - means[..., None]
    tails = ndtr(-np.abs(sides))
    change = np.abs(np.diff(tails, axis=-1))
    return np.where((sides[..., :-1] < 0) & (sides[..., 1:] > 0), 1 - tails[..., :-1] - tails[..., 1:], change)


def autoregression(partial: Any, order: int, xp: ModuleType) -> Any:
    """From partial autocorrelations, in NumPy or PyTensor."""
    coefficients = partial[:1]
    for k in range(1, order):
        coefficients = xp.concatenate([coefficients - partial[k] * coefficients[::-1], partial[k : k + 1]])
    return coefficients
