"""The combinations of features that are refused, each with its reason. docs/combining.md shows this table."""

from dataclasses import dataclass
from enum import Enum
from typing import Any

from bayesmtd.errors import DataError
from bayesmtd.weights import SBM, DecayingDirichlet, Dirichlet, Signed, StickBreaking
from bayesmtd.weights.base import FreePrior, WeightPrior
from bayesmtd.weights.decay import DecayPrior
from bayesmtd.weights.names import as_weight_prior


@dataclass(frozen=True)
class Refusal:
    """``priors`` are the weight priors that ``feature`` stands for, if it is about those."""

    feature: str
    beside: str
    reason: str
    remedy: str
    priors: tuple[type, ...] = ()


_SIGNED, _CURVE = "signed weights", "weights on a curve"
_FALLING = "For weights that fall with the lag, use weights='decaying' or 'stick-breaking'."


class Refused(Refusal, Enum):
    SIGNED_OWN_TABLES = (
        _SIGNED,
        "a table for each component",
        "a table can absorb its weight's sign, so they add no model",
        "Use another prior.",
        (Signed,),
    )
    SIGNED_DENSITIES = (
        _SIGNED,
        "components that move with a number",
        "far from its other components, one with a negative weight makes the sum negative",
        "Use another prior.",
        (Signed,),
    )
    SIGNED_MATRICES = (
        _SIGNED,
        "anything but one free matrix that lags share",
        "the region in which all probabilities stay valid is known only for that case",
        "Use a plain MTD, or another prior.",
        (Signed,),
    )
    CURVE_OWN_TABLES = (
        _CURVE,
        "a table for each component",
        "the data cannot identify the raw weights, and so not a curve through them",
        _FALLING,
        (DecayPrior,),
    )
    CURVE_WITHOUT_LAGS = (
        _CURVE,
        "components that are not single lags",
        "a curve gives a weight to a lag and to nothing else",
        "Use another prior, or leave those components out.",
        (DecayPrior,),
    )
    CURVE_GROUPS = (
        _CURVE,
        "groups",
        "each group's weights vary freely around the population's, and so leave any curve",
        _FALLING,
        (DecayPrior,),
    )
    ORDER_WITHOUT_ORDER = (
        "a prior that favours the first weights",
        "components that have no order",
        "which component comes first is arbitrary",
        "Use Dirichlet or SDM weights.",
        (DecayingDirichlet, StickBreaking, SBM),
    )
    PRIOR_HIDDEN_CHAIN = (
        "a prior on weights",
        "a hidden chain in their place",
        "the chain chooses the component, and no weight is constant",
        "Use stickiness.",
    )
    CHANGING_GROUPS = (
        "a group that changes within a sequence",
        "a hidden chain, or another recursion",
        "each term is tied to all earlier ones, so the likelihood is no sum over the terms' groups",
        "Use the column as a covariate, or cut the sequences where it changes.",
    )
    COPIES_OF_SITES = (
        "groups or clusters",
        "neighbours",
        "conditional laws that differ need not come from any joint law, and their product is no probability",
        "Fit each region by itself.",
    )
    INFINITE_ORDER = (
        "an infinite order",
        "absorbing states, forbidden moves or switching",
        "the sum over the whole past has a recursion only if the law is linear in it, with constant weights",
        "Use a finite order.",
    )

    def error(self, family: str) -> DataError:
        return DataError(f"{family} cannot combine {self.feature} with {self.beside}: {self.reason}. {self.remedy}")


OWN_TABLES = (Refused.SIGNED_OWN_TABLES, Refused.CURVE_OWN_TABLES)


def checked_prior(weights: Any, size: int | None, family: str, *refusals: Refused) -> WeightPrior:
    """A ``weights=`` argument for ``size`` weights, if that is known, in a family to which ``refusals`` apply."""
    prior = as_weight_prior(weights)
    for refusal in refusals:
        if isinstance(prior, refusal.priors):
            raise refusal.error(family)
    if isinstance(prior, FreePrior) and size is not None:
        prior._shapes(size)
    elif size == 1:
        raise DataError(f"{type(prior).__name__} weights need two lags or more, or order=math.inf.")
    return prior


def is_default(weights: Any) -> bool:
    return as_weight_prior(weights) == Dirichlet()
