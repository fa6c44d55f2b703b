"""The multimatrix MTD."""

from dataclasses import dataclass

from bayesmtd.families.bases.lags import MatrixLagModel
from bayesmtd.families.bases.tables import prior_for_own_tables
from bayesmtd.weights.base import WeightPrior


@dataclass(frozen=True, repr=False)
class MTDg(MatrixLagModel):
    """A transition matrix and a weight for each lag.

    The priors are on the raw weights and matrices, which the data cannot tell apart. Results are in the
    reduced form, which they can:

    ``P(y[t] = c | past) = intercept[c] + sum over g of weights[g] * transition[g, y[t-g], c]``

    There a weight is zero exactly when its lag has no effect, and the weights and the intercept together
    sum to one.

    Parameters
    ----------
    order, lags, weights, missing, concentration, covariates, groups, group_scale, absorbing, forbidden
        As in `MTD`.
    switching, coefficient_scale
        As in `MTD`. Weights that vary tell the tables apart, so there is then no reduced form.

    References
    ----------
    Berchtold & Raftery (2002), The mixture transition distribution model for high-order Markov chains and non-Gaussian
    time series, section 3.1.

    Examples
    --------
    >>> bm.MTDg(2).mle(list("aabb" * 30)).params["weights"].values.round(2)
    array([0., 1.])
    """

    _SHARES_MATRIX = False

    def _checked_prior(self, size: int) -> WeightPrior:
        return prior_for_own_tables(self.weights, size, "MTDg")
