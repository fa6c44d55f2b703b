"""Copies of a model's parameters, with the chance that a sequence belongs to each."""

from collections.abc import Mapping
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params
from bayesmtd.copies.process import process_of_copies
from bayesmtd.data.container import Data
from bayesmtd.data.design import Design
from bayesmtd.data.formulas import Formula
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, held_warnings, show
from bayesmtd.inference.parameters import Copies, Parameters
from bayesmtd.inference.problem import Problem
from bayesmtd.inference.process import Process
from bayesmtd.kernels.clusters import filter_clusters
from bayesmtd.params import given
from bayesmtd.sources.known import Known
from bayesmtd.sources.listing import Sources

CLUSTER, SLOPES, ORIGIN = "cluster", "membership_coefficient", "membership_center"
# The prior deviation of a change in the log odds of two clusters, for one deviation of a covariate or a change of
# level.
SLOPE_SCALE = 1.5
# A covariate whose mean is more deviations from zero, as a year is, counts from it: at zero a share may underflow.
_FAR = 20.0


class Clustered(Copies):
    """``formula`` is that of membership. In a fit, its columns are standardised by a ``centre`` and a ``unit``, and
    the shares are reported at an ``origin``.
    """

    def __init__(self, common: Parameters, sources: Sources, size: int, formula: Formula | None, known: Known) -> None:
        super().__init__(common, sources)
        dim = "membership_covariate" if "covariate" in common.coords else "covariate"
        self.labels = pd.RangeIndex(1, size + 1, name=CLUSTER)
        self.design = None if formula is None else _design(formula, dim, known)
        self.term_cost *= size
        self.dims = {"shares": (CLUSTER,)} | ({} if self.design is None else {SLOPES: (dim, CLUSTER)})
        self.dims |= {name: (CLUSTER, *dims) for name, dims in common.dims.items()}
        self.coords = {**common.coords, CLUSTER: self.labels} | (
            {} if self.design is None else {dim: self.design.labels}
        )
        self.fixed = {**common.fixed, "shares": np.array(size == 1)}
        self.centre = self.unit = self.origin = np.empty(0)
        if self.design is not None and (terms := known.to_fit) is not None:
            firsts = terms.rows[np.unique(terms.data.sequence_of(terms.rows), return_index=True)[1]]
            self.centre, spread = self.design.standardisation(terms.data, firsts)
            self.unit = spread * np.sqrt(2) / SLOPE_SCALE
            self.origin = np.where(np.abs(self.centre) > _FAR * spread, self.centre, 0.0)
        if self.origin.any() or (self.design is not None and ORIGIN in (known.params or ())):
            self.dims |= {ORIGIN: (dim,)}
            self.fixed |= {ORIGIN: np.array(True)}

    def checked(self, params: Mapping[Any, Any]) -> Params:
        own = [name for name in ("shares", SLOPES, ORIGIN) if name in self.dims]
        given.check_names({name: params[name] for name in own if name in params}, own)
        values = {name: given.aligned(params[name], name, self.dims[name], self.coords) for name in own}
        each = [self.common.checked(of_cluster(params, k, len(self.labels))) for k in range(len(self.labels))]
        values["shares"] = given.probabilities(values["shares"], "The shares")
        return values | {name: np.array([one[name] for one in each]) for name in self.common.dims}

    def of_copy(self, batch: Params, k: int) -> Params:
        return {name: batch[name][:, k] for name in self.common.dims}

    def copies(self, batch: Params) -> list[Params]:
        return [self.of_copy(batch, k) for k in range(len(self.labels))]

    def candidates(self, data: Data) -> Ints:
        return np.broadcast_to(np.arange(len(self.labels)), (len(data), len(self.labels)))

    def covariates(self, data: Data) -> Floats:
        """By sequence."""
        if self.design is None:
            return np.empty((len(data.ids), 0))
        x = self.design.matrix(data)
        least, most = (own.reduceat(x, data.bounds[:-1]) for own in (np.fmin, np.fmax))
        if (unfit := least != most).any():
            i, j = np.argwhere(unfit)[0]
            fault = "is missing" if np.isnan(least[i, j]) else "changes"
            raise DataError(
                f"The covariate {show(self.design.labels[j])} {fault} in sequence {show(data.ids[i])}. Membership "
                "needs one value for each sequence, such as that at its start."
            )
        return least

    def log_shares(self, batch: Params, x: Floats) -> Floats:
        """By draw, row of covariates and cluster."""
        from scipy.special import log_softmax

        with np.errstate(divide="ignore"):
            logits = np.log(batch["shares"])[:, None] + np.zeros((len(x), 1))
        x = x - batch[ORIGIN][:, None] if ORIGIN in self.dims else x
        return log_softmax(logits if self.design is None else logits + x @ batch[SLOPES], axis=-1)

    def shares(self, batch: Params, data: Data) -> Floats:
        return np.exp(self.log_shares(batch, self.covariates(data)))

    def memberships(self, batch: Params, data: Data, terms: Terms | None = None) -> Floats:
        from scipy.special import softmax

        logs, values = self.log_shares(batch, self.covariates(data)), self.read(data)
        # Sequences that are too short to score keep their shares.
        with held_warnings(), suppress(DataError):
            terms = terms or self.sources.terms(data, None)
        if terms is not None:
            member = self.one_on(terms, values)
            each = np.stack([member.sequence_logliks(own) for own in self.copies(batch)], axis=-1)
            joint = logs[:, terms.rows_per_sequence > 0] + each
            if np.isneginf(joint).all(axis=-1).any():
                # The terms that are possible still tell the clusters apart.
                filter_clusters(logs, self._logliks(batch, member), terms.data.sequence_of(terms.rows))
            else:
                logs[:, terms.rows_per_sequence > 0] = joint
        return softmax(logs, axis=-1)

    def filtered(self, batch: Params, terms: Terms) -> Floats:
        return np.exp(self.forward(batch, self.one_on(terms))[0])

    def forward(self, batch: Params, member: Problem[Any]) -> tuple[Floats, Floats]:
        """By draw and term: the log of each cluster's chance given the earlier terms, and the term's log-likelihood."""
        data, rows = member.terms.data, member.terms.rows
        log_shares = self.log_shares(batch, self.covariates(data))
        return filter_clusters(log_shares, self._logliks(batch, member), data.sequence_of(rows))

    def _logliks(self, batch: Params, member: Problem[Any]) -> Floats:
        """By draw, term and cluster."""
        each = [np.concatenate(list(member.pattern_logliks(own)), axis=1) for own in self.copies(batch)]
        return np.stack(each, axis=-1).take(member.pattern_of_row, axis=1)

    def process(self, batch: Params, is_sample: bool = True) -> Process:
        return process_of_copies(self, batch, is_sample)

    def bind(self, terms: Terms, label: str, values: Any = None) -> Problem[Any]:
        from bayesmtd.copies.cluster_problem import ClusterProblem

        return ClusterProblem(self, terms, label, values)


