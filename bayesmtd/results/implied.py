"""What a model implies at its parameters: the methods that `Fit`, `Estimate` and `Process` share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Params
from bayesmtd.data.container import Data
from bayesmtd.data.reading import as_data_like
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, counted, warn, whole_number, without_repeats
from bayesmtd.inference import process
from bayesmtd.inference.problem import SERIES_DIM, Problem, Sourced
from bayesmtd.inference.settings import SEARCH_SEED, Seed, as_generator
from bayesmtd.results.derived import check_ci_prob, labelled_draws, predictive_columns, summary_table
from bayesmtd.results.pointwise import log_mean_exp, over_patterns
from bayesmtd.results.portmanteau import portmanteau_test
from bayesmtd.results.protocol import ModelSpec, data_for
from bayesmtd.results.segments import segment_table
from bayesmtd.results.unit_root import may_drift

if TYPE_CHECKING:
    import xarray as xr

_DEFAULT_PATHS = 1000
# The share of the draws that may lie near a unit root without a warning.
_OFTEN = 0.4


class Implied(ABC):
    """Each method that takes ``ci_prob`` and ``per_draw`` returns a DataFrame with a row for each value.

    For a `Fit` its columns are ``mean``, ``sd``, ``lower`` and ``upper``, the equal-tailed interval of
    probability ``ci_prob``; otherwise there is just ``estimate``. With ``per_draw=True`` the result is a
    DataArray, which for a `Fit` has every chain and draw.
    """

    model: ModelSpec

    @property
    @abstractmethod
    def _sample_shape(self) -> tuple[int, ...]:
        """Chains and draws, or nothing for one set of parameters."""

    @abstractmethod
    def _process(self) -> process.Process: ...

    @abstractmethod
    def _past(self, history: Any) -> Data: ...

    def _present(self, name: str, compute: Any, ci_prob: float, per_draw: bool) -> Any:
        check_ci_prob(ci_prob)
        with without_repeats():
            if per_draw:
                return labelled_draws(compute(), name, self._sample_shape)
            return summary_table(compute(), ci_prob if self._sample_shape else None)

    def forecast(
        self,
        steps: int,
        history: Any = None,
        *,
        covariates: Any = None,
        ci_prob: float = 0.95,
        quantiles: Sequence[float] = (),
        per_draw: bool = False,
        random_seed: Seed = SEARCH_SEED,
    ) -> Any:
        """The probability of each state, or the distribution of the number, at each of the next ``steps`` times.

        For numbers, ``mean``, ``sd``, ``lower`` and ``upper`` describe the future value itself, and ``per_draw``
        gives each draw's expected value.

        Parameters
        ----------
        history
            The values so far, oldest first, or any data. By default each fitted sequence is continued.
        covariates
            Their values at the steps to come: a table with a row for each step, or a dict of lists and of single
            values to hold. In a panel, a table with the id column gives each sequence rows of its own.
        quantiles
            For numbers, further probabilities. 0.05 gives the column ``5%``.
        random_seed
            For numbers, whose quantiles after the first step come from simulated paths.
        """
        steps, past, own = whole_number(steps, "steps", 1), self._past(history), self._given(covariates)
        probabilities, columns = predictive_columns(ci_prob, quantiles)
        if len(probabilities) == 2 and (per_draw or not isinstance(own, process.Quantitative)):
            return self._present("forecast", lambda: own.forecast(past, steps), ci_prob, per_draw)
        if per_draw:
            raise DataError("The quantiles are over all draws. Leave out per_draw, or use forecast_paths.")
        with without_repeats():
            index, table = self._quantitative("quantiles", own).forecast_table(
                past, steps, probabilities, as_generator(random_seed)
            )
        return pd.DataFrame(table, index, columns)

    def _given(self, covariates: Any) -> process.Process:
        own = self._process()
        if covariates is None:
            return own
        if not isinstance(own, process.Conditional):
            raise DataError(f"{self.model.label} has no covariates. Leave them out.")
        return own.given(covariates)

    def _quantitative(self, name: str, own: Any = None) -> process.Quantitative:
        own = own or self._process()
        if not isinstance(own, process.Quantitative):
            raise DataError(f"{name} is for a model of measurements or counts, and {self.model.label} is of states.")
        return own

    def _new_terms(self, data: Any, condition_on: int | None) -> Terms:
        if data is None:
            raise DataError("There are no data to predict. Give the series as data=.")
        return self.model._terms(data_for(data, self.model), condition_on)

    def one_step(
        self,
        data: Any = None,
        *,
        condition_on: int | None = None,
        ci_prob: float = 0.95,
        quantiles: Sequence[float] = (),
    ) -> pd.DataFrame:
        """Each ``observed`` number beside its distribution given the values before it, with the columns of `forecast`.

        ``data`` are by default the fitted ones; others are taken as in `Fit.score`.
        """
        own, (probabilities, columns) = self._quantitative("one_step"), predictive_columns(ci_prob, quantiles)
        terms = self._new_terms(data, condition_on)
        table = pd.DataFrame(own.one_step(terms, probabilities), terms.data.index_of(terms.rows), columns)
        table.insert(0, "observed", pd.to_numeric(np.asarray(terms.data.response.iloc[terms.rows])))
        return table

    def pit(self, data: Any = None, *, condition_on: int | None = None, random_seed: Seed = SEARCH_SEED) -> pd.Series:
        """Each number's probability integral transform: independent and uniform on (0, 1) if the model is right.

        For counts and rounded values it is drawn from within the value's own probability. ``data`` are as in
        `one_step`.
        """
        own, terms = self._quantitative("pit"), self._new_terms(data, condition_on)
        return pd.Series(own.pit(terms, as_generator(random_seed)), terms.data.index_of(terms.rows), name="pit")

    def _latent(self, name: str) -> process.Latent:
        if not isinstance(own := self._process(), process.Latent):
            raise DataError(f"{name} is for LDARMA, and {self.model.label} has no latent process behind thresholds.")
        return own

    def residuals(self, data: Any = None, *, condition_on: int | None = None) -> pd.Series:
        """The generalised residuals of `LDARMA`: the latent noise's mean, given each observation and its past.

        A `Fit` averages them over the posterior. ``data`` are as in `one_step`.
        """
        own, terms = self._latent("residuals"), self._new_terms(data, condition_on)
        return pd.Series(own.residuals(terms), terms.data.index_of(terms.rows), name="residual")

    def portmanteau(self, max_lag: int = 20, data: Any = None, *, condition_on: int | None = None) -> pd.Series:
        """The test that those residuals are uncorrelated up to ``max_lag``: its ``statistic``, ``dof`` and ``p_value``.

        On the fitted data, each ARMA coefficient takes one degree of freedom.
        """
        own, terms = self._latent("portmanteau"), self._new_terms(data, condition_on)
        estimated = own.n_dynamic_params if data is None else 0
        return portmanteau_test(own.residuals(terms), terms, whole_number(max_lag, "max_lag", estimated + 1), estimated)

    def _hidden(self) -> process.Hidden:
        if not isinstance(own := self._process(), process.Hidden):
            raise DataError(f"{self.model.label} has no hidden chain. For a mixture, see responsibilities().")
        return own

    def hidden_states(self, data: Any = None, *, ci_prob: float = 0.95, per_draw: bool = False) -> Any:
        """At each time, gaps included, the probability of each hidden state given the whole of its sequence.

        ``data`` are by default the fitted ones.
        """
        own, past = self._hidden(), self._past(data)
        return self._present("hidden_state", lambda: own.hidden_states(past), ci_prob, per_draw)

    def hidden_path(self, data: Any = None) -> pd.Series:
        """The most probable path of hidden states, by Viterbi's method. A `Fit` uses its posterior means."""
        return self._hidden().hidden_path(self._past(data))

    def stationarity(self) -> pd.Series:
        """The probability that a series of numbers has a long-run mean, and that it has a long-run variance too.

        At one set of parameters each is 0 or 1. It is no test of a unit root: the priors give an exact one no
        probability, so a random walk comes out as stationary. Parameters that lie near one draw a warning.
        """
        orders = pd.Index(["first_order", "second_order"], name="stationarity")
        shares = self._quantitative("stationarity").stationarity()
        if shares[0]:
            self._doubt_the_long_run()
        return pd.Series(shares, orders, name="probability")

    def _doubt_the_long_run(self) -> None:
        """Given parameters are exact, so there is no doubt."""
        return

    def forecast_paths(
        self,
        steps: int,
        history: Any = None,
        *,
        covariates: Any = None,
        n_paths: int = _DEFAULT_PATHS,
        random_seed: Seed = None,
    ) -> "xr.DataArray":
        """Possible futures, by ``path`` and ``step``, and by ``sequence`` and ``series`` if there are several.

        In a `Fit` each path has parameters of its own, from draws spread evenly over the posterior.
        """
        import xarray as xr

        steps, n_paths, past = whole_number(steps, "steps", 1), whole_number(n_paths, "n_paths", 1), self._past(history)
        if (total := n_paths * steps * len(past.ids)) > limits.MAX_STORED_VALUES:
            raise DataError(f"That is {total:,} values, and the limit is {limits.MAX_STORED_VALUES:,}. Lower n_paths.")
        own, draws = self._given(covariates), np.arange(n_paths) * int(np.prod(self._sample_shape)) // n_paths
        with without_repeats():
            ids, values = own.paths(past, steps, draws, as_generator(random_seed))
        coords = {"path": np.arange(n_paths), "sequence": ids.to_numpy(), "step": np.arange(1, steps + 1)}
        if isinstance(own, process.Conditional) and len(own.series) > 1:
            coords[SERIES_DIM] = own.series.to_numpy()
        paths = xr.DataArray(values if own.states is None else own.states.to_numpy()[values], coords, list(coords), "y")
        return paths.squeeze("sequence", drop=True) if len(past.ids) == 1 else paths

    def transition_table(self, *, ci_prob: float = 0.95, per_draw: bool = False) -> Any:
        """The next state's probabilities after every history, labelled like ``a>b`` with the oldest lag first."""
        return self._present("transition", self._process().transition_table, ci_prob, per_draw)

    def transition_at(
        self, values: Any = None, /, *, ci_prob: float = 0.95, per_draw: bool = False, **named: Any
    ) -> Any:
        """The transition matrix at given covariates, as in ``transition_at(spread=2.0)``.

        Every lag of every series is in ``from_state``, unless a series is held in a state by naming it too. Lists
        of values, in keywords, a dict or a table, give a matrix for each row. A group that is left out is a new one.
        """
        own = self._process()
        if not isinstance(own, process.Conditional):
            raise DataError(f"{self.model.label} has no covariates. See transition_table().")
        if values is not None and named:
            raise DataError("Give the covariates as keywords, or in one dict or table, but not both.")
        chosen = named if values is None else values
        return self._present("transition", lambda: own.transition_at(chosen), ci_prob, per_draw)

    def stationary(self, *, ci_prob: float = 0.95, per_draw: bool = False) -> Any:
        """In the long run, the share of time spent in each state, or the mean and the deviation of the number."""
        found = self._present("stationary", self._process().stationary, ci_prob, per_draw)
        self._doubt_the_long_run()
        return found

    def joint(self, max_lag: int, *, ci_prob: float = 0.95, per_draw: bool = False) -> Any:
        """``P(y[t - lag] = from_state, y[t] = to_state)`` in the long run, for each lag up to ``max_lag``."""
        max_lag = whole_number(max_lag, "max_lag", 1)
        return self._present("joint", lambda: self._process().joint(max_lag), ci_prob, per_draw)

    def autocorrelation(
        self, max_lag: int, scores: Any = None, *, latent: bool = False, ci_prob: float = 0.95, per_draw: bool = False
    ) -> Any:
        """The correlation of values ``lag`` steps apart, in the long run, for each lag up to ``max_lag``.

        Parameters
        ----------
        scores
            A number for each state, as a list or a dict. By default the labels, if they are numbers. With two
            states the scores do not matter.
        latent
            For `LDARMA`, that of the process behind the thresholds.
        """
        max_lag = whole_number(max_lag, "max_lag", 1)
        if latent:
            if scores is not None:
                raise DataError("scores give numbers to states, and the latent process is numeric. Leave them out.")
            own = self._latent("latent=True")
            return self._present("autocorrelation", lambda: own.latent_autocorrelation(max_lag), ci_prob, per_draw)
        compute = partial(self._process().autocorrelation, max_lag, scores)
        found = self._present("autocorrelation", compute, ci_prob, per_draw)
        self._doubt_the_long_run()
        return found


