"""The mixture transition distribution model."""

from dataclasses import dataclass

from bayesmtd.families.bases.lags import MatrixLagModel


@dataclass(frozen=True, repr=False)
class MTD(MatrixLagModel):
    """One transition matrix, shared by all lags, and a weight for each lag.

    ``P(y[t] = c | past) = sum over g of weights[g] * transition[y[t-g], c]``

    Parameters
    ----------
    order
        Use the lags from 1 to ``order``. It may be ``math.inf`` with geometric, power or fractional weights.
    lags
        Or use just these, such as ``[1, 2, 24]``.
    weights
        The prior on the weights: an object from `bayesmtd.weights`, or its short name.
    missing
        ``"drop"`` leaves out the terms that need a missing lag. ``"propagate"`` keeps them, and replaces the
        lag by its predictive distribution.
    concentration
        The Dirichlet prior on each row of the matrix: one number, one for each next state, or a matrix. With
        ``"learned"``, one number is estimated along with the rest, which suits many states.
    covariates
        Columns of levels, as a list or a formula. Each is one more component, with a row for each level.
    groups
        A column whose groups each get weights and rows of their own, around those of the population.
    group_scale
        The prior median of the deviation of a log odds between groups; 0.5 by default.
    absorbing
        The states that are never left, such as ``["dead"]``.
    forbidden
        The moves that never happen, as pairs such as ``[("ill", "well")]``, or ``"repeats"`` for every stay. After the
        latest state, the other moves share the probability in proportion.
    switching
        A formula that moves the weights: each is multiplied by ``exp(z @ its switching_coefficient)``, and they are
        scaled to sum to one. ``weights`` are those at the covariates' means.
    coefficient_scale
        The prior deviation of a standardised covariate's effect on the log odds of two weights.

    References
    ----------
    Raftery (1985), A model for high-order Markov chains.

    Examples
    --------
    >>> print(bm.MTD(2))
    MTD(2)
      P(y[t] = c | past) = sum over g = 1 to 2 of weights[g] * transition[y[t-g], c]
      weights ~ Dirichlet(1)
      each row of transition ~ Dirichlet(1)
    >>> y = bm.MTD(2).simulate(5000, {"weights": [0.3, 0.7], "transition": [[0.9, 0.1], [0.2, 0.8]]}, random_seed=1)
    >>> bm.MTD(2).mle(y).params["weights"].values.round(1)
    array([0.3, 0.7])
    """

    _SHARES_MATRIX = True
