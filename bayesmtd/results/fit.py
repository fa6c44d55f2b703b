"""A fitted model."""

import os
import secrets
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from bayesmtd import markup
from bayesmtd.arrays import Params
from bayesmtd.base_model import BaseModel, sources_of
from bayesmtd.checks.table import check_table
from bayesmtd.components.base import Component
from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms, refuse_if_weighted
from bayesmtd.errors import (
    ConvergenceWarning,
    DataError,
    check_share,
    counted,
    held_warnings,
    listing,
    warn,
    whole_number,
)
from bayesmtd.inclusion.effects import one_copy
from bayesmtd.inclusion.sizes import lag_sizes
from bayesmtd.inference.diagnostics import Diagnostics
from bayesmtd.inference.evidence import Evidence, evidence_of
from bayesmtd.inference.problem import Filtered, Problem
from bayesmtd.inference.process import Derived
from bayesmtd.inference.sampling import sample
from bayesmtd.inference.settings import Seed, Settings, as_generator
from bayesmtd.interrupts import interruptible
from bayesmtd.results.alignment import skipped_history
from bayesmtd.results.derived import check_ci_prob, summary_table
from bayesmtd.results.estimate import SHOWN_ROWS, Estimate, describe_settings, estimate, is_estimated, parameter_names
from bayesmtd.results.implied import ImpliedOnData
from bayesmtd.results.inclusion import Inclusion, seed_of
from bayesmtd.results.summary import summarise

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import arviz as az
    import xarray as xr
    from distributed import Client

    from bayesmtd.results.elpd import PatternElpd

# Exact draws need no R-hat, and past this many parameters it is not worth the wait.
_MOST_PARAMETERS_TO_CHECK = 2000
_HAS_FREE_VARIABLES = "has_free_variables"
LOO_BY_SEQUENCE = "loo by sequence"
TRAINING_SHARE = 0.25
PRACTICAL_WEIGHT = 0.05


