"""Copy a past value, or draw a new one."""

from dataclasses import dataclass

from bayesmtd.families.bases.lags import LagModel
from bayesmtd.inference.parameters import Parameters
from bayesmtd.params.copy_or_draw import CopyOrDraw
from bayesmtd.params.refusals import Refused, checked_prior
from bayesmtd.params.tables import row_prior
from bayesmtd.params.weights import describe_weights
from bayesmtd.sources.known import Known
from bayesmtd.weights.base import WeightPrior


@dataclass(frozen=True, repr=False)
class Pegram(LagModel):
    """An `MTD` whose matrix is ``persistence * identity + (1 - persistence) * marginal``.

    With probability ``persistence``, which is uniform on (0, 1), the state at one of the lags is repeated.
    Otherwise a state is drawn from ``marginal``, which is also the stationary law.

    Parameters
    ----------
    order, lags, weights, missing, absorbing, forbidden, switching, coefficient_scale
        As in `MTD`.
    concentration
        The Dirichlet prior on ``marginal``: one number, or one for each state.
    groups, group_scale
        As in `MTD`.

    References
    ----------
    Pegram (1980), An autoregressive model for multilag Markov chains.

    Examples
    --------
    >>> y = bm.Pegram(1).simulate(5000, {"persistence": 0.6, "marginal": [0.5, 0.3, 0.2]}, random_seed=1)
    >>> round(float(bm.Pegram(1).mle(y).params["persistence"]), 1)
    0.6
    """

    _CONCENTRATION_AXES = 1
    _HAS_FREE_ROWS = False

    def _checked_prior(self, size: int) -> WeightPrior:
        return checked_prior(self.weights, size, "Pegram", Refused.SIGNED_MATRICES)

    def _parameters(self, known: Known) -> Parameters:
        states = known.coded.states
        return self._mixture(known, CopyOrDraw(states, row_prior(self.concentration, states)[0]))

    def _describe(self) -> list[str]:
        return [
            f"P(y[t] = c | past) = persistence * sum over {self._describe_lags()} of weights[g] * (y[t-g] = c)"
            " + (1 - persistence) * marginal[c]",
            describe_weights("weights", self.weights),
            "persistence ~ Uniform(0, 1)",
            self._describe_rows("marginal"),
            *self._describe_switching("the weights"),
        ]
