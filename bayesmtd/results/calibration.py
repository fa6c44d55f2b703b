"""Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari & Gelman 2018), with coverage and power."""

import numbers
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import batched
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats
from bayesmtd.base_model import BaseModel, data_for, sources_of
from bayesmtd.data.container import Data, DataLike
from bayesmtd.data.states import declared_states
from bayesmtd.errors import (
    ConvergenceWarning,
    DataError,
    check_share,
    counted,
    held_warnings,
    printable,
    shortened,
    warn,
    whole_number,
)
from bayesmtd.executors import run_each
from bayesmtd.inference.sampling import check_size
from bayesmtd.inference.settings import Seed, Settings, as_generator
from bayesmtd.params.given import ParamsLike
from bayesmtd.results.derived import check_ci_prob
from bayesmtd.results.fit import PRACTICAL_WEIGHT
from bayesmtd.results.replicates import Study, listed_singly

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from distributed import Client

REPLICATES_A_TASK = 5
LEVEL = 0.01
# Chains this short give an R-hat above 1.01 by chance.
_LARGEST_RHAT = 1.05
DEFAULTS = Settings(draws=500, tune=400, chains=2, progressbar=False)
_SIGNED = ("ar[", "ma[", "phi[", "rho[", "beta", "coefficient", "dynamic_coefficient")


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The replicates of a simulation study, as `calibrate` returns them.

    Attributes
    ----------
    label
        The model's label.
    replicates
        A row for each replicate and quantity: the ``truth``, the posterior ``mean``, ``lower`` and ``upper``, and the
        truth's ``rank`` among the draws, from 0 to 1.
    from_prior
        Whether the parameters were drawn from the prior. Only then must the ranks be uniform.
    ci_prob, threshold
        The probability of the intervals, and the size above which a weight matters.

    Examples
    --------
    >>> study = bm.calibrate(bm.MarkovChain(1), 50, replicates=10, random_seed=1)
    >>> study.from_prior, study.replicates["replicate"].nunique()
    (True, 10)
    """

    label: str
    replicates: pd.DataFrame
    from_prior: bool
    ci_prob: float
    threshold: float

    def summary(self) -> pd.DataFrame:
        """How well each quantity was recovered.

        Returns
        -------
        pandas.DataFrame
            For each quantity, its intervals' ``coverage`` and mean ``width``, the ``bias``, ``rmse``, ``power`` and
            ``false_alarms``. For a weight, the last two are how often it is selected, as in `Fit.lag_importance`,
            when its size exceeds the threshold and when it does not. For a coefficient, they are how often the
            interval lies on the right side of zero, and how often it excludes a true zero. With parameters from the
            prior, ``p_value`` tests that the ranks are uniform.

        Examples
        --------
        >>> study = bm.calibrate(bm.MarkovChain(1), 50, replicates=10, random_seed=1)
        >>> study.summary()[["coverage"]].head(2)
                          coverage
        transition[0, 0]       0.9
        transition[0, 1]       0.9
        """
        return self._summary.copy()

    @cached_property
    def _summary(self) -> pd.DataFrame:
        groups = self.replicates.groupby("quantity", sort=False)
        return pd.DataFrame({name: self._figures(str(name), rows) for name, rows in groups}).T

    def _figures(self, name: str, rows: pd.DataFrame) -> dict[str, float]:
        truth, lower, upper, error = rows["truth"], rows["lower"], rows["upper"], rows["mean"] - rows["truth"]
        figures = {"coverage": ((lower <= truth) & (truth <= upper)).mean(), "width": (upper - lower).mean()}
        figures |= {"bias": error.mean(), "rmse": np.sqrt(np.square(error).mean())}
        if name.startswith("weights["):
            matters, found = truth.abs() > self.threshold, rows["selected"]
            figures |= {"power": found[matters].mean(), "false_alarms": found[~matters].mean()}
        elif name.startswith(_SIGNED):
            sign = (lower > 0).astype(int) - (upper < 0)
            figures |= {
                "power": (sign == np.sign(truth))[truth != 0].mean(),
                "false_alarms": sign[truth == 0].abs().mean(),
            }
        figures = dict.fromkeys(("coverage", "width", "bias", "rmse", "power", "false_alarms"), np.nan) | figures
        return figures | ({"p_value": uniformity(rows["rank"].to_numpy())} if self.from_prior else {})

    @property
    def p_value(self) -> float:
        """The test that the ranks of all quantities are uniform, with Bonferroni's allowance for their number.

        At fixed parameters it raises `DataError`.

        Examples
        --------
        >>> bm.calibrate(bm.MarkovChain(1), 50, replicates=10, random_seed=1).p_value > 0.01
        True
        """
        if not self.from_prior:
            raise DataError("At fixed parameters the ranks need not be uniform. Leave out params, or read summary().")
        return min(float(self._summary["p_value"].min()) * len(self._summary), 1.0)

    @property
    def troubled(self) -> int:
        """The number of replicates whose chains disagreed, with an R-hat above 1.05.

        Examples
        --------
        >>> bm.calibrate(bm.MarkovChain(1), 50, replicates=10, random_seed=1).troubled
        0
        """
        return int((self.replicates.groupby("replicate")["r_hat"].first() > _LARGEST_RHAT).sum())

    def __repr__(self) -> str:
        source = "the prior" if self.from_prior else "fixed parameters"
        lines = [f"{self.label}: {counted(self.replicates['replicate'].nunique(), 'replicate')} from {source}."]
        lines.append(f"{self.ci_prob:.0%} intervals hold the truth {self._summary['coverage'].mean():.1%} of the time.")
        if self.from_prior:
            worst = shortened(printable(self._summary["p_value"].idxmin()))
            verdict = f"not uniform for {worst}" if self.p_value < LEVEL else "uniform"
            lines.append(f"The ranks are {verdict} (p = {self.p_value:.2g}, allowing for the number of tests).")
        return "\n".join(lines)


def uniformity(ranks: Floats) -> float:
    """A p-value from three tests: of a shift, of too much or too little spread, and of any other departure."""
    from scipy import stats

    scores = stats.norm.ppf(np.clip(ranks, 1e-12, 1 - 1e-12))
    shift, spread = stats.norm.cdf(scores.sum() / np.sqrt(len(scores))), stats.chi2.cdf(scores @ scores, len(scores))
    each = 2 * min(shift, 1 - shift), 2 * min(spread, 1 - spread), stats.kstest(ranks, "uniform").pvalue
    return min(3 * float(min(each)), 1.0)


def calibrate(
    model: BaseModel,
    n: int | DataLike,
    *,
    states: int | Iterable[Hashable] | None = None,
    params: ParamsLike | None = None,
    replicates: int = 100,
    threshold: float = PRACTICAL_WEIGHT,
    ci_prob: float = 0.95,
    draws: int = DEFAULTS.draws,
    tune: int = DEFAULTS.tune,
    chains: int = DEFAULTS.chains,
    cores: int | None = None,
    target_accept: float = Settings.target_accept,
    sampler: str = Settings.sampler,
    random_seed: Seed = None,
    progressbar: bool = True,
    executor: "Executor | Client | None" = None,
) -> Calibration:
    """Simulate many data sets and fit each, to see whether the posterior is right and what it can detect.

    Parameters
    ----------
    model
        The model that both simulates and is fitted.
    n
        The length of a series; or data whose design to copy, with their sequences, gaps and covariates. Priors that
        scale with the data are set once, from those data or else for values of unit size.
    states
        With a length, the number of states or their labels; by default those of ``params``, or two.
    params
        Fixed parameters, as in `Model.simulate`, for the power and coverage at those. By default each replicate
        draws its own from the prior.
    replicates
        The number of data sets.
    threshold, ci_prob
        As in `Fit.lag_importance`.
    draws, tune, chains, cores, target_accept, sampler, random_seed, progressbar
        As in `Model.fit`.
    executor
        A `concurrent.futures` executor or a Dask client, which fits several replicates at once.

    Returns
    -------
    Calibration
        Print it for the verdict, or read its `Calibration.summary`.

    Examples
    --------
    How closely do 200 values pin down a chain?

    >>> truth = {"transition": [[0.9, 0.1], [0.2, 0.8]]}
    >>> study = bm.calibrate(bm.MarkovChain(1), 200, params=truth, replicates=10, random_seed=1)
    >>> round(float(study.summary().loc["transition[0, 0]", "width"]), 1)
    0.1
    """
    settings = Settings(draws, tune, chains, cores, target_accept, progressbar=False, sampler=sampler)
    study = plan(model, n, states, params, settings, random_seed, ci_prob, threshold)
    parts = batched(range(whole_number(replicates, "replicates", 2)), REPLICATES_A_TASK)
    outcomes = run_each(
        [partial(study.run, part) for part in parts], executor, f"Calibrating {model.label}", progressbar
    )
    failed = [outcome for outcome in outcomes if outcome.error]
    if len(failed) == len(outcomes):
        failed[0].result()
    result = gathered(study, [outcome.result() for outcome in outcomes if not outcome.error])
    if failed:
        lost = replicates - result.replicates["replicate"].nunique()
        warn(f"{model.label}: {lost} of {replicates} replicates are left out, after a failure. {failed[0].cause}")
    if result.troubled > 0.05 * replicates:
        warn(
            f"{model.label}: the chains disagree in {result.troubled} of {replicates} replicates (R-hat above "
            f"{_LARGEST_RHAT}), which can bend the ranks. Use draws={4 * draws}.",
            ConvergenceWarning,
        )
    return result


def gathered(study: Study, tables: Iterable[pd.DataFrame]) -> Calibration:
    rows = pd.concat(tables, ignore_index=True)
    return Calibration(study.model.label, rows, study.params is None, study.ci_prob, study.threshold)


def plan(
    model: BaseModel,
    n: Any,
    states: Any = None,
    params: ParamsLike | None = None,
    settings: Settings = DEFAULTS,
    random_seed: Seed = None,
    ci_prob: float = 0.95,
    threshold: float = PRACTICAL_WEIGHT,
) -> Study:
    """Check a design, before anything is compiled."""
    if isinstance(model, type) or not isinstance(model, BaseModel):
        raise DataError(f"calibrate takes a model, such as bm.MTD(2); got {model!r:.80}.")
    check_ci_prob(ci_prob)
    check_share(threshold, "threshold")
    rng = as_generator(random_seed)
    if isinstance(n, numbers.Number):
        data = _stand_in(model, whole_number(n, "n", 2), states, params, rng)
    elif states is not None:
        raise DataError("The data have states of their own. Leave out states=, or declare them in bm.read.")
    else:
        data = data_for(n, model)
    terms = sources_of(model).terms(listed_singly(data), None)
    with held_warnings():
        problem = model._bind(terms)
    if problem.measure.kind == "pseudo":
        raise DataError(
            f"{model.label} has a pseudo-likelihood, which is the law of no data. Use one-sided neighbours."
        )
    if params is not None:
        model._bind_at(terms, params)
    check_size(problem, settings.size, model.label)
    return Study(model, terms, params, settings, int(rng.integers(2**63)), ci_prob, threshold)


def _stand_in(model: BaseModel, n: int, states: Any, params: Any, rng: np.random.Generator) -> Data:
    """A series that gives the replicates their length, their first values and their priors' scales."""
    if sources_of(model).other_columns:
        raise DataError(f"{model.label} reads other columns. In place of a length, give data that hold them.")
    if n > limits.MAX_POINTWISE_OBSERVATIONS:
        raise DataError(f"n is {n:,}, and the limit is {limits.MAX_POINTWISE_OBSERVATIONS:,}.")
    is_count = isinstance(states, numbers.Number)
    labels = range(whole_number(states, "states", 2)) if is_count else states
    if params is not None:
        return data_for(model.simulate(n, params, rng, states=labels), model)
    if sources_of(model).response != "states":
        if states is not None:
            raise DataError(f"{model.label} is a model of numbers, and has no states. Leave out states=.")
        if sources_of(model).response == "counts":
            return Data.of_series(rng.poisson(5, n))
        return Data.of_series(sources_of(model).as_recorded(rng.normal(size=n)))
    index, names = (
        declared_states(range(2) if labels is None else labels),
        ("y1", "y2") if sources_of(model).takes_several else ("y",),
    )
    frame = {name: pd.Categorical.from_codes(rng.integers(len(index), size=n), index) for name in names}
    return Data.of_frame(pd.DataFrame(frame), names)
