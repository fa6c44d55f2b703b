"""The law of the next states, given the levels of numbered sources and the covariates."""

from dataclasses import dataclass, field, replace
from math import prod

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.errors import warn
from bayesmtd.inference.process import check_stored
from bayesmtd.kernels.conditional import FAINT, LOGITS, MIXTURE, PROBIT
from bayesmtd.kernels.transitions import NONE, Forest, Step, Walk, draw_states, next_states, table_rows
from bayesmtd.params.switching import log_tilted
from bayesmtd.params.tables import dirichlet_rows
from bayesmtd.sources.coding import CodedSources, Inputs
from bayesmtd.sources.context_trees import row_for_each_level


@dataclass(frozen=True, eq=False)
class TransitionLaw:
    """The arguments of `bayesmtd.kernels.transitions`, for a batch of parameters. The rows may lie along several axes.

    ``spare_prior`` is the Dirichlet of the rows beyond the table, for histories that have no parameters. In a sample
    of draws those rows are drawn from it. At a single point they are its mean, with a warning.
    """

    weights: Floats
    tables: Floats
    forest: Forest
    has: Bools
    link: int
    allowed: Bools | None = None
    slopes: Floats | None = None
    spare_prior: Floats | None = None
    is_sample: bool = True
    _rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    @classmethod
    def empty(cls, coded: CodedSources, size: int, link: int) -> "TransitionLaw":
        """For one group, with rows by series, source and level. There is a constant source after the others."""
        lead, n_levels = (size, 1, len(coded.series), coded.n_sources + 1), coded.has_level.shape[1]
        shape = (*lead, n_levels, len(coded.covariates) + 1, len(coded.states))
        check_stored(prod(shape), "a smaller model")
        forest = row_for_each_level(n_levels * np.arange(prod(lead[2:])).reshape(lead[2:]))
        return cls(np.zeros(lead), np.zeros(shape), forest, np.array(coded.has), link, coded.allowed)

    @property
    def size(self) -> int:
        return len(self.weights)

    @property
    def is_mixture(self) -> bool:
        return self.link <= LOGITS

    @property
    def is_linear(self) -> bool:
        """Whether each source acts alone, so that the next state's law is linear in the laws of the sources."""
        reads_levels = (self.forest.roots == NONE).all() and self.forest.exceptions == NONE
        return bool(self.is_mixture and reads_levels and self.allowed is None)

    def take(self, draws: slice | Ints) -> "TransitionLaw":
        slopes = None if self.slopes is None else self.slopes[draws]
        return replace(self, weights=self.weights[draws], tables=self.tables[draws], slopes=slopes)

    def in_draws(self, size: int) -> "TransitionLaw":
        """The same units, in their order, divided among so many draws."""
        arrays = {name: getattr(self, name) for name in ("weights", "tables", "slopes")}
        return replace(self, **{name: a.reshape(size, -1, *a.shape[2:]) for name, a in arrays.items() if a is not None})

    @property
    def _step(self) -> Step:
        tables = self.tables.reshape(*self.weights.shape[:2], -1, *self.tables.shape[-2:])
        slopes = np.empty((0,) * 5) if self.slopes is None else self.slopes
        allowed = np.empty((0, 0), dtype=bool) if self.allowed is None else self.allowed
        weights, slopes, tables = map(np.ascontiguousarray, (self.weights, slopes, tables))
        return Step(weights, slopes, tables, np.array(self.has), allowed, self.link)

    def rows(self, sources: Ints) -> Ints:
        """By pattern, series and component."""
        return table_rows(self.forest, np.ascontiguousarray(sources, np.int32))

    def mixture_at(self, at: Inputs) -> tuple[Floats, Floats]:
        """At one row of inputs: the weights by draw, series and component, and the rows as probabilities."""
        from scipy.special import softmax

        step, x, unit = self._step, at.x[0], at.units[0]
        weights = step.weights[:, unit]
        weights = weights if self.slopes is None else np.exp(log_tilted(weights, step.slopes[:, unit] @ x))
        if self.link == MIXTURE:
            return weights, step.tables[:, unit, :, 0]
        exists = self.has.repeat(step.tables.shape[2] // len(self.has), axis=0)
        return weights, softmax(np.where(exists, x @ step.tables[:, unit], -np.inf), axis=-1)

    def probabilities(self, sources: Ints, x: Floats, units: Ints) -> Floats:
        """By draw, pattern, series and state."""
        return self._next(sources, x, units, False)[:, :, :, 0]

    def after(self, states: Ints, at: Inputs) -> Floats:
        """The same, from the levels of the sources that are states. ``at`` has one row for all, or one for each."""
        at = at.take(np.arange(len(states)) % len(at.x))
        return self.probabilities(np.column_stack([states, at.codes[:, len(self.has) :]]), at.x, at.units)

    def parts(self, sources: Ints, x: Floats, units: Ints) -> Floats:
        """Of a mixture, with an axis for the component before that of the state."""
        return self._next(sources, x, units, True)

    def _next(self, sources: Ints, x: Floats, units: Ints, by_component: bool) -> Floats:
        step, rows = self._step, self.rows(sources)
        if self.spare_prior is not None and (spare := rows[:, 0, 0] >= step.tables.shape[2]).any():
            prior = self.spare_prior[rows[spare, 0, 0] - step.tables.shape[2]]
            tables = step.tables.take(rows[:, 0, 0], axis=2, mode="clip")
            means = prior / prior.sum(axis=1, keepdims=True)
            tables[:, :, :, 0][:, :, spare] = (
                dirichlet_rows(prior, self.size, self._rng)[:, None] if self.is_sample else means
            )
            step, rows = step._replace(tables=tables), np.arange(len(rows), dtype=np.int32).reshape(-1, 1, 1)
            self._report_spare_rows(self._can_occur(sources[spare, :-1]))
        arrays = np.array(sources[:, 0], np.int32), np.array(x, order="C"), np.array(units, np.int64)
        return next_states(step, rows, *arrays, by_component)

    def _can_occur(self, histories: Ints) -> bool:
        """Whether any of them obeys the rule on moves, and leaves the next state open."""
        if self.allowed is None:
            return True
        obeys = self.allowed[histories[:, 1:], histories[:, :-1]].all(axis=1)
        return bool((obeys & (self.allowed[histories[:, 0]].sum(axis=1) > 1)).any())

    def _report_spare_rows(self, were_read: bool) -> None:
        if were_read and not self.is_sample:
            warn("Some histories have no row among the parameters, and took theirs from the prior.")

    def logliks(self, targets: Ints, sources: Ints, x: Floats, units: Ints) -> Floats:
        """By draw, pattern and series."""
        from scipy.special import log_ndtr, log_softmax, logsumexp

        chances = np.take_along_axis(self.probabilities(sources, x, units), targets[None, ..., None], axis=-1)[..., 0]
        with np.errstate(divide="ignore"):
            logs = np.log(chances)
        if self.link == MIXTURE or not (is_faint := chances < FAINT).any():
            return logs
        d, p, j = np.nonzero(is_faint)
        weights, tables = (
            self.weights[d, units[p], j],
            self._step.tables[d[:, None], units[p, None], self.rows(sources)[p, j]],
        )
        scores = np.einsum("ik,igkc->igc", x[p], tables)
        if self.link != LOGITS:
            scores, weights = (weights[..., None] * scores).sum(axis=1, keepdims=True), np.ones((len(p), 1))
        is_open = self.has[j] if self.allowed is None or self.link == LOGITS else self.allowed[sources[p, 0]]
        scores = np.where(is_open[:, None], log_ndtr(scores) if self.link == PROBIT else scores, -np.inf)
        logs[is_faint] = logsumexp(log_softmax(scores, axis=-1)[np.arange(len(p)), :, targets[p, j]], -1, weights)
        return logs

    def draw(self, walk: Walk, draws: Ints, sweeps: int, rng: np.random.Generator) -> Ints:
        """By each of ``draws``, row of the walk, and series."""
        spare_prior = np.empty((0, 0)) if self.spare_prior is None else self.spare_prior
        paths, n_spare = draw_states(self._step, self.forest, spare_prior, walk, np.array(draws, np.int64), sweeps, rng)
        self._report_spare_rows(n_spare > 0)
        return paths

    def history_with_a_row(self, depth: int, rng: np.random.Generator) -> Ints:
        """Of a full chain, oldest first: any path to the full depth of its tree."""
        history, node, children = [], self.forest.roots[0], self.forest.children
        for _ in range(depth):
            deep = (children[node] != NONE) & (children[children[node]].max(axis=1) != NONE)
            history.append(rng.choice(np.flatnonzero(deep if deep.any() else children[node] != NONE)))
            node = children[node, history[-1]]
        return np.array(history[::-1])
