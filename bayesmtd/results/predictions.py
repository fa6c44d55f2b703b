"""What a result predicts: the future, and each value from those before it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, overload

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.components.predictive import withheld_onwards
from bayesmtd.data.container import CovariatesLike, DataLike
from bayesmtd.errors import DataError, whole_number, without_repeats
from bayesmtd.inference import process
from bayesmtd.inference.problem import SERIES_DIM
from bayesmtd.inference.settings import SEARCH_SEED, Seed, as_generator
from bayesmtd.results.base import Result
from bayesmtd.results.derived import predictive_columns
from bayesmtd.results.portmanteau import portmanteau_test

if TYPE_CHECKING:
    import xarray as xr

_DEFAULT_PATHS = 1000


class Predictions(Result):
    """Forecasts, one-step predictions and their residuals."""

    @overload
    def forecast(
        self,
        steps: int,
        history: DataLike | None = None,
        *,
        covariates: CovariatesLike | None = None,
        ci_prob: float = 0.95,
        quantiles: Sequence[float] = (),
        per_draw: Literal[False] = False,
        random_seed: Seed = SEARCH_SEED,
    ) -> pd.DataFrame: ...
    @overload
    def forecast(
        self,
        steps: int,
        history: DataLike | None = None,
        *,
        covariates: CovariatesLike | None = None,
        ci_prob: float = 0.95,
        quantiles: Sequence[float] = (),
        per_draw: Literal[True],
        random_seed: Seed = SEARCH_SEED,
    ) -> "xr.DataArray": ...
    def forecast(
        self,
        steps: int,
        history: DataLike | None = None,
        *,
        covariates: CovariatesLike | None = None,
        ci_prob: float = 0.95,
        quantiles: Sequence[float] = (),
        per_draw: bool = False,
        random_seed: Seed = SEARCH_SEED,
    ) -> "pd.DataFrame | xr.DataArray":
        """The probability of each state, or the distribution of the number, at each of the next ``steps`` times.

        Parameters
        ----------
        steps
            How far to look ahead.
        history
            The values so far, oldest first, or any data. By default each fitted sequence is continued.
        covariates
            Their values at the steps to come: a table with a row for each step, or a dict of lists and of single
            values to hold. In a panel, a table with the id column gives each sequence rows of its own. Any times, in
            a column or an index, must be those of the next steps.
        ci_prob
            The probability of the equal-tailed interval.
        quantiles
            For numbers, further probabilities. 0.05 gives the column ``5%``.
        per_draw
            Return each draw's probabilities or, for numbers, its expected value.
        random_seed
            For numbers, whose quantiles after the first step come from simulated paths.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            For states, a row for each ``step`` and ``state``, with the posterior ``mean``, ``sd``, ``lower`` and
            ``upper`` of its probability, or its one ``estimate``. For numbers, a row for each ``step``, where those
            four columns and the ``median`` describe the future value itself. A mean or deviation that a few extreme
            draws or paths would decide is NaN, from that step on. Several sequences or series add a level each.

        See Also
        --------
        forecast_paths : Whole futures, for questions about several steps together.

        Examples
        --------
        >>> rain = bm.MarkovChain(1).at({"transition": [[0.9, 0.1], [0.2, 0.8]]}, states=["dry", "wet"])
        >>> rain.forecast(2, history=["dry", "wet"])
                    estimate
        step state
        1    dry        0.20
             wet        0.80
        2    dry        0.34
             wet        0.66
        """
        steps, past, own = whole_number(steps, "steps", 1), self._past(history), self._given(covariates)
        probabilities, columns = predictive_columns(ci_prob, quantiles)
        if columns[-1] == "median" and (per_draw or not isinstance(own, process.Quantitative)):
            return self._present("forecast", lambda: own.forecast(past, steps), ci_prob, per_draw)
        if per_draw:
            raise DataError("The quantiles are over all draws. Leave out per_draw, or use forecast_paths.")
        with without_repeats():
            index, table = self._quantitative("quantiles", own).forecast_table(
                past, steps, probabilities, as_generator(random_seed)
            )
        return pd.DataFrame(withheld_onwards(table, steps), index, columns)

    def forecast_paths(
        self,
        steps: int,
        history: DataLike | None = None,
        *,
        covariates: CovariatesLike | None = None,
        n_paths: int = _DEFAULT_PATHS,
        random_seed: Seed = None,
    ) -> "xr.DataArray":
        """Simulate possible futures.

        In a `Fit` each path has parameters of its own, from draws spread evenly over the posterior.

        Parameters
        ----------
        steps, history, covariates
            As in `forecast`.
        n_paths
            How many futures to draw.
        random_seed
            The same seed gives the same paths.

        Returns
        -------
        xarray.DataArray
            States or numbers by ``path`` and ``step``, and by ``sequence`` and ``series`` if there are several.

        Examples
        --------
        The chance of three more wet days running:

        >>> rain = bm.MarkovChain(1).at({"transition": [[0.9, 0.1], [0.2, 0.8]]}, states=["dry", "wet"])
        >>> paths = rain.forecast_paths(3, history=["wet"], random_seed=1)
        >>> round(float((paths == "wet").all("step").mean()), 1)
        0.5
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

    def one_step(
        self,
        data: DataLike | None = None,
        *,
        condition_on: int | None = None,
        ci_prob: float = 0.95,
        quantiles: Sequence[float] = (),
    ) -> pd.DataFrame:
        """Each observed number beside its distribution given the values before it.

        Parameters
        ----------
        data, condition_on
            As in `Fit.score`. By default, those that were fitted.
        ci_prob, quantiles
            As in `forecast`.

        Returns
        -------
        pandas.DataFrame
            A row for each observation: the ``observed`` value, the ``mean``, ``sd``, ``lower``, ``upper`` and
            ``median`` of its prediction, and any further quantiles.

        Examples
        --------
        >>> process = bm.MAR([1]).at({"weights": [1], "intercept": [0], "ar": [[0.5]], "sigma": [1]})
        >>> process.one_step([2.0, 1.5, -1.0]).round(2)
              observed  mean   sd  lower  upper  median
        time
        1          1.5  1.00  1.0  -0.96   2.96    1.00
        2         -1.0  0.75  1.0  -1.21   2.71    0.75
        """
        own, (probabilities, columns) = self._quantitative("one_step"), predictive_columns(ci_prob, quantiles)
        terms = self._new_terms(data, condition_on)
        table = pd.DataFrame(own.one_step(terms, probabilities), terms.data.index_of(terms.rows), columns)
        table.insert(0, "observed", pd.to_numeric(np.asarray(terms.data.response.iloc[terms.rows])))
        return table

    def pit(
        self, data: DataLike | None = None, *, condition_on: int | None = None, random_seed: Seed = SEARCH_SEED
    ) -> pd.Series:
        """Each number's probability integral transform: independent and uniform on (0, 1) if the model is right.

        Parameters
        ----------
        data, condition_on
            As in `Fit.score`. By default, those that were fitted.
        random_seed
            For counts and rounded values, whose transform is drawn from within the value's own probability.

        Returns
        -------
        pandas.Series
            A value for each observation.

        See Also
        --------
        bayesmtd.plots.calibration : Their distribution, against the uniform.

        Examples
        --------
        >>> process = bm.MAR([1]).at({"weights": [1], "intercept": [0], "ar": [[0.5]], "sigma": [1]})
        >>> process.pit([2.0, 1.0, 2.5]).round(3).tolist()
        [0.5, 0.977]
        """
        own, terms = self._quantitative("pit"), self._new_terms(data, condition_on)
        return pd.Series(own.pit(terms, as_generator(random_seed)), terms.data.index_of(terms.rows), name="pit")

    def residuals(self, data: DataLike | None = None, *, condition_on: int | None = None) -> pd.Series:
        """The generalised residuals of `LDARMA`: the latent noise's mean, given each observation and its past.

        Parameters
        ----------
        data, condition_on
            As in `Fit.score`. By default, those that were fitted.

        Returns
        -------
        pandas.Series
            A value for each observation. A `Fit` averages them over the posterior.

        See Also
        --------
        portmanteau : Test them for autocorrelation.

        Examples
        --------
        >>> process = bm.LDARMA(1, 0).at({"intercept": 0, "ar": [0.5]})
        >>> process.residuals([1, 1, 0]).round(2).tolist()
        [0.8, 0.56, -1.13]
        """
        own, terms = self._latent("residuals"), self._new_terms(data, condition_on)
        return pd.Series(own.residuals(terms), terms.data.index_of(terms.rows), name="residual")

    def portmanteau(
        self, max_lag: int = 20, data: DataLike | None = None, *, condition_on: int | None = None
    ) -> pd.Series:
        """Test that the `residuals` of `LDARMA` are uncorrelated.

        Parameters
        ----------
        max_lag
            The largest lag in the test.
        data, condition_on
            As in `Fit.score`. By default, those that were fitted.

        Returns
        -------
        pandas.Series
            The ``statistic``, its ``dof`` and its ``p_value``. If ``data`` are left out, each ARMA coefficient takes
            one degree of freedom.

        Examples
        --------
        A series that alternates does not suit a persistent process:

        >>> process = bm.LDARMA(1, 0).at({"intercept": 0, "ar": [0.5]})
        >>> round(float(process.portmanteau(5, [0, 1] * 20)["p_value"]), 3)
        0.0
        """
        own, terms = self._latent("portmanteau"), self._new_terms(data, condition_on)
        estimated = own.n_dynamic_params if data is None else 0
        return portmanteau_test(own.residuals(terms), terms, whole_number(max_lag, "max_lag", estimated + 1), estimated)
