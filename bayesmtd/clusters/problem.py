"""Clusters bound to a panel. A term depends on the earlier ones of its sequence, so each is its own pattern."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params, Tensor, batch_of_one, batch_size, blocks, first_of
from bayesmtd.clusters.members import NumberMember, Panel, TableMember, observed_alone
from bayesmtd.clusters.parameters import CLUSTER, SLOPES, Clustered
from bayesmtd.errors import DataError
from bayesmtd.inference import relabelling
from bayesmtd.inference.gradient_problem import GradientProblem
from bayesmtd.inference.problem import OBS_DIM, OBSERVED, Graph, Mode
from bayesmtd.inference.settings import Seed
from bayesmtd.mixture.problem import MixtureProblem
from bayesmtd.mixture.tables.likelihood import PatternLikelihood
from bayesmtd.params.blocks import Simplices, Space, StandardNormal

# The prior deviation of a change in the log odds of two clusters, for one deviation of a covariate or a change of
# level.
SLOPE_SCALE = 1.5
_EVOLVED = 6
# The exponential of more than this underflows.
_MOST_LOG_ODDS = 700.0


class ClusterProblem(GradientProblem[Clustered]):
    """The blocks are the shares at the covariates' means, the standardised slopes, and then those of each copy."""

    def _find_patterns(self) -> tuple[Ints, Floats]:
        self._one = self.parameters.bind(self.parameters.common, self.terms, self.label, self.values)
        self._size, self._used = len(self.parameters.labels), self.terms.rows_per_sequence > 0
        return super()._find_patterns()

    @property
    def _is_long(self) -> bool:
        return False

    @cached_property
    def _covariates(self) -> tuple[Floats, Ints, Floats, Floats]:
        """The distinct rows, standardised; the row of each sequence; and the centre and the unit."""
        design, data = self.parameters.design, self.terms.data
        distinct, kinds = np.unique(self.parameters.covariates(data)[self._used], axis=0, return_inverse=True)
        firsts = self.terms.rows[np.unique(data.sequence_of(self.terms.rows), return_index=True)[1]]
        centre, spread = (np.empty(0), np.empty(0)) if design is None else design.standardisation(data, firsts)
        unit = spread * np.sqrt(2) / SLOPE_SCALE
        return (distinct - centre) / unit, kinds.astype(np.int64), centre, unit

    @cached_property
    def _member(self) -> TableMember | NumberMember:
        from scipy.sparse import csr_array

        terms, data = self.terms, self.terms.data
        sequence = np.unique(data.sequence_of(terms.rows), return_inverse=True)[1]
        uses = csr_array((np.ones(len(sequence)), (sequence, self._one.pattern_of_row)))
        panel = Panel(self._covariates[1], (data.frequencies * terms.sequence_weights)[self._used], uses)
        if isinstance(self._one, MixtureProblem):
            return NumberMember(self._one, panel)
        if not isinstance(self._one.likelihood, PatternLikelihood):
            raise DataError(f"{self.label}: in clusters, only a chain whose lags include 1 can have forbidden moves.")
        return TableMember(self._one, panel)

    def _space(self) -> Space:
        slopes = StandardNormal("raw_slopes", np.eye(len(self._covariates[2]) * self._size))
        copies = [
            replace(block, name=_prefix(k) + block.name) for k in range(self._size) for block in self._member.blocks
        ]
        return Space(Simplices("raw_shares", np.ones((1, self._size))), slopes, *copies)

    def _each(self, values: Sequence[Any]) -> list[Sequence[Any]]:
        n_blocks = len(self._member.blocks)
        return [values[2 + k * n_blocks : 2 + (k + 1) * n_blocks] for k in range(self._size)]

    def _logits(self, values: Sequence[Any], xp: ModuleType, x: Floats) -> Any:
        logits = xp.log(values[0][0] + 1e-300) + np.zeros(len(x))[:, None]
        return logits + (x[:, :, None] * values[1].reshape((-1, self._size))).sum(axis=1) if x.size else logits

    def kernel(self, patterns: Any) -> tuple[Callable[..., Any], list[Any]]:
        x = self._covariates[0]

        def loglik(*values: Floats) -> tuple[Any, ...]:
            value, d_logits, each = self._member.loglik(self._logits(values, np, x), self._each(values))
            own = d_logits.sum(axis=0) / (values[0] + 1e-300), (x.T @ d_logits).ravel()
            return value, *own, *(slope for slopes in each for slope in slopes)

        return loglik, []

    def report(self, values: Sequence[Any], xp: ModuleType) -> dict[str, Any]:
        _, _, centre, unit = self._covariates
        each = [self._member.report(own, xp) for own in self._each(values)]
        found = {name: xp.stack([own[name] for own in each]) for name in self.parameters.common.dims}
        if not len(unit):
            return found | {"shares": values[0][0]}
        slopes = values[1].reshape((-1, self._size)) / unit[:, None]
        at_zero = self._logits(values, xp, -(centre / unit)[None])[0]
        shares = xp.exp(at_zero - at_zero.max())
        return found | {"shares": shares / shares.sum(), SLOPES: slopes - slopes.mean(axis=1, keepdims=True)}

    def _graph(self) -> Graph:
        import pytensor.tensor as pt

        values = self.space.variables(self.terms.n_obs)
        logits, each = self._logits(values, pt, self._covariates[0]), self._each(values)
        return Graph(
            self.report(values, pt),
            self._member.total(logits, each),
            lambda total: self.observe([logits, *(observed_alone(self._member, own) for own in each)], {}, total),
        )

    def observe(self, arguments: Sequence[Tensor], reported: Mapping[str, Tensor], total: Tensor | None) -> None:
        """``arguments`` are the logits, and each copy's observed variable."""
        import pymc as pm
        import pytensor.tensor as pt

        (logits, *copies), observed, data = arguments, self.observed(), self.terms.data
        lengths = self.terms.rows_per_sequence[self._used].repeat(data.frequencies[self._used])
        kinds = self._covariates[1].repeat(data.frequencies[self._used]).repeat(lengths)
        logs = pt.stack([pm.logp(copy, observed) for copy in copies], axis=1)
        before = pt.cumsum(logs, axis=0) - logs
        chances = pt.special.softmax(
            logits[kinds] + before - before[(np.cumsum(lengths) - lengths).repeat(lengths)], axis=1
        )
        pm.modelcontext(None).add_coord(OBS_DIM, range(len(observed)))
        if len(copies) == 1:
            pm.modelcontext(None).register_rv(copies[0], OBSERVED, observed=observed, dims=OBS_DIM)
        else:
            pm.Mixture(OBSERVED, chances, copies, observed=observed, dims=OBS_DIM)

    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        """Whole sequences at a time."""
        terms, cost = self.terms, 4 * batch_size(batch) * self._size
        sequence = terms.data.sequence_of(terms.rows)
        cuts = np.unique(np.searchsorted(sequence, sequence[[part.start for part in blocks(len(sequence), cost)]]))
        for rows in np.split(terms.rows, cuts[1:]):
            yield self.parameters.filtered(
                batch, self._one if len(cuts) == 1 else self._one.held_out(replace(terms, rows=rows))
            )[1]

    def sequence_logliks(self, batch: Params) -> Floats:
        each = np.stack([self._one.sequence_logliks(own) for own in self.parameters.copies(batch)], axis=-1)
        log_shares = self.parameters.log_shares(batch, self.parameters.covariates(self.terms.data)[self._used])
        return np.logaddexp.reduce(each + log_shares, axis=-1)

    def _starts(self, rng: np.random.Generator) -> list[list[Floats]]:
        slopes, loglik = np.zeros(self.space.blocks[1].size), self.loglik_of()
        starts = [
            [shares[None], slopes, *(own for values in each for own in values)]
            for shares, each in self._member.starts(self._size, rng)
        ]
        self._promising = sorted(starts, key=lambda values: -loglik(values)[0])[:_EVOLVED]
        return self._promising

    def _edge_starts(self, seed: Seed) -> list[list[Floats]]:
        return self._promising

    def _n_params(self, values: Sequence[Floats]) -> int:
        own = (self._size - 1) * (1 + len(self._covariates[2]))
        return own + sum(map(self._member.n_params, self._each(values)))

    def check_given(self) -> None:
        self._one.check_given()

    def caveats(self) -> list[str]:
        n_sequences = int(self.terms.data.frequencies[self._used].sum())
        if n_sequences >= 5 * self._size or self._size == 1:
            return self._one.caveats()
        few = f"{self.label} sorts whole sequences, and these data have {n_sequences}"
        return [f"{few}. Name their column with id= in bm.read.", *self._one.caveats()]

    def _doubt(self, params: Params) -> str | None:
        if SLOPES not in params or np.ptp(self._covariates[2] @ params[SLOPES], axis=-1).max() < _MOST_LOG_ODDS:
            return None
        return (
            "The covariates lie so far from zero that the shares there round to 0, so memberships, scores and "
            "forecasts are wrong. Subtract a typical value from each covariate."
        )

    def review(self, draws: Params, modes: Sequence[Mode]) -> list[str]:
        return [doubt] if (doubt := self._doubt(draws)) else []

    def settings(self) -> Mapping[str, Any]:
        return self._one.settings()

    def has_flat_prior(self) -> bool:
        return all(block.is_flat or not block.size for block in self.space.blocks)

    def undeclared_ends(self) -> pd.Index:
        return self._one.undeclared_ends()

    def _units(self, params: Params) -> Mapping[str, float]:
        return {name: max(float(np.abs(values).max(initial=0)), 1.0) for name, values in params.items()}

    def _sizes(self, batch: Params) -> Floats:
        """By draw, the clusters' expected shares of these sequences."""
        x = self.parameters.covariates(self.terms.data)[self._used]
        return np.exp(self.parameters.log_shares(batch, x[:: 1 + len(x) // 200])).mean(axis=1)

    def _arrangement(self, params: Params) -> Callable[[Params], Params]:
        order = np.argsort(-self._sizes(batch_of_one(params)).round(6), kind="stable")
        return lambda params: first_of(self._reordered(batch_of_one(params), order))

    @property
    def has_labels_that_swap(self) -> bool:
        return self._size > 1

    def relabelled(self, draws: Params, mode: Mode) -> Params:
        def features(batch: Params) -> Floats:
            own = [batch[name].reshape(batch_size(batch), self._size, -1) for name in self.parameters.common.dims]
            return np.concatenate([self._sizes(batch)[..., None], *own], axis=-1)

        pivot = features(batch_of_one(mode.params))[0]
        return self._reordered(draws, relabelling.nearest_labels(features(draws), pivot, [np.arange(self._size)]))

    def _reordered(self, batch: Params, order: Ints) -> Params:
        """With the clusters in a new order for each draw, in the reported variables and in any free ones."""
        moved, draws = dict(batch), np.arange(len(order))[:, None]
        for name, values in batch.items():
            if name in (SLOPES, "raw_shares", "raw_slopes"):
                by_cluster = values.reshape(len(order), -1, self._size)
                moved[name] = np.take_along_axis(by_cluster, order[:, None], axis=2).reshape(values.shape)
            elif name in self.dims:
                moved[name] = values[draws, order]
            elif name.startswith(_prefix(0)):
                names = [_prefix(k) + name.removeprefix(_prefix(0)) for k in range(self._size)]
                stacked = np.stack([batch[own] for own in names], axis=1)[draws, order]
                moved |= dict(zip(names, stacked.swapaxes(0, 1), strict=True))
        return moved


def _prefix(k: int) -> str:
    return f"raw_{CLUSTER}{k + 1}_"
