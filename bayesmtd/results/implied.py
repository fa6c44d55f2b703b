"""What a model implies at its parameters: the methods that `Fit`, `Estimate` and `Process` share."""

from abc import abstractmethod
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
import pandas as pd

from bayesmtd.arrays import Params, batch_size, blocks, log_mean_exp
from bayesmtd.base_model import BaseModel, data_for, sources_of
from bayesmtd.copies.clusters import CLUSTER, cluster_chances
from bayesmtd.data.container import Data, DataLike
from bayesmtd.data.derived import CLOCK, check_same_clock
from bayesmtd.data.reading import as_data_like
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, counted, listing, warn
from bayesmtd.inclusion.sizes import has_sources, regressor_sizes, source_sizes
from bayesmtd.inference import process
from bayesmtd.inference.parameters import Copies
from bayesmtd.inference.problem import Problem
from bayesmtd.results.laws import Laws
from bayesmtd.results.multistate import MultiState
from bayesmtd.results.pointwise import over_patterns
from bayesmtd.results.segments import segment_table
from bayesmtd.results.unit_root import may_drift

if TYPE_CHECKING:
    import xarray as xr

# The share of the draws that may lie near a unit root without a warning.
_OFTEN = 0.4


class Implied(MultiState, Laws):
    """The methods that need parameters, whether those were estimated or given."""

    def _hidden(self) -> process.Hidden:
        if not isinstance(own := self._process(), process.Hidden):
            raise DataError(f"{self.model.label} has no hidden chain. For a mixture, see responsibilities().")
        return own

    @overload
    def hidden_states(
        self, data: DataLike | None = None, *, ci_prob: float = 0.95, per_draw: Literal[False] = False
    ) -> pd.DataFrame: ...
    @overload
    def hidden_states(
        self, data: DataLike | None = None, *, ci_prob: float = 0.95, per_draw: Literal[True]
    ) -> "xr.DataArray": ...
    def hidden_states(
        self, data: DataLike | None = None, *, ci_prob: float = 0.95, per_draw: bool = False
    ) -> "pd.DataFrame | xr.DataArray":
        """At each time, gaps included, the probability of each hidden state given the whole of its sequence.

        Parameters
        ----------
        data
            The series to explain; by default the fitted data.
        ci_prob
            For a `Fit`, the probability of the equal-tailed interval.
        per_draw
            Return a labelled array, which for a `Fit` has every chain and draw.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            A row for each time and ``hidden`` state. A `Fit` gives the ``mean``, ``sd``, ``lower`` and ``upper``; any
            other result, the ``estimate``.

        See Also
        --------
        hidden_path : The most probable states, taken together.

        Examples
        --------
        >>> sticky = [[0.9, 0.1], [0.1, 0.9]]
        >>> params = {"initial": [0.5, 0.5], "hidden_transition": sticky, "emission": sticky}
        >>> process = bm.HMM(2).at(params, states=["a", "b"])
        >>> process.hidden_states(["a", "a", "b"])["estimate"].unstack().round(2)
        hidden     1     2
        time
        0       0.94  0.06
        1       0.90  0.10
        2       0.45  0.55
        """
        own, past = self._hidden(), self._past(data)
        return self._present("hidden_state", lambda: own.hidden_states(past), ci_prob, per_draw)

    def hidden_path(self, data: DataLike | None = None) -> pd.Series:
        """The most probable path of hidden states, by Viterbi's method. A `Fit` uses its posterior means.

        Parameters
        ----------
        data
            The series to explain; by default the fitted data.

        Returns
        -------
        pandas.Series
            The hidden state at each time.

        Examples
        --------
        >>> sticky = [[0.9, 0.1], [0.1, 0.9]]
        >>> params = {"initial": [0.5, 0.5], "hidden_transition": sticky, "emission": sticky}
        >>> process = bm.HMM(2).at(params, states=["a", "b"])
        >>> process.hidden_path(list("aabaabbb")).tolist()
        [1, 1, 1, 1, 1, 2, 2, 2]
        """
        return self._hidden().hidden_path(self._past(data))


