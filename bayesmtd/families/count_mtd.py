"""Counts with a free spread."""

from dataclasses import KW_ONLY, dataclass

from bayesmtd.components.counts import MU_LOG_SD, SIZE_LOG_SD, FreeCounts
from bayesmtd.errors import true_or_false
from bayesmtd.families.bases.numbers import EFFECT, ComponentModel, setting
from bayesmtd.weights.base import checked_number


@dataclass(frozen=True, repr=False)
class CountMTD(ComponentModel):
    """Counts whose spread and whose dependence are separate parameters: the first choice for counts.

    Component ``g`` is negative binomial, with one shared ``size`` and the mean
    ``m[t] * (1 - rho + rho * y[t-g] / m[t-g])``. So ``m`` is the marginal mean: ``mu``, unless covariates move it.

    Parameters
    ----------
    order, lags
        Use the lags from 1 to ``order``, or just those in ``lags``. Order 0 gives independent counts.
    covariates
        Regressors of ``log m``: a list of columns, or a formula such as ``"rain + season(12)"``. ``mu`` is then the
        mean at ``covariate_center``, the regressors' fitted means.
    zeros
        Whether a count is an extra zero with the probability ``p_zero``. The marginal mean stays ``m``.
    switching
        Regressors of the weights' log odds, in the same form; or of a hidden chain's moves.
    hidden_order, stickiness
        Above 0, a hidden chain of this order chooses the lag in place of the weights, as in `MAR`.
    weights, groups, group_scale
        As in `MTD`.
    mu_scale, coefficient_scale
        The prior median of ``mu`` and of ``size``, by default the series' mean; and the prior deviation of a
        standardised regressor's effect.

    References
    ----------
    Berchtold & Raftery (2002), The mixture transition distribution model for high-order Markov chains and non-Gaussian
    time series, sections 3.5 and 6.4.

    Examples
    --------
    >>> params = {"weights": [0.8, 0.2], "mu": 5, "size": 4, "rho": 0.6}
    >>> y = bm.CountMTD(2).simulate(5000, params, random_seed=1)
    >>> round(float(bm.CountMTD(2).mle(y).params["rho"]), 1)
    0.6
    """

    _: KW_ONLY
    zeros: bool = False
    mu_scale: float | None = None

    _MAY_HAVE_NO_LAGS = True

    def __post_init__(self) -> None:
        self._set(zeros=true_or_false(self.zeros, "zeros"))
        self._set(mu_scale=None if self.mu_scale is None else checked_number(self.mu_scale, "mu_scale"))
        super().__post_init__()

    @property
    def _component(self) -> FreeCounts:
        return FreeCounts(zeros=self.zeros, mu_scale=self.mu_scale)

    def _describe(self) -> list[str]:
        now, past = ("mu", "mu") if self.covariates is None else ("m[t]", "m[t-g]")
        law = "NegativeBinomial(mean {}, size)"
        return [
            *self._describe_law(law.format(f"{now} * (1 - rho + rho * y[t-g] / {past})"), law.format(now)),
            *["y[t] is 0 with p_zero ~ Uniform(0, 1); otherwise that mean is divided by 1 - p_zero"] * self.zeros,
            *self._describe_covariates(f"m[t] = mu * exp({EFFECT})"),
            *["rho ~ Uniform(0, 1)"] * bool(self._lags),
            f"mu, size ~ LogNormal(median mu_scale, log sd {MU_LOG_SD:g} and {SIZE_LOG_SD:g})",
            setting("mu_scale", self.mu_scale, "the series' mean"),
        ]