class ImpliedOnData(Implied):
    """The further methods of parameters that were estimated from data."""

    _problem: Problem
    _progressbar = False

    @property
    @abstractmethod
    def _batch(self) -> Params: ...

    @property
    def settings(self) -> dict[str, Any]:
        """The values, on these data, of the model's arguments that by default are scaled to the data."""
        return dict(self._problem.settings())

    def _process(self) -> process.Process:
        return self._problem.process(self._batch, is_sample=bool(self._sample_shape))

    def _doubt_the_long_run(self) -> None:
        own, n_obs = self._process(), self._problem.terms.n_obs
        if not isinstance(own, process.Quantitative):
            return
        if own.near_unit_root(n_obs) > _OFTEN or may_drift(self._problem.terms.data):
            warn(
                f"{self.model.label}: with {counted(n_obs, 'observation')}, this series cannot be told from one with "
                "a trend or a unit root, such as a random walk, which has no long run. stationarity() is no test of "
                "that. Remove any trend, or model the changes from one value to the next."
            )

    def _past(self, history: Any) -> Data:
        fitted = self._problem.terms.data
        return _continuable(
            fitted
            if history is None
            else as_data_like(_as_source(history, self._problem.states), fitted, self._problem.states, is_history=True)
        )

    def _new_terms(self, data: Any, condition_on: int | None) -> Terms:
        fitted = self._problem.terms
        if data is None and condition_on is None:
            return fitted
        own = fitted.data if data is None else as_data_like(data, fitted.data, self._problem.states)
        return self.model._terms(own, condition_on)

    @overload
    def score(self, data: Any, *, condition_on: int | None = None, pointwise: Literal[False] = False) -> float: ...
    @overload
    def score(self, data: Any, *, condition_on: int | None = None, pointwise: Literal[True]) -> pd.Series: ...
    def score(self, data: Any, *, condition_on: int | None = None, pointwise: bool = False) -> float | pd.Series:
        """The log predictive density of data that the parameters were not fitted to; higher is better.

        Each value is predicted one step ahead from the values before it, averaging over any posterior.

        Parameters
        ----------
        data
            New data. A file or DataFrame is read with the columns named for the fitted data.
        condition_on
            How many values at the start of each sequence only serve as history; by default the largest
            lag. Give all models the same number if you compare their scores.
        pointwise
            Return the terms, by sequence and time, rather than their sum.
        """
        terms = self._new_terms(data, condition_on)
        problem = self._problem.held_out(terms)
        scores = over_patterns(log_mean_exp, problem, self._batch, "Scoring", self._progressbar)
        if (impossible := np.isneginf(scores[problem.pattern_of_row])).any():
            warn(
                f"{self.model.label} gives probability zero to {counted(int(impossible.sum()), 'value')}, first at "
                f"{terms.data.place(terms.rows[impossible][0])}, so the score is minus infinity. An estimate rules out "
                "what it has not seen. Use the score of a fit, which does not."
            )
        if not pointwise:
            return float(problem.pattern_counts @ scores)
        index = terms.data.index_of(terms.rows[terms.observations])
        return pd.Series(scores[problem.pattern_of_row[terms.observations]], index=index, name="score")

    def segments(self) -> pd.DataFrame:
        """The runs of successive observations that share their most probable component.

        Each has its first and last time, its length, and that component's mean probability within it.
        """
        return segment_table(self._problem.responsibilities(self._batch), self._problem.terms)

    def responsibilities(self, *, ci_prob: float = 0.95, per_draw: bool = False) -> Any:
        """For each observation, the probability that each lag, or other component, produced it."""
        return self._present("responsibility", lambda: self._problem.responsibilities(self._batch), ci_prob, per_draw)

    def influence(self, *, by_lag: bool = False, ci_prob: float = 0.95, per_draw: bool = False) -> Any:
        """For each series, the share of its next state's probability that each ``source`` can move.

        It is zero exactly when the source has no effect. Unlike a raw weight it is identified by the data. A series'
        lags are summed, unless ``by_lag``.
        """
        problem = self._problem
        if not isinstance(problem, Sourced):
            raise DataError(f"{self.model.label} has no other series, covariates or neighbours. See its weights.")
        return self._present("influence", lambda: problem.influence(self._batch, by_lag), ci_prob, per_draw)

    def missing_states(self, *, ci_prob: float = 0.95, per_draw: bool = False) -> Any:
        """For each missing value, the probability of each state given the whole of its sequence."""
        data = self._problem.terms.data
        return self._present("missing_state", lambda: self._process().missing_states(data), ci_prob, per_draw)


