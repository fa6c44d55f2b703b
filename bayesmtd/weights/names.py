"""The short names that ``weights=`` takes."""

from collections.abc import Callable
from functools import partial
from typing import Any

from bayesmtd.errors import DataError, listing
from bayesmtd.weights.base import WeightPrior
from bayesmtd.weights.decay import Fractional, Geometric, Power
from bayesmtd.weights.dirichlet import DecayingDirichlet, Dirichlet
from bayesmtd.weights.signed import Signed
from bayesmtd.weights.sparse import SBM, SDM
from bayesmtd.weights.stick_breaking import StickBreaking

SHORT_NAMES: dict[str, Callable[[], WeightPrior]] = {
    "dirichlet": Dirichlet,
    "signed": Signed,
    # Of the sparse priors, this mild one alone converges reliably under NUTS with dozens of lags.
    "sparse": partial(SDM, concentration=0.1, beta=2.0),
    "geometric": Geometric,
    "power": Power,
    "fractional": Fractional,
    "sdm": SDM,
    "sbm": SBM,
    "stick-breaking": StickBreaking,
    "decaying": DecayingDirichlet,
}


def short_name(value: Any) -> str | None:
    """In quotes, the name of a prior that has its default settings."""
    return next(
        (repr(name) for name, make in SHORT_NAMES.items() if isinstance(value, WeightPrior) and value == make()), None
    )


def as_weight_prior(weights: Any) -> WeightPrior:
    if isinstance(weights, WeightPrior):
        return weights
    if isinstance(weights, str) and weights in SHORT_NAMES:
        return SHORT_NAMES[weights]()
    raise DataError(
        f"weights= is the prior on the weights: an object from bm.weights, or one of {listing(SHORT_NAMES)}; "
        f"got {weights!r}. Values of the weights go in the params of loglik and simulate."
    )
