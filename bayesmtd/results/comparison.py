"""Ranking models on common time points."""

import math
from collections.abc import Iterable, Mapping
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, counted, listing, warn, without_repeats
from bayesmtd.inference.problem import Problem
from bayesmtd.inference.sampling import check_size
from bayesmtd.inference.settings import Seed, Settings, as_generator
from bayesmtd.results.estimate import Estimate, estimate
from bayesmtd.results.fit import TRAINING_SHARE, Fit, fit_problem
from bayesmtd.results.protocol import ModelSpec, data_for

type Entry = ModelSpec | Fit | Estimate

SAMPLED_CRITERIA = ("loo", "waic", "lfo")
CRITERIA = (*SAMPLED_CRITERIA, "bic", "aic")


def compare(
    models_or_fits: Iterable[Entry] | Mapping[Any, Entry],
    data: Any = None,
    criterion: str = "loo",
    *,
    train: float = TRAINING_SHARE,
    condition_on: int | None = None,
    draws: int = Settings.draws,
    tune: int = Settings.tune,
    chains: int = Settings.chains,
    cores: int | None = None,
    target_accept: float = Settings.target_accept,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Rank models, best first, scoring all of them on the same time points.

    Parameters
    ----------
    models_or_fits
        Models, which are fitted here, or fits that were made on the same time points. A dict gives each a
        label of your own. With ``"bic"`` and ``"aic"``, estimates will do as well.
    data
        Needed if there are only models.
    criterion
        ``"loo"``, ``"waic"`` or ``"lfo"``, where higher is better; or ``"bic"`` or ``"aic"``, where lower is
        better and nothing is sampled.
    train
        For ``"lfo"``, as in `Fit.lfo`.
    condition_on
        How many values at the start of each sequence only serve as history; by default the largest lag of
        any of the models.
    draws, tune, chains, cores, target_accept, random_seed, progressbar
        As in `Model.fit`.

    Returns
    -------
    pandas.DataFrame
        A row for each model. ``loglik``, ``n_params``, ``aic`` and ``bic`` are at the maximum of the
        likelihood, and stand beside ArviZ's columns when the criterion is LOO, WAIC or LFO.
    """
    if criterion not in CRITERIA:
        raise DataError(f"criterion must be one of {listing(CRITERIA)}; got {criterion!r}.")
    settings = Settings(draws, tune, chains, cores, target_accept, progressbar)
    as_generator(random_seed)
    entries = _labelled(models_or_fits)
    sampled = criterion in SAMPLED_CRITERIA
    with without_repeats():
        problems = _problems(
            entries, None if data is None else data_for(data, *map(_model, entries.values())), condition_on
        )
    if sampled:
        for label, entry in entries.items():
            if isinstance(entry, Estimate):
                raise DataError(
                    f"{label} is a point estimate, and {criterion} needs draws. Pass fits, or use criterion='bic'."
                )
            if not isinstance(entry, Fit):
                check_size(problems[label], settings.size, str(label))

    maxima = [_maximum(entry, problems[label], progressbar) for label, entry in entries.items()]
    columns = ("loglik", "n_params", "aic", "bic", "n_obs")
    index = pd.Index(list(entries), tupleize_cols=False)
    table = pd.DataFrame({name: [getattr(maximum, name) for maximum in maxima] for name in columns}, index=index)
    if not sampled:
        if short := [label for label, maximum in zip(entries, maxima, strict=True) if maximum.method != "mle"]:
            warn(
                f"{listing(short)} has no maximum of the likelihood, so its {criterion.upper()} is that of the "
                "two-step estimate, and counts against it. Prefer LOO."
            )
        table = table.sort_values(criterion, kind="stable")
        table.insert(0, "rank", np.arange(len(table)))
        table.insert(1, f"{criterion}_diff", table[criterion] - table[criterion].iloc[0])
        return table

    from bayesmtd.results.elpd_table import elpd_table
    from bayesmtd.results.future import lfo

    # Only the criterion is kept of each new fit, so that memory does not grow with the number of models.
    criteria = []
    for label, entry in entries.items():
        model, problem = _model(entry), problems[label]
        if criterion == "lfo":
            own = entry._settings if isinstance(entry, Fit) else settings
            criteria.append(lfo(model, problem, own, as_generator(random_seed), train))
        else:
            fit = entry if isinstance(entry, Fit) else fit_problem(model, problem, settings, random_seed, str(label))
            criteria.append(fit._criterion(criterion))
    ranking = elpd_table(criteria, [str(label) for label in entries])
    return ranking.join(table.reset_index(drop=True)).set_axis(index[ranking.index])


def _model(entry: Entry) -> ModelSpec:
    return entry.model if isinstance(entry, Fit | Estimate) else entry


def _labelled(entries: Any) -> dict[Any, Entry]:
    if isinstance(entries, str) or not isinstance(entries, Iterable):
        raise DataError("compare takes a list or a dict of models or fits, such as [bm.MarkovChain(1), bm.MTD(2)].")
    items = list(entries.values() if isinstance(entries, Mapping) else entries)
    for item in items:
        if isinstance(item, type) or not isinstance(item, Fit | Estimate | ModelSpec):
            raise DataError(f"compare takes models, such as bm.MTD(2), or their fits; got {item!r:.80}.")
    if not items:
        raise DataError("There is nothing to compare. Pass at least one model or fit.")
    labels = list(entries) if isinstance(entries, Mapping) else [_model(item).label for item in items]
    if repeated := [label for i, label in enumerate(labels) if label in labels[:i]]:
        raise DataError(f"Two entries are both labelled {repeated[0]}. Pass a dict to give each its own label.")
    return dict(zip(labels, items, strict=True))


def _problems(entries: dict[Any, Entry], data: Data | None, condition_on: int | None) -> dict[Any, Problem]:
    fitted = {label: entry._problem for label, entry in entries.items() if isinstance(entry, Fit | Estimate)}
    models = {label: _model(entry) for label, entry in entries.items() if label not in fitted}
    if fitted:
        terms = _terms_of_fits(fitted, models, data, condition_on)
    elif data is None:
        raise DataError("Models need data to be compared on: bm.compare(models, data).")
    else:
        terms = _common_terms(list(models.values()), data, condition_on)
    problems = {label: model._problem(terms) for label, model in models.items()}
    _check_measures(fitted | problems)
    for problem in problems.values():
        for caveat in problem.caveats():
            warn(caveat)
    return fitted | problems


def _check_measures(problems: dict[Any, Problem]) -> None:
    for (first, ours), (second, theirs) in combinations(((label, own.measure) for label, own in problems.items()), 2):
        if (ours.kind == "pseudo") != (theirs.kind == "pseudo"):
            spatial, other = (first, second) if ours.kind == "pseudo" else (second, first)
            raise DataError(
                f"{spatial} has a pseudo-likelihood, which predicts each site from neighbours on all sides, and "
                f"{other} a true likelihood. The first would win by seeing more. Compare each kind among itself."
            )
        if (ours.kind == "censored") != (theirs.kind == "censored"):
            censored, other = (first, second) if ours.kind == "censored" else (second, first)
            raise DataError(
                f"{censored} gives a probability mass at its limit and a density above it, and {other} does not, so "
                "their ranking would depend on the units. Compare Tobit models among themselves."
            )
        if ours.kind != theirs.kind:
            raise DataError(
                f"{first} gives a probability {ours.kind} and {second} a probability {theirs.kind}, and their ranking "
                "would depend on the units. Give the continuous model the step of the values, such as resolution=1 "
                "for counts, so that both give masses."
            )
        if ours.width and theirs.width and not math.isclose(ours.width, theirs.width):
            raise DataError(
                f"{first} gives the probabilities of steps of {ours.width:g}, and {second} of {theirs.width:g}. "
                "Use one resolution for all."
            )


def _common_terms(models: list[ModelSpec], data: Data, condition_on: int | None) -> Terms:
    if condition_on is None:
        condition_on = max(model._memory for model in models)
    each = [model._terms(data, condition_on) for model in models]
    rows = reduce(lambda a, b: a[np.isin(a, b, kind="table")], (terms.rows for terms in each))
    if not rows.size:
        raise DataError("No time point has all the lags that these models need. Compare models with fewer lags.")
    return Terms(data, rows, each[0].condition_on)


def _terms_of_fits(
    fitted: dict[Any, Problem], models: dict[Any, ModelSpec], data: Data | None, condition_on: int | None
) -> Terms:
    (first, terms), *others = ((label, problem.terms) for label, problem in fitted.items())
    for label, theirs in others:
        if not terms.same_response(theirs):
            raise DataError(
                f"{first} and {label} are models of different responses, so their likelihoods cannot be ranked. That "
                "includes a series and its logarithms, its changes, or itself in other units. Fit both to one series."
            )
        if not terms.same_as(theirs):
            deepest = max(terms.condition_on, theirs.condition_on)
            remedy = (
                "Fit both to the same data"
                if terms.condition_on == theirs.condition_on
                else f"Fit both with condition_on={deepest}"
            )
            raise DataError(
                f"{first} and {label} were not scored on the same time points: {_extent(terms)} against "
                f"{_extent(theirs)}. {remedy}, or pass the models and the data to compare."
            )
    if condition_on is not None and condition_on != terms.condition_on:
        raise DataError(
            f"condition_on={condition_on}, but {first} was fitted with {terms.condition_on}. Leave it out, or refit."
        )
    if data is not None and not terms.same_as(Terms(data, terms.rows, terms.condition_on)):
        raise DataError(f"{first} was fitted to other data than these. Leave data out, or use fit.score for new data.")
    for label, model in models.items():
        if (
            model._memory > terms.condition_on
            or not np.isin(terms.rows, model._terms(terms.data, terms.condition_on).rows).all()
        ):
            raise DataError(
                f"{label} cannot score all the time points that {first} was fitted on. "
                "Pass models rather than fits, with the data."
            )
    return terms


def _extent(terms: Terms) -> str:
    return f"{counted(terms.n_obs, 'observation')} with condition_on={terms.condition_on}"


def _maximum(entry: Entry, problem: Problem, progressbar: bool) -> Estimate:
    if isinstance(entry, Estimate) and entry.method == problem.methods[0]:
        return entry
    return estimate(_model(entry), problem, problem.methods[0], progressbar, for_table=True)
