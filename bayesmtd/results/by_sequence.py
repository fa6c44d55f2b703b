"""Leave-one-sequence-out cross-validation: by importance sampling, and by a refit where that fails."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesmtd.arrays import Bools, Floats, Params, batch_size, blocks, log_mean_exp
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, counted
from bayesmtd.inference.problem import Problem
from bayesmtd.inference.sampling import sample
from bayesmtd.inference.settings import Settings
from bayesmtd.progress import progress
from bayesmtd.results.elpd import PatternElpd, good_k
from bayesmtd.results.psis import leave_one_out

_MOST_REFITS, _MOST_EXACT_REFITS = 20, 500


def loo_by_sequence(
    problem: Problem[Any], draws: Params, efficiency: float, settings: Settings, rng: np.random.Generator
) -> PatternElpd:
    terms, size = problem.terms, batch_size(draws)
    sequences, of_row = np.unique(terms.data.sequence_of(terms.rows), return_inverse=True)
    counts = terms.data.frequencies[sequences].astype(np.float64)
    if terms.data.pattern_order is not None or counts.sum() < 2:
        raise DataError(
            "by='sequence' needs a panel of two sequences or more, each in full. Name their column with id= in "
            "bm.read, or leave out by=."
        )
    parts = [
        leave_one_out(_logliks(problem, draws, (of_row >= part.start) & (of_row < part.stop)), efficiency)
        for part in blocks(len(sequences), size)
    ]
    elpd, pareto_k, penalty = np.concatenate(parts, axis=1)
    most = _MOST_REFITS if problem.exact_evidence() is None else _MOST_EXACT_REFITS
    failed = [i for i in np.argsort(-pareto_k, kind="stable") if pareto_k[i] > good_k(size)]
    troubled = 0
    with progress(
        f"Refitting {problem.label} without a sequence", min(len(failed), most), settings.progressbar
    ) as advance:
        for done, i in enumerate(failed[:most], 1):
            rest = problem.held_out(_without(terms, sequences[i], of_row == i))
            refit = sample(rest, replace(settings, progressbar=False), rng, problem.label)
            score = log_mean_exp(_logliks(problem, refit.draws, of_row == i))[0]
            elpd[i], penalty[i], pareto_k[i] = score, penalty[i] + elpd[i] - score, 0.0
            troubled += (refit.diagnostics.max_rhat or 1.0) > 1.05
            advance(done)
    doubts = [f"{troubled} of the refits without a sequence did not converge."] * bool(troubled)
    if len(failed) > most:
        doubts.append(
            f"LOO may be too optimistic for {len(failed) - most:,} of {counted(len(sequences), 'sequence')}, each of "
            f"which sways the posterior. The {most} worst were refitted. Score held-out sequences with fit.score."
        )
    n_fits = 1 + min(len(failed), most)
    return PatternElpd(
        "loo", terms, of_row, counts, size, elpd, penalty, pareto_k, " ".join(doubts) or None, n_fits, True
    )


def _logliks(problem: Problem[Any], draws: Params, chosen: Bools) -> Floats:
    """By draw and sequence, for the chosen terms."""
    return problem.held_out(replace(problem.terms, rows=problem.terms.rows[chosen])).sequence_logliks(draws)


def _without(terms: Terms, sequence: int, its_terms: Bools) -> Terms:
    """Without one copy of a sequence."""
    if terms.data.frequencies[sequence] == 1:
        return replace(terms, rows=terms.rows[~its_terms])
    fewer = terms.data.frequencies - (np.arange(len(terms.data.ids)) == sequence)
    return replace(terms, data=replace(terms.data, frequencies=fewer))
