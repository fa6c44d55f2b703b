"""The short names that ``weights=`` takes."""

from collections.abc import Callable
from typing import Any

from bayesmtd.errors import DataError, listing
from bayesmtd.weights.base import WeightPrior
from bayesmtd.weights.dirichlet import Dirichlet

SHORT_NAMES: dict[str, Callable[[], WeightPrior]] = {"dirichlet": Dirichlet}


def as_weight_prior(weights: Any) -> WeightPrior:
    if isinstance(weights, WeightPrior):
        return weights
    if isinstance(weights, str) and weights in SHORT_NAMES:
        return SHORT_NAMES[weights]()
    raise DataError(
        f"weights= is the prior on the weights: an object from bm.weights, or one of {listing(SHORT_NAMES)}; "
        f"got {weights!r}. Values of the weights go in the params of loglik and simulate."
    )
