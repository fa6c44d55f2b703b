"""The base class of every model."""

import dataclasses
from abc import abstractmethod
from collections.abc import Hashable, Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from bayesmtd import limits, markup
from bayesmtd.base_model import BaseModel, data_for, problem_to_fit, sources_of
from bayesmtd.data.container import CovariatesLike, DataLike
from bayesmtd.errors import DataError, ModelWarning, listing, warn, whole_number
from bayesmtd.inference.problem import Method
from bayesmtd.inference.sampling import check_size, sample_prior
from bayesmtd.inference.settings import SEARCH_SEED, Seed, Settings, as_generator
from bayesmtd.interrupts import interruptible
from bayesmtd.params.given import ParamsLike
from bayesmtd.params.pooling import describe_pooling
from bayesmtd.params.refusals import Refused, checked_prior
from bayesmtd.results.estimate import Estimate, estimate
from bayesmtd.results.fit import Fit, fit_problem
from bayesmtd.results.implied import Process
from bayesmtd.spec import Spec, as_code
from bayesmtd.weights.base import checked_number
from bayesmtd.weights.names import short_name

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

_MLE_METHODS: dict[str, Method] = {"likelihood": "mle", "chi2": "chi2", "two-step": "two-step", "minimax": "minimax"}


def _place(name: str, positional: list[str]) -> int:
    return positional.index(name) if name in positional else len(positional)


