"""The law of the next states, given the levels of numbered sources and the covariates."""

from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.inference.process import check_stored
from bayesmtd.kernels.conditional import FAINT, LOGITS, MIXTURE, PROBIT, draw_states, next_states
from bayesmtd.sources.coding import CodedSources, Inputs


@dataclass(frozen=True, eq=False)
class TransitionLaw:
    """The arguments of `bayesmtd.kernels.conditional`, for a batch of parameters."""

    weights: Floats
    tables: Floats
    has: Bools
    link: int

    @classmethod
    def empty(cls, coded: CodedSources, size: int, link: int) -> "TransitionLaw":
        """For one group, with room for a constant source after the others."""
        lead = (size, 1, len(coded.series), coded.n_sources + 1)
        shape = (*lead, coded.has_level.shape[1], len(coded.covariates) + 1, len(coded.states))
        check_stored(prod(shape), "a smaller model")
        return cls(np.zeros(lead), np.zeros(shape), np.array(coded.has), link)

    @property
    def size(self) -> int:
        return len(self.weights)

    @property
    def is_mixture(self) -> bool:
        return self.link <= LOGITS

    def take(self, draws: slice) -> "TransitionLaw":
        return replace(self, weights=self.weights[draws], tables=self.tables[draws])

    def probabilities(self, sources: Ints, x: Floats, units: Ints) -> Floats:
        """By draw, pattern, series and state."""
        return self._next(sources, x, units, False)[:, :, :, 0]

    def logliks(self, targets: Ints, sources: Ints, x: Floats, units: Ints) -> Floats:
        """By draw, pattern and series."""
        from scipy.special import log_ndtr, log_softmax, logsumexp

        chances = np.take_along_axis(self.probabilities(sources, x, units), targets[None, ..., None], axis=-1)[..., 0]
        with np.errstate(divide="ignore"):
            logs = np.log(chances)
        if self.link == MIXTURE or not (is_faint := chances < FAINT).any():
            return logs
        d, p, j = np.nonzero(is_faint)
        weights, every = self.weights[d, units[p], j], np.arange(self.weights.shape[3])
        tables = self.tables[d[:, None], units[p, None], j[:, None], every, sources[p]]
        scores = np.einsum("ik,igkc->igc", x[p], tables)
        if self.link != LOGITS:
            scores, weights = (weights[..., None] * scores).sum(axis=1, keepdims=True), np.ones((len(p), 1))
        scores = np.where(self.has[j, None], log_ndtr(scores) if self.link == PROBIT else scores, -np.inf)
        logs[is_faint] = logsumexp(log_softmax(scores, axis=-1)[np.arange(len(p)), :, targets[p, j]], -1, weights)
        return logs

    def parts(self, sources: Ints, x: Floats, units: Ints) -> Floats:
        """Of a mixture, with an axis for the source before that of the state."""
        return self._next(sources, x, units, True)

    def _next(self, sources: Ints, x: Floats, units: Ints, by_source: bool) -> Floats:
        arrays = np.array(sources, np.int32, order="C"), np.array(x, order="C"), np.array(units, np.int64)
        return next_states(self.weights, self.tables, self.has, self.link, *arrays, by_source)

    def draw(
        self, d: int, inputs: Inputs, out: Ints, rows: Ints, reads: tuple[Ints, Ints], sweeps: int, rng: Any
    ) -> None:
        """Fill ``out`` at ``rows``, in turn. ``reads`` are the rows and the columns of the sources in ``inputs``."""
        arguments = (self.weights, self.tables, self.has, self.link, int(d), inputs.codes, out, rows, *reads)
        draw_states(*arguments, inputs.x[rows], inputs.units[rows], sweeps, rng)
