"""The stationary Gaussian MTD."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from bayesmtd.components.gaussian.base import GaussianPrior
from bayesmtd.components.gaussian.stationary import StationaryGaussians
from bayesmtd.components.together import Components
from bayesmtd.families.bases.gaussian import GaussianModel, checked_level, describe_level
from bayesmtd.sources.known import Known
from bayesmtd.sources.lags import describe_lags, few_lags, lags_of


@dataclass(frozen=True, repr=False)
class StationaryGaussianMTD(GaussianModel):
    """A correlation for each lag, and the margin Normal(``mu``, ``sigma``) whatever the weights are.

    Parameters
    ----------
    order, lags, resolution, groups, group_scale
        As in `GMTD`.
    switching, hidden_order, stickiness, coefficient_scale
        As in `CountMTD`.
    weights, level, sigma_scale, sigma_floor
        The priors, which printing the model shows. ``level`` is the mean and the standard deviation of ``mu``.

    References
    ----------
    Zheng, Kottas & Sansó (2022), On construction and estimation of stationary mixture transition distribution models.

    Examples
    --------
    >>> params = {"weights": [0.6, 0.4], "rho": [0.8, -0.5], "mu": 10, "sigma": 2}
    >>> y = bm.StationaryGaussianMTD(2).simulate(5000, params, random_seed=1)
    >>> round(y.mean()), round(y.std())
    (10, 2)
    """

    order: int | None = None
    _: KW_ONLY
    lags: Sequence[int] | None = None
    level: Sequence[float] | None = None

    def __post_init__(self) -> None:
        self._set(**few_lags(self.order, self.lags, "StationaryGaussianMTD"), level=checked_level(self.level))
        super().__post_init__()

    def _components(self, known: Known) -> Components:
        prior = GaussianPrior(self.sigma_scale, self.sigma_floor, self.level)
        return StationaryGaussians(self._lags, self.resolution or 0.0, prior, known, self._regressors(known))

    def _describe(self) -> list[str]:
        density = "Normal(mu + rho[g] * (y[t-g] - mu), sigma * sqrt(1 - rho[g] ** 2))"
        return [
            self._describe_mixture(density, "g", describe_lags(lags_of(self))),
            *self._describe_weights(),
            f"mu ~ {describe_level(self.level)}",
            "rho ~ Uniform, over the values that keep each component's scale above sigma_floor",
            *self._describe_sigma("the series' sd"),
        ]
