"""The steps of `explore`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmtd.base_model import data_to_fit
from bayesmtd.data.container import Data, DataLike, is_weighted
from bayesmtd.data.reading import as_data
from bayesmtd.errors import DataError, DataWarning, counted, warn, without_repeats
from bayesmtd.executors import checked_executor
from bayesmtd.exploration import findings
from bayesmtd.exploration.candidates import CANDIDATES, Candidates
from bayesmtd.exploration.cycles import cycles_in, drifts, signals_of
from bayesmtd.exploration.kinds import Kind, checked_kind, kind_of
from bayesmtd.exploration.result import Exploration
from bayesmtd.exploration.trials import CLEAR_LEAD, Trials
from bayesmtd.inference.settings import Seed, Settings, as_generator
from bayesmtd.interrupts import interruptible
from bayesmtd.model import Model
from bayesmtd.params.concentration import LEARNED
from bayesmtd.results.alignment import common_terms
from bayesmtd.sources.lags import checked_order

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from distributed import Client

DEFAULT_ORDER = 5
_VALUES_A_LAG, _FEWEST_VALUES = 20, 20
_UNWEIGHTED = (
    "The survey weights were left out, since models cannot be compared under them. So these findings are of the "
    "sample. Fit the best model to the weighted data for the population."
)


@interruptible
def explore(
    data: DataLike,
    max_order: int | None = None,
    *,
    kind: Kind | None = None,
    period: float | None = None,
    draws: int = Settings.draws,
    tune: int = Settings.tune,
    chains: int = Settings.chains,
    cores: int | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
    executor: "Executor | Client | None" = None,
) -> Exploration:
    """Fit a short list of models that suit the data, and say what they find.

    It tells whether there is memory, which lags carry it, which model predicts best, and what to distrust. All
    candidates are compared by LOO on the same observations, beside one without dependence.

    Parameters
    ----------
    data
        One series or a panel: what `read` returns, or anything that it takes. With dates as its times, it is searched
        for a daily, weekly or yearly cycle.
    max_order
        The largest lag to try; by default 5, or fewer where the sequences are short.
    kind
        ``"states"``, ``"counts"``, ``"measurements"``, ``"amounts"`` or ``"directions"``. By default the values tell,
        but directions must be named.
    period
        For directions, a whole turn; by default 360.
    draws, tune, chains, cores, random_seed, progressbar
        As in `Model.fit`. The default warm-up is halved, and on long data the default draws too.
    executor
        A `concurrent.futures` executor or a Dask client, which fits several candidates at once. It changes no result.

    Returns
    -------
    Exploration
        Print it for the findings. A fault of the best fit, or a candidate that fails, also gives a warning.

    See Also
    --------
    compare : Rank models of your own choice.

    Examples
    --------
    >>> wind = bm.read(bm.datasets.load("wind_counts"), count="count")
    >>> found = bm.explore(wind, random_seed=1)
    >>> found.memory, found.lags
    ('clear', (1, 2))
    """
    settings, named = Settings(draws, tune, chains, cores, progressbar=progressbar), checked_kind(kind, period)
    checked_executor(executor)
    rng, own = as_generator(random_seed), as_data(data)
    seed = int(random_seed) if isinstance(random_seed, int | np.integer) else int(rng.integers(10**9))
    doubts: list[findings.Doubt] = [(_UNWEIGHTED, DataWarning)] * is_weighted(own)
    own = replace(own, weights=None, read_options=own.read_options | {"weight": None}) if doubts else own
    order, kind = _largest_lag(own, max_order), named or kind_of(own)
    period = period or (360.0 if kind == "directions" else None)
    signals = signals_of(own.response, kind == "states", period)
    cycles = cycles_in(own, signals, order)
    with without_repeats():
        trials = _try(CANDIDATES[kind](own, order, cycles, period), settings, seed, executor)
    memory, best = trials.memory, trials.best
    sentences = [findings.about_data(trials, kind, cycles, order), findings.about_memory(trials, memory)]
    sentences += [] if memory == "none" else [findings.about_lags(trials, best)]
    has_drift = memory != "none" and drifts(own, signals, order, cycles)
    doubts += findings.doubts_on(trials, best, memory, kind, has_drift)
    for doubt in doubts:
        warn(*doubt)
    return Exploration(
        _table(trials),
        trials.fits[best],
        trials.fits,
        kind,
        memory,
        () if memory == "none" else trials.lags,
        trials.inclusion.rename("inclusion"),
        (*sentences, findings.about_best(trials, best)),
        (*(text for text, _ in doubts), *findings.limits_of(trials, best, memory, cycles, order)),
    )


def _largest_lag(data: Data, max_order: int | None) -> int:
    seen = data.response.notna().to_numpy()
    n_values = int(data.frequencies.repeat(data.lengths) @ seen)
    if n_values < _FEWEST_VALUES:
        raise DataError(f"There are {counted(n_values, 'value')}, and exploring needs {_FEWEST_VALUES} or more.")
    if data.response.nunique() < 2:
        raise DataError("The series is constant, so there is nothing to explore. Check that it is the right column.")
    if max_order is not None:
        return checked_order(max_order, "max_order")
    if data.pattern_order is not None:
        return max(min(data.pattern_order, DEFAULT_ORDER), 1)
    # The run without a gap that a typical value lies in must leave half of its values to score.
    runs = np.cumsum(~seen | (data.positions == 0))[seen]
    typical = int(np.median(np.bincount(runs)[runs]))
    return max(min(DEFAULT_ORDER, typical // 2, n_values // _VALUES_A_LAG), 1)


def _try(candidates: Candidates, settings: Settings, seed: int, executor: Any) -> Trials:
    baselines, first = candidates.baselines(), candidates.first()
    models = [*baselines, *first]
    data = candidates.data if candidates.cycles else data_to_fit(candidates.data, candidates.order, *models)
    trials = Trials(common_terms(list(models), data, None), settings, seed, executor)
    trials.baselines = {model.label for model in baselines}
    trials.run(models, "Fitting the first candidates", first[0])
    prior_matters = _learn_priors(trials, first[0])
    if trials.memory != "none" or trials.lags:
        further = [*candidates.further(trials.lags), *candidates.joint(trials.suspects[:3])]
        further = [_with_learned_prior(own) if prior_matters else own for own in further]
        trials.run(further, "Fitting further candidates")
        _learn_priors(trials, None)
    wide = [label for label, fit in trials.fits.items() if candidates.weighs_every_lag(fit.model)]
    trials.probes += [label for label in wide if label not in trials.probes]
    if trials.memory != "none" and not trials.fits[trials.top()].diagnostics.ok:
        trials.resample(trials.top())
    return trials


def _with_learned_prior(model: Any) -> Model:
    try:
        return replace(model, concentration=LEARNED) if hasattr(model, "concentration") else model
    except DataError:
        return model


def _learn_priors(trials: Trials, probe: Model | None) -> bool:
    """Try the learned prior wherever the flat one sways a fit. It returns whether that predicted better."""
    relearned = {
        label: _with_learned_prior(fit.model)
        for label, fit in trials.fits.items()
        if not fit.check()["ok"].get("prior", True) and fit._problem.can_learn_concentration
        if label not in trials.baselines
    }
    trials.run(list(relearned.values()), "Learning the priors", probe and relearned.get(probe.label))
    gains = [
        trials.elpd(own.label) - trials.elpd(label) for label, own in relearned.items() if own.label in trials.fits
    ]
    return max(gains, default=0.0) > CLEAR_LEAD


def _table(trials: Trials) -> pd.DataFrame:
    table = trials.table(list(trials.fits))
    failed = {label: ", ".join(fit.check().query("not ok").index) for label, fit in trials.fits.items()}
    table = table.assign(
        failed_checks=pd.Series(failed), converged=[trials.fits[own].diagnostics.ok for own in table.index]
    )
    if not trials.errors:
        return table
    return pd.concat([table.astype({"rank": "Int64"}), pd.DataFrame({"error": trials.errors})]).rename_axis("model")
