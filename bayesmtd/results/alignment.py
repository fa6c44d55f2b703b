"""Putting models on the same time points, and refusing those that cannot be ranked together."""

import math
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np

from bayesmtd.base_model import BaseModel, sources_of
from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, counted, warn
from bayesmtd.inference.problem import Filtered, Problem


def aligned_problems(
    models: dict[Any, BaseModel], fitted: dict[Any, Problem], data: Data | None, condition_on: int | None
) -> dict[Any, Problem]:
    """Each model bound to the terms that all can score, beside the problems of fits, which must share theirs."""
    if fitted:
        terms = _terms_of_fits(fitted, models, data, condition_on)
    elif data is None:
        raise DataError("Models need data to be compared on: bm.compare(models, data).")
    else:
        terms = common_terms(list(models.values()), data, condition_on)
    problems = {label: model._bind(terms) for label, model in models.items()}
    _check_measures(fitted | problems)
    for problem in problems.values():
        for caveat in problem.caveats():
            warn(caveat)
    for label, problem in fitted.items():
        for note in skipped_history(problem):
            warn(f"{label}: {note}")
    return fitted | problems


def skipped_history(problem: Problem) -> list[str]:
    """What to say of a saved fit whose hidden chain starts after the values that it conditions on."""
    if not (isinstance(problem, Filtered) and problem.skips_history):
        return []
    return [
        f"This fit was sampled under the rule of file format 1: its hidden chain starts afresh after the first "
        f"{counted(problem.terms.condition_on, 'value')} of each sequence, and learns nothing from them. That "
        "counts against it in a comparison. Fit it again, with fit.model.fit(fit.data, condition_on=fit.condition_on)."
    ]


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
                "their ranking would depend on the units. Compare models with exact zeros or a limit among themselves."
            )
        if (ours.kind == "circular") != (theirs.kind == "circular"):
            circular, other = (first, second) if ours.kind == "circular" else (second, first)
            raise DataError(
                f"{circular} gives a density on the circle, per radian, and {other} does not. Compare models of "
                "directions among themselves."
            )
        if ours.kind == theirs.kind == "circular" and ours.width != theirs.width:
            raise DataError(f"{first} and {second} take the values for different directions. Give both one period.")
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


def common_terms(models: list[BaseModel], data: Data, condition_on: int | None) -> Terms:
    if condition_on is None:
        condition_on = max(sources_of(model).depth for model in models)
    each = [sources_of(model).terms(data, condition_on) for model in models]
    rows = reduce(lambda a, b: a[np.isin(a, b, kind="table")], (terms.rows for terms in each))
    if not rows.size:
        raise DataError("No time point has all the lags that these models need. Compare models with fewer lags.")
    return Terms(data, rows, each[0].condition_on)


def _terms_of_fits(
    fitted: dict[Any, Problem], models: dict[Any, BaseModel], data: Data | None, condition_on: int | None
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
            sources_of(model).depth > terms.condition_on
            or not np.isin(terms.rows, sources_of(model).terms(terms.data, terms.condition_on).rows).all()
        ):
            raise DataError(
                f"{label} cannot score all the time points that {first} was fitted on. "
                "Pass models rather than fits, with the data."
            )
    return terms


def _extent(terms: Terms) -> str:
    return f"{counted(terms.n_obs, 'observation')} with condition_on={terms.condition_on}"
