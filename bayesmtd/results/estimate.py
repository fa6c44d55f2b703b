"""A point estimate: the posterior mode or the maximum of the likelihood."""

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmtd import markup
from bayesmtd.arrays import Bools, Params, batch_of_one
from bayesmtd.base_model import BaseModel, sources_of
from bayesmtd.checks.dependence import shows_dependence
from bayesmtd.copies.groups import GroupProblem
from bayesmtd.data.container import is_weighted
from bayesmtd.data.terms import doubt_few_sequences, refuse_if_weighted
from bayesmtd.errors import ConvergenceWarning, DataError, ModelWarning, counted, warn
from bayesmtd.inference.problem import GoodnessOfFit, Method, Problem
from bayesmtd.inference.settings import SEARCH_SEED, Seed
from bayesmtd.results.implied import ImpliedOnData
from bayesmtd.sources.moves import uncertain_terms

if TYPE_CHECKING:
    import xarray as xr

METHOD_NAMES = {"mle": "maximum likelihood", "map": "posterior mode", "chi2": "minimum chi-squared"}
METHOD_NAMES |= {"two-step": "two-step estimate", "minimax": "minimax estimate"}
_REFUSALS = {
    "chi2": "The chi-squared estimate needs a table of counted histories, which {} lacks.",
    "two-step": "{} has no two-step estimate. That is for models with a matrix for each source, such as GMMC.",
    "minimax": "{} has no minimax estimate. That is for MultivariateMTD.",
}
# Cochran's rule for when the chi-squared distribution can be trusted.
_MOST_SPARSE_SHARE = 0.2
# Parameters that a notebook shows unasked.
SHOWN_ROWS = 24


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(ImpliedOnData):
    """A point estimate, as `Model.map` and `Model.mle` return it.

    Attributes
    ----------
    model
        The model's specification.
    method
        ``"mle"``, ``"map"``, ``"chi2"``, ``"two-step"`` or ``"minimax"``.
    loglik, n_obs
        The log-likelihood at the estimate, and the number of observations in it.
    n_params
        The free parameters, leaving out those estimated as zero, as Berchtold & Raftery count them. `aic` and `bic`
        use it, and reproduce their tables. To choose a model, use `aic_full` or `bic_full`.
    converged
        Whether the search ended at a maximum rather than at its limit of steps.
    goodness_of_fit
        With ``method="chi2"``, Pearson's ``statistic`` with its ``dof`` and ``p_value``.

    Examples
    --------
    >>> wind = bm.read(bm.datasets.load("wind_counts"), count="count")
    >>> estimate = bm.MTD(2).mle(wind)
    >>> round(estimate.loglik, 1), estimate.n_params
    (-393.4, 11)
    """

    model: BaseModel
    method: Method
    loglik: float
    n_obs: int
    n_params: int
    converged: bool
    goodness_of_fit: GoodnessOfFit | None
    _values: Params = field(repr=False)
    _problem: Problem = field(repr=False)

    @property
    def _sample_shape(self) -> tuple[int, ...]:
        return ()

    @property
    def _batch(self) -> Params:
        return batch_of_one(self._values)

    @property
    def dimension(self) -> int:
        """The number of parameters that the data identify, zero or not.

        Examples
        --------
        >>> wind = bm.read(bm.datasets.load("wind_counts"), count="count")
        >>> bm.MTD(2).mle(wind).dimension
        13
        """
        return self._problem.dimension

    @property
    def aic_full(self) -> float:
        """Akaike's criterion, with a charge for each of `dimension`; lower is better.

        Examples
        --------
        >>> wind = bm.read(bm.datasets.load("wind_counts"), count="count")
        >>> round(bm.MTD(2).mle(wind).aic_full, 1)
        812.8
        """
        return self._deviance + 2 * self.dimension

    @property
    def bic_full(self) -> float:
        """Schwarz's criterion, with a charge for each of `dimension`; lower is better.

        Examples
        --------
        >>> wind = bm.read(bm.datasets.load("wind_counts"), count="count")
        >>> round(bm.MTD(2).mle(wind).bic_full, 1)
        872.5
        """
        return self._deviance + self.dimension * self._log_size

    @property
    def aic(self) -> float:
        """Akaike's criterion, with a charge for each of ``n_params``, as in the published tables.

        It favours large models whose estimates have many zeros. To choose a model, use `aic_full`.

        Examples
        --------
        >>> wind = bm.read(bm.datasets.load("wind_counts"), count="count")
        >>> round(bm.MTD(2).mle(wind).aic, 1)
        808.8
        """
        return self._deviance + 2 * self.n_params

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with a charge for each of ``n_params``, as in the published tables.

        It favours large models whose estimates have many zeros. To choose a model, use `bic_full`.

        Examples
        --------
        >>> wind = bm.read(bm.datasets.load("wind_counts"), count="count")
        >>> round(bm.MTD(2).mle(wind).bic, 1)
        859.3
        """
        return self._deviance + self.n_params * self._log_size

    @cached_property
    def params(self) -> "xr.Dataset":
        """The estimate, labelled. `Model.at`, `Model.loglik` and `Model.simulate` take it as it is.

        Examples
        --------
        >>> wind = bm.read(bm.datasets.load("wind_counts"), count="count")
        >>> bm.MTD(2).mle(wind).params["weights"].to_numpy().round(2)
        array([0.76, 0.24])
        """
        from bayesmtd.results.tree import labelled

        return labelled({name: values.copy() for name, values in self._values.items()}, self._problem)

    def summary(self) -> pd.DataFrame:
        """Each parameter with its standard error.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter, with its ``estimate`` and ``se``. The error is NaN where it would not be valid:
            for a parameter on the boundary, for one that the data do not determine, and for a posterior mode under
            priors that are not flat. For several series, the last rows give each one's share of ``loglik``.

        Examples
        --------
        >>> wind = bm.read(bm.datasets.load("wind_counts"), count="count")
        >>> bm.MTD(2).mle(wind).summary().head(2).round(2)
                    estimate    se
        weights[1]      0.76  0.05
        weights[2]      0.24  0.05
        """
        table, shares = self._estimates(), self._problem.loglik_by_series(self._values)
        if shares is None:
            return table
        return pd.concat([table, shares.rename(lambda name: f"loglik[{name}]").to_frame("estimate")])

    def wald(self, null: float = 0.0) -> pd.DataFrame:
        """For each parameter, Wald's test that it equals ``null``.

        Parameters
        ----------
        null
            The value to test against.

        Returns
        -------
        pandas.DataFrame
            Each parameter's ``estimate`` and ``se``, the ``statistic`` and its ``p_value``. That is from the
            chi-squared distribution on one degree of freedom. It is too large where ``null`` is an end of the
            parameter's range, as 0 and 1 are for a weight. Weights that are not identified under the null hypothesis
            get no test, and a `ModelWarning`.

        Examples
        --------
        >>> wind = bm.read(bm.datasets.load("wind_counts"), count="count")
        >>> bm.MTD(2).mle(wind).wald(0.25).loc[["weights[2]"]].round(2)
                    estimate    se  statistic  p_value
        weights[2]      0.24  0.05       0.02     0.89
        """
        from scipy.special import chdtrc

        if isinstance(null, bool) or not isinstance(null, numbers.Real) or not math.isfinite(null):
            raise DataError(f"null must be a number; got {null!r}.")
        if self.method == "two-step" and "weights" in self._problem.dims and 0 < null < 1:
            warn(
                f"{self.model.label}: two-step weights stay biased however long the series, so a test against "
                f"{null:g} can reject the true weight nearly always. Use the interval from fit."
            )
        table = self._estimates()
        statistic = np.square((table["estimate"] - null) / table["se"])
        if cause := self._why_weights_have_no_test(null):
            warn(f"{self.model.label}: its weights have no p-value, since {cause}.", ModelWarning)
            statistic[table.index.str.match(r"(group_)?weights\[")] = np.nan
        return table.assign(statistic=statistic, p_value=chdtrc(1, statistic))

    def _why_weights_have_no_test(self, null: float) -> str | None:
        problem = self._problem
        if self.method == "two-step" or "weights" not in problem.dims or self._values["weights"].shape[-1] < 2:
            return None
        if not shows_dependence(problem, sources_of(self.model), self._values, self.dimension):
            return "these data show no clear dependence, and without it any weights fit as well"
        component = problem.dims["weights"][-1]
        own = [name for name, dims in problem.dims.items() if component in dims and not name.endswith("weights")]
        if null == 0 and (own or "intercept" in problem.dims):
            return (
                "a component whose weight is zero has no other parameters to estimate, and its estimate then fits "
                "noise. Use the inclusion probabilities of a fit"
            )
        return None

    @property
    def _log_size(self) -> float:
        problem = self._problem
        return math.log(uncertain_terms(problem.terms, sources_of(self.model).moves, problem.states).n_obs)

    @property
    def _deviance(self) -> float:
        """A sum with survey weights is no likelihood, and so has no AIC or BIC."""
        return math.nan if is_weighted(self._problem.terms.data) else -2 * self.loglik

    def _estimates(self) -> pd.DataFrame:
        table = self._column(self._values).to_frame("estimate")
        is_maximum = self.method != "map" or self._problem.has_flat_prior()
        if is_maximum and is_weighted(self._problem.terms.data):
            if is_maximum := self.method in ("mle", "map"):
                parts = self._problem.parts if isinstance(self._problem, GroupProblem) else [self._problem]
                doubt_few_sequences(self.model.label, *(part.terms for part in parts))
            else:
                warn(
                    f"{self.model.label}: under survey weights a {self.method} estimate has no standard errors, since "
                    "it maximises no one sum over sequences, as the sandwich needs. Use fit for intervals."
                )
        table["se"] = self._column(self._problem.standard_errors(self._values, self.method)) if is_maximum else np.nan
        return table[is_estimated(self._problem, self._problem.dims)]

    def _column(self, values: Params) -> pd.Series:
        names = parameter_names(self._problem)
        return pd.Series(np.concatenate([values[name].ravel() for name in self._problem.dims]), index=names)

    @property
    def _kind(self) -> str:
        is_pseudo = self._problem.measure.kind == "pseudo"
        return METHOD_NAMES[self.method].replace("likelihood", "pseudo-likelihood" if is_pseudo else "likelihood")

    def _repr_html_(self) -> str:
        table = self._column(self._values).to_frame("estimate")[is_estimated(self._problem, self._problem.dims)]
        return markup.paragraph(repr(self)[1:-1]) + markup.table(table, SHOWN_ROWS)

    def __repr__(self) -> str:
        kind = self._kind
        return (
            f"<Estimate of {self.model.label}, {kind}{'' if self.converged else ' (not converged)'}: "
            f"log-likelihood {self.loglik:.3f}, dimension {self.dimension:,}, "
            f"full BIC {self.bic_full:.1f}, {counted(self.n_obs, 'observation')}>"
        )


def parameter_names(problem: Problem, variables: Iterable[str] | None = None) -> list[str]:
    """Each entry of each variable, as in ``transition[a, b]``."""
    names = []
    for name in problem.dims if variables is None else variables:
        dims = problem.dims[name]
        labels = product(*([str(label) for label in problem.coords[dim]] for dim in dims))
        names += [f"{name}[{', '.join(parts)}]" if dims else name for parts in labels]
    return names


def is_estimated(problem: Problem, names: Iterable[str]) -> Bools:
    """For each entry of the named variables, whether it gets a row in a summary."""
    shapes = {name: [len(problem.coords[dim]) for dim in problem.dims[name]] for name in names}
    return ~np.concatenate(
        [np.broadcast_to(problem.fixed.get(name, False), shape).ravel() for name, shape in shapes.items()]
    )


def describe_settings(problem: Problem) -> str:
    """A line on the priors' settings, if the data have a say in them."""

    def text(value: Any) -> str:
        return f"({', '.join(map(text, value))})" if isinstance(value, tuple) else f"{value:.4g}"

    settings = ", ".join(f"{name} {text(value)}" for name, value in problem.settings().items())
    return f"On these data: {settings}.\n" if settings else ""


