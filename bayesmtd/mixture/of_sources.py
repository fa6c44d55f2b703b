"""What models of states share whose sources are numbered: lags, other series, covariates or neighbours."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Ints, Params, Tensor, batch_of_one, batch_size, blocks
from bayesmtd.data.container import Data
from bayesmtd.data.states import MISSING
from bayesmtd.errors import DataError, listing, show
from bayesmtd.inference.parameters import Measure, Parameters
from bayesmtd.inference.problem import OBSERVED, Problem
from bayesmtd.inference.process import Derived
from bayesmtd.inference.sandwich import Sandwich
from bayesmtd.kernels.conditional import LOGITS
from bayesmtd.params import given
from bayesmtd.params.weights import WeightForm, weight_form
from bayesmtd.process.chain import ChainProcess
from bayesmtd.process.conditional import ConditionalProcess
from bayesmtd.process.stepping import SteppedProcess
from bayesmtd.process.transition_law import TransitionLaw
from bayesmtd.sources.coding import CodedSources, Inputs
from bayesmtd.sources.moves import check_obeyed, never_left
from bayesmtd.sources.windows import Windows
from bayesmtd.weights.base import WeightPrior

STEP = 1e-4


class OfSources(Parameters):
    """A subclass gives each variable a dimension ``series``, which one series does without.

    ``power`` is the user's exponent for a pseudo-likelihood.
    """

    link: int
    power: float | None = None

    def _name(
        self,
        coded: CodedSources,
        dims: Mapping[str, tuple[str, ...]],
        fixed: Mapping[str, Any],
        coords: Mapping[str, pd.Index] | None = None,
    ) -> None:
        """``coords`` label any dimensions that the sources do not."""
        labels = {**coded.coords, **(coords or {})}
        self.coded, self.states, around = coded, coded.states, coded.sources.neighbourhood
        self.measure = Measure("mass" if around is None or around.is_one_sided else "pseudo")
        self.n_series, self.n_states = coded.has.shape
        self.n_sources, self.n_levels = coded.has_level.shape
        if coded.is_ragged:
            dims, fixed = {**dims, "has_state": ("series", "to_state")}, {**fixed, "has_state": True}
        self.dims = {name: tuple(d for d in own if d != "series" or self.n_series > 1) for name, own in dims.items()}
        self.coords = {dim: labels[dim] for own in self.dims.values() for dim in own}
        full = {name: [len(labels[dim]) for dim in own] for name, own in dims.items()}
        self.fixed = {
            name: np.broadcast_to(fixed[name], full[name]).reshape(self.shape(name)) for name in fixed if name in dims
        }

    def weights_by_series(self, prior: WeightPrior | str) -> WeightForm:
        return weight_form(prior, self.coded.components.rename("component"), self.coded.series.rename("series"))

    def by_series(self, batch: Params, name: str) -> Floats:
        """With an axis for the series after that of the draw, even if there is one."""
        return batch[name] if "series" in self.dims[name] else batch[name][:, None]

    def read(self, data: Data) -> Inputs:
        return self.coded.inputs(data)

    def responses(self, values: Inputs, rows: Ints) -> Ints:
        return values.codes[rows, slice(self.n_series) if self.n_series > 1 else 0].astype(np.int64)

    def law(self, batch: Params) -> TransitionLaw:
        law = TransitionLaw.empty(self.coded, batch_size(batch), self.link)
        self._fill(law, batch)
        return law

    def _fill(self, law: TransitionLaw, batch: Params) -> None:
        """Put the parameters into a law that has a row for each series, source and level."""
        raise NotImplementedError

    def process(self, batch: Params, is_sample: bool = True) -> SteppedProcess:
        kind = ChainProcess if self.coded.sources.is_own_past else ConditionalProcess
        return kind(self.coded, lambda own, *_: replace(self.law(own), is_sample=is_sample), batch)

    def aligned(self, params: Mapping[Any, Any], defaults: Mapping[str, Any]) -> Params:
        return super().aligned(params, {**defaults, "has_state": self.coded.has})

    def _rows_of_probabilities(self, values: Params, name: str) -> Floats:
        """Rows that no series has are ignored."""
        rows, exists = values[name], ~self.fixed.get(name, np.zeros(values[name].shape, dtype=bool))
        read = exists.any(axis=-1)
        if (rows[read] * ~exists[read]).any():
            raise DataError(f"params[{name!r}] gives a probability to a state that its series does not have.")
        checked = np.zeros(rows.shape)
        checked[read] = given.probabilities(rows[read], f"Each row of {name}")
        return checked

    @property
    def has_lag_weights(self) -> bool:
        return self.n_series == 1 and bool(self.coded.sources.lags) and self.link <= LOGITS

    def lag_weights(self, batch: Params) -> Derived | None:
        lags = self.coded.coords["lag"]
        return Derived([batch["weights"][:, None, : len(lags)]], {"lag": lags}) if self.has_lag_weights else None


class SourceProblem[P: OfSources](Problem[P]):
    """What follows from the law of the next states, and the adjustment of a pseudo-likelihood."""

    @cached_property
    def windows(self) -> Windows:
        return Windows.of(self.coded, self.values, self.terms)

    @property
    def coded(self) -> CodedSources:
        return self.parameters.coded

    @property
    def levels_read(self) -> Bools:
        return self.windows.levels_read(self.coded)

    def _find_patterns(self) -> tuple[Ints, Floats]:
        if self.coded.allowed is not None:
            check_obeyed(self.coded.allowed, self.values.codes[:, 0], self.terms.data, self.states)
        return self.windows.of_row, self.windows.counts

    def caveats(self) -> list[str]:
        coded, caveats = self.coded, []
        if (single := coded.has.sum(axis=1) == 1).any():
            caveats.append(
                f"{listing(coded.series[single])} has only one state. Declare others with states= in bm.read."
            )
        unread = coded.has_open_level & ~self.levels_read
        if unread.any():
            g = int(unread.any(axis=1).argmax())
            labels = coded.states if g < coded.n_state_sources else coded.factors[g - coded.n_state_sources].levels
            caveats.append(
                f"No observation has {listing(labels[unread[g, : len(labels)]])} as its {show(coded.components[g])}, "
                "so the parameters for that keep their prior in a fit, and are arbitrary in an estimate."
            )
        return caveats

    def undeclared_ends(self) -> pd.Index:
        if (
            self.parameters.n_series > 1
            or self.coded.sources.neighbourhood
            or (self.coded.factors and not self.coded.sources.lags)
        ):
            return pd.Index([])
        codes = np.ascontiguousarray(self.values.codes[:, 0])
        stuck = never_left(codes, self.terms.data, len(self.states))
        if self.coded.allowed is not None:
            followed = codes[np.flatnonzero((self.terms.data.positions > 0) & (codes != MISSING)) - 1]
            stuck = (stuck | ~np.isin(np.arange(len(self.states)), followed)) & ~self.coded.absorbing
        return self.states[stuck]

    def _undeclared_ends(self) -> list[str]:
        if not self.coded.sources.lags or (ends := self.undeclared_ends()).empty:
            return []
        return [
            f"In these data {listing(ends)} is never left, yet the prior lets the model leave it, and forecasts then "
            f"go wrong. If it cannot be left, pass absorbing={ends.tolist()}."
        ]

    def _series_logliks(self, batch: Params) -> Iterator[Floats]:
        """By draw, pattern and series."""
        law = self.parameters.law(batch)
        for part in blocks(len(self.pattern_counts), law.size * law.has.size):
            yield law.logliks(self.windows.targets[part], *self.windows.conditions(part))

    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        return (block.sum(axis=-1) for block in self._series_logliks(batch))

    def loglik_by_series(self, params: Params) -> pd.Series | None:
        if self.parameters.n_series == 1:
            return None
        logliks = np.concatenate([block[0] for block in self._series_logliks(batch_of_one(params))])
        return pd.Series(self.pattern_counts @ logliks, self.coded.series)

    def _per_series(self, dim: str, labels: pd.Index) -> dict[str, pd.Index]:
        return ({"series": self.coded.series} if self.parameters.n_series > 1 else {}) | {dim: labels}

    def responsibilities(self, batch: Params) -> Derived:
        law = self.parameters.law(batch)
        if not law.is_mixture:
            raise DataError(f"{self.label} is no mixture, so no one source produces an observation. See influence().")
        labels = self.coords.get("component", self.coded.coords["lag"])
        coords = self._per_series("component" if "component" in self.coords else "lag", labels)

        def shares() -> Iterator[Floats]:
            for part in blocks(len(self.pattern_counts), law.size * law.has.size * (self.parameters.n_sources + 1)):
                every = law.parts(*self.windows.conditions(part))[:, :, :, : len(labels)]
                parts = np.take_along_axis(every, self.windows.targets[None, part, :, None, None], axis=-1)[..., 0]
                yield (parts / parts.sum(axis=-1, keepdims=True)).reshape(*parts.shape[:2], *map(len, coords.values()))

        return Derived(shares(), coords, self.terms.data.index_of(self.terms.rows), self.pattern_of_row)

    def settings(self) -> Mapping[str, Any]:
        return {"power": self.power} if self.measure.kind == "pseudo" else {}

    @cached_property
    def power(self) -> float:
        """The exponent of the likelihood in the posterior."""
        if self.parameters.power is not None or self.measure.kind != "pseudo":
            return self.parameters.power or 1.0
        point, report = self._centre()
        sandwich = self._sandwich_of_terms(report)
        assert sandwich is not None
        return 1 / sandwich.largest_inflation(point, STEP * np.eye(len(point)), STEP, self._precision(point))

    def to_power(self, power: float) -> Self:
        powered = super().to_power(power)
        powered.power = self.power
        return powered

    @abstractmethod
    def _centre(self) -> tuple[Floats, Callable[[Floats], Params]]:
        """The posterior's mode, in coordinates whose prior has a deviation near 1, and the parameters at a point."""

    def _precision(self, centre: Floats) -> Floats | None:
        """The posterior's curvature there, unless the model is a mixture of tables."""
        return None

    def _sandwich_of_terms(self, report: Callable[[Floats], Params]) -> Sandwich | None:
        """For a pseudo-likelihood: the scores of sites up to two neighbours apart may be correlated."""
        from scipy.sparse import csr_array

        if self.measure.kind != "pseudo":
            return None
        rows, size = self.terms.rows, len(self.terms.data)
        reads = self.coded.source_rows(self.terms.data, rows)
        near = csr_array((np.ones(reads.size), (rows.repeat(reads.shape[1]), reads.ravel())), shape=(size, size))
        near = near + near.T
        pairs = ((near @ near)[rows][:, rows] > 0).astype(np.float64)
        return Sandwich(lambda point: self.logliks_at(report(point))[self.pattern_of_row], pairs, only_widens=True)

    def _observe_states(self, probabilities: Tensor, total: Tensor | None, read: Ints | None = None) -> None:
        """``probabilities`` are by series and state, for each pattern or else as the observations ``read`` them.

        ``total`` has the `power` in it.
        """
        import pymc as pm
        import pytensor.tensor as pt

        from bayesmtd.inference.observed import observe_states

        each = probabilities[self.pattern_of_row[self.terms.observations] if read is None else read]
        plain = None if total is None else total / self.power
        observe_states(each if self.parameters.n_series > 1 else each[:, 0], self.observed(), plain)
        if self.power != 1:
            if plain is None:
                seen = probabilities[np.arange(len(self.pattern_counts)), 0, self.windows.targets[:, 0]]
                plain = self.pattern_counts @ pt.log(seen)
            pm.Potential(f"{OBSERVED}_adjustment", (self.power - 1) * plain)
