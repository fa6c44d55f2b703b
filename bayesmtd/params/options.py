"""Why a model lacks an option that others have, and what to use. docs/combining.md shows this table."""

from typing import NamedTuple

from bayesmtd.errors import DataError

_NUMBERS = """GMTD StationaryGaussianMTD MAR HMTD CopulaMTD Mixture CountMTD PoissonMTD NegativeBinomialMTD
    CircularMTD"""
_SITES = "SpatialMTD Potts"
_MOVES, _MIXING = "absorbing forbidden", "switching hidden_order"


class Lack(NamedTuple):
    """``options`` and ``families`` are names, apart by spaces. With no ``reason``, the cell is just not built."""

    options: str
    families: str
    reason: str | None
    remedy: str


LACKS = (
    Lack(
        _MOVES, _NUMBERS, "a series of numbers has no states to move between", "Cut it into states with bm.markovize."
    ),
    Lack(
        f"lags {_MOVES}",
        "Independence HMM MTDRegression",
        "its law does not read the earlier values",
        "Use MarkovChain or MTD.",
    ),
    Lack(f"lags hidden_order {_MOVES}", _SITES, "sites have no order in time", "Use a model of sequences."),
    Lack(
        _MIXING,
        "Independence MarkovChain VLMC LogLinearMTD MTDProbit LDARMA Potts",
        "it has one law, and no components to choose among",
        "For regimes use HMM or DCMM.",
    ),
    Lack("lags", "SubsetMTD VLMC", "its subsets or contexts name the lags", "List them there."),
    Lack("covariates", "MTDRegression", "its predictors are its covariates", "List them there."),
    Lack("covariates", "StationaryGaussianMTD", "they would move the margin that defines it", "Use GMTD."),
    Lack(f"lags {_MIXING} {_MOVES}", "Clusters", "that describes each cluster's model", "Give it to that model."),
    Lack("covariates", "Pegram MTDVLMC VLMC MovingAverageMTD", None, "Use MTD or MarkovChain."),
    Lack("covariates", "HMM DCMM", None, "With switching=, covariates move the hidden chain."),
    Lack("covariates switching", "MultivariateMTD", None, "Use GMMC or MTDProbit with covariates=."),
    Lack("covariates switching", _SITES, None, "Fit each kind of site by itself."),
    Lack("switching", "MovingAverageMTD MTDRegression GMMC", None, "For one series use MTD."),
    Lack(
        "hidden_order",
        "MTD MTDg Pegram SubsetMTD MTDVLMC MTDRegression MovingAverageMTD MultivariateMTD GMMC",
        None,
        "For regimes in one series use DCMM.",
    ),
    Lack("lags", "MAR HMTD LDARMA", None, "Use GMTD or MTD, or orders that reach the largest lag."),
    Lack(_MOVES, "DCMM MovingAverageMTD LDARMA MultivariateMTD GMMC MTDProbit", None, "Use MTD or MarkovChain."),
)


def refuse_if_lacking(family: str, option: str) -> None:
    for lack in LACKS:
        if family in lack.families.split() and option in lack.options.split():
            cause = f"takes no {option}=, since {lack.reason}" if lack.reason else f"does not offer {option}="
            raise DataError(f"{family} {cause}. {lack.remedy}")