class Process(Implied):
    """A model at given parameters, as `Model.at` returns it."""

    def __init__(self, model: ModelSpec, at_parameters: process.Process) -> None:
        self.model = model
        self._at_parameters = at_parameters

    @property
    def _sample_shape(self) -> tuple[int, ...]:
        return ()

    def _process(self) -> process.Process:
        return self._at_parameters

    def _past(self, history: Any) -> Data:
        if history is None:
            raise DataError("There are no data. Give the values so far, oldest first, as history= or data=.")
        return _continuable(data_for(_as_source(history, self._at_parameters.states), self.model))

    def __repr__(self) -> str:
        return f"<Process: {self.model.label} at given parameters>"


def _as_source(history: Any, states: pd.Index | None) -> Any:
    """Where the states are tuples, a list of tuples is one sequence and not a panel."""
    has_tuples = states is not None and any(isinstance(state, tuple) for state in states)
    is_flat = isinstance(history, list) and not any(isinstance(item, list) for item in history)
    return pd.Series(history) if has_tuples and is_flat else history


def _continuable(data: Data) -> Data:
    if data.latest:
        return Data.of_series(pd.Categorical.from_codes(data.latest, dtype=data.response.dtype))
    if data.pattern_order is not None:
        raise DataError("A table of patterns has no end to continue from. Give the latest values as history=.")
    return data
