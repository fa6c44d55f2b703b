"""The base class of every model."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import pandas as pd

from bayesmtd import limits, markup
from bayesmtd.arrays import Floats, Params, batch_of_one
from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, listing, warn, whole_number
from bayesmtd.inference import process
from bayesmtd.inference.problem import Method, Problem
from bayesmtd.inference.sampling import check_size, sample_prior
from bayesmtd.inference.settings import SEARCH_SEED, Seed, Settings, as_generator
from bayesmtd.results.estimate import Estimate, estimate
from bayesmtd.results.fit import Fit, fit_problem
from bayesmtd.results.implied import Process
from bayesmtd.results.protocol import data_for, data_to_fit
from bayesmtd.spec import Spec, as_code
from bayesmtd.weights.names import short_name

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

_MLE_METHODS: dict[str, Method] = {"likelihood": "mle", "chi2": "chi2", "two-step": "two-step", "minimax": "minimax"}


def _place(name: str, positional: list[str]) -> int:
    return positional.index(name) if name in positional else len(positional)


@dataclasses.dataclass(frozen=True, eq=False)
class SimulationInputs:
    """The arguments of `Model.simulate` that describe the series."""

    states: Iterable[Any] | None
    history: Any
    covariates: Any


@dataclasses.dataclass(frozen=True, repr=False)
class Model(Spec, ABC):
    """An immutable specification, without data. Printing one shows its formula and priors.

    In every method, ``data`` is what `read` returns or anything that it takes, and ``condition_on=k`` makes
    the first ``k`` values of each sequence serve only as history. The default is the largest lag.
    """

    # Arguments that a label shows without their names, after the order.
    _UNNAMED: ClassVar[tuple[str, ...]] = ()

    @property
    def label(self) -> str:
        """The model's name in tables, such as ``MTD(2)``: its arguments, less the defaults."""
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

    def build(self, data: Any, *, condition_on: int | None = None, fused: bool = True) -> "pm.Model":
        """The PyMC model, to sample, inspect or extend.

        The observed variable ``y`` holds the numbers, or the state codes from 0. With ``fused``, samplers evaluate it
        through a compiled kernel, which has no second derivatives. The model starts near the posterior mode, and takes
        ``fit.idata`` of a fit to the same data.
        """
        import pytensor

        from bayesmtd.inference.starts import start_at

        if pytensor.config.floatX != "float64":
            raise DataError("build needs double precision. Set pytensor.config.floatX = 'float64' first.")
        problem = self._bind(data, condition_on)
        model = problem.pymc_model("both" if fused else "pointwise")
        # A model that is too large for our search still suits PyMC's samplers.
        with suppress(DataError):
            start_at(model, problem.start_for_optimisers())
        return model

    def fit(
        self,
        data: Any,
        *,
        condition_on: int | None = None,
        draws: int = Settings.draws,
        tune: int = Settings.tune,
        chains: int = Settings.chains,
        cores: int | None = None,
        target_accept: float = Settings.target_accept,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> Fit:
        """Draw from the posterior, by NUTS or, where the model is conjugate, exactly.

        The draws are checked, and any doubt becomes a `ConvergenceWarning`.

        Parameters
        ----------
        draws, tune, chains
            Draws kept and warm-up steps for each chain, and the number of chains.
        cores
            How many chains run at once; by default as many as the machine allows. It changes no draw.
        target_accept
            Raise it towards 1 for smaller steps, if there are divergences.
        random_seed
            The same seed gives the same draws.
        progressbar
            Whether work that takes over a second shows its progress on standard error.
        """
        settings = Settings(draws, tune, chains, cores, target_accept, progressbar)
        return fit_problem(self, self._bind(data, condition_on), settings, random_seed, self.label)

    def map(
        self, data: Any, *, condition_on: int | None = None, random_seed: Seed = SEARCH_SEED, progressbar: bool = True
    ) -> Estimate:
        """The posterior mode, with no Jacobian. Under flat priors it equals `mle`."""
        return estimate(self, self._bind(data, condition_on), "map", progressbar, seed=as_generator(random_seed))

    def mle(
        self,
        data: Any,
        *,
        condition_on: int | None = None,
        method: str = "likelihood",
        random_seed: Seed = SEARCH_SEED,
        progressbar: bool = True,
    ) -> Estimate:
        """The maximum of the likelihood or, with ``method="chi2"``, the minimum of Pearson's statistic.

        For several series, ``"two-step"`` estimates each component by itself and then the weights, and ``"minimax"``
        takes those from the linear programme of Ching, Fung & Ng. Both serve to reproduce published results: their
        weights do not converge to the true ones as the series grows.

        Another ``random_seed`` searches from other starts, which shows whether the maximum is the global one.
        """
        if method not in _MLE_METHODS:
            raise DataError(f"method must be one of {listing(_MLE_METHODS)}; got {method!r}.")
        return estimate(
            self, self._bind(data, condition_on), _MLE_METHODS[method], progressbar, seed=as_generator(random_seed)
        )

    def at(self, params: Mapping[Any, Any], *, states: Iterable[Any] | None = None) -> Process:
        """The model at given parameters, for its forecasts, stationary law and the like, without a fit.

        ``params`` and ``states`` are as in `simulate`.
        """
        return Process(self, self._process_at(params, states))

    def loglik(self, data: Any, params: Mapping[Any, Any], *, condition_on: int | None = None) -> float:
        """The log-likelihood at ``params``, which maps the names of the variables to their values."""
        problem, values = self._problem_at(self._terms(data_for(data, self), condition_on), params)
        logliks = np.concatenate([block[0] for block in problem.pattern_logliks(batch_of_one(values))])
        return float(problem.pattern_counts @ logliks)

    def simulate(
        self,
        n: int,
        params: Mapping[Any, Any],
        random_seed: Seed = None,
        *,
        states: Iterable[Any] | None = None,
        history: Any = None,
        covariates: Any = None,
    ) -> pd.Series | pd.DataFrame:
        """A series of ``n`` values from the model at ``params``; a table, if there are several series or covariates.

        Parameters
        ----------
        states
            The labels of the states; by default those of ``params``, or else 0, 1, ...
        history
            The values that come before the series, oldest first. Without it, the process is run for a
            while from a random start, and that stretch is discarded.
        covariates
            Their values: a table of ``n`` rows, or a dict of lists and of single values to hold.
        """
        if whole_number(n, "n", 0) > limits.MAX_STORED_VALUES:
            raise DataError(
                f"n is {n:,}, and the limit is {limits.MAX_STORED_VALUES:,}. Continue in parts, with history=."
            )
        if covariates is not None and not self._other_columns:
            raise DataError(f"{self.label} has no covariates. Leave them out.")
        return self._simulate(int(n), params, as_generator(random_seed), SimulationInputs(states, history, covariates))

    def prior_predictive(
        self,
        data: Any,
        draws: int = 500,
        *,
        condition_on: int | None = None,
        free_running: bool = False,
        random_seed: Seed = None,
    ) -> "xr.DataTree":
        """Parameters drawn from the prior, and responses drawn from them at the time points of ``data``.

        The DataTree has the groups ``prior``, ``prior_predictive`` and ``observed_data``. ``free_running``
        is as in `Fit.posterior_predictive`.
        """
        problem, rng = self._problem(self._terms(data_for(data, self), condition_on)), as_generator(random_seed)
        check_size(problem, whole_number(draws, "draws", 1), self.label)

        import xarray as xr

        from bayesmtd.results.tree import data_groups, labelled, predictive_group

        prior, dims = sample_prior(problem, draws, rng)
        predictive = predictive_group({name: prior[name] for name in problem.dims}, problem, 1, rng, free_running)
        return xr.DataTree.from_dict(
            {"prior": labelled(prior, problem, 1, dims), "prior_predictive": predictive, **data_groups(problem)}
        )

    def __str__(self) -> str:
        return "\n  ".join([self.label, *self._describe()])

    def _repr_html_(self) -> str:
        return markup.preformatted(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _bind(self, data: Any, condition_on: int | None) -> Problem:
        problem = self._problem(self._terms(data_to_fit(data, condition_on, self), condition_on))
        for caveat in problem.caveats():
            warn(caveat)
        return problem

    @property
    def _other_columns(self) -> tuple[str, ...]:
        """The columns that the model reads besides its responses."""
        return ()

    @property
    def _takes_several(self) -> bool:
        """Whether there may be several responses."""
        return False

    @property
    def _reads_patterns(self) -> bool:
        """Whether the likelihood needs no more than the counts of windows of states."""
        return False

    @property
    def _response_kind(self) -> Literal["states", "counts", "measurements"]:
        return "states"

    def _as_recorded(self, measurements: Floats) -> Floats:
        """Values around zero, rounded or censored as the model expects."""
        return measurements

    @property
    @abstractmethod
    def _memory(self) -> int:
        """How many values must come before the first term."""

    @abstractmethod
    def _describe(self) -> list[str]:
        """The formula and the priors, a line each."""

    @abstractmethod
    def _terms(self, data: Data, condition_on: int | None) -> Terms:
        """The observations that this model can score."""

    @abstractmethod
    def _problem(self, terms: Terms, choices: Any = None) -> Problem:
        """The model on those observations, or on any part of them. ``choices`` are those of a saved problem."""

    @abstractmethod
    def _problem_at(self, terms: Terms, params: Mapping[Any, Any]) -> tuple[Problem, Params]:
        """The same, laid out to suit a user's parameters, with those as checked arrays."""

    @abstractmethod
    def _process_at(self, params: Mapping[Any, Any], states: Iterable[Any] | None) -> process.Process: ...

    @abstractmethod
    def _simulate(
        self, n: int, params: Mapping[Any, Any], rng: np.random.Generator, under: SimulationInputs
    ) -> pd.Series | pd.DataFrame: ...
