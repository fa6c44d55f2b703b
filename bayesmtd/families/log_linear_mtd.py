"""Lags that add on the scale of log-probabilities."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from bayesmtd.errors import DataError
from bayesmtd.inference.parameters import Parameters
from bayesmtd.links.log_linear import LogLinear
from bayesmtd.model import Model
from bayesmtd.params.tables import check_rows
from bayesmtd.sources.known import Known
from bayesmtd.sources.lags import describe_lags, lags_of, order_or_lags
from bayesmtd.sources.listing import Sources
from bayesmtd.weights.base import checked_number


@dataclass(frozen=True, repr=False)
class LogLinearMTD(Model):
    """The log-linear model with no interaction between lags: a multinomial logit on the lagged states.

    ``P(y[t] = c | past)`` is proportional to ``exp(intercept[c] + sum over g of effect[g, y[t-g], c])``. The
    intercept sums to zero, and so does every row and column of each lag's effects.

    Parameters
    ----------
    order, lags
        As in `MTD`.
    scale
        The standard deviation of the normal prior on the intercept and the effects, before they are centred.

    References
    ----------
    Berchtold & Raftery (2002), The mixture transition distribution model for high-order Markov chains and non-Gaussian
    time series, section 6.2.

    Examples
    --------
    >>> y = np.random.default_rng(0).choice(["a", "b", "c"], 300)
    >>> bm.LogLinearMTD(2).mle(y).n_params
    10
    """

    order: int | None = None
    _: KW_ONLY
    lags: Sequence[int] | None = None
    scale: float = 2.0

    def __post_init__(self) -> None:
        self._set(
            **order_or_lags(self.order, self.lags, "LogLinearMTD"),
            scale=checked_number(self.scale, "scale", above=1e-9),
        )

    @property
    def _sources(self) -> Sources:
        return Sources(self.label, lags_of(self))

    def _parameters(self, known: Known) -> Parameters:
        if len(states := known.coded.states) < 2:
            raise DataError("LogLinearMTD needs two states or more. Declare the others with states= in bm.read.")
        check_rows(len(lags_of(self)) * len(states), states, self.label)
        return LogLinear(states, lags_of(self), self.scale)

    def _describe(self) -> list[str]:
        return [
            "P(y[t] = c | past) = "
            f"softmax(intercept[c] + sum over {describe_lags(lags_of(self))} of effect[g, y[t-g], c])",
            f"intercept, each lag's effect ~ ZeroSumNormal({self.scale:g})",
        ]
