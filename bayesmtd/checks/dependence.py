"""Does the model predict better than one without dependence?"""

from itertools import islice
from typing import Any

import numpy as np

from bayesmtd.arrays import Params, batch_of_one, batch_size, log_mean_exp
from bayesmtd.checks.finding import Finding, some_draws, some_terms
from bayesmtd.checks.shuffling import kept_covariates, shuffles
from bayesmtd.copies.clusters import CLUSTER
from bayesmtd.inference.problem import Problem
from bayesmtd.inference.settings import SEARCH_SEED, as_generator
from bayesmtd.sources.listing import Sources

# Noise gains this much for about one series in thirty.
_CLEAR_GAIN = 2.0
_MOST_VALUES = 2e6
_SHUFFLES, _DRAWS_A_SHUFFLE, _DRAWS_WITH_EFFECTS = 24, 4, 40


def check_dependence(
    problem: Problem[Any], sources: Sources, draws: Params, rng: np.random.Generator
) -> Finding | None:
    if shuffling := problem.states is None or _has_effects(sources):
        problem = problem.held_out(some_terms(problem.terms) or problem.terms)
    sample = some_draws(draws, int(np.clip(_MOST_VALUES / len(problem.pattern_counts), 10, 400)))
    if batch_size(sample) < 10:
        return None
    baseline = _shuffled_score(problem, sources, sample, rng) if shuffling else _score_of_frequencies(problem)
    if baseline is None:
        return None
    kept = ["covariates"] * bool(kept_covariates(sources)) + ["groups"] * bool(sources.groups)
    rival = "independent values" + f" with the same {' and '.join(kept)}" * _has_effects(sources)
    with np.errstate(invalid="ignore"):
        each = [log_mean_exp(block) - block.var(axis=0, ddof=1) for block in problem.pattern_logliks(sample)]
    if (gain := float(problem.pattern_counts @ np.concatenate(each)) - baseline) > _CLEAR_GAIN:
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
        baseline = _shuffled_score(problem, sources, batch_of_one(maximum), as_generator(SEARCH_SEED))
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


def _shuffled_score(problem: Problem[Any], sources: Sources, batch: Params, rng: np.random.Generator) -> float | None:
    """The model's own, when each value follows the past of some other. That keeps its margin and its covariates."""
    terms, has_effects = problem.terms, _has_effects(sources)
    if terms.n_obs > len(terms.rows):
        return None
    sample = some_draws(batch, _DRAWS_WITH_EFFECTS if has_effects else _DRAWS_A_SHUFFLE)
    # The covariates of clusters belong to whole sequences.
    each = shuffles(terms, sources, has_effects and CLUSTER in problem.coords, rng)
    total = np.full((batch_size(sample), len(terms.rows)), -np.inf)
    for i, (shuffled, places) in enumerate(islice(each, _SHUFFLES)):
        other = problem.held_out(shuffled)
        logs = np.concatenate(list(other.pattern_logliks(sample)), axis=1)[:, other.pattern_of_row[places]]
        if i == 1 and has_effects and np.allclose(logs, total):
            return None  # a regression, which reads no past
        total = np.logaddexp(total, logs)
    # The effects were fitted to these very values, so they pay WAIC's penalty here as they do in the model.
    penalty = total.var(axis=0, ddof=1) if has_effects and len(total) > 1 else 0.0
    return float(terms.weights @ (log_mean_exp(total) - np.log(_SHUFFLES) - penalty))