class ImpliedOnData(Implied):
    """The further methods of parameters that were estimated from data."""

    _problem: Problem
    _progressbar = False

    @property
    @abstractmethod
    def _batch(self) -> Params: ...

    @property
    def settings(self) -> dict[str, float | tuple[float, ...]]:
        """The values, on these data, of the model's arguments that by default are scaled to the data.

        Examples
        --------
        >>> y = np.random.default_rng(1).normal(50, 10, size=200)
        >>> round(float(bm.MAR([1]).mle(y).settings["sigma_scale"]))
        9
        """
        return dict(self._problem.settings())

    def _process(self) -> process.Process:
        return self._problem.process(self._batch, is_sample=bool(self._sample_shape))

    def _doubt_the_long_run(self) -> None:
        own, n_obs = self._process(), self._problem.terms.n_obs
        if len(ends := self._problem.undeclared_ends()):
            warn(
                f"{self.model.label}: the data never leave {listing(ends)}, so this long run rests on moves that only "
                f"the prior allows. If they cannot happen, pass absorbing={ends.tolist()}, and see absorption()."
            )
        if not isinstance(own, process.Quantitative):
            return
        if own.near_unit_root(n_obs) > _OFTEN or may_drift(self._problem.terms.data):
            warn(
                f"{self.model.label}: with {counted(n_obs, 'observation')}, this series cannot be told from one with "
                "a trend or a unit root, such as a random walk, which has no long run. stationarity() is no test of "
                "that. Remove any trend, or model the changes from one value to the next."
            )

    def _past(self, history: DataLike | None) -> Data:
        fitted, states = self._problem.terms.data, self._problem.states
        if history is None:
            return _continuable(fitted)
        return _continuable(
            self._on_the_clock(as_data_like(_as_source(history, states), fitted, states, is_history=True))
        )

    def _on_the_clock(self, data: Data) -> Data:
        if CLOCK in sources_of(self.model).conditions:
            check_same_clock(data, self._problem.terms.data)
        return data

    def _new_terms(self, data: DataLike | None, condition_on: int | None) -> Terms:
        fitted = self._problem.terms
        if data is None and condition_on is None:
            return fitted
        own = fitted.data if data is None else as_data_like(data, fitted.data, self._problem.states)
        return sources_of(self.model).terms(self._on_the_clock(own), condition_on)

    @overload
    def score(self, data: DataLike, *, condition_on: int | None = None, pointwise: Literal[False] = False) -> float: ...
    @overload
    def score(self, data: DataLike, *, condition_on: int | None = None, pointwise: Literal[True]) -> pd.Series: ...
    def score(self, data: DataLike, *, condition_on: int | None = None, pointwise: bool = False) -> float | pd.Series:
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

        Returns
        -------
        float or pandas.Series
            The sum or, with ``pointwise``, its terms.

        Examples
        --------
        >>> estimate = bm.MarkovChain(1).mle(list("aaabbaaabbbb"))
        >>> round(estimate.score(list("aabb")), 2)
        -1.73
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

    def membership(self, data: DataLike | None = None) -> pd.DataFrame:
        """For `Clusters`, the probability that each sequence belongs to each cluster.

        Parameters
        ----------
        data
            Other sequences, with their covariates; by default the fitted ones. One that is too short to score gets the
            shares that its covariates give.

        Returns
        -------
        pandas.DataFrame
            A row for each ``sequence`` and a column for each ``cluster``. For a `Fit` it is the mean over the draws.

        Examples
        --------
        >>> panel = [list("aaaaabbbbb"), list("bbbbbaaaaa")] * 10 + [list("ababababab")] * 5
        >>> bm.Clusters(bm.MarkovChain(1), 2).mle(panel).membership([list("bababa"), list("aaabbb")]).round(1)
        cluster     1    2
        sequence
        0         0.0  1.0
        1         1.0  0.0
        """
        copies = self._problem.parameters
        if not (isinstance(copies, Copies) and CLUSTER in copies.coords):
            raise DataError(f"{self.model.label} has no clusters of sequences. Use bm.Clusters(model, 2).")
        fitted, size = self._problem.terms, batch_size(self._batch)
        own = fitted.data if data is None else as_data_like(data, fitted.data, self._problem.states)
        batches = (
            {name: values[part] for name, values in self._batch.items()}
            for part in blocks(size, len(own.ids) * len(copies.coords[CLUSTER]))
        )
        total = sum(
            cluster_chances(copies, batch, own, fitted if data is None else None).sum(axis=0) for batch in batches
        )
        return pd.DataFrame(total / size, own.ids.rename("sequence"), copies.coords[CLUSTER])

    def segments(self) -> pd.DataFrame:
        """The runs of successive observations that share their most probable component.

        Returns
        -------
        pandas.DataFrame
            A row for each run: its ``start`` and ``end``, its ``length``, the component, and that component's mean
            ``probability`` within it. In a panel, its ``sequence`` comes first.

        See Also
        --------
        responsibilities : The probabilities behind the runs.

        Examples
        --------
        >>> y = np.random.default_rng(1).normal([0] * 30 + [10] * 20)
        >>> bm.MAR([0, 0]).mle(y).segments().round(2)
                 start  end  length  component  probability
        segment
        0            0   29      30          1          1.0
        1           30   49      20          2          1.0
        """
        return segment_table(self._problem.responsibilities(self._batch), self._problem.terms)

    @overload
    def responsibilities(self, *, ci_prob: float = 0.95, per_draw: Literal[False] = False) -> pd.DataFrame: ...
    @overload
    def responsibilities(self, *, ci_prob: float = 0.95, per_draw: Literal[True]) -> "xr.DataArray": ...
    def responsibilities(self, *, ci_prob: float = 0.95, per_draw: bool = False) -> "pd.DataFrame | xr.DataArray":
        """For each observation, the probability that each lag, or other component, produced it.

        Parameters
        ----------
        ci_prob
            For a `Fit`, the probability of the equal-tailed interval.
        per_draw
            Return a labelled array, which for a `Fit` has every chain and draw.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            A row for each observation and component. A `Fit` gives the ``mean``, ``sd``, ``lower`` and ``upper``; any
            other result, the ``estimate``.

        Examples
        --------
        >>> y = np.random.default_rng(1).normal([0] * 30 + [10] * 20)
        >>> bm.MAR([0, 0]).mle(y).responsibilities()["estimate"].unstack().loc[29:30].round(2)
        component    1    2
        time
        29         1.0  0.0
        30         0.0  1.0
        """
        return self._present("responsibility", lambda: self._problem.responsibilities(self._batch), ci_prob, per_draw)

    @overload
    def influence(
        self, *, by_lag: bool = False, regressors: bool = False, ci_prob: float = 0.95, per_draw: Literal[False] = False
    ) -> pd.DataFrame: ...
    @overload
    def influence(
        self, *, by_lag: bool = False, regressors: bool = False, ci_prob: float = 0.95, per_draw: Literal[True]
    ) -> "xr.DataArray": ...
    def influence(
        self, *, by_lag: bool = False, regressors: bool = False, ci_prob: float = 0.95, per_draw: bool = False
    ) -> "pd.DataFrame | xr.DataArray":
        """For each series, the share of its next state's probability that each source can move.

        A source is a series, a covariate or a neighbour. Unlike a raw weight, its influence is identified by the data.
        Noise makes every estimate positive, so ask a fit's ``inclusion`` whether there is any effect.

        The columns of a formula are *regressors*. The influence of one is its coefficient or, if it has several, their
        mean absolute value.

        Parameters
        ----------
        by_lag
            Keep the lags of a series apart, rather than sum them.
        regressors
            Give a row for each regressor instead. A model with no other series, factors or neighbours always does.
        ci_prob
            For a `Fit`, the probability of the equal-tailed interval.
        per_draw
            Return a labelled array, which for a `Fit` has every chain and draw.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            A row for each ``source``, and for each ``series`` if there are several. A `Fit` gives the ``mean``, ``sd``,
            ``lower`` and ``upper``, and the columns on inclusion of `Fit.lag_importance`; any other result, the
            ``estimate``.

        Examples
        --------
        >>> x = np.random.default_rng(1).integers(2, size=200)
        >>> estimate = bm.MultivariateMTD().mle({"leader": x[1:], "follower": x[:-1]})
        >>> estimate.influence().loc["follower"].round(1)
                  estimate
        source
        leader         1.0
        follower       0.0
        """
        problem, sources = self._problem, sources_of(self.model)
        is_regression = sources.formula is not None and not (sources.takes_several or sources.factors)
        if not (regressors or is_regression) and has_sources(problem.parameters, self._batch):
            compute = partial(source_sizes, problem.parameters, problem.terms, self._batch, by_lag)
        else:
            compute, regressors = partial(regressor_sizes, problem, self._batch), True
        found = self._present("influence", compute, ci_prob, per_draw)
        return self._with_inclusion(found, by_lag, regressors) if isinstance(found, pd.DataFrame) else found

    def _with_inclusion(self, influence: pd.DataFrame, by_lag: bool, of_regressors: bool) -> pd.DataFrame:
        return influence

    @overload
    def missing_states(self, *, ci_prob: float = 0.95, per_draw: Literal[False] = False) -> pd.DataFrame: ...
    @overload
    def missing_states(self, *, ci_prob: float = 0.95, per_draw: Literal[True]) -> "xr.DataArray": ...
    def missing_states(self, *, ci_prob: float = 0.95, per_draw: bool = False) -> "pd.DataFrame | xr.DataArray":
        """For each missing value, the probability of each state given the whole of its sequence.

        Parameters
        ----------
        ci_prob
            For a `Fit`, the probability of the equal-tailed interval.
        per_draw
            Return a labelled array, which for a `Fit` has every chain and draw.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            A row for each gap and ``state``. A `Fit` gives the ``mean``, ``sd``, ``lower`` and ``upper``; any other
            result, the ``estimate``.

        Examples
        --------
        >>> bm.MarkovChain(1).mle([*"aaabbaaabbbb", None, "b"]).missing_states().round(2)
                    estimate
        time state
        12   a          0.09
             b          0.91
        """
        data = self._problem.terms.data
        return self._present("missing_state", lambda: self._process().missing_states(data), ci_prob, per_draw)


class Process(Implied):
    """A model at given parameters, as `Model.at` returns it.

    It has the methods of an `Estimate` that need no fitted data. Those that read a series must be given one.

    Attributes
    ----------
    model
        The model's specification.

    Examples
    --------
    >>> rain = bm.MarkovChain(1).at({"transition": [[0.9, 0.1], [0.2, 0.8]]}, states=["dry", "wet"])
    >>> rain.stationary()["estimate"].round(2).to_dict()
    {'dry': 0.67, 'wet': 0.33}
    """

    def __init__(self, model: BaseModel, at_parameters: process.Process) -> None:
        self.model = model
        self._at_parameters = at_parameters

    @property
    def _sample_shape(self) -> tuple[int, ...]:
        return ()

    def _process(self) -> process.Process:
        return self._at_parameters

    def _past(self, history: DataLike | None) -> Data:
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
