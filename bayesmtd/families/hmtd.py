"""The heteroskedastic MTD."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

from bayesmtd.components.gaussian.coefficients import Autoregressor
from bayesmtd.components.together import Components
from bayesmtd.errors import DataError, listing, whole_number
from bayesmtd.families.bases.gaussian import AutoregressionMixture, checked_orders
from bayesmtd.families.bases.numbers import setting
from bayesmtd.mixing.base import Mixing
from bayesmtd.mixing.hidden_chain import HiddenChain, checked_stickiness
from bayesmtd.params.refusals import Refused, is_default
from bayesmtd.sources.known import Known
from bayesmtd.sources.listing import Sources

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
    hidden_order, stickiness
        With an order of 1 or more, the components follow a hidden chain, as in `HMM`, which gives longer segments. With
        0, each step draws its component afresh.
    student_t, resolution, groups, group_scale
        As in `GMTD`.
    weights, level, ar_scale, sigma_scale, sigma_floor, arch_scale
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
    hidden_order: int = 0
    stickiness: float = 0.0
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
        self._set(hidden_order=whole_number(self.hidden_order, "hidden_order", 0))
        self._set(stickiness=checked_stickiness(self.stickiness))
        if self.stickiness and not self.hidden_order:
            raise DataError("stickiness is the prior of a hidden chain. Pass hidden_order=1.")
        if self.hidden_order and self._chain.size < 2:
            raise DataError("A hidden chain needs two components or more.")
        if self.hidden_order and (self.groups or not is_default(self.weights)):
            raise (Refused.GROUPS_HIDDEN_CHAIN if self.groups else Refused.PRIOR_HIDDEN_CHAIN).error("HMTD")

    @property
    def _parts(self) -> list[Autoregressor]:
        orders = zip(self.mean_orders, self.variance_orders, strict=True)
        return [Autoregressor(tuple(range(p)), intercept=True, n_squares=q) for p, q in orders]

    @property
    def _chain(self) -> HiddenChain:
        return HiddenChain(len(self.mean_orders), self.hidden_order, self.stickiness, "component")

    @property
    def _sources(self) -> Sources:
        return replace(super()._sources, needs_order=bool(self.hidden_order))

    def _components(self, known: Known) -> Components:
        return self._numbered(known, variance=self.variance, arch_scale=self.arch_scale)

    @property
    def _mixing(self) -> Mixing:
        return self._chain if self.hidden_order else super()._mixing

    def _describe(self) -> list[str]:
        density = self._density("intercept[k] + sum over g of ar[k, g] * y[t-g]", "s[k, t]", "k")
        square = "y[t-g]" if self.variance == "squares" else "(y[t-g] - the mean of those lags)"
        arch = [
            "arch ~ Exponential(mean arch_scale / the component's variance order)",
            setting("arch_scale", self.arch_scale, "the squared typical error over the typical square"),
        ]
        mixing = f"sum over k = 1 to {len(self.mean_orders)} of weights[k] * {density}"
        return [
            f"y[t] ~ {f'{density} for k = h[t]' if self.hidden_order else mixing}",
            f"s[k, t] ** 2 = sigma[k] ** 2 + sum over g of arch[k, g] * {square} ** 2",
            *(self._chain.describe() if self.hidden_order else self._describe_weights()),
            *self._describe_mean(intercept=True, unit_root=False),
            *self._describe_noise(),
            *arch * any(self.variance_orders),
        ]
