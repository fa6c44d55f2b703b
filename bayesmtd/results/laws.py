"""What a result's parameters imply without any data: the law of the next value, and of the long run."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
import pandas as pd

from bayesmtd.data.container import CovariatesLike
from bayesmtd.errors import DataError, whole_number
from bayesmtd.inference import process
from bayesmtd.results.base import Result

if TYPE_CHECKING:
    import xarray as xr

# A number for each state: in their order, or by label.
type ScoresLike = Sequence[float] | np.ndarray | pd.Series | Mapping[Any, float]


class Laws(Result):
    """Transition probabilities, and the long run."""

    @overload
    def transition_table(
        self, *, covariates: CovariatesLike | None = None, ci_prob: float = 0.95, per_draw: Literal[False] = False
    ) -> pd.DataFrame: ...
    @overload
    def transition_table(
        self, *, covariates: CovariatesLike | None = None, ci_prob: float = 0.95, per_draw: Literal[True]
    ) -> "xr.DataArray": ...
    def transition_table(
        self, *, covariates: CovariatesLike | None = None, ci_prob: float = 0.95, per_draw: bool = False
    ) -> "pd.DataFrame | xr.DataArray":
        """The next state's probabilities after every history.

        Parameters
        ----------
        covariates
            As in `Fit.stationary`.
        ci_prob
            For a `Fit`, the probability of the equal-tailed interval.
        per_draw
            Return a labelled array, which for a `Fit` has every chain and draw.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            A row for each ``from_state`` and ``to_state``. A history reads like ``a>b``, oldest first. A `Fit` gives
            the ``mean``, ``sd``, ``lower`` and ``upper``; any other result, the ``estimate``.

        Examples
        --------
        >>> params = {"weights": [0.75, 0.25], "transition": [[0.9, 0.1], [0.2, 0.8]]}
        >>> bm.MTD(2).at(params, states=["dry", "wet"]).transition_table()["estimate"].unstack()
        to_state      dry    wet
        from_state
        dry>dry     0.900  0.100
        dry>wet     0.375  0.625
        wet>dry     0.725  0.275
        wet>wet     0.200  0.800
        """
        return self._present("transition", self._given(covariates).transition_table, ci_prob, per_draw)

    @overload
    def transition_at(
        self,
        values: CovariatesLike | None = None,
        /,
        *,
        ci_prob: float = 0.95,
        per_draw: Literal[False] = False,
        **named: object,
    ) -> pd.DataFrame: ...
    @overload
    def transition_at(
        self,
        values: CovariatesLike | None = None,
        /,
        *,
        ci_prob: float = 0.95,
        per_draw: Literal[True],
        **named: object,
    ) -> "xr.DataArray": ...
    def transition_at(
        self, values: CovariatesLike | None = None, /, *, ci_prob: float = 0.95, per_draw: bool = False, **named: object
    ) -> "pd.DataFrame | xr.DataArray":
        """The transition matrix at given covariates.

        Every lag of every series is in ``from_state``, unless a series is held in a state by naming it too. A group
        that is left out is a new one.

        Parameters
        ----------
        values
            The covariates, as a dict or a table. Lists of values give a matrix for each row.
        ci_prob
            For a `Fit`, the probability of the equal-tailed interval.
        per_draw
            Return a labelled array, which for a `Fit` has every chain and draw.
        **named
            The covariates as keywords, in place of ``values``.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            A row for each cell of each matrix, with ``to_state`` as the last level. A `Fit` gives the ``mean``, ``sd``,
            ``lower`` and ``upper``; any other result, the ``estimate``.

        Examples
        --------
        >>> days = {"sky": ["clear"] * 4 + ["grey"] * 4, "day": ["dry"] * 5 + ["wet"] * 3}
        >>> bm.MTDRegression(["sky"]).mle(days).transition_at(sky="grey").round(2)
                  estimate
        to_state
        dry           0.25
        wet           0.75
        """
        own = self._process()
        if not isinstance(own, process.Conditional):
            raise DataError(f"{self.model.label} has no covariates. See transition_table().")
        if values is not None and named:
            raise DataError("Give the covariates as keywords, or in one dict or table, but not both.")
        chosen = named if values is None else values
        return self._present("transition", lambda: own.transition_at(chosen), ci_prob, per_draw)

    @overload
    def stationary(
        self, *, covariates: CovariatesLike | None = None, ci_prob: float = 0.95, per_draw: Literal[False] = False
    ) -> pd.DataFrame: ...
    @overload
    def stationary(
        self, *, covariates: CovariatesLike | None = None, ci_prob: float = 0.95, per_draw: Literal[True]
    ) -> "xr.DataArray": ...
    def stationary(
        self, *, covariates: CovariatesLike | None = None, ci_prob: float = 0.95, per_draw: bool = False
    ) -> "pd.DataFrame | xr.DataArray":
        """In the long run, the share of time spent in each state, or the mean and the deviation of the number.

        Parameters
        ----------
        covariates
            For a model of states with covariates or groups, the value of each to hold, as in ``{"sex": 1}``.
        ci_prob
            For a `Fit`, the probability of the equal-tailed interval.
        per_draw
            Return a labelled array, which for a `Fit` has every chain and draw.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            A row for each state, or for each of those two moments. A `Fit` gives the ``mean``, ``sd``, ``lower`` and
            ``upper``; any other result, the ``estimate``.

        See Also
        --------
        stationarity : Whether a series of numbers has a long run at all.

        Examples
        --------
        >>> rain = bm.MarkovChain(1).at({"transition": [[0.9, 0.1], [0.2, 0.8]]}, states=["dry", "wet"])
        >>> rain.stationary().round(3)
               estimate
        state
        dry       0.667
        wet       0.333
        """
        found = self._present("stationary", self._given(covariates).stationary, ci_prob, per_draw)
        self._doubt_the_long_run()
        return found

    def stationarity(self) -> pd.Series:
        """The probability that a series of numbers has a long-run mean, and that it has a long-run variance too.

        It is no test of a unit root: the priors give an exact one no probability, so a random walk comes out as
        stationary. Fitted parameters that lie near one draw a warning.

        Returns
        -------
        pandas.Series
            The probabilities ``first_order`` and ``second_order``. At one set of parameters each is 0 or 1.

        Examples
        --------
        >>> process = bm.MAR([1]).at({"weights": [1], "intercept": [0], "ar": [[0.5]], "sigma": [1]})
        >>> process.stationarity().to_dict()
        {'first_order': 1.0, 'second_order': 1.0}
        """
        orders = pd.Index(["first_order", "second_order"], name="stationarity")
        shares = self._quantitative("stationarity").stationarity()
        if shares[0]:
            self._doubt_the_long_run()
        return pd.Series(shares, orders, name="probability")

    @overload
    def joint(
        self,
        max_lag: int,
        *,
        covariates: CovariatesLike | None = None,
        ci_prob: float = 0.95,
        per_draw: Literal[False] = False,
    ) -> pd.DataFrame: ...
    @overload
    def joint(
        self, max_lag: int, *, covariates: CovariatesLike | None = None, ci_prob: float = 0.95, per_draw: Literal[True]
    ) -> "xr.DataArray": ...
    def joint(
        self, max_lag: int, *, covariates: CovariatesLike | None = None, ci_prob: float = 0.95, per_draw: bool = False
    ) -> "pd.DataFrame | xr.DataArray":
        """``P(y[t - lag] = from_state, y[t] = to_state)`` in the long run.

        Parameters
        ----------
        max_lag
            The lags run from 1 to this.
        covariates
            As in `Fit.stationary`.
        ci_prob
            For a `Fit`, the probability of the equal-tailed interval.
        per_draw
            Return a labelled array, which for a `Fit` has every chain and draw.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            A row for each ``lag``, ``from_state`` and ``to_state``. A `Fit` gives the ``mean``, ``sd``, ``lower`` and
            ``upper``; any other result, the ``estimate``.

        Examples
        --------
        >>> rain = bm.MarkovChain(1).at({"transition": [[0.9, 0.1], [0.2, 0.8]]}, states=["dry", "wet"])
        >>> rain.joint(1)["estimate"].unstack().round(3)
        to_state          dry    wet
        lag from_state
        1   dry         0.600  0.067
            wet         0.067  0.267
        """
        max_lag = whole_number(max_lag, "max_lag", 1)
        return self._present("joint", lambda: self._given(covariates).joint(max_lag), ci_prob, per_draw)

    @overload
    def autocorrelation(
        self,
        max_lag: int,
        scores: ScoresLike | None = None,
        *,
        latent: bool = False,
        covariates: CovariatesLike | None = None,
        ci_prob: float = 0.95,
        per_draw: Literal[False] = False,
    ) -> pd.DataFrame: ...
    @overload
    def autocorrelation(
        self,
        max_lag: int,
        scores: ScoresLike | None = None,
        *,
        latent: bool = False,
        covariates: CovariatesLike | None = None,
        ci_prob: float = 0.95,
        per_draw: Literal[True],
    ) -> "xr.DataArray": ...
    def autocorrelation(
        self,
        max_lag: int,
        scores: ScoresLike | None = None,
        *,
        latent: bool = False,
        covariates: CovariatesLike | None = None,
        ci_prob: float = 0.95,
        per_draw: bool = False,
    ) -> "pd.DataFrame | xr.DataArray":
        """The correlation of values ``lag`` steps apart, in the long run.

        Parameters
        ----------
        max_lag
            The lags run from 1 to this.
        scores
            A number for each state, as a list or a dict. By default the labels, if they are numbers. With two
            states the scores do not matter.
        latent
            For `LDARMA`, take the process behind the thresholds.
        covariates
            As in `Fit.stationary`.
        ci_prob
            For a `Fit`, the probability of the equal-tailed interval.
        per_draw
            Return a labelled array, which for a `Fit` has every chain and draw.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            A row for each ``lag``. A `Fit` gives the ``mean``, ``sd``, ``lower`` and ``upper``; any other result, the
            ``estimate``.

        Examples
        --------
        >>> rain = bm.MarkovChain(1).at({"transition": [[0.9, 0.1], [0.2, 0.8]]}, states=["dry", "wet"])
        >>> rain.autocorrelation(3)["estimate"].round(3).tolist()
        [0.7, 0.49, 0.343]
        """
        max_lag = whole_number(max_lag, "max_lag", 1)
        if latent:
            if scores is not None:
                raise DataError("scores give numbers to states, and the latent process is numeric. Leave them out.")
            own = self._latent("latent=True")
            return self._present("autocorrelation", lambda: own.latent_autocorrelation(max_lag), ci_prob, per_draw)
        compute = partial(self._given(covariates).autocorrelation, max_lag, scores)
        found = self._present("autocorrelation", compute, ci_prob, per_draw)
        self._doubt_the_long_run()
        return found

    def _doubt_the_long_run(self) -> None:
        """Given parameters are exact, so there is no doubt."""
        return
