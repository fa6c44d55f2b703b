"""Does the model predict better than one without dependence?"""

from itertools import islice
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Params, batch_of_one, batch_size, log_mean_exp
from bayesmtd.checks.finding import Finding, some_draws, some_terms
from bayesmtd.checks.shuffling import kept_covariates, shuffles
from bayesmtd.copies.clusters import CLUSTER
from bayesmtd.inference.problem import Problem
from bayesmtd.inference.settings import SEARCH_SEED, as_generator
from bayesmtd.sources.listing import Sources

# Noise gains this much for about one series in thirty.
_CLEAR_GAIN = 2.0
_MOST_VALUES = 2e6
_SHUFFLES, _DRAWS_A_SHUFFLE = 24, 40


def check_dependence(
    problem: Problem[Any], sources: Sources, draws: Params, rng: np.random.Generator
) -> Finding | None:
    if shuffling := problem.states is None or _has_effects(sources):
        problem = problem.held_out(some_terms(problem.terms) or problem.terms)
    passes, most = (_SHUFFLES, _DRAWS_A_SHUFFLE) if shuffling else (1, 400)
    sample = some_draws(draws, int(np.clip(_MOST_VALUES / passes / len(problem.pattern_counts), 10, most)))
    if batch_size(sample) < 10:
        return None
    with np.errstate(invalid="ignore"):
        gain = _gain_over_shuffles(problem, sources, sample, rng) if shuffling else _gain_over_counts(problem, sample)
    if gain is None:
        return None
    kept = ["covariates"] * bool(kept_covariates(sources)) + ["groups"] * bool(sources.groups)
    rival = "independent values" + f" with the same {' and '.join(kept)}" * _has_effects(sources)
    if gain > _CLEAR_GAIN:
        return Finding(True, gain, f"It predicts better than {rival} do, by {gain:,.1f} log units.")
    remedy = "a model without lags, or another family" if shuffling else "Independence(), or fewer lags"
    return Finding(
        False,
        gain,
        f"It does not clearly predict better than {rival} do: its gain is {gain:,.1f} log units. So its "
        f"weights and its other parameters of dependence are no evidence of an effect, however narrow their intervals. "
        f"See which lags are selected, or try {remedy}.",
    )


def shows_dependence(problem: Problem[Any], sources: Sources, maximum: Params, n_params: int) -> bool:
    """Whether a maximum of the likelihood lies further above independence than noise would put it, at 1%."""
    from scipy.special import chdtri

    if problem.states is None:
        problem = problem.held_out(some_terms(problem.terms) or problem.terms)
        shuffled = _shuffled_logliks(problem, sources, batch_of_one(maximum), as_generator(SEARCH_SEED))
        baseline = None if shuffled is None else float(problem.terms.weights @ shuffled[0])
    else:
        # In a mixture of tables, a covariate's effect alone identifies the weights.
        baseline = _score_of_frequencies(problem)
    return baseline is not None and 2 * (problem.loglik_at(maximum) - baseline) > chdtri(n_params, 0.01)


def _has_effects(sources: Sources) -> bool:
    """Of covariates or groups, which the baseline keeps. A shuffle would break a rule on the moves."""
    return bool(kept_covariates(sources) or sources.groups) and sources.moves is None


def _score_of_frequencies(problem: Problem[Any]) -> float:
    terms, total = problem.terms, 0.0
    for codes in np.atleast_2d(problem.parameters.responses(problem.values, terms.rows).T):
        counts = np.bincount(codes, terms.weights)
        counts = counts[counts > 0]
        total += float(counts @ np.log(counts / (counts.sum() - 1 + len(counts))))
    return total


def _gain_over_counts(problem: Problem[Any], sample: Params) -> float:
    each = [log_mean_exp(block) - block.var(axis=0, ddof=1) for block in problem.pattern_logliks(sample)]
    return float(problem.pattern_counts @ np.concatenate(each)) - _score_of_frequencies(problem)


def _gain_over_shuffles(
    problem: Problem[Any], sources: Sources, sample: Params, rng: np.random.Generator
) -> float | None:
    """By WAIC at the same draws, so that what an extreme value costs both sides cancels."""
    if (shuffled := _shuffled_logliks(problem, sources, sample, rng)) is None:
        return None
    logliks = _term_logliks(problem, sample)
    # The margin and the effects were fitted to these very values, so the baseline pays its part of the penalty.
    penalty = np.fmax(logliks.var(axis=0, ddof=1) - shuffled.var(axis=0, ddof=1), 0)
    return float(problem.terms.weights @ (log_mean_exp(logliks) - log_mean_exp(shuffled) - penalty))


def _term_logliks(problem: Problem[Any], sample: Params) -> Floats:
    return np.concatenate(list(problem.pattern_logliks(sample)), axis=1)[:, problem.pattern_of_row]


def _shuffled_logliks(
    problem: Problem[Any], sources: Sources, sample: Params, rng: np.random.Generator
) -> Floats | None:
    """By draw and term, when each value follows the past of some other. That keeps its margin and its covariates."""
    terms, has_effects = problem.terms, _has_effects(sources)
    if terms.n_obs > len(terms.rows):
        return None
    # The covariates of clusters belong to whole sequences.
    each = shuffles(terms, sources, has_effects and CLUSTER in problem.coords, rng)
    total = np.full((batch_size(sample), len(terms.rows)), -np.inf)
    for i, (shuffled, places) in enumerate(islice(each, _SHUFFLES)):
        logs = _term_logliks(problem.held_out(shuffled), sample)[:, places]
        if i == 1 and has_effects and np.allclose(logs, total):
            return None  # a regression, which reads no past
        total = np.logaddexp(total, logs)
    return total - np.log(_SHUFFLES)
