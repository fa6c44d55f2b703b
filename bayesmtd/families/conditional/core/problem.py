"""Such a model bound to its data: the part of the `Problem` protocol that follows from its rule."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params, Tensor, batch_of_one, batch_size, blocks
from bayesmtd.data.terms import Terms, listed_in_full
from bayesmtd.errors import DataError, listing, show
from bayesmtd.families.conditional.core.layout import ConditionalLayout, TransitionLaw
from bayesmtd.families.conditional.core.process import ConditionalProcess
from bayesmtd.inference.problem import OBSERVED, Measure, Problem
from bayesmtd.inference.process import Derived
from bayesmtd.inference.sandwich import Sandwich
from bayesmtd.kernels.conditional import LOGITS, MIXTURE
from bayesmtd.sources.windows import Windows

_PATTERNS_FOR_INFLUENCE = 200
_FREE_RUNNING_SWEEPS = 200
STEP = 1e-4


class ConditionalProblem[L: ConditionalLayout](Problem):
    """``power`` is the user's exponent for a pseudo-likelihood."""

    states: pd.Index

    def __init__(self, layout: L, terms: Terms, power: float | None = None) -> None:
        self.layout, self.scheme, self.terms, self._given_power = layout, layout.scheme, terms, power
        self.label, self.states = self.scheme.reading.label, self.scheme.states
        self.dims = layout.dims
        self.coords = layout.coords
        self.fixed = layout.fixed
        self.inputs = self.scheme.inputs(terms.data)
        self.windows = Windows.of(self.scheme, self.inputs, terms)
        self.pattern_of_row, self.pattern_counts = self.windows.of_row, self.windows.counts
        around = self.scheme.reading.neighbourhood
        self.measure = Measure("mass" if around is None or around.is_one_sided else "pseudo")

    def held_out(self, terms: Terms) -> Self:
        return type(self)(self.layout, terms, self._given_power)

    def _squeezed(self, by_series: Any) -> Any:
        return by_series if self.layout.n_series > 1 else by_series[..., 0]

    def observed(self) -> Ints:
        return self._squeezed(self.windows.targets[self.pattern_of_row[self.terms.observations]].astype(np.int64))

    def caveats(self) -> list[str]:
        scheme, caveats = self.scheme, []
        if (single := scheme.has.sum(axis=1) == 1).any():
            caveats.append(
                f"{listing(scheme.series[single])} has only one state. Declare others with states= in bm.read."
            )
        unread = scheme.has_level & ~self.levels_read
        if unread.any():
            g = int(unread.any(axis=1).argmax())
            labels = scheme.states if g < scheme.n_state_sources else scheme.factors[g - scheme.n_state_sources].levels
            caveats.append(
                f"No observation has {listing(labels[unread[g, : len(labels)]])} as its {show(scheme.components[g])}, "
                "so the parameters for that keep their prior in a fit, and are arbitrary in an estimate."
            )
        return caveats

    @property
    def levels_read(self) -> Any:
        """By source and level."""
        read = np.zeros(self.scheme.has_level.shape, dtype=bool)
        read[np.arange(len(read)), self.windows.sources[:, :-1]] = True
        return read

    def process(self, batch: Params, is_sample: bool = True) -> ConditionalProcess:
        return ConditionalProcess(self.layout, batch)

    def rule(self, batch: Params) -> TransitionLaw:
        return self.process(batch).rule(self.inputs)

    def _series_logliks(self, batch: Params) -> Iterator[Floats]:
        """By draw, pattern and series."""
        rule = self.rule(batch)
        for part in blocks(len(self.pattern_counts), rule.size * rule.has.size):
            every = rule.probabilities(*self.windows.conditions(part))
            with np.errstate(divide="ignore"):
                logs = np.log(np.take_along_axis(every, self.windows.targets[None, part, :, None], axis=-1)[..., 0])
            yield logs

    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        return (block.sum(axis=-1) for block in self._series_logliks(batch))

    def logliks_at(self, params: Params) -> Floats:
        """By pattern and series."""
        return np.concatenate([block[0] for block in self._series_logliks(batch_of_one(params))])

    def loglik_at(self, params: Params) -> float:
        return float(self.pattern_counts @ self.logliks_at(params).sum(axis=1))

    def loglik_by_series(self, params: Params) -> pd.Series | None:
        several = self.layout.n_series > 1
        return pd.Series(self.pattern_counts @ self.logliks_at(params), self.scheme.series) if several else None

    def predict(self, batch: Params, rng: np.random.Generator, free_running: bool) -> Ints:
        terms, rule = self.terms, self.rule(batch)
        listed, _, rows = listed_in_full(terms, np.arange(len(terms.data)))
        inputs = replace(self.inputs, **{name: getattr(self.inputs, name)[listed] for name in ("codes", "x", "units")})
        reads = self.scheme.source_rows(terms.data, listed[rows]) + (rows - listed[rows])[:, None]
        sweeps = _FREE_RUNNING_SWEEPS if free_running and self.measure.kind == "pseudo" else 1
        predictions = np.empty((rule.size, len(rows), self.layout.n_series), dtype=np.int16)
        for d in range(rule.size):
            new = inputs.codes.copy()
            past = replace(inputs, codes=new) if free_running else inputs
            rule.draw(d, past, new, rows, (reads, self.scheme.source_columns), sweeps, rng)
            predictions[d] = new[rows, : self.layout.n_series]
        return self._squeezed(predictions)

    def _per_series(self, dim: str, labels: pd.Index) -> dict[str, pd.Index]:
        return ({"series": self.scheme.series} if self.layout.n_series > 1 else {}) | {dim: labels}

    def responsibilities(self, batch: Params) -> Derived:
        rule = self.rule(batch)
        if not rule.is_mixture:
            raise DataError(f"{self.label} is no mixture, so no one source produces an observation. See influence().")
        labels = self.coords.get("component", self.scheme.coords["lag"])
        if rule.link == MIXTURE and "intercept" in self.dims:
            labels = labels.append(pd.Index(["intercept"]))
        coords = self._per_series("component" if "component" in self.coords else "lag", labels)

        def shares() -> Iterator[Floats]:
            for part in blocks(len(self.pattern_counts), rule.size * rule.has.size * (self.layout.n_sources + 1)):
                every = rule.parts(*self.windows.conditions(part))[:, :, :, : len(labels)]
                parts = np.take_along_axis(every, self.windows.targets[None, part, :, None, None], axis=-1)[..., 0]
                yield (parts / parts.sum(axis=-1, keepdims=True)).reshape(*parts.shape[:2], *map(len, coords.values()))

        return Derived(shares(), coords, self.terms.data.index_of(self.terms.rows), self.pattern_of_row)

    def influence(self, batch: Params, by_lag: bool) -> Derived:
        """One less the probability that the next states have in common, over all levels of one source."""
        rule, scheme = self.rule(batch), self.scheme
        size = 1 if rule.link == MIXTURE and scheme.reading.groups is None else _PATTERNS_FOR_INFLUENCE
        marks = (np.arange(size) + 0.5) * self.terms.n_obs / size
        patterns, repeats = np.unique(np.searchsorted(np.cumsum(self.pattern_counts), marks), return_counts=True)
        moved = np.zeros((batch_size(batch), self.layout.n_series, self.layout.n_sources))
        for draws in blocks(rule.size, 2 * len(patterns) * rule.has.size):
            for g, levels in enumerate(scheme.has_level):
                (sources, x, units), common = self.windows.conditions(patterns), np.ones(1)
                for level in np.flatnonzero(levels):
                    sources[:, g] = level
                    common = np.minimum(common, rule.take(draws).probabilities(sources, x, units))
                moved[draws, :, g] = np.einsum("dpj,p->dj", 1 - common.sum(axis=-1), repeats / size)
        labels = scheme.components if by_lag else scheme.origins
        totals = np.where(moved > 1e-14, moved, 0.0) @ (labels.to_numpy()[:, None] == labels.unique().to_numpy())
        coords = self._per_series("source", labels.unique())
        return Derived([totals.reshape(rule.size, 1, *map(len, coords.values()))], coords)

    @property
    def has_lag_weights(self) -> bool:
        return self.layout.n_series == 1 and bool(self.scheme.reading.lags) and self.layout.link <= LOGITS

    def lag_weights(self, batch: Params) -> Derived:
        if not self.has_lag_weights:
            raise DataError(f"{self.label} has no one weight for each lag. See influence(by_lag=True).")
        lags = self.scheme.coords["lag"]
        return Derived([batch["weights"][:, None, : len(lags)]], {"lag": lags})

    def settings(self) -> Mapping[str, Any]:
        return {"power": self.power} if self.measure.kind == "pseudo" else {}

    @cached_property
    def power(self) -> float:
        """The exponent of the likelihood in the posterior."""
        if self._given_power is not None or self.measure.kind != "pseudo":
            return self._given_power or 1.0
        point, report = self._centre()
        sandwich = self.sandwich(report)
        assert sandwich is not None
        return 1 / sandwich.largest_inflation(point, STEP * np.eye(len(point)), STEP, self._precision(point))

    def _centre(self) -> tuple[Floats, Callable[[Floats], Params]]:
        """The posterior's mode, in coordinates whose prior has a deviation near 1, and the parameters at a point."""
        raise NotImplementedError(f"{type(self).__name__} has no pseudo-likelihood.")

    def _precision(self, centre: Floats) -> Floats | None:
        """The posterior's curvature there, unless the model is a mixture of tables."""
        return None

    def sandwich(self, report: Callable[[Floats], Params]) -> Sandwich | None:
        """For a pseudo-likelihood: the scores of sites up to two neighbours apart may be correlated."""
        from scipy.sparse import csr_array

        if self.measure.kind != "pseudo":
            return None
        rows, size = self.terms.rows, len(self.terms.data)
        reads = self.scheme.source_rows(self.terms.data, rows)
        near = csr_array((np.ones(reads.size), (rows.repeat(reads.shape[1]), reads.ravel())), shape=(size, size))
        near = near + near.T
        pairs = ((near @ near)[rows][:, rows] > 0).astype(np.float64)
        return Sandwich(lambda point: self.logliks_at(report(point))[self.pattern_of_row, 0], pairs, only_widens=True)

    def _observe_states(self, probabilities: Tensor, total: Tensor | None) -> None:
        """``probabilities`` are by pattern, series and state. ``total`` has the `power` in it."""
        import pymc as pm
        import pytensor.tensor as pt

        from bayesmtd.inference.observed import observe_states

        each = probabilities[self.pattern_of_row[self.terms.observations]]
        plain = None if total is None else total / self.power
        observe_states(each if self.layout.n_series > 1 else each[:, 0], self.observed(), plain)
        if self.power != 1:
            if plain is None:
                seen = probabilities[np.arange(len(self.pattern_counts)), 0, self.windows.targets[:, 0]]
                plain = self.pattern_counts @ pt.log(seen)
            pm.Potential(f"{OBSERVED}_adjustment", (self.power - 1) * plain)
