"""Clusters bound to a panel. A term depends on the earlier ones of its sequence, so each is its own pattern."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params, Tensor, batch_of_one, batch_size, blocks, first_of
from bayesmtd.copies.clusters import CLUSTER, ORIGIN, SLOPES, Clustered
from bayesmtd.copies.member import CopiesProblem, log_terms_at, matched_orders, member_of, observe_copies, stacked
from bayesmtd.copies.process import HiddenCopies
from bayesmtd.copies.table_clusters import TableClusters
from bayesmtd.data.subsets import subpanel_terms
from bayesmtd.errors import DataError
from bayesmtd.inference import relabelling
from bayesmtd.inference.gradient_problem import GradientProblem
from bayesmtd.inference.problem import Graph, Mode
from bayesmtd.inference.process import Derived
from bayesmtd.inference.settings import Seed
from bayesmtd.params.blocks import Simplices, Space, StandardNormal

_STARTS, _EVOLVED = 12, 6
# Up to so many, it pays to call a copy's own kernel on each sequence.
_FEW_SEQUENCES = 100


class ClusterProblem(CopiesProblem[Clustered], GradientProblem[Clustered]):
    """The blocks are the shares at the covariates' means, the standardised slopes, and then those of each copy.

    ``logits`` are by kind of sequence and cluster, where sequences of one kind have the same covariates.
    """

    def _find_patterns(self) -> tuple[Ints, Floats]:
        self._size, self._used = len(self.parameters.labels), self.terms.rows_per_sequence > 0
        self._counts = np.prod(self.terms.used_sequences, axis=0)
        self._sequence = np.unique(self.terms.data.sequence_of(self.terms.rows), return_inverse=True)[1]
        return super()._find_patterns()

    @property
    def _is_long(self) -> bool:
        return False

    @cached_property
    def _kinds(self) -> tuple[Floats, Ints]:
        """The distinct rows of covariates, standardised, and the row of each sequence."""
        clustered = self.parameters
        distinct, kinds = np.unique(clustered.covariates(self.terms.data)[self._used], axis=0, return_inverse=True)
        return (distinct - clustered.centre) / clustered.unit, kinds.astype(np.int64)

    @cached_property
    def _uses(self) -> Any:
        """How often each sequence has each of one copy's patterns, as a sparse matrix."""
        from scipy.sparse import csr_array

        return csr_array((np.ones(len(self._sequence)), (self._sequence, self.common.pattern_of_row)))

    @cached_property
    def _shortcut(self) -> TableClusters | None:
        return TableClusters.of(self.common, self._kinds[1], self._counts, self._uses)

    def _space(self) -> Space:
        slopes, own = StandardNormal("raw_slopes", np.eye(len(self.parameters.unit) * self._size)), self._member.space
        copies = [replace(block, name=_prefix(k) + block.name) for k in range(self._size) for block in own.blocks]
        return Space(Simplices("raw_shares", np.ones((1, self._size))), slopes, *copies)

    def _each(self, values: Sequence[Any]) -> list[Sequence[Any]]:
        n_blocks = len(self._member.space.blocks)
        return [values[2 + k * n_blocks : 2 + (k + 1) * n_blocks] for k in range(self._size)]

    def _logits(self, values: Sequence[Any], xp: ModuleType, x: Floats) -> Any:
        logits = xp.log(values[0][0] + 1e-300) + np.zeros(len(x))[:, None]
        return logits + (x[:, :, None] * values[1].reshape((-1, self._size))).sum(axis=1) if x.size else logits

    def _loglik(self, logits: Floats, each: Sequence[Sequence[Floats]]) -> tuple[float, Floats, list[Sequence[Floats]]]:
        """From a table by sequence and cluster. A copy's gradient is its own, with each sequence's share as a count."""
        member, kinds, counts = self._member, self._kinds[1], self._counts[:, None]
        logs = np.concatenate(list(self.common.pattern_logliks(stacked(list(map(member.params_at, each))))), axis=1)
        log_shares = (logits - np.logaddexp.reduce(logits, axis=1, keepdims=True))[kinds]
        totals = np.logaddexp.reduce(joint := log_shares + self._uses @ logs.T, axis=1, keepdims=True)
        held, d_logits = np.exp(joint - totals) * counts, np.zeros(logits.shape)
        np.add.at(d_logits, kinds, held - np.exp(log_shares) * counts)
        slopes = list(map(member.slopes_with, np.ascontiguousarray(held.T @ self._uses), each))
        return float((counts * totals).sum()), d_logits, slopes

    def kernel(self, patterns: Any) -> tuple[Callable[..., Any], list[Any]]:
        x, of_copies = self._kinds[0], self._shortcut.loglik if self._shortcut else self._loglik

        def loglik(*values: Floats) -> tuple[Any, ...]:
            value, d_logits, each = of_copies(self._logits(values, np, x), self._each(values))
            own = d_logits.sum(axis=0) / (values[0] + 1e-300), (x.T @ d_logits).ravel()
            return value, *own, *(slope for slopes in each for slope in slopes)

        return loglik, []

    def total(self, arguments: Sequence[Tensor]) -> Tensor:
        """The sampler is spared the way through Python, where kernels give the table by sequence and cluster."""
        import pytensor.tensor as pt

        member, (x, kinds) = self._member, self._kinds
        logits, each = self._logits(arguments, pt, x), [member.arguments(own, pt) for own in self._each(arguments)]
        if self._shortcut:
            return self._shortcut.total(logits, each)
        if not member.is_compiled or len(kinds) > _FEW_SEQUENCES:
            return super().total(arguments)
        places = np.split(np.arange(len(self._sequence)), np.cumsum(np.bincount(self._sequence))[:-1])
        parts = [member_of(self.common.held_out(subpanel_terms(self.terms, own))) for own in places]
        table = pt.stack([part.total(own) for part in parts for own in each]).reshape((-1, self._size))
        table /= np.maximum(self._counts, 1e-300)[:, None]
        log_shares = (logits - pt.logsumexp(logits, axis=1, keepdims=True))[kinds]
        return (self._counts * pt.logsumexp(log_shares + table, axis=1)).sum()

    def _report_shares(self, values: Sequence[Any], xp: ModuleType) -> dict[str, Any]:
        centre, unit, origin = self.parameters.centre, self.parameters.unit, self.parameters.origin
        if not len(unit):
            return {"shares": values[0][0]}
        slopes = values[1].reshape((-1, self._size)) / unit[:, None]
        logits = self._logits(values, xp, ((origin - centre) / unit)[None])[0]
        shares = xp.exp(logits - logits.max())
        reported = {"shares": shares / shares.sum(), SLOPES: slopes - slopes.mean(axis=1, keepdims=True)}
        return reported | ({ORIGIN: origin + xp.zeros_like(slopes[:, 0])} if origin.any() else {})

    def report(self, values: Sequence[Any], xp: ModuleType) -> dict[str, Any]:
        each = [self._member.report(own, xp) for own in self._each(values)]
        return {name: xp.stack([own[name] for own in each]) for name in each[0]} | self._report_shares(values, xp)

    def params_at(self, values: Sequence[Floats]) -> Params:
        found = stacked(list(map(self._member.params_at, self._each(values)))) | self._report_shares(values, np)
        return {name: found[name] for name in self.dims}

    def _graph(self) -> Graph:
        """A block may report a variable by itself, as a curve does its decay."""
        import pymc as pm
        import pytensor.tensor as pt

        graph, model = super()._graph(), pm.modelcontext(None)
        further = {
            name: pt.stack([model[_prefix(k) + name] for k in range(self._size)])
            for name in self.dims
            if name not in graph.reported
        }
        return graph._replace(reported={**graph.reported, **further})

    def observe(self, arguments: Sequence[Tensor], reported: Mapping[str, Tensor], total: Tensor | None) -> None:
        import pytensor.tensor as pt

        frequencies, n_series = self.terms.used_sequences[0], self.observed()[0].size
        lengths = n_series * self.terms.rows_per_sequence[self._used].repeat(frequencies)
        kinds = self._kinds[1].repeat(frequencies).repeat(lengths)

        def logp(values: Sequence[Tensor], observed: Tensor) -> Tensor:
            logs = pt.stack([log_terms_at(self._member, own, observed).ravel() for own in self._each(values)], axis=1)
            before = pt.cumsum(logs, axis=0) - logs
            logits = self._logits(values, pt, self._kinds[0])[kinds] + before
            log_chances = pt.special.log_softmax(
                logits - before[(np.cumsum(lengths) - lengths).repeat(lengths)], axis=1
            )
            return pt.logsumexp(log_chances + logs, axis=1).reshape(observed.shape)

        shapes = [own.shape for own in self.space.values(np.zeros(self.space.size))]
        observe_copies(self, arguments, shapes, logp, self.params_at, total)

    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        """Whole sequences at a time."""
        sequence, cost = self._sequence, 4 * batch_size(batch) * self._size
        cuts = np.unique(np.searchsorted(sequence, sequence[[part.start for part in blocks(len(sequence), cost)]]))
        for places in np.split(np.arange(len(sequence)), cuts[1:]):
            one = self.common if len(cuts) == 1 else self.common.held_out(subpanel_terms(self.terms, places))
            yield self.parameters.forward(batch, one)[1]

    def sequence_logliks(self, batch: Params) -> Floats:
        each = np.stack([self.common.sequence_logliks(own) for own in self.parameters.copies(batch)], axis=-1)
        log_shares = self.parameters.log_shares(batch, self.parameters.covariates(self.terms.data)[self._used])
        return np.logaddexp.reduce(each + log_shares, axis=-1)

    def _starts_around_one(self, rng: np.random.Generator) -> Iterator[tuple[Floats, list[list[Floats]]]]:
        """The shares and the copies' values, near the mode of one copy. A search draws them apart."""
        space = self._member.space
        point = space.point(
            [np.where(own == 0, 1e-9, own) for own in self._member.values_near(self._mode_of_one, None)]
        )
        for number in range(_STARTS if self._size > 1 else 1):
            moved = point + (0.1, 0.5)[number % 2] * rng.normal(size=(self._size, len(point)))
            yield np.full(self._size, 1 / self._size), [space.values(np.clip(own, *space.bounds.T)) for own in moved]

    def _starts(self, rng: np.random.Generator) -> list[list[Floats]]:
        slopes, loglik = np.zeros(self.space.blocks[1].size), self.loglik_of()
        by_em = self._shortcut and self._shortcut.starts(self._size, rng)
        starts = [
            [shares[None], slopes, *(own for values in each for own in values)]
            for shares, each in by_em or self._starts_around_one(rng)
        ]
        self._promising = sorted(starts, key=lambda values: -loglik(values)[0])[:_EVOLVED]
        return self._promising

    def _edge_starts(self, seed: Seed) -> list[list[Floats]]:
        return self._promising

    def n_free(self, values: Sequence[Floats]) -> int:
        return max(self._n_params(values), 1)

    def _n_params(self, values: Sequence[Floats]) -> int:
        own = (self._size - 1) * (1 + len(self.parameters.unit))
        return own + sum(map(self._member.n_free, self._each(values)))

    def caveats(self) -> list[str]:
        n_sequences = int(self.terms.used_sequences[0].sum())
        if n_sequences >= 5 * self._size or self._size == 1:
            return self.common.caveats()
        few = f"{self.label} sorts whole sequences, and these data have {n_sequences}"
        return [f"{few}. Name their column with id= in bm.read.", *self.common.caveats()]

    def has_flat_prior(self) -> bool:
        return all(block.is_flat or not block.size for block in self.space.blocks)

    def _units(self, params: Params) -> Mapping[str, float]:
        return {name: max(float(np.abs(values).max(initial=0)), 1.0) for name, values in params.items()}

    def _sizes(self, batch: Params) -> Floats:
        """By draw, the clusters' expected shares of these sequences."""
        x = self.parameters.covariates(self.terms.data)[self._used]
        return np.exp(self.parameters.log_shares(batch, x[:: 1 + len(x) // 200])).mean(axis=1)

    def _arrangement(self, params: Params) -> Callable[[Params], Params]:
        """The largest cluster comes first. Within each, hidden states are matched to those of one copy alone."""
        order, within = np.argsort(-self._sizes(batch_of_one(params)).round(6), kind="stable"), None
        if self.common.has_labels_that_swap:
            each = list(map(first_of, self.parameters.copies(batch_of_one(params))))
            within = matched_orders(self.common, each, self._mode_of_one.params)

        def arranged(params: Params) -> Params:
            own = (
                {}
                if within is None
                else self.common.reordered({name: params[name] for name in self.common.dims}, within)
            )
            return first_of(self.reordered(batch_of_one(params | own), order))

        return arranged

    @property
    def has_labels_that_swap(self) -> bool:
        return self._size > 1 or self.common.has_labels_that_swap

    def label_order(self, draws: Params, pivot: Params) -> Ints:
        def features(batch: Params) -> Floats:
            own = {name: batch[name] for name in self.common.dims}
            own = relabelling.without_labels(own, self.dims) if self.common.has_labels_that_swap else own
            flat = [values.reshape(batch_size(batch), self._size, -1) for values in own.values()]
            return np.concatenate([self._sizes(batch)[..., None], *flat], axis=-1)

        return relabelling.nearest_labels(features(draws), features(batch_of_one(pivot))[0], [np.arange(self._size)])

    def responsibilities(self, batch: Params) -> Derived:
        if not isinstance(process := self.process(batch), HiddenCopies):
            raise DataError(f"{self.label} is no mixture of lags, but of whole sequences. See membership().")
        states, index = process.hidden_states(self.terms.data), self.terms.data.index_of(self.terms.rows)
        assert states.index is not None
        return replace(states, index=index, item_of=states.index.get_indexer(index))

    def relabelled(self, draws: Params, mode: Mode) -> Params:
        """The clusters first, and then the hidden states or components of each."""
        draws = dict(super().relabelled(draws, mode))
        for k in range(self._size * self.common.has_labels_that_swap):
            reported = self.parameters.of_copy(draws, k)
            order = self.common.label_order(reported, {name: mode.params[name][k] for name in reported})
            for name, values in self.common.reordered(reported, order).items():
                draws[name][:, k] = values
            free = {name.removeprefix(_prefix(k)): own for name, own in draws.items() if name.startswith(_prefix(k))}
            draws |= {_prefix(k) + name: own for name, own in self.common.reordered(free, order).items()}
        return draws

    def reordered(self, draws: Params, order: Ints) -> Params:
        moved, numbers = dict(draws), np.arange(len(order))[:, None]
        for name, values in draws.items():
            if name in (SLOPES, "raw_shares", "raw_slopes"):
                by_cluster = values.reshape(len(order), -1, self._size)
                moved[name] = np.take_along_axis(by_cluster, order[:, None], axis=2).reshape(values.shape)
            elif name in self.dims and name != ORIGIN:
                moved[name] = values[numbers, order]
            elif name.startswith(_prefix(0)):
                names = [_prefix(k) + name.removeprefix(_prefix(0)) for k in range(self._size)]
                by_cluster = np.stack([draws[own] for own in names], axis=1)[numbers, order]
                moved |= dict(zip(names, by_cluster.swapaxes(0, 1), strict=True))
        return moved


def _prefix(k: int) -> str:
    return f"raw_{CLUSTER}{k + 1}_"
