"""The moving-average MTD."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from bayesmtd.components.moving_average import MovingAverages
from bayesmtd.errors import whole_number
from bayesmtd.families.bases.tables import RowsModel
from bayesmtd.inference.parameters import Parameters
from bayesmtd.mixing.hidden_chain import Innovations, check_state_space
from bayesmtd.mixture.parameters import ComponentMixture
from bayesmtd.params.refusals import Refused, checked_prior
from bayesmtd.params.weights import describe_weights
from bayesmtd.sources.known import Known
from bayesmtd.sources.lags import describe_lags, few_lags, lags_of
from bayesmtd.sources.listing import Sources
from bayesmtd.weights.base import WeightPrior, describe_dirichlet
from bayesmtd.weights.dirichlet import Dirichlet


@dataclass(frozen=True, repr=False)
class MovingAverageMTD(RowsModel):
    """An MTD whose components include hidden innovations ``e``, as an ARMA model has past errors.

    Each step moves on from an earlier state, or from an earlier innovation, or is the present innovation. The
    innovations are independent draws from the stationary law of ``transition``.

    Parameters
    ----------
    order, lags
        How many earlier states, from 0; or at which lags they are.
    ma
        How many earlier innovations, from 1.
    weights
        The prior on all weights: those of the lags, and then of the innovations from the present one back.
    concentration
        The Dirichlet prior on each row of the matrix: one number, or one for each next state.
    groups, group_scale
        As in `MTD`. A group must be constant within a sequence.

    References
    ----------
    Berchtold & Raftery (2002), The mixture transition distribution model for high-order Markov chains and non-Gaussian
    time series, section 6.2.

    Examples
    --------
    >>> params = {"weights": [0.3], "ma_weights": [0.3, 0.4], "transition": [[0.9, 0.1], [0.1, 0.9]]}
    >>> len(bm.MovingAverageMTD(1, 1).simulate(100, params, random_seed=1))
    100
    """

    order: int | None = None
    ma: int | None = None
    lags: Sequence[int] | None = field(default=None, kw_only=True)
    weights: WeightPrior | str = field(default=Dirichlet(), kw_only=True)

    _UNNAMED = ("ma",)
    _CONCENTRATION_AXES = 1
    _HAS_FREE_ROWS = False

    def __post_init__(self) -> None:
        if self.lags is None:
            self._set(order=whole_number(self.order, "order", 0))
        if self.lags is not None or self.order:
            self._set(**few_lags(self.order, self.lags, "MovingAverageMTD"))
        self._set(ma=whole_number(self.ma, "ma", 1))
        check_state_space(2, self._ma + 1, "Even for two states, the innovations", "Use a lower ma.")
        refusals, size = (Refused.SIGNED_MATRICES, Refused.CURVE_WITHOUT_LAGS), len(lags_of(self)) + self._ma + 1
        self._set(weights=checked_prior(self.weights, size, "MovingAverageMTD", *refusals))
        super().__post_init__()

    @property
    def _ma(self) -> int:
        return self.ma or 0

    @property
    def _sources(self) -> Sources:
        return Sources(self.label, tuple(range(1, max(lags_of(self), default=0) + 1)), needs_order=True)

    def _parameters(self, known: Known) -> Parameters:
        states = known.coded.states
        innovations = Innovations(states, self._ma)
        return ComponentMixture(
            MovingAverages(states, lags_of(self), self._ma, self.weights, self.concentration), innovations
        )

    def _describe(self) -> list[str]:
        lags = (
            f"sum over {describe_lags(lags_of(self))} of weights[g] * transition[y[t-g], c] + " if lags_of(self) else ""
        )
        return [
            f"P(y[t] = c | past, e) = {lags}ma_weights[0] * (e[t] = c)",
            f"  + sum over h = 1 to {self.ma} of ma_weights[h] * transition[e[t-h], c]",
            "e[t] ~ the stationary law of transition, independently",
            describe_weights("all weights together", self.weights),
            f"each row of transition ~ {describe_dirichlet(self.concentration)}",
        ]
