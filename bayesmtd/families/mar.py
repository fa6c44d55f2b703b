"""The mixture autoregressive model."""

from collections.abc import Sequence
from dataclasses import dataclass

from bayesmtd.components.gaussian.coefficients import Autoregressor
from bayesmtd.components.together import Components
from bayesmtd.errors import DataError, true_or_false
from bayesmtd.families.bases.gaussian import AutoregressionMixture, checked_orders
from bayesmtd.sources.known import Known


@dataclass(frozen=True, repr=False)
class MAR(AutoregressionMixture):
    """A mixture of autoregressions; with one component, the ordinary one.

    With ``hidden_order=1`` it is a Markov-switching regression, often with ``shared=["sigma"]``.

    Parameters
    ----------
    orders
        The order of each component; 0 gives a constant mean.
    intercept
        Whether the components have intercepts.
    unit_root
        Whether each component's coefficients sum to one.
    hidden_order, stickiness
        With an order of 1 or more, the components follow a hidden chain, as in `HMM`, which gives longer segments. With
        0, each step draws its component afresh.
    covariates
        Regressors of each component's mean: a list of columns, or a formula such as ``"gap + season(4)"``.
    switching
        Regressors, in the same form, of the log odds of the weights or of the hidden chain's moves.
    shared
        The variables that all components have in common, among ``"intercept"``, ``"ar"``, ``"coefficient"``,
        ``"sigma"`` and ``"nu"``.
    student_t, resolution, groups, group_scale
        As in `GMTD`.
    weights, level, ar_scale, sigma_scale, sigma_floor, coefficient_scale
        The priors, which printing the model shows. ``level`` is a mean and a standard deviation.

    References
    ----------
    Wong & Li (2000), On a mixture autoregressive model.

    Hamilton (1989), A new approach to the economic analysis of nonstationary time series and the business cycle.

    Examples
    --------
    >>> params = {"weights": [0.7, 0.3], "intercept": [0, 0], "ar": [[0.5], [-0.5]], "sigma": [1, 5]}
    >>> y = bm.MAR([1, 1]).simulate(3000, params, random_seed=1)
    >>> bm.MAR([1, 1]).mle(y).params["sigma"].values.round()
    array([1., 5.])
    """

    orders: Sequence[int]
    intercept: bool = True
    unit_root: bool = False

    def __post_init__(self) -> None:
        self._set(orders=checked_orders(self.orders, "orders", "MAR([2, 1])"))
        self._set(**{name: true_or_false(getattr(self, name), name) for name in ("intercept", "unit_root")})
        if self.unit_root and 0 in self.orders:
            raise DataError("A component of order 0 has no coefficients to sum to one. Raise it, or drop unit_root.")
        if self.level is not None and not self.intercept:
            raise DataError("level is the prior of the intercepts, and there are none. Leave it out.")
        super().__post_init__()

    @property
    def _parts(self) -> list[Autoregressor]:
        return [Autoregressor(tuple(range(order)), self.unit_root, self.intercept) for order in self.orders]

    def _components(self, known: Known) -> Components:
        return self._numbered(known)

    def _describe(self) -> list[str]:
        mean = "intercept[k] + " * self.intercept + "sum over g of ar[k, g] * y[t-g]"
        return [
            self._describe_law(self._density(mean, "sigma[k]", "k")),
            *self._describe_weights(),
            *self._describe_mean(self.intercept, self.unit_root),
            *self._describe_noise(),
        ]
