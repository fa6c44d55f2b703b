"""The limited-dependent ARMA model (Gerhard 2001)."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Params, batch_of_one
from bayesmtd.data.container import Data
from bayesmtd.data.continuation import covariate_table, held_before
from bayesmtd.data.covariates import Covariate, with_covariates
from bayesmtd.data.design import Design
from bayesmtd.data.formulas import Formula, checked_covariates, formula_of
from bayesmtd.data.states import declared_states, encode, ordered_states
from bayesmtd.data.table import DEFAULT_NAME
from bayesmtd.data.terms import Terms, checked_condition, select_terms
from bayesmtd.errors import DataError, counted, listing, true_or_false, whole_number
from bayesmtd.families.latent.layout import KINDS, LatentLayout
from bayesmtd.families.latent.problem import SIGMA_LOG_SD, STORED, LatentProblem, Scales
from bayesmtd.families.latent.process import latent_process
from bayesmtd.model import Model, SimulationInputs
from bayesmtd.params import given
from bayesmtd.results.protocol import data_for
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

    @property
    def _covariates(self) -> list[Covariate]:
        return list(dict.fromkeys(own for formula in self._formulas.values() for own in formula.covariates))

    @property
    def _other_columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(covariate.column for covariate in self._covariates))

    @property
    def _memory(self) -> int:
        return max((covariate.lag for covariate in self._covariates), default=0)

    @property
    def _response_kind(self) -> Literal["states", "measurements"]:
        return "measurements" if self.rule == "tobit" else "states"

    def _as_recorded(self, measurements: Floats) -> Floats:
        return self.limit + np.maximum(measurements, 0.0)

    def _terms(self, data: Data, condition_on: int | None) -> Terms:
        if data.pattern_order is not None:
            raise DataError(f"{self.label} needs the series itself, not a table of patterns.")
        terms = select_terms(data, (), checked_condition(data, self._memory, condition_on, needs_lags=True))
        return Terms(data, with_covariates(self._covariates, data, terms.rows), terms.condition_on)

    def _layout(self, states: pd.Index | None, designs: Mapping[str, Design]) -> LatentLayout:
        if states is not None and (len(states) < 2 or (self.rule == "probit" and len(states) > 2)):
            remedy = "Use rule='ordered' or 'tobit'" if len(states) > 2 else "Declare others with states= in bm.read"
            raise DataError(
                f"{self.label} needs two states{' or more' * (self.rule == 'ordered')}, and got "
                f"{counted(len(states), 'state')}: {listing(states)}. {remedy}."
            )
        level = "cutpoints" if self.rule == "ordered" else "intercept" if self.intercept else None
        return LatentLayout((self.p, self.q), states, level, self.limit, designs)

    def _problem(self, terms: Terms, choices: Any = None) -> LatentProblem:
        designs = {kind: Design.of(formula, terms.data) for kind, formula in self._formulas.items()}
        layout = self._layout(None if self.rule == "tobit" else ordered_states(terms.data), designs)
        scales = Scales.of(layout, terms, self.scale) if choices is None else Scales(**STORED.arguments(choices))
        return LatentProblem(layout, scales, terms, self.label)

    def _layout_at(self, params: Any, states: pd.Index | None) -> tuple[LatentLayout, Params]:
        if self.rule == "tobit" and states is not None:
            raise DataError(f"{self.label} is a model of numbers, and has no states. Leave out states=.")
        known = params if isinstance(params, Mapping) else {}

        def size(name: str) -> int:
            return given.as_floats(known[name], name).size if name in known else 1

        if self.rule != "tobit" and states is None:
            states = given.labelled_states(params)
            states = pd.RangeIndex(size("cutpoints") + 1) if states is None else states
        designs = {}
        for kind, formula in self._formulas.items():
            labels = given.labels_among(known, f"{kind}covariate", [f"{kind}coefficient"])
            designs[kind] = Design(formula, pd.RangeIndex(size(f"{kind}coefficient")) if labels is None else labels)
        layout = self._layout(states, designs)
        return layout, layout.checked(params)

    def _problem_at(self, terms: Terms, params: Mapping[Any, Any]) -> tuple[LatentProblem, Params]:
        labelled = given.labelled_states(params)
        states = None if self.rule == "tobit" else encode(terms.data, labelled).states
        layout, values = self._layout_at(params, states)
        centre = layout.centre(batch_of_one(values)).tolist()
        return LatentProblem(layout, Scales(centre, [1.0] * len(centre), 0.0, 1.0), terms, self.label), values

    def _process_at(self, params: Mapping[Any, Any], states: Iterable[Any] | None) -> Any:
        layout, values = self._layout_at(params, None if states is None else declared_states(states))
        return latent_process(layout, batch_of_one(values))

    def _simulate(self, n: int, params: Mapping[Any, Any], rng: np.random.Generator, under: SimulationInputs) -> Any:
        process, table = (
            self._process_at(params, under.states),
            covariate_table(under.covariates, self._other_columns, n),
        )
        if isinstance(under.history, str):
            raise DataError("history must be a list of values, or a table, oldest first.")
        if under.history is None:
            past = held_before(table, {DEFAULT_NAME: np.full(max(self._memory, 1), np.nan)})
        elif len((past := data_for(under.history, self)).ids) > 1:
            raise DataError("history must be one sequence.")
        process = process.given(table.frame) if self._other_columns else process
        values = process.simulate(n, past, under.history is None, rng) if n else np.empty(0, dtype=np.int64)
        if process.states is None:
            series = pd.Series(values, name="value")
        else:
            series = pd.Series(pd.Categorical.from_codes(values, process.states), name=DEFAULT_NAME)
        return series.to_frame().join(table.frame) if self._other_columns else series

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
