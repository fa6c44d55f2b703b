"""The full Markov chain."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesmtd.arrays import Ints
from bayesmtd.data.patterns import distinct_histories
from bayesmtd.data.states import encode
from bayesmtd.errors import DataError
from bayesmtd.families.bases.log_odds import ChainModel
from bayesmtd.families.bases.moves import MovesModel
from bayesmtd.inference.parameters import Parameters
from bayesmtd.kernels.transitions import NONE
from bayesmtd.mixture.tables.layouts import tables_of_lags
from bayesmtd.params import given
from bayesmtd.sources.context_trees import ContextTree, Lookup, all_contexts
from bayesmtd.sources.histories import history_labels, parse_histories
from bayesmtd.sources.known import Known
from bayesmtd.sources.lags import describe_history, first_order_or_lags, lags_of
from bayesmtd.sources.listing import Sources


@dataclass(frozen=True, repr=False)
class MarkovChain(ChainModel, MovesModel):
    """A row of transition probabilities for every history of ``order`` states.

    The posterior is conjugate, and is drawn exactly. Above order 1 only the histories that occur get a row,
    labelled like ``a>b``, oldest state first; all others keep their prior.

    With ``covariates`` it is the transition regression, a multinomial logit that is sampled by NUTS:

    ``P(y[t] = c | past, x) = softmax(intercept[history] + x[t] @ coefficient)[c]``

    Every history then has a row. Its log odds are against the first state that may follow, at ``x = 0``.

    Parameters
    ----------
    order, lags
        How many past states the next one depends on; or at which lags they are.
    concentration
        The Dirichlet prior on each row: one number, one for each next state, or a matrix by the most
        recent state and the next. With ``"learned"``, one number is estimated along with the rest.
    covariates
        A list of columns, or a formula such as ``"age + C(sex) + season(7) + duration()"``. A covariate is used on
        the row of its response, unless ``lag`` says otherwise.
    intercept_scale
        With covariates, the prior deviation of a log odds at their means; 2 by default.
    coefficient_scale
        That of its change, for one deviation of a covariate or for a change of level; 1 by default.
    absorbing, forbidden, groups, group_scale
        As in `MTD`.

    References
    ----------
    Berchtold & Raftery (2002), The mixture transition distribution model for high-order Markov chains and non-Gaussian
    time series.

    Examples
    --------
    >>> bm.MarkovChain(2).mle(list("aabaabaab")).params["from_state"].values.tolist()
    ['a>a', 'a>b', 'b>a']
    >>> model, dose = bm.MarkovChain(1, covariates="dose"), np.random.default_rng(0).normal(size=3000)
    >>> truth = {"intercept": [[0, -1], [0, 1]], "coefficient": [[0, 0.5]]}
    >>> table = model.simulate(3000, truth, random_seed=1, covariates={"dose": dose})
    >>> model.mle(table).params["coefficient"].values.round(1)
    array([[0. , 0.5]])
    """

    order: int | None = 1
    lags: Sequence[int] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self._set(**first_order_or_lags(self.order, self.lags, "MarkovChain"))
        super().__post_init__()

    @property
    def _sources(self) -> Sources:
        return self._reading(lags_of(self), formula=self._formula)

    def _parameters(self, known: Known) -> Parameters:
        states, lags = known.coded.states, lags_of(self)
        if self.covariates is not None:
            return self._regression(known, lags)
        prior, m = self._row_prior(known, is_whole_law=lags[0] == 1), len(states)
        if len(lags) == 1:
            return tables_of_lags(
                known.coded, [Lookup(lags)], self._rows(states, {"transition": {"from_state": states}}, prior)
            )
        histories = self._histories(known, states, lags)
        # Any other history stops at its most recent state, which selects one of the spare rows.
        fallbacks = np.full((m, len(lags)), NONE)
        fallbacks[:, 0] = np.arange(m)
        lookup = Lookup(lags, ContextTree.of(np.concatenate([histories, fallbacks]), m))
        parts = {"transition": {"from_state": history_labels(histories, states)}}
        return tables_of_lags(
            known.coded, [lookup], self._rows(states, parts, prior[histories[:, 0]], spare_prior=prior)
        )

    def _histories(self, known: Known, states: pd.Index, lags: tuple[int, ...]) -> Ints:
        """Those that have a row."""
        if known.to_fit is not None:
            return distinct_histories(encode(known.to_fit.data, states), known.to_fit, lags)
        params, m, depth = known.params or {}, len(states), len(lags)
        given.check_names(params, ["transition"])
        if (labels := given.labels_of(params["transition"], "from_state")) is not None:
            return parse_histories(labels, states, depth)
        if (shape := given.as_floats(params["transition"], "transition").shape) not in (
            (m**depth, m),
            (m,) * (depth + 1),
        ):
            raise DataError(
                f"params['transition'] has shape {shape}. Give a row for each of the {m**depth:,} "
                "histories, sorted by the oldest state first, or labelled rows as in estimate.params."
            )
        return all_contexts(depth, m)

    def _describe(self) -> list[str]:
        history = describe_history(lags_of(self))
        if self.covariates is not None:
            return self._describe_regression("past, x", f"intercept[{history}]")
        return [f"P(y[t] = c | past) = transition[{history}, c]", self._describe_rows("each row of transition")]