class Fit(ImpliedOnData):
    """Posterior draws, with the model and the data that they belong to.

    `Model.fit` and `load` make one.

    Attributes
    ----------
    model
        The model's specification.
    diagnostics
        The convergence checks. Print them for plain words; ``diagnostics.ok`` says whether all passed.

    See Also
    --------
    Estimate : One set of parameters, with many of the same methods.

    Examples
    --------
    >>> wind = bm.read(bm.datasets.load("wind_counts"), count="count")
    >>> bm.MarkovChain(1).fit(wind, random_seed=1)
    Fit of MarkovChain(1) to 730 observations: 4 chains of 1,000 draws.
    The draws are exact and independent, so there is nothing to converge.
    """

    def __init__(
        self,
        model: BaseModel,
        problem: Problem,
        tree: "xr.DataTree",
        diagnostics: Diagnostics,
        progressbar: bool = True,
    ) -> None:
        self.model = model
        self.diagnostics = diagnostics
        self._problem = problem
        self._tree = tree
        self._progressbar = progressbar
        posterior = tree["posterior"]
        self._chains: int = posterior.sizes["chain"]
        self._size: int = self._chains * posterior.sizes["draw"]
        self._draws: Params = {
            name: posterior[name].to_numpy().reshape(self._size, *posterior[name].shape[2:]) for name in problem.dims
        }
        self._criteria: dict[str, PatternElpd] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A problem holds compiled code, so a worker sends what lays it out again."""
        problem = self._problem
        skips_history = isinstance(problem, Filtered) and problem.skips_history
        parts = self.model, problem.terms, problem.choices, skips_history, self._tree, self.diagnostics
        known = {name: vars(self)[name] for name in ("_progressbar", "_criteria", "_checks") if name in vars(self)}
        return _unpickled, parts, known

    @property
    def _sample_shape(self) -> tuple[int, ...]:
        return self._chains, self._size // self._chains

    @property
    def _batch(self) -> Params:
        return self._draws

    @property
    def data(self) -> Data:
        """The data that were fitted. A very long series of states may be held as its table of patterns.

        Examples
        --------
        >>> bm.MarkovChain(1).fit(list("aaabbaaabbbb")).data
        <Data 'state': 12 time steps in 1 sequence>
        """
        return self._problem.terms.data

    @property
    def n_obs(self) -> int:
        """The number of observations in the likelihood.

        Examples
        --------
        >>> bm.MarkovChain(1).fit(list("aaabbaaabbbb")).n_obs
        11
        """
        return self._problem.terms.n_obs

    @property
    def condition_on(self) -> int:
        """How many values at the start of each sequence only served as history.

        Examples
        --------
        >>> bm.MarkovChain(1).fit(list("aaabbaaabbbb")).condition_on
        1
        """
        return self._problem.terms.condition_on

    @cached_property
    def idata(self) -> "xr.DataTree":
        """The DataTree that ArviZ's functions take.

        Its posterior has the reported variables, and the free ones of `Model.build`, so PyMC's functions take it too.
        It holds the pointwise log-likelihood when draws times observations is at most 50 million.
        `loo` and `waic` do not need it.

        Examples
        --------
        >>> bm.MarkovChain(1).fit(list("aaabbaaabbbb")).idata["posterior"]["transition"].dims
        ('chain', 'draw', 'from_state', 'to_state')
        """
        if lacking := self._lacking_variables():
            warn(
                f"{self.model.label}: this fit was saved in file format 1, without {listing(lacking)}, which are free "
                "variables of its PyMC model. ArviZ needs none of them, but pm.sample_posterior_predictive would draw "
                "them from the prior. Use fit.posterior_predictive, or fit again."
            )
        return self._whole_tree

    def _lacking_variables(self) -> list[str]:
        posterior = self._tree["posterior"]
        if _HAS_FREE_VARIABLES in posterior.attrs:
            return []
        from bayesmtd.inference.transforms import free_variables

        return [name for name in free_variables(self._problem) if name not in posterior]

    @cached_property
    def _whole_tree(self) -> "xr.DataTree":
        from bayesmtd.results.tree import log_likelihood_group

        if "log_likelihood" not in self._tree.children:
            group = log_likelihood_group(self._draws, self._problem, self._chains)
            if group is not None:
                self._tree["log_likelihood"] = group
        return self._tree

    @cached_property
    def map(self) -> Estimate:
        """The posterior mode. It raises `DataError` if the posterior density is unbounded.

        Examples
        --------
        >>> bm.MarkovChain(1).fit(list("aaabbaaabbbb")).map.params["transition"].to_numpy().round(2)
        array([[0.67, 0.33],
               [0.2 , 0.8 ]])
        """
        return estimate(self.model, self._problem, "map", self._progressbar)

    @cached_property
    def mle(self) -> Estimate:
        """The maximum of the likelihood, on the same observations.

        Examples
        --------
        >>> round(bm.MarkovChain(1).fit(list("aaabbaaabbbb")).mle.loglik, 2)
        -6.32
        """
        return estimate(self.model, self._problem, "mle", self._progressbar)

    def summary(self, var_names: str | Sequence[str] | None = None, ci_prob: float = 0.95) -> pd.DataFrame:
        """Each parameter's mode, mean, standard deviation, interval and diagnostics.

        Parameters
        ----------
        var_names
            The variables to show, such as ``"weights"``; by default all.
        ci_prob
            The probability of the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter: ``map``, which is NaN if the posterior has no mode, and the columns of
            ``az.summary``. Exact draws of over 2,000 parameters get no diagnostics.

        Examples
        --------
        >>> fit = bm.MarkovChain(1).fit(list("aaabbaaabbbb"), random_seed=1)
        >>> fit.summary()[["map", "mean"]].round(1)
                          map  mean
        transition[a, a]  0.7   0.6
        transition[a, b]  0.3   0.4
        transition[b, a]  0.2   0.3
        transition[b, b]  0.8   0.7
        """
        known = list(self._problem.dims)
        names = known if var_names is None else [var_names] if isinstance(var_names, str) else list(var_names)
        if not names or not set(names) <= set(known):
            raise DataError(f"var_names must be among {listing(known)}; got {listing(names)}.")
        check_ci_prob(ci_prob)
        many = sum(self._draws[name][0].size for name in names) > _MOST_PARAMETERS_TO_CHECK
        with_checks = not (many and self.diagnostics.method == "exact")
        table = summarise((self._draws[name] for name in names), self._chains, ci_prob, with_checks)
        table = table.set_axis(parameter_names(self._problem, names))
        try:
            mode = np.concatenate(
                [self._problem.maximize("map", self._progressbar).params[name].ravel() for name in names]
            )
        except DataError:
            mode = np.full(len(table), np.nan)
        table.insert(0, "map", mode)
        return table[is_estimated(self._problem, names)]

    @interruptible
    def lag_importance(self, threshold: float = PRACTICAL_WEIGHT, *, ci_prob: float = 0.95) -> pd.DataFrame:
        """Each lag's weight, or else the size of its effect, and the probability that it has any effect.

        For `MTDg` the weights are the reduced ones; for `SubsetMTD` a lag's weight is the sum over the sets that
        hold it. In a full chain, the size is the share of the next state's probability that the lag can move. In an
        autoregression it is the lag's coefficient or, if there are several, their mean absolute value. No size can show
        that there is no effect, so ``inclusion`` comes from a wider model: under its prior, no lag has an effect with
        probability 2/3, and each further lag is half as likely.

        Parameters
        ----------
        threshold
            The size of a weight that ``probability`` is about.
        ci_prob
            The probability of the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            A row for each lag: its weight's ``mean``, ``sd``, ``lower`` and ``upper``, the ``probability`` that its
            size exceeds ``threshold``; ``inclusion``, the posterior probability of any effect, with its Monte Carlo
            error ``inclusion_se`` and its ``bayes_factor``; and ``selected``, which is ``inclusion > 0.5``.

        Examples
        --------
        >>> wind = bm.read(bm.datasets.load("wind_counts"), count="count")
        >>> fit = bm.MTD(2).fit(wind, draws=500, tune=200, random_seed=1, progressbar=False)
        >>> fit.lag_importance()[["inclusion", "selected"]].round(1)
             inclusion  selected
        lag
        1          1.0      True
        2          1.0      True
        """
        check_ci_prob(ci_prob)
        check_share(threshold, "threshold")
        weights = lag_sizes(self._problem, sources_of(self.model), self._draws)
        probability = np.concatenate([(np.abs(block) > threshold).mean(axis=0).ravel() for block in weights.blocks])
        return self._inclusion.added_to(summary_table(weights, ci_prob).assign(probability=probability))

    @property
    def _inclusion(self) -> Inclusion:
        return Inclusion(self._problem, sources_of(self.model), self._draws, self._tree, self._progressbar)

    def _with_inclusion(self, influence: pd.DataFrame, by_lag: bool, of_regressors: bool) -> pd.DataFrame:
        if of_regressors:
            return self._inclusion.added_to(influence, influence.index.unique("source"), of_regressors)
        model: Any = one_copy(self._problem.parameters)
        return self._inclusion.added_to(influence, model.coded.components if by_lag else model.coded.origins)

    def check(self) -> pd.DataFrame:
        """Test the model against its data. `diagnostics` is about the sampler, and this is about the model.

        `Model.fit` runs these checks too, and gives a `ModelWarning` for each that fails.

        Returns
        -------
        pandas.DataFrame
            A row for each check that applies: whether it is ``ok``, a ``figure``, and the ``finding`` in words, with a
            remedy. For ``dependence`` the figure is the gain in log score, by WAIC, over a baseline without memory. For
            states alone, that is their frequencies. For numbers, and with covariates or groups, it is this same fit
            when each value follows the past of some other, and keeps its own covariates, season and group. For
            ``prior`` the figure is the furthest that the prior holds a quantity, in posterior deviations. For
            ``coverage`` it is the share of numbers inside their one-step intervals, and for ``leftover`` the p-value of
            dependence that remains.

        Examples
        --------
        >>> fit = bm.MarkovChain(1).fit(list("aabb" * 50), random_seed=1)
        >>> fit.check()["ok"]
        check
        dependence    False
        prior          True
        leftover      False
        Name: ok, dtype: bool
        """
        return self._checks.copy()

    @cached_property
    def _checks(self) -> pd.DataFrame:
        return check_table(self._problem, sources_of(self.model), self._draws, seed_of(self._draws))

    def evidence(self) -> Evidence:
        """The marginal likelihood, from which Bayes factors follow.

        It is exact for a conjugate model. Otherwise it is sampled on first use, at the cost of a few fits. Unlike LOO,
        it depends on how wide the priors are however long the series.

        Returns
        -------
        Evidence
            With its ``log``, and the Monte Carlo error ``se`` of that.

        Examples
        --------
        >>> wind = bm.read(bm.datasets.load("wind_counts"), count="count")
        >>> chain, mtd = (model.fit(wind, random_seed=1) for model in (bm.MarkovChain(1), bm.MTD(2)))
        >>> mtd.evidence().log - chain.evidence().log > 10
        True
        """
        if self._problem.parameters.is_chosen_by_data:
            warn(
                f"{self.model.label} found its contexts in these same data, and its evidence is given those, which "
                "flatters it. Name the contexts, or compare by held-out data."
            )
        return self._evidence

    @cached_property
    def _evidence(self) -> Evidence:
        has_modes = self.diagnostics.method == "tempering" or not self.diagnostics.ok
        return evidence_of(self._problem, self._settings, seed_of(self._draws), has_modes)

    def loo(self, *, by: Literal["term", "sequence"] = "term") -> "az.ELPDDataLOO":
        """Leave-one-out cross-validation, by Pareto-smoothed importance sampling.

        In a panel of ten sequences or more, the standard error comes from the spread between sequences.

        Parameters
        ----------
        by
            ``"term"`` leaves out one value's term, as ``az.loo(fit.idata)`` does. ``"sequence"`` leaves out a whole
            sequence, and so asks how well a new one is predicted. Where importance sampling fails, it fits again.

        Returns
        -------
        arviz.ELPDDataLOO
            ``elpd``, where higher is better, its standard error ``se``, and the effective number of parameters ``p``.

        See Also
        --------
        compare : Rank several models on the same time points.

        Examples
        --------
        >>> fit = bm.MarkovChain(1).fit(list("aaabbaaabbbb" * 5), random_seed=1)
        >>> round(fit.loo().elpd)
        -39
        """
        return self._criterion(loo_name(by)).to_arviz(self.model.label)

    def waic(self) -> "az.ELPDData":
        """The widely applicable information criterion, on the log scale.

        Returns
        -------
        arviz.ELPDData
            ``elpd``, where higher is better, its standard error ``se``, and the effective number of parameters ``p``.

        See Also
        --------
        loo : An estimate of the same quantity, with better diagnostics.

        Examples
        --------
        >>> fit = bm.MarkovChain(1).fit(list("aaabbaaabbbb" * 5), random_seed=1)
        >>> round(fit.waic().elpd)
        -39
        """
        return self._criterion("waic").to_arviz(self.model.label)

    def lfo(
        self, train: float = TRAINING_SHARE, *, random_seed: Seed = None, executor: "Executor | Client | None" = None
    ) -> "az.ELPDData":
        """Leave-future-out cross-validation: each value predicted one step ahead, from earlier times alone.

        The model is fitted again, a few times, with this fit's settings.

        Parameters
        ----------
        train
            The earliest share of the observations, which is learnt from and never predicted.
        random_seed
            The same seed gives the same result.
        executor
            A `concurrent.futures` executor or a Dask client, which scores several stretches of the future at once.

        Returns
        -------
        arviz.ELPDData
            ``elpd``, where higher is better, its standard error ``se``, and ``n_fits``, the number of fits to the past.
            It sums over fewer observations than `loo`, so the two do not compare.

        Examples
        --------
        >>> fit = bm.MarkovChain(1).fit(list("aaabbaaabbbb" * 5), random_seed=1)
        >>> future = fit.lfo(train=0.5, random_seed=1)
        >>> future.n_data_points, round(future.elpd)
        (29, -19)
        """
        from bayesmtd.results.future import lfo

        return lfo(self.model, self._problem, self._settings, random_seed, train, executor).to_arviz(self.model.label)

    @property
    def _settings(self) -> Settings:
        record, (chains, draws) = self._tree["posterior"].attrs, self._sample_shape
        tune, target_accept = (
            record.get("tuning_steps", Settings.tune),
            record.get("target_accept", Settings.target_accept),
        )
        return Settings(
            draws, tune, chains, None, target_accept, self._progressbar, record.get("sampler", Settings.sampler)
        )

    def _criterion(self, name: str) -> "PatternElpd":
        from bayesmtd.results import elpd

        refuse_if_weighted(self._problem.terms, name.split()[0].upper())
        if name not in self._criteria:
            if name == LOO_BY_SEQUENCE:
                from bayesmtd.results.by_sequence import loo_by_sequence

                elpd.checked_size(self._draws, "LOO")
                efficiency = elpd.relative_efficiency(self._tree.children["posterior"].dataset)
                self._criteria[name] = loo_by_sequence(
                    self._problem, self._draws, efficiency, self._settings, seed_of(self._draws)
                )
            elif name == "loo":
                self._criteria[name] = elpd.loo(
                    self._problem, self._draws, self._tree.children["posterior"].dataset, self._progressbar
                )
            else:
                self._criteria[name] = elpd.waic(self._problem, self._draws, self._progressbar)
        return self._criteria[name]

    def posterior_predictive(
        self, draws: int | None = None, *, free_running: bool = False, random_seed: Seed = None
    ) -> "xr.DataTree":
        """Simulate the observations again, for ArviZ's predictive checks.

        Parameters
        ----------
        draws
            How many draws of each chain to keep, evenly spaced; all by default.
        free_running
            By default each value is drawn given the *observed* values before it. If true, it is drawn given
            the *simulated* ones, so that each draw is a whole new series with the observed start.
        random_seed
            The same seed gives the same values.

        Returns
        -------
        xarray.DataTree
            A copy of `idata`, cut to the kept draws, with the group ``posterior_predictive``.

        Examples
        --------
        >>> tree = bm.MarkovChain(1).fit(list("aaabbaaabbbb")).posterior_predictive(100)
        >>> tree["posterior_predictive"]["y"].shape  # chains, draws, observations
        (4, 100, 11)
        """
        from bayesmtd.results.tree import predictive_group

        available = self._size // self._chains
        kept = available if draws is None else min(whole_number(draws, "draws", 1), available)
        chosen = np.arange(kept) * available // kept
        rows = np.add.outer(np.arange(self._chains) * available, chosen).ravel()
        batch = {name: values[rows] for name, values in self._draws.items()}
        group = predictive_group(batch, self._problem, self._chains, as_generator(random_seed), free_running)
        tree = self._whole_tree.copy() if kept == available else self._whole_tree.isel(draw=chosen)
        tree["posterior_predictive"] = group.assign_coords(draw=chosen)
        return tree

    @interruptible
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole fit, data included, to one netCDF file, which `load` opens.

        Parameters
        ----------
        path
            The file. An old one is replaced, but a failure leaves it intact.

        Examples
        --------
        >>> bm.MarkovChain(1).fit(list("aaabbaaabbbb")).save("chain.nc")
        >>> bm.load("chain.nc").model.label
        'MarkovChain(1)'
        """
        from bayesmtd.results.storage import write_fit

        write_fit(path, self.model, self._problem, self._whole_tree, self.diagnostics)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write one self-contained HTML page: data, model, checks, estimates, pictures and the call that repeats it.

        Parameters
        ----------
        path
            The file. An old one is replaced.

        Returns
        -------
        pathlib.Path
            That file.

        Examples
        --------
        >>> bm.Independence().fit(list("aaabbaaabbbb"), draws=100).report("report.html").name
        'report.html'
        """
        from bayesmtd.report.page import write_report

        return write_report(self, path)

    def _repr_html_(self) -> str:
        """Means and intervals alone, since the mode may need a search."""
        tables = {
            name: summary_table(Derived([values.reshape(self._size, 1, -1)], {"": pd.RangeIndex(values[0].size)}), 0.95)
            for name, values in self._draws.items()
        }
        table = pd.concat(tables.values()).set_axis(parameter_names(self._problem))
        table = table[is_estimated(self._problem, tables)].rename(columns={"lower": "2.5%", "upper": "97.5%"})
        return "".join(map(markup.paragraph, repr(self).splitlines())) + markup.table(table, SHOWN_ROWS)

    def __repr__(self) -> str:
        return (
            f"Fit of {self.model.label} to {counted(self.n_obs, 'observation')}: "
            f"{counted(self._chains, 'chain')} of {counted(self._size // self._chains, 'draw')}.\n"
            f"{describe_settings(self._problem)}{self.diagnostics}"
        ) + "".join(f"\n{note}" for note in skipped_history(self._problem))


def _unpickled(model: BaseModel, terms: Terms, choices: Any, skips_history: bool, *results: Any) -> Fit:
    with held_warnings():
        problem: Any = model._bind(terms, choices)
    return Fit(model, problem.skipping_history() if skips_history else problem, *results)


def loo_name(by: str) -> str:
    if by not in ("term", "sequence"):
        raise DataError(f"by must be 'term' or 'sequence'; got {by!r}.")
    return "loo" if by == "term" else LOO_BY_SEQUENCE


def fit_problem(model: BaseModel, problem: Problem, settings: Settings, random_seed: Seed, label: str) -> Fit:
    """Sample, check and label."""
    # Without a seed, one is drawn and recorded, so that any fit can be repeated.
    random_seed = secrets.randbelow(10**9) if random_seed is None else random_seed
    result = sample(problem, settings, as_generator(random_seed), label)
    from bayesmtd.results.tree import posterior_tree

    for complaint in result.diagnostics.problems:
        warn(f"{label}: {complaint}", ConvergenceWarning)
    tree = posterior_tree(result, problem)
    record: dict[str, Any] = {"method": result.diagnostics.method, "sampler": settings.sampler, _HAS_FREE_VARIABLES: 1}
    if result.diagnostics.method != "exact":
        record |= {"tuning_steps": settings.tune, "target_accept": float(settings.target_accept)}
    if isinstance(random_seed, int | np.integer):
        record["random_seed"] = str(random_seed)
    tree["posterior"].attrs.update(record)
    return Fit(model, problem, tree, result.diagnostics, settings.progressbar)


def load(path: str | os.PathLike[str], *, component: type[Component] | None = None) -> Fit:
    """Open a fit that `Fit.save` wrote. The file holds no pickle, so opening it runs no stored code.

    Parameters
    ----------
    path
        The netCDF file.
    component
        For a `Mixture` of your own `Component`, its class, of which the file holds only the name and the fields.

    Returns
    -------
    Fit

    Examples
    --------
    >>> bm.MarkovChain(1).fit(list("aaabbaaabbbb")).save("chain.nc")
    >>> bm.load("chain.nc").n_obs
    11
    """
    from bayesmtd.results.storage import read_fit

    model, problem, tree, diagnostics = read_fit(path, component)
    for note in skipped_history(problem):
        warn(f"{model.label}: {note}")
    return Fit(model, problem, tree, diagnostics)
