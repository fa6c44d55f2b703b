"""The MTD-probit model, with covariates."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from bayesmtd.data.formulas import checked_covariates, formula_of
from bayesmtd.inference.parameters import Parameters
from bayesmtd.links.probit import Probit
from bayesmtd.model import Model
from bayesmtd.sources.known import Known
from bayesmtd.sources.lags import first_order_or_lags, lags_of
from bayesmtd.sources.listing import Sources
from bayesmtd.weights.base import checked_number


@dataclass(frozen=True, repr=False)
class MTDProbit(Model):
    """One series or several, with a probit link in place of the mixture's constraints.

    ``P(y[j, t] = c | past, x)`` is proportional to ``Phi(intercept[j, c] + x[t] @ coefficient[j, c] + sum over
    components g of weights[j, g] * transition[j, g, state of g, c])``.

    Parameters
    ----------
    covariates, order, lags
        As in `GMMC`.
    scale
        The prior deviation of each effect on the difference between two states' scores.
    groups, group_scale
        As in `MTD`.

    References
    ----------
    Nicolau (2014), A new model for multivariate Markov chains.

    Examples
    --------
    >>> table = pd.DataFrame(np.random.default_rng(0).choice(["up", "down"], (200, 2)), columns=["gold", "oil"])
    >>> bm.MTDProbit().map(table).influence().shape
    (4, 1)
    """

    covariates: str | Sequence[str] | None = None
    order: int | None = 1
    _: KW_ONLY
    lags: Sequence[int] | None = None
    scale: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        covariates: Any = None if self.covariates is None else checked_covariates(self.covariates)
        self._set(covariates=covariates, scale=checked_number(self.scale, "scale"))
        self._set(**first_order_or_lags(self.order, self.lags, "MTDProbit"))

    @property
    def _sources(self) -> Sources:
        formula = None if self.covariates is None else formula_of(self.covariates)
        return Sources(self.label, lags_of(self), "any", formula=formula)

    def _parameters(self, known: Known) -> Parameters:
        return Probit(known.coded, known.to_fit, self.scale)

    def _describe(self) -> list[str]:
        slopes = " + x[t] @ coefficient[j, c]" * (self.covariates is not None)
        return [
            "P(y[j, t] = c | past) is proportional to Phi(score[j, c])",
            f"score = intercept[j, c]{slopes} + sum over components g of weights[j, g] * transition[j, g, state of g, "
            "c]",
            "the mean score ~ Normal(0, 1)",
            f"each effect on a difference of scores ~ Normal(0, {self.scale:g})",
        ]
