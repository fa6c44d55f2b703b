"""Clusters of sequences."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from bayesmtd.base_model import sources_of
from bayesmtd.copies.clusters import SLOPE_SCALE, Clustered, of_cluster
from bayesmtd.data.formulas import Formula, checked_covariates, formula_of
from bayesmtd.errors import DataError, whole_number
from bayesmtd.inference.parameters import Parameters
from bayesmtd.model import Model
from bayesmtd.params.concentration import LEARNED
from bayesmtd.params.refusals import Refused
from bayesmtd.sources.known import Known
from bayesmtd.sources.listing import Sources
from bayesmtd.weights.signed import Signed

_MOST_CLUSTERS = 20


@dataclass(frozen=True, repr=False)
class Clusters(Model):
    """Each sequence of a panel follows one of several copies of a model, from its start to its end.

    ``P(sequence) = sum over clusters k of shares[k] * P(sequence | the parameters of k)``

    Every variable of the model gains a first dimension ``cluster``. The largest cluster comes first.

    Parameters
    ----------
    model
        Any model of sequences, such as a chain, an MTD, a mixture of numbers or an HMM, with its covariates.
    n_clusters
        How many copies there are.
    covariates
        Columns that are constant within a sequence, as a list or a formula. The log odds of the clusters are then
        linear in them, with the slopes ``membership_coefficient``, and ``shares`` are those where all covariates are
        zero. One that lies far from zero, such as a year, counts from its mean, ``membership_center``.
    groups, group_scale
        As in `MTD`, or those of ``model``. The clusters' parameters and shares then vary by group.

    References
    ----------
    Cadez, Heckerman, Meek, Smyth & White (2003), Model-based clustering and visualization of navigation patterns on a
    web site.

    Examples
    --------
    >>> panel = [list("aaaaabbbbb")] * 15 + [list("ababababab")] * 5
    >>> estimate = bm.Clusters(bm.MarkovChain(1), 2).mle(panel + [list("bbbbbaaaaa")] * 5)
    >>> estimate.params["shares"].values.round(2)
    array([0.8, 0.2])
    """

    model: Model
    n_clusters: int
    _: KW_ONLY
    covariates: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model) or isinstance(self.model, Clusters):
            raise DataError(f"Clusters takes one model of sequences, such as bm.MTD(2); got {self.model!r:.80}.")
        if (model := self.model).groups is not None:
            if self.groups is not None:
                raise DataError("Give groups= once: to Clusters, or to its model.")
            self._set(groups=model.groups, group_scale=model.group_scale)
        # The model must take the groups, which then belong to the clusters as a whole.
        grouped = replace(model, groups=self.groups, group_scale=self.group_scale)
        self._set(model=replace(grouped, groups=None, group_scale=None), group_scale=grouped.group_scale)
        if sources_of(model).neighbourhood is not None:
            raise Refused.COPIES_OF_SITES.error("Clusters")
        if isinstance(getattr(model, "weights", None), Signed):
            raise Refused.SIGNED_MATRICES.error("Clusters")
        if getattr(model, "concentration", None) == LEARNED:
            raise DataError(f"Clusters takes numbers as the concentration, and {model.label} learns it.")
        self._set(n_clusters=whole_number(self.n_clusters, "n_clusters", 1))
        if self.n_clusters > _MOST_CLUSTERS:
            raise DataError(
                f"n_clusters is {self.n_clusters:,}, and the limit is {_MOST_CLUSTERS}. For many, use groups=."
            )
        if self.covariates is not None:
            self._set(covariates=checked_covariates(self.covariates))
            if any(own.is_derived for own in formula_of(self.covariates).covariates):
                raise DataError("A sequence stays in its cluster, so that cannot depend on season() or duration().")

    def _argument_text(self, name: str, value: Any) -> str:
        return value.label if name == "model" else super()._argument_text(name, value)

    @property
    def _formula(self) -> Formula | None:
        return None if self.covariates is None else formula_of(self.covariates)

    @property
    def _sources(self) -> Sources:
        return replace(sources_of(self.model), label=self.label, membership_formula=self._formula, needs_order=True)

    def _parameters(self, known: Known) -> Parameters:
        sources = replace(sources_of(self.model), label=self.label)
        params = None if known.params is None else of_cluster(known.params, 0, self.n_clusters)
        common = self.model._parameters(replace(known, sources=sources, params=params))
        return Clustered(common, sources, self.n_clusters, self._formula, known)

    def _describe(self) -> list[str]:
        slopes = [f"a standardised covariate's effect on the log odds of two clusters ~ Normal(0, {SLOPE_SCALE:g})"]
        return [
            f"each sequence follows one of {self.n_clusters} copies of {self.model.label}:",
            *(f"  {line.strip()}" for line in str(self.model).splitlines()[1:]),
            f"the shares{', at the means of the covariates,' * (self.covariates is not None)} ~ Dirichlet(1)",
            *slopes * (self.covariates is not None),
        ]
