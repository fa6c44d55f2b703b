"""The heteroskedastic MTD (Berchtold 2001)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from bayesmtd.errors import DataError, listing
from bayesmtd.families.numeric.core.model import setting
from bayesmtd.families.numeric.gaussian.linear_layout import Component, LinearLayout
from bayesmtd.families.numeric.gaussian.model import AutoregressionMixture, checked_orders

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
    student_t, resolution
        As in `GMTD`.
    weights, level, ar_scale, sigma_scale, sigma_floor, arch_scale
        The priors, which printing the model shows.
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

    def _layout(self) -> LinearLayout:
        orders = zip(self.mean_orders, self.variance_orders, strict=True)
        return self._numbered(
            [Component(tuple(range(p)), intercept=True, n_squares=q) for p, q in orders], self.variance
        )

    def _describe(self) -> list[str]:
        density = self._density("intercept[k] + sum over g of ar[k, g] * y[t-g]", "s[k, t]", "k")
        square = "y[t-g]" if self.variance == "squares" else "(y[t-g] - the mean of those lags)"
        arch = [
            "arch ~ Exponential(mean arch_scale / the component's variance order)",
            setting("arch_scale", self.arch_scale, "the squared typical error over the typical square"),
        ]
        return [
            f"y[t] ~ sum over k = 1 to {len(self.mean_orders)} of weights[k] * {density}",
            f"s[k, t] ** 2 = sigma[k] ** 2 + sum over g of arch[k, g] * {square} ** 2",
            *self._describe_weights(),
            *self._describe_mean(intercept=True, unit_root=False),
            *self._describe_noise(),
            *arch * any(self.variance_orders),
        ]