@dataclasses.dataclass(frozen=True, repr=False)
class Model(Spec, BaseModel):
    """An immutable specification, without data: the base class of every model.

    Printing one shows its formula and priors.

    Parameters
    ----------
    groups, group_scale
        As in `MTD`.

    Examples
    --------
    >>> model = bm.MTD(2, weights="sparse")
    >>> isinstance(model, bm.Model), model == bm.MTD(lags=[1, 2], weights="sparse")
    (True, True)
    """

    groups: str | None = dataclasses.field(default=None, kw_only=True)
    group_scale: float | None = dataclasses.field(default=None, kw_only=True)

    # Arguments that a label shows without their names, after the order.
    _UNNAMED: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        if self.groups is not None and not isinstance(self.groups, str):
            raise DataError(f"groups names one column; got {self.groups!r}.")
        if self.group_scale is not None:
            if self.groups is None:
                raise DataError("group_scale is the prior on how groups differ. Name their column with groups=.")
            self._set(group_scale=checked_number(self.group_scale, "group_scale"))
        if self.groups is not None and (weights := getattr(self, "weights", None)) is not None:
            checked_prior(weights, None, type(self).__name__, Refused.SIGNED_MATRICES, Refused.CURVE_GROUPS)

    @property
    def label(self) -> str:
        """The model's name in tables: its arguments, less the defaults.

        Examples
        --------
        >>> bm.MTD(order=2, missing="drop").label
        'MTD(2)'
        """
        fields = {field.name: field for field in dataclasses.fields(self)}
        positional = [name for name, field in fields.items() if not field.kw_only]
        bare = positional[:1] + [name for name in positional if fields[name].default is dataclasses.MISSING]
        bare += self._UNNAMED if "order" in self._arguments() else ()
        parts = [
            ("" if name in bare else f"{name}=") + self._argument_text(name, value)
            for name, value in sorted(self._arguments().items(), key=lambda item: _place(item[0], positional))
            if name in bare or value != fields[name].default
        ]
        return f"{type(self).__name__}({', '.join(parts)})"

    def _argument_text(self, name: str, value: Any) -> str:
        return short_name(value) or as_code(value)

    def build(self, data: DataLike, *, condition_on: int | None = None, fused: bool = True) -> "pm.Model":
        """The PyMC model, to sample, inspect or extend.

        Parameters
        ----------
        data, condition_on
            As in `fit`.
        fused
            Whether samplers evaluate the likelihood through a compiled kernel, which has no second derivatives.

        Returns
        -------
        pymc.Model
            Its observed variable ``y`` holds the numbers, or the state codes from 0. It starts near the posterior mode,
            and takes ``fit.idata`` of a fit to the same data.

        Examples
        --------
        >>> sorted(variable.name for variable in bm.MTD(2).build(list("aabbabaabb")).free_RVs)
        ['transition', 'weights']
        """
        import pytensor

        from bayesmtd.inference.starts import start_at

        if pytensor.config.floatX != "float64":
            raise DataError("build needs double precision. Set pytensor.config.floatX = 'float64' first.")
        problem = problem_to_fit(self, data, condition_on)
        model = problem.pymc_model("both" if fused else "pointwise")
        # A model that is too large for our search still suits PyMC's samplers.
        with suppress(DataError):
            start_at(model, problem.start_for_optimisers())
        return model

    @interruptible
    def fit(
        self,
        data: DataLike,
        *,
        condition_on: int | None = None,
        draws: int = Settings.draws,
        tune: int = Settings.tune,
        chains: int = Settings.chains,
        cores: int | None = None,
        target_accept: float = Settings.target_accept,
        sampler: str = Settings.sampler,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> Fit:
        """Draw from the posterior.

        Parameters
        ----------
        data
            What `read` returns, or anything that it takes.
        condition_on
            The first so many values of each sequence serve only as history; by default as many as the largest lag.
        draws, tune, chains
            Draws kept and warm-up steps for each chain, and the number of chains.
        cores
            How many chains run at once; by default as many as the machine allows. It changes no draw.
        target_accept
            Raise it towards 1 for smaller steps, if there are divergences.
        sampler
            ``"auto"`` draws exactly where the model is conjugate, by Gibbs sampling where a mixture of tables is large
            and that pays, and otherwise by NUTS. Where NUTS may have missed a mode, it turns to tempering.
            ``"nuts"``, ``"gibbs"`` and ``"tempering"`` insist. ``fit.diagnostics.method`` tells
            which one ran.
        random_seed
            The same seed gives the same draws.
        progressbar
            Whether work that takes over a second shows its progress on standard error.

        Returns
        -------
        Fit
            Any doubt about its draws becomes a `ConvergenceWarning`, and each failure of `Fit.check` a `ModelWarning`.

        Examples
        --------
        >>> fit = bm.MarkovChain(1).fit(list("aabbabaabb"), random_seed=1)
        >>> fit.n_obs, fit.idata.posterior["transition"].shape
        (9, (4, 1000, 2, 2))
        """
        settings = Settings(draws, tune, chains, cores, target_accept, progressbar, sampler)
        fit = fit_problem(self, problem_to_fit(self, data, condition_on), settings, random_seed, self.label)
        for finding in (checks := fit.check()).loc[~checks["ok"], "finding"]:
            warn(f"{self.label}: {finding}", ModelWarning)
        return fit

    @interruptible
    def map(
        self,
        data: DataLike,
        *,
        condition_on: int | None = None,
        random_seed: Seed = SEARCH_SEED,
        progressbar: bool = True,
    ) -> Estimate:
        """The posterior mode, with no Jacobian.

        Parameters
        ----------
        data, condition_on, random_seed, progressbar
            As in `mle`.

        Returns
        -------
        Estimate
            Under flat priors it equals `mle`.

        Examples
        --------
        >>> bm.Independence(concentration=2).map(list("aaab")).params["transition"].values.round(2)
        array([0.67, 0.33])
        """
        problem = problem_to_fit(self, data, condition_on)
        return estimate(self, problem, "map", progressbar, seed=as_generator(random_seed))

    @interruptible
    def mle(
        self,
        data: DataLike,
        *,
        condition_on: int | None = None,
        method: str = "likelihood",
        random_seed: Seed = SEARCH_SEED,
        progressbar: bool = True,
    ) -> Estimate:
        """The maximum of the likelihood.

        Parameters
        ----------
        data, condition_on, progressbar
            As in `fit`.
        method
            ``"likelihood"``, or ``"chi2"`` for the minimum of Pearson's statistic. For several series, ``"two-step"``
            estimates each component by itself and then the weights, and ``"minimax"`` takes those from the linear
            programme of Ching, Fung & Ng. These two serve to reproduce published results: their weights do not converge
            to the true ones as the series grows.
        random_seed
            Another one searches from other starts, which shows whether the maximum is the global one.

        Returns
        -------
        Estimate
            With the log-likelihood, AIC, BIC and standard errors.

        Examples
        --------
        >>> round(bm.MarkovChain(1).mle(list("aabbabaabb")).loglik, 2)
        -6.14
        """
        if method not in _MLE_METHODS:
            raise DataError(f"method must be one of {listing(_MLE_METHODS)}; got {method!r}.")
        problem = problem_to_fit(self, data, condition_on)
        return estimate(self, problem, _MLE_METHODS[method], progressbar, seed=as_generator(random_seed))

    def at(self, params: ParamsLike, *, states: Iterable[Hashable] | None = None) -> Process:
        """The model at given parameters, without a fit.

        Parameters
        ----------
        params, states
            As in `simulate`.

        Returns
        -------
        Process
            It has the forecasts, the stationary law and the like.

        Examples
        --------
        >>> bm.MarkovChain(1).at({"transition": [[0.9, 0.1], [0.3, 0.7]]}).stationary().values.ravel()
        array([0.75, 0.25])
        """
        return Process(self, self._process_at(params, states))

    def loglik(self, data: DataLike, params: ParamsLike, *, condition_on: int | None = None) -> float:
        """The log-likelihood at given parameters.

        Parameters
        ----------
        data, condition_on
            As in `fit`.
        params
            As in `simulate`.

        Returns
        -------
        float
            The sum over all terms.

        Examples
        --------
        >>> round(bm.Independence().loglik(list("abab"), {"transition": [0.5, 0.5]}), 3)
        -2.773
        """
        problem, values = self._bind_at(sources_of(self).terms(data_for(data, self), condition_on), params)
        return problem.loglik_at(values)

    def simulate(
        self,
        n: int,
        params: ParamsLike,
        random_seed: Seed = None,
        *,
        states: Iterable[Hashable] | None = None,
        history: DataLike | None = None,
        covariates: CovariatesLike | None = None,
    ) -> pd.Series | pd.DataFrame:
        """Draw a series from the model at given parameters.

        Parameters
        ----------
        n
            Its length.
        params
            The values of the variables, by name: numbers, nested lists or labelled tables; or ``estimate.params``.
        random_seed
            The same seed gives the same series.
        states
            The labels of the states; by default those of ``params``, or else 0, 1, ...
        history
            The values that come before the series, oldest first. Without it, the process is run for a
            while from a random start, and that stretch is discarded.
        covariates
            Their values: a table of ``n`` rows, or a dict of lists and of single values to hold.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            A table, if there are several series or covariates.

        Examples
        --------
        >>> bm.MarkovChain(1).simulate(4, {"transition": [[0, 1], [1, 0]]}, states=["a", "b"], history=["a"]).tolist()
        ['b', 'a', 'b', 'a']
        """
        if whole_number(n, "n", 0) > limits.MAX_STORED_VALUES:
            raise DataError(
                f"n is {n:,}, and the limit is {limits.MAX_STORED_VALUES:,}. Continue in parts, with history=."
            )
        if covariates is not None and not sources_of(self).other_columns:
            raise DataError(f"{self.label} has no covariates. Leave them out.")
        return self._simulate(int(n), params, states, history, covariates, as_generator(random_seed))

    def prior_predictive(
        self,
        data: DataLike,
        draws: int = 500,
        *,
        condition_on: int | None = None,
        free_running: bool = False,
        random_seed: Seed = None,
    ) -> "xr.DataTree":
        """Parameters drawn from the prior, and responses drawn from them at the time points of some data.

        Parameters
        ----------
        data, condition_on, random_seed
            As in `fit`.
        draws
            How many sets of parameters.
        free_running
            As in `Fit.posterior_predictive`.

        Returns
        -------
        xarray.DataTree
            With the groups ``prior``, ``prior_predictive`` and ``observed_data``.

        Examples
        --------
        >>> bm.MTD(2).prior_predictive(list("aabbabaabb"), 50, random_seed=1).prior_predictive["y"].shape
        (1, 50, 8)
        """
        problem, rng = (
            self._bind(sources_of(self).terms(data_for(data, self), condition_on)),
            as_generator(random_seed),
        )
        check_size(problem, whole_number(draws, "draws", 1), self.label)

        import xarray as xr

        from bayesmtd.results.tree import data_groups, labelled, predictive_group

        prior, dims = sample_prior(problem, draws, rng)
        predictive = predictive_group({name: prior[name] for name in problem.dims}, problem, 1, rng, free_running)
        return xr.DataTree.from_dict(
            {"prior": labelled(prior, problem, 1, dims), "prior_predictive": predictive, **data_groups(problem)}
        )

    def __str__(self) -> str:
        pooling = [] if self.groups is None else describe_pooling(self.groups, self.group_scale)
        return "\n  ".join([self.label, *self._describe(), *pooling])

    def _repr_html_(self) -> str:
        return markup.preformatted(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    @abstractmethod
    def _describe(self) -> list[str]:
        """The formula and the priors, a line each."""
