"""The stationary Gaussian MTD (Zheng, Kottas & Sansó 2022)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from bayesmtd.data.terms import Terms
from bayesmtd.families.numeric.gaussian.model import GaussianModel, checked_level, describe_level
from bayesmtd.families.numeric.gaussian.problem import GaussianPrior
from bayesmtd.families.numeric.gaussian.stationary import StationaryLayout, StationaryProblem
from bayesmtd.sources.lags import describe_lags, few_lags, lags_of


@dataclass(frozen=True, repr=False)
class StationaryGaussianMTD(GaussianModel[StationaryLayout]):
    """A correlation for each lag, and the margin Normal(``mu``, ``sigma``) whatever the weights are.

    Parameters
    ----------
    order, lags, resolution
        As in `GMTD`.
    weights, level, sigma_scale, sigma_floor
        The priors, which printing the model shows. ``level`` is the mean and the standard deviation of ``mu``.
    """

    order: int | None = None
    _: KW_ONLY
    lags: Sequence[int] | None = None
    level: Sequence[float] | None = None

    def __post_init__(self) -> None:
        self._set(**few_lags(self.order, self.lags, "StationaryGaussianMTD"), level=checked_level(self.level))
        super().__post_init__()

    def _layout(self) -> StationaryLayout:
        return StationaryLayout(lags_of(self), self.resolution or 0.0, self.weights)

    def _bound(self, layout: StationaryLayout, terms: Terms, choices: Any) -> StationaryProblem:
        prior = GaussianPrior(self.sigma_scale, self.sigma_floor, self.level)
        return StationaryProblem(layout, prior, terms, self.label, choices)

    def _describe(self) -> list[str]:
        density = "Normal(mu + rho[g] * (y[t-g] - mu), sigma * sqrt(1 - rho[g] ** 2))"
        return [
            f"y[t] ~ sum over {describe_lags(lags_of(self))} of weights[g] * {density}",
            *self._describe_weights(),
            f"mu ~ {describe_level(self.level)}",
            "rho ~ Uniform, over the values that keep each component's scale above sigma_floor",
            *self._describe_sigma("the series' sd"),
        ]
