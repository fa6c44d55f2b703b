"""The limited-dependent ARMA model."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Floats
from bayesmtd.data.formulas import Formula, checked_covariates, formula_of
from bayesmtd.errors import DataError, counted, listing, true_or_false, whole_number
from bayesmtd.inference.parameters import Parameters
from bayesmtd.latent.arma import KINDS, LatentArma
from bayesmtd.latent.parameters import LatentParameters, latent_design, latent_states
from bayesmtd.latent.problem import SIGMA_LOG_SD
from bayesmtd.model import Model
from bayesmtd.sources.known import Known
from bayesmtd.sources.listing import Sources
from bayesmtd.weights.base import checked_number

RULES = ("probit", "ordered", "tobit")


@dataclass(frozen=True, repr=False)
class LDARMA(Model):
    """A latent ARMA process that is seen through thresholds, and driven by what each value reveals of its noise.

    Parameters
    ----------
    p, q
        The orders of the AR and the MA part, each from 0.
    rule
        ``"probit"`` for two states, ``"ordered"`` for more, or ``"tobit"`` for numbers that are censored from below.
    covariates
        Regressors that shift the present mean alone: a list of columns or a formula, as in `GMMC`.
    dynamic_covariates
        Regressors that enter the recursion, so that their effect fades as the noise's does.
    intercept
        Without one, the latent mean is zero where the regressors are. The ordered rule always has cutpoints.
    limit
        For the Tobit rule, the value that stands for itself and all below it.
    scale
        The prior deviation of a standardised regressor's effect.
    groups, group_scale
        As in `MTD`. A group must be constant within a sequence.

    References
    ----------
    Gerhard (2001), A simple dynamic model for limited dependent variables.

    Examples
    --------
    >>> y = bm.LDARMA(1, 0).simulate(5000, {"ar": [0.7], "intercept": 0}, random_seed=1, states=["fall", "rise"])
    >>> bm.LDARMA(1, 0).mle(y).params["ar"].values.round(1)
    array([0.7])
    """

    p: int
    q: int
    rule: Literal["probit", "ordered", "tobit"] = "probit"
    _: KW_ONLY
    covariates: str | Sequence[str] | None = None
    dynamic_covariates: str | Sequence[str] | None = None
    intercept: bool = True
    limit: float = 0.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(p=whole_number(self.p, "p", 0), q=whole_number(self.q, "q", 0))
        if max(self.p, self.q) > limits.MAX_NUMERIC_LAGS:
            raise DataError(f"LDARMA takes orders up to {limits.MAX_NUMERIC_LAGS}; got {max(self.p, self.q):,}.")
        if self.rule not in RULES:
            raise DataError(f"rule must be one of {listing(RULES)}; got {self.rule!r}.")
        for name in ("covariates", "dynamic_covariates"):
            if getattr(self, name) is not None:
                self._set(**{name: checked_covariates(getattr(self, name), name)})
        if isinstance(self.limit, bool) or not isinstance(self.limit, numbers.Real) or not math.isfinite(self.limit):
            raise DataError(f"limit must be a number; got {self.limit!r}.")
        self._set(intercept=true_or_false(self.intercept, "intercept"), limit=float(self.limit))
        self._set(scale=checked_number(self.scale, "scale"))
        if self.limit and self.rule != "tobit":
            raise DataError("limit is where a Tobit series is censored. Pass rule='tobit', or leave it out.")
        if not self.intercept and self.rule == "ordered":
            raise DataError("The ordered rule has cutpoints in place of an intercept. Leave out intercept=False.")
        if not (self.p or self.q or self.intercept or self._formulas or self.rule == "tobit"):
            raise DataError("LDARMA(0, 0) without an intercept has no parameter. Raise p or q.")

    @property
    def _formulas(self) -> dict[str, Formula]:
        given_ones = {kind: getattr(self, f"{kind}covariates") for kind in KINDS}
        return {kind: formula_of(own) for kind, own in given_ones.items() if own is not None}

    def _as_recorded(self, measurements: Floats) -> Floats:
        return self.limit + np.maximum(measurements, 0.0)

    @property
    def _sources(self) -> Sources:
        return Sources(
            self.label,
            formula=self._formulas.get(""),
            dynamic_formula=self._formulas.get("dynamic_"),
            response="measurements" if self.rule == "tobit" else "states",
            as_recorded=self._as_recorded,
            needs_order=True,
        )

    def _parameters(self, known: Known) -> Parameters:
        states = None if self.rule == "tobit" else latent_states(known)
        if states is not None and (len(states) < 2 or (self.rule == "probit" and len(states) > 2)):
            remedy = "Use rule='ordered' or 'tobit'" if len(states) > 2 else "Declare others with states= in bm.read"
            raise DataError(
                f"{self.label} needs two states{' or more' * (self.rule == 'ordered')}, and got "
                f"{counted(len(states), 'state')}: {listing(states)}. {remedy}."
            )
        level = "cutpoints" if self.rule == "ordered" else "intercept" if self.intercept else None
        designs = {kind: latent_design(known, kind, formula) for kind, formula in self._formulas.items()}
        return LatentParameters(LatentArma((self.p, self.q), states, level, self.limit, designs), self.scale, known)

    def _describe(self) -> list[str]:
        is_tobit, formulas = self.rule == "tobit", self._formulas
        level = ["intercept"] * (self.intercept and self.rule != "ordered")
        mean = " + ".join([*level, *["x[t] @ coefficient"] * ("" in formulas), "m[t]"])
        shock = "c + (w - dynamic_center) @ dynamic_coefficient" if "dynamic_" in formulas else "c"
        rules = {
            "probit": "y[t] is the second state if u[t] >= 0",
            "ordered": "y[t] is the state between whose cutpoints u[t] lies",
            "tobit": f"y[t] = max(u[t], {self.limit:g})",
        }
        unit = " times the response's deviation" * is_tobit
        priors = [f"each standardised regressor's effect ~ Normal(0, {self.scale:g}){unit}"] * bool(formulas)
        if self.rule == "ordered":
            priors.append("the cutpoints at the regressors' means are the cumulative log odds of Dirichlet(1) shares")
        elif self.intercept:
            centre = ", around its mean" * is_tobit
            priors.append(f"u's level at the regressors' means ~ Logistic(0, 1){unit}{centre}")
        return [
            rules[self.rule],
            f"u[t] = {mean} + e[t], with e[t] ~ Normal(0, {'sigma' if is_tobit else 1})",
            f"m + c is ARMA({self.p}, {self.q}) in the shocks {shock}, where c[t] = E(e[t] | y up to t)",
            *["the partial autocorrelations of ar and of ma ~ Uniform(-1, 1)"] * bool(self.p or self.q),
            *priors,
            *[f"sigma ~ LogNormal(median the response's deviation, {SIGMA_LOG_SD:g})"] * is_tobit,
        ]
