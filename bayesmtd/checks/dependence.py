"""Does the model predict better than one without dependence?"""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesmtd.arrays import Params, batch_of_one, batch_size, log_mean_exp
from bayesmtd.checks.finding import Finding, some_draws, some_terms
from bayesmtd.data.covariates import columns_of
from bayesmtd.inference.problem import Problem
from bayesmtd.inference.settings import SEARCH_SEED, as_generator

# Noise gains this much for about one series in thirty.
_CLEAR_GAIN = 2.0
_MOST_VALUES = 2e6
_SHUFFLES, _DRAWS_A_SHUFFLE = 24, 4


def check_dependence(problem: Problem[Any], draws: Params, rng: np.random.Generator) -> Finding | None:
    if problem.states is None:
        problem = problem.held_out(some_terms(problem.terms) or problem.terms)
    sample = some_draws(draws, int(np.clip(_MOST_VALUES / len(problem.pattern_counts), 10, 400)))
    if batch_size(sample) < 10 or (baseline := baseline_score(problem, sample, rng)) is None:
        return None
    with np.errstate(invalid="ignore"):
        each = [log_mean_exp(block) - block.var(axis=0, ddof=1) for block in problem.pattern_logliks(sample)]
    if (gain := float(problem.pattern_counts @ np.concatenate(each)) - baseline) > _CLEAR_GAIN:
        return Finding(True, gain, f"It predicts better than independent values do, by {gain:,.1f} log units.")
    remedy = (
        "Independence(), or fewer lags" if problem.states is not None else "a model without lags, or another family"
    )
    return Finding(
        False,
        gain,
        f"It does not clearly predict better than independent values do: its gain is {gain:,.1f} log units. So its "
        f"weights and its other parameters of dependence are no evidence of an effect, however narrow their intervals. "
        f"See which lags are selected, or try {remedy}.",
    )


def shows_dependence(problem: Problem[Any], maximum: Params, n_params: int) -> bool:
    """Whether a maximum of the likelihood lies further above independence than noise would put it, at 1%."""
    from scipy.special import chdtri

    if problem.states is None:
        problem = problem.held_out(some_terms(problem.terms) or problem.terms)
    baseline = baseline_score(problem, batch_of_one(maximum), as_generator(SEARCH_SEED))
    return baseline is not None and 2 * (problem.loglik_at(maximum) - baseline) > chdtri(n_params, 0.01)


def baseline_score(problem: Problem[Any], batch: Params, rng: np.random.Generator) -> float | None:
    """The log score of independent values, each predicted without itself; or None, if that cannot be had."""
    return _shuffled_score(problem, batch, rng) if problem.states is None else _score_of_frequencies(problem)


def _score_of_frequencies(problem: Problem[Any]) -> float:
    terms, total = problem.terms, 0.0
    for codes in np.atleast_2d(problem.parameters.responses(problem.values, terms.rows).T):
        counts = np.bincount(codes, terms.weights)
        counts = counts[counts > 0]
        total += float(counts @ np.log(counts / (counts.sum() - 1 + len(counts))))
    return total


def _shuffled_score(problem: Problem[Any], batch: Params, rng: np.random.Generator) -> float | None:
    """The model's own, when each value follows the past of some other. That keeps the shape of its margin."""
    terms, data = problem.terms, problem.terms.data
    if terms.n_obs > len(terms.rows):
        return None
    sample, each = some_draws(batch, _DRAWS_A_SHUFFLE), []
    # Covariates are among what a value may depend on. Its group moves with it.
    components = getattr(getattr(problem, "common", problem), "components", None)
    staying = [] if components is None else columns_of(components.regressors.covariates)
    for _ in range(_SHUFFLES):
        order, rows = rng.permutation(len(terms.rows)), np.arange(len(data))
        rows[terms.rows] = terms.rows[order]
        moved = data.frame.drop(columns=staying, errors="ignore").iloc[rows].set_axis(data.frame.index)
        shuffled = replace(data, frame=data.frame.assign(**{name: moved[name] for name in moved}))
        own = problem.held_out(replace(terms, data=shuffled))
        logs = np.concatenate([log_mean_exp(block) for block in own.pattern_logliks(sample)])
        each.append(logs[own.pattern_of_row][np.argsort(order)])
    return float(terms.weights @ log_mean_exp(np.array(each)))
