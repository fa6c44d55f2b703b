"""Summaries of each pattern's log-likelihood over the draws."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Params
from bayesmtd.inference.problem import Problem
from bayesmtd.progress import progress


def over_patterns(
    function: Callable[[Floats], Any], problem: Problem, draws: Params, task: str, progressbar: bool
) -> Floats:
    """Apply ``function`` to the log-likelihood by draw and pattern, in blocks, and join the last axes."""
    results, done = [], 0
    with progress(task, len(problem.pattern_counts), progressbar) as advance:
        for block in problem.pattern_logliks(draws):
            results.append(np.asarray(function(block)))
            done += block.shape[1]
            advance(done)
    return np.concatenate(results, axis=-1)
