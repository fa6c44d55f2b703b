"""The heteroskedastic MTD."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from bayesmtd.components.gaussian.coefficients import Autoregressor
from bayesmtd.components.together import Components
from bayesmtd.errors import DataError, listing
from bayesmtd.families.bases.gaussian import AutoregressionMixture, checked_orders
from bayesmtd.families.bases.numbers import setting
from bayesmtd.sources.known import Known

VARIANCE_FORMS = ("squares", "deviations")


@dataclass(frozen=True, repr=False)
class HMTD(AutoregressionMixture):
    """A mixture of autoregressions whose variances, too, depend on the past.

    Parameters
    ----------
    mean_orders, variance_orders
        For each component, how many lags its mean and its variance read; 0 means constant.
    variance
        ``"squares"`` of the lagged values, which suits returns, or of their ``"deviations"`` from their own mean,
        which does not depend on the series' level and needs two lags or more.
    hidden_order, stickiness, covariates, switching, shared
        As in `MAR`.
    student_t, resolution, groups, group_scale
        As in `GMTD`.
    weights, level, ar_scale, sigma_scale, sigma_floor, arch_scale, coefficient_scale
        The priors, which printing the model shows.

    References
    ----------
    Berchtold (2001), Segmentation de séries temporelles à l'aide d'un modèle de mélange.

    Examples
    --------
    >>> arch = bm.HMTD([0], [1])
    >>> y = arch.simulate(5000, {"intercept": [0], "sigma": [1], "arch": [[0.4]]}, random_seed=1)
    >>> arch.mle(y).params["arch"].values.round(1)
    array([[0.4]])
    """

    mean_orders: Sequence[int]
    variance_orders: Sequence[int]
    variance: Literal["squares", "deviations"] = "squares"
    _: KW_ONLY
    arch_scale: float | None = None

    def __post_init__(self) -> None:
        names = ("mean_orders", "variance_orders")
        self._set(**{name: checked_orders(getattr(self, name), name, "HMTD([1, 1], [0, 2])") for name in names})
        if len(self.mean_orders) != len(self.variance_orders):
            raise DataError(
                f"mean_orders has {len(self.mean_orders)} entries and variance_orders has "
                f"{len(self.variance_orders)}. Give both for each component."
            )
        if self.variance not in VARIANCE_FORMS:
            raise DataError(f"variance must be one of {listing(VARIANCE_FORMS)}; got {self.variance!r}.")
        if self.variance == "deviations" and 1 in self.variance_orders:
            raise DataError("One value does not deviate from its own mean. Use a variance order of 0, or 2 or more.")
        self._check_positive("arch_scale")
        super().__post_init__()

    @property
    def _parts(self) -> list[Autoregressor]:
        orders = zip(self.mean_orders, self.variance_orders, strict=True)
        return [Autoregressor(tuple(range(p)), intercept=True, n_squares=q) for p, q in orders]

    def _components(self, known: Known) -> Components:
        return self._numbered(known, variance=self.variance, arch_scale=self.arch_scale)

    def _describe(self) -> list[str]:
        density = self._density("intercept[k] + sum over g of ar[k, g] * y[t-g]", "s[k, t]", "k")
        square = "y[t-g]" if self.variance == "squares" else "(y[t-g] - the mean of those lags)"
        arch = [
            "arch ~ Exponential(mean arch_scale / the component's variance order)",
            setting("arch_scale", self.arch_scale, "the squared typical error over the typical square"),
        ]
        return [
            self._describe_law(density),
            f"s[k, t] ** 2 = sigma[k] ** 2 + sum over g of arch[k, g] * {square} ** 2",
            *self._describe_weights(),
            *self._describe_mean(intercept=True, unit_root=False),
            *self._describe_noise(),
            *arch * any(self.variance_orders),
        ]
