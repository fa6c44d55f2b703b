"""The negative binomial MTD (Raftery 1985; section 3.4 of Berchtold & Raftery 2002)."""

from dataclasses import dataclass

from bayesmtd.components.counts import NegativeBinomial
from bayesmtd.families.numeric.general.model import CountModel


@dataclass(frozen=True, repr=False)
class NegativeBinomialMTD(CountModel):
    """Overdispersed counts, from Johnson and Kotz's bivariate negative binomial distribution.

    The margin has the mean ``mu`` and the variance ``mu / (1 - rho)``. The arguments are those of `PoissonMTD`.
    """

    _COMPONENT = NegativeBinomial
    _TRANSITION = "NegativeBinomial(size nu + y[t-g], mean rho * (nu + y[t-g]))"
    _MARGIN = "NegativeBinomial(size nu, mean mu), where nu = mu * (1 - rho) / rho"