def cluster_chances(copies: Copies, batch: Params, data: Data, terms: Terms | None) -> Floats:
    """The memberships of clusters that may vary by group."""
    if not isinstance(clustered := copies.common, Clustered):
        return copies.memberships(batch, data, terms)
    groups = copies.candidates(data)[data.bounds[1:] - 1]
    each = (clustered.memberships(copies.of_copy(batch, k), data, terms) * (groups == k) for k in np.unique(groups))
    return reduce(np.add, each)


def of_cluster(params: Mapping[Any, Any], k: int, size: int) -> dict[Any, Any]:
    """One cluster's part of a user's parameters."""
    found = {}
    for name, values in params.items():
        if name in ("shares", SLOPES, ORIGIN, "spreads", "standard_effects") or str(name).startswith("raw_"):
            continue
        if not pd.api.types.is_list_like(values) or not getattr(values, "ndim", 1) or len(values) != size:
            raise DataError(f"params[{name!r}] must list a value for each of the {size} clusters.")
        found[name] = (
            values.isel({CLUSTER: k}, drop=True) if CLUSTER in getattr(values, "dims", ()) else list(values)[k]
        )
    return found


def _design(formula: Formula, dim: str, known: Known) -> Design:
    if known.to_fit is not None:
        return Design.of(formula, known.to_fit.data)
    params = known.params or {}
    labels = given.labels_among(params, dim, [SLOPES])
    return Design(formula, pd.RangeIndex(len(params.get(SLOPES, [0]))) if labels is None else labels)
