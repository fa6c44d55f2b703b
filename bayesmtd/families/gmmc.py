"""The generalised multivariate Markov chain."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from bayesmtd.data.formulas import checked_covariates, formula_of
from bayesmtd.inference.parameters import Parameters
from bayesmtd.links.logits import Logits
from bayesmtd.model import Model
from bayesmtd.params.refusals import OWN_TABLES, checked_prior
from bayesmtd.params.weights import describe_weights
from bayesmtd.sources.known import Known
from bayesmtd.sources.lags import first_order_or_lags, lags_of
from bayesmtd.sources.listing import Sources
from bayesmtd.weights.base import WeightPrior, checked_number
from bayesmtd.weights.dirichlet import Dirichlet


@dataclass(frozen=True, repr=False)
class GMMC(Model):
    """One series or several, each a mixture of multinomial logits in the covariates.

    ``P(y[j, t] = c | past, x) = sum over components g of weights[j, g] * softmax(intercept + x[t] @ coefficient)[c]``

    A component reads one series at one lag, and has an intercept and coefficients for each state that it may read.

    Parameters
    ----------
    covariates
        A list of columns, or a formula such as ``"spread + C(day) + lag(volume, 2)"``. A covariate is used on the row
        of its response, unless ``lag`` says otherwise.
    order, lags
        As in `MTD`.
    scale
        The prior deviation of the change in a log odds, for one deviation of a covariate or for a change of level.
    intercept_scale
        That of a log odds at the covariates' means.
    weights
        As in `MultivariateMTD`.
    groups, group_scale
        As in `MTD`.

    References
    ----------
    Vasconcelos & Damásio, GenMarkov: modeling generalized multivariate Markov chains in R.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> table = pd.DataFrame({"market": rng.choice(["up", "down"], 200), "spread": rng.normal(size=200)})
    >>> bm.GMMC("spread").mle(table).n_params
    4
    """

    covariates: str | Sequence[str]
    order: int | None = 1
    _: KW_ONLY
    lags: Sequence[int] | None = None
    scale: float = 1.0
    intercept_scale: float = 2.0
    weights: WeightPrior | str = Dirichlet()  # noqa: RUF009 (it is immutable)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(covariates=checked_covariates(self.covariates), **first_order_or_lags(self.order, self.lags, "GMMC"))
        self._set(weights=checked_prior(self.weights, None, "GMMC", *OWN_TABLES))
        self._set(**{name: checked_number(getattr(self, name), name) for name in ("scale", "intercept_scale")})

    @property
    def _sources(self) -> Sources:
        return Sources(self.label, lags_of(self), "any", formula=formula_of(self.covariates))

    def _parameters(self, known: Known) -> Parameters:
        return Logits(known.coded, known.to_fit, self.weights, (self.intercept_scale, self.scale))

    def _describe(self) -> list[str]:
        return [
            "P(y[j, t] = c | past, x) = sum over components g of weights[j, g] * softmax(scores[j, g, state of g])[c]",
            "scores = intercept + x[t] @ coefficient",
            describe_weights("weights", self.weights),
            f"each log odds at the covariates' means ~ Normal(0, {self.intercept_scale:g})",
            f"its slope on each standardised covariate ~ Normal(0, {self.scale:g})",
        ]
