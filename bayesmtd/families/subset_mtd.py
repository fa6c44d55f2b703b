"""A mixture of transition tables over sets of lags."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from bayesmtd.errors import DataError
from bayesmtd.families.bases.moves import FactorsModel
from bayesmtd.families.bases.tables import prior_for_own_tables
from bayesmtd.inference.parameters import Parameters
from bayesmtd.params.tables import check_rows
from bayesmtd.params.weights import describe_weights, weight_form
from bayesmtd.sources.context_trees import ContextTree, Lookup, all_contexts
from bayesmtd.sources.known import Known
from bayesmtd.sources.lags import checked_lags
from bayesmtd.sources.listing import Sources
from bayesmtd.weights.base import WeightPrior
from bayesmtd.weights.dirichlet import Dirichlet


@dataclass(frozen=True, repr=False)
class SubsetMTD(FactorsModel):
    """Each component has a table over a set of lags, so the lags within a set can interact.

    Results are in the reduced form of `MTDg`. A component is labelled like ``1+3``, and a row like
    ``t-3=a t-1=b``. Where two sets share a lag, the data cannot say how its effect is split between them, so
    their weights rest partly on the prior; the fitted probabilities do not.

    Parameters
    ----------
    subsets
        The sets of lags, such as ``[[1, 2], [24]]``.
    weights, concentration, covariates, absorbing, forbidden, switching, coefficient_scale
        As in `MTD`.
    groups, group_scale
        As in `MTD`.

    References
    ----------
    Berchtold & Raftery (2002), The mixture transition distribution model for high-order Markov chains and non-Gaussian
    time series, section 3.1.

    Examples
    --------
    >>> y = np.random.default_rng(0).choice(["a", "b"], 200)
    >>> bm.SubsetMTD([[1, 2], [7]]).mle(y).params["component"].values.tolist()
    ['1+2', '7']
    """

    subsets: Sequence[Sequence[int]]
    _: KW_ONLY
    weights: WeightPrior | str = Dirichlet()  # noqa: RUF009 (it is immutable)

    def __post_init__(self) -> None:
        given = list(self.subsets) if isinstance(self.subsets, Iterable) else []
        if not given or not all(isinstance(subset, Iterable) for subset in given):
            raise DataError(f"subsets must be a list of lists of lags, such as [[1, 2], [24]]; got {self.subsets!r}.")
        subsets = tuple(checked_lags(subset, "Each subset") for subset in given)
        if len(set(subsets)) < len(subsets):
            raise DataError(f"subsets must list each set once; got {self.subsets!r}.")
        self._set(subsets=subsets)
        super().__post_init__()
        self._set(weights=prior_for_own_tables(self.weights, self._n_weights(), "SubsetMTD"))

    def _n_weights(self) -> int:
        return len(self.subsets) + len(self._factors)

    @property
    def _sources(self) -> Sources:
        return self._reading(tuple(sorted({lag for subset in self.subsets for lag in subset})))

    def _parameters(self, known: Known) -> Parameters:
        states, m = known.coded.states, len(known.coded.states)
        check_rows(sum(m ** len(subset) for subset in self.subsets), states, self.label)
        lookups, last_states = [], []
        labels: list[str] = []
        for subset in self.subsets:
            contexts = all_contexts(len(subset), m)
            lookups.append(Lookup(tuple(subset), ContextTree.of(contexts, m), len(labels)))
            each = [[f"t-{lag}={states[code]}" for lag, code in zip(subset, row, strict=True)] for row in contexts]
            labels += [" ".join(reversed(parts)) for parts in each]
            last_states += list(contexts[:, 0])
        rows = self._rows(
            states,
            {"transition": {"from_state": pd.Index(labels)}},
            self._row_prior(known, False, absorbing_rows=False)[np.array(last_states)],
        )
        components = pd.Index(["+".join(map(str, subset)) for subset in self.subsets], name="component")
        interactions = {
            part for subset in self.subsets for size in range(len(subset) + 1) for part in combinations(subset, size)
        }
        dimension = sum((m - 1) ** (1 + len(part)) for part in interactions)
        dimension += (m - 1) * sum(len(factor.levels) - 1 for factor in known.coded.factors)
        weights = weight_form(self.weights, components)
        return self._mixture_of(known, lookups, rows, weights, own_tables=True, most_params=dimension)

    def _describe(self) -> list[str]:
        raw = "raw_" * (self.switching is None)
        return [
            f"P(y[t] = c | past) = sum over subsets s of {raw}weights[s] * {raw}transition[the states at s, c]",
            *self._describe_factors(),
            describe_weights(f"{raw}weights", self.weights),
            self._describe_rows(f"each row of {raw}transition"),
            *self._describe_switching("the weights"),
            *["reported in the reduced form: intercept[c] + sum of weights[s] * transition[the states at s, c]"]
            * bool(raw),
        ]
