"""States that do not depend on the past."""

from dataclasses import dataclass

from bayesmtd.families.bases.log_odds import ChainModel
from bayesmtd.inference.parameters import Parameters
from bayesmtd.mixture.tables.layouts import tables_of_lags
from bayesmtd.params.tables import row_prior
from bayesmtd.sources.context_trees import Lookup
from bayesmtd.sources.known import Known
from bayesmtd.sources.listing import Sources


@dataclass(frozen=True, repr=False)
class Independence(ChainModel):
    """Each state is drawn afresh: the baseline that a model of dependence has to beat.

    Parameters
    ----------
    concentration
        The Dirichlet prior on the states' probabilities: one number, or one for each state.
    covariates, intercept_scale, coefficient_scale
        As in `MarkovChain`. With covariates this is the multinomial logit, or for two states the logistic regression.
    groups, group_scale
        As in `MTD`.

    References
    ----------
    Berchtold & Raftery (2002), The mixture transition distribution model for high-order Markov chains and non-Gaussian
    time series.

    Examples
    --------
    >>> bm.Independence().mle(list("aabaabab")).params["transition"].values
    array([0.625, 0.375])
    """

    _CONCENTRATION_AXES = 1

    @property
    def _sources(self) -> Sources:
        return Sources(self.label, formula=self._formula)

    def _parameters(self, known: Known) -> Parameters:
        if self.covariates is not None:
            return self._regression(known, ())
        states = known.coded.states
        row = self._rows(states, {"transition": {}}, row_prior(self.concentration, states)[:1])
        return tables_of_lags(known.coded, [Lookup(())], row)

    def _describe(self) -> list[str]:
        if self.covariates is not None:
            return self._describe_regression("x", "intercept")
        return ["P(y[t] = c) = transition[c]", self._describe_rows("transition")]
