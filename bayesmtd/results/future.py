"""Leave-future-out cross-validation: each value is predicted from a posterior that has seen only earlier ones.

Between refits, the draws are weighted by the likelihood of what has been seen since. A refit comes as soon
as the weights leave too few draws in effect.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayesmtd.arrays import Floats, Ints, Params, batch_size, blocks
from bayesmtd.base_model import BaseModel
from bayesmtd.data.terms import Terms, refuse_if_weighted
from bayesmtd.errors import DataError
from bayesmtd.executors import run_each
from bayesmtd.inference.problem import Problem
from bayesmtd.inference.sampling import sample
from bayesmtd.inference.settings import Seed, Settings, as_generator
from bayesmtd.results.elpd import PatternElpd

_LEAST_EFFECTIVE_SHARE = 0.1
# How much the past grows within one stretch.
_GROWTH = 1.45


@dataclass(frozen=True, eq=False)
class Schedule:
    """The terms in time order. Terms of different sequences at one time share their ``tick``."""

    terms: Terms
    order: Ints
    ticks: Ints
    first: int

    @classmethod
    def of(cls, terms: Terms, train: float) -> "Schedule":
        if not isinstance(train, float) or not 0 < train < 1:
            raise DataError(f"train is the share of observations that are never predicted, from 0 to 1; got {train!r}.")
        if terms.data.pattern_order is not None:
            raise DataError(
                "A table of patterns has no order in time, so no future to leave out. Use LOO, or give the series."
            )
        ticks = pd.factorize(terms.data.times_of(terms.rows), sort=True)[0]
        if not ticks.any():
            raise DataError("All observations are at one time, so there is no future to leave out. Use LOO.")
        order, seen = np.argsort(ticks, kind="stable"), np.cumsum(np.bincount(ticks, terms.frequencies))
        first_tick = min(np.searchsorted(seen, train * terms.n_obs) + 1, ticks.max())
        return cls(terms, order, ticks[order], int(np.searchsorted(ticks[order], first_tick)))

    def stretches(self) -> list[range]:
        """The places to predict, in parts that each start with a fit, and so can be scored side by side."""
        total = len(self.order)
        n_parts = int(np.ceil(np.log(total / self.first) / np.log(_GROWTH)))
        marks = np.geomspace(self.first, total, n_parts + 1)[1:-1].astype(np.int64)
        starts = {self.first, *np.maximum(np.searchsorted(self.ticks, self.ticks[marks]), self.first).tolist()}
        return [range(*pair) for pair in pairwise([*sorted(starts), total])]

    def between(self, start: int, stop: int | None) -> Terms:
        return replace(self.terms, rows=self.terms.rows[np.sort(self.order[start:stop])])


def lfo(
    model: BaseModel, problem: Problem, settings: Settings, seed: Seed, train: float, executor: Any = None
) -> PatternElpd:
    refuse_if_weighted(problem.terms, "Leave-future-out")
    if problem.measure.kind == "pseudo":
        raise DataError(f"{model.label} reads neighbours on all sides, so it has no future to leave out. Use LOO.")
    schedule, quiet = Schedule.of(problem.terms, train), replace(settings, progressbar=False)
    stretches, rng = schedule.stretches(), as_generator(seed)
    tasks = [partial(_score_stretch, model, schedule, own, quiet, int(rng.integers(2**63))) for own in stretches]
    outcomes = run_each(tasks, executor, f"Leaving the future out of {model.label}", settings.progressbar)
    results = [outcome.result() for outcome in outcomes]
    scores, complaints = np.sum([own for own, _ in results], axis=0), [text for _, own in results for text in own]
    n_fits, troubled = len(complaints), [text for text in complaints if text]

    future = schedule.between(schedule.first, None)
    elpd = scores[np.sort(schedule.order[schedule.first :])]
    doubt = (
        f"{len(troubled)} of the {n_fits} fits to the past had a problem. The first: {troubled[0]}"
        if troubled
        else None
    )
    counts, nothing = future.frequencies.astype(np.float64), np.full(len(elpd), np.nan)
    return PatternElpd("lfo", future, np.arange(len(elpd)), counts, settings.size, elpd, nothing, None, doubt, n_fits)


def _score_stretch(
    model: BaseModel, schedule: Schedule, stretch: range, settings: Settings, seed: int
) -> tuple[Floats, list[str]]:
    """The scores by term, which are zero outside the stretch; and each fit's first problem, or empty text."""
    whole, rng = model._bind(schedule.terms), as_generator(seed)
    scores, start, complaints = np.zeros(len(schedule.order)), stretch.start, []
    while start < stretch.stop:
        past = schedule.between(0, start)
        # A layout that was chosen from the data must not have seen the future.
        fitted = whole.held_out(past) if whole.choices is None else model._bind(past)
        result = sample(fitted, settings, rng, model.label)
        complaints.append("".join(result.diagnostics.problems[:1]))
        start = _score_until_stale(fitted, result.draws, schedule, range(start, stretch.stop), scores)
    return scores, complaints


def _score_until_stale(fitted: Problem, draws: Params, schedule: Schedule, due: range, scores: Floats) -> int:
    """Fill ``scores`` for the places ``due`` in time order; return the place at which a refit is due."""
    size = batch_size(draws)
    # The log weights after all terms so far, and after those before the current tick.
    running, settled = np.zeros(size), np.zeros(size)
    for part in blocks(len(due), 2 * size):
        places = np.arange(due.start + part.start, due.start + part.stop)
        terms, ticks = schedule.order[places], schedule.ticks[places]
        block = fitted.held_out(schedule.between(places[0], places[-1] + 1))
        by_pattern = np.concatenate(list(block.pattern_logliks(draws)), axis=1)
        logliks = by_pattern.T[block.pattern_of_row[np.argsort(np.argsort(terms))]]

        totals = running + np.cumsum(logliks * schedule.terms.frequencies[terms, None], axis=0)
        tick_starts = np.searchsorted(schedule.ticks, ticks) - places[0]
        weights = np.vstack([settled, running, totals])[np.maximum(tick_starts + 1, 0)]
        running, settled = totals[-1], weights[-1]
        weights = weights - logsumexp(weights, axis=1, keepdims=True)
        scores[terms] = logsumexp(weights + logliks, axis=1)
        stale = ~(np.exp(2 * weights).sum(axis=1) * _LEAST_EFFECTIVE_SHARE * size <= 1)
        if stale.any():
            return int(places[stale.argmax()])
    return due.stop