def estimate(
    model: BaseModel,
    problem: Problem,
    method: Method,
    progressbar: bool,
    for_table: bool = False,
    seed: Seed = SEARCH_SEED,
) -> Estimate:
    """``for_table`` says that only the figures of a comparison will be read, and not the parameters."""
    if method in _REFUSALS and method not in problem.methods:
        raise DataError(_REFUSALS[method].format(model.label))
    if method == "chi2":
        refuse_if_weighted(problem.terms, "Pearson's test")
    optimum = problem.maximize(method, progressbar, seed)
    for caveat in filter(None, [optimum.doubt, *(() if for_table else optimum.caveats)]):
        warn(f"{model.label}: {caveat}")
    if method in ("two-step", "minimax") and not for_table and is_estimated(problem, ["weights"]).any():
        warn(
            f"{model.label}: the weights of the {METHOD_NAMES[method]} stay biased however long the series, and their "
            "standard errors do not show it. They serve to reproduce published results. For the true weights, use fit."
        )
    test = optimum.goodness_of_fit
    if test and test.dof and test.sparse_share > _MOST_SPARSE_SHARE:
        warn(
            f"{model.label}: {test.sparse_share:.0%} of the cells have an expected count below 5, so the p-value is "
            "only a rough guide. Use a lower order, or compare with MarkovChain by LOO."
        )
    if not optimum.converged:
        warn(
            f"{model.label}: the search stopped at its limit of steps, so the estimate may fall short of the "
            "maximum. The likelihood is nearly flat in some direction: use fewer lags, or a prior.",
            ConvergenceWarning,
        )
    figures = (optimum.loglik, problem.terms.n_obs, optimum.n_params, optimum.converged)
    return Estimate(model, method, *figures, test, optimum.params, problem)
