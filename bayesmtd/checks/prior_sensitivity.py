"""Does the prior hold a reported quantity away from what the data say?

The measure is the rate at which a posterior mean would move, were the likelihood to count for more: its covariance with
the log-likelihood (Kallioinen, Paananen, Bürkner & Vehtari 2024).
"""

from typing import Any

import numpy as np

from bayesmtd.arrays import Params, batch_size
from bayesmtd.checks.finding import Finding, some_draws
from bayesmtd.inference.diagnostics import element_name
from bayesmtd.inference.problem import Problem
from bayesmtd.params.groups import OWN

# In posterior deviations. One on a boundary, such as a probability whose count is zero, has a sensitivity of 1.
_LARGEST_PULL = 1.5
# A smaller sensitivity of a probability changes no conclusion.
_SLIGHT = 0.05
_MOST_VALUES = 4e6


def check_prior_sensitivity(problem: Problem[Any], draws: Params) -> Finding | None:
    # A hierarchy's own parameters are meant to follow its prior.
    names = [name for name in draws if not (name.startswith(OWN) or name.endswith("_sd"))]
    sample = some_draws(draws, int(np.clip(_MOST_VALUES / len(problem.pattern_counts), 30, 2000)))
    if batch_size(sample) < 30:
        return None
    sensitivities, noise = problem.exact_sensitivities(sample), 0.0
    if sensitivities is None:
        sensitivities, noise = _covariances(problem, sample, names)
    worst = (0.0, 0.0, 0.0, "")
    for name, sensitivity in sensitivities.items():
        values = sample[name].reshape(batch_size(sample), -1)
        sensitivity, spread = sensitivity.ravel(), values.std(axis=0)
        is_share = (values.min(axis=0) >= 0) & (values.max(axis=0) <= 1) & (problem.states is not None)
        counts = (spread > 1e-12 * np.abs(values[0])) & (np.abs(sensitivity) > _SLIGHT * is_share)
        sizes = np.divide(np.abs(sensitivity), spread, out=np.zeros(len(sensitivity)), where=counts) - noise
        i = int(sizes.argmax())
        worst = max(worst, (float(sizes[i]), values[:, i].mean(), sensitivity[i], element_name(name, i, problem)))
    size, mean, direction, name = worst
    if size <= _LARGEST_PULL:
        return Finding(True, size, "The prior holds no reported quantity far from what the data say.")
    remedy = (
        "Use concentration='learned'" if problem.can_learn_concentration else "Try a wider prior, or a smaller model"
    )
    return Finding(
        False,
        size,
        f"The prior sways the result: it holds {name} at {mean:.3g}, about {size:.1f} posterior deviations "
        f"{'below' if direction > 0 else 'above'} what the data say, so the intervals may miss the truth. {remedy}.",
    )


def _covariances(problem: Problem[Any], sample: Params, names: list[str]) -> tuple[Params, float]:
    """And how many deviations of them may be Monte Carlo error."""
    totals, done = np.zeros(batch_size(sample)), 0
    for block in problem.pattern_logliks(sample):
        totals += block @ problem.pattern_counts[done : (done := done + block.shape[1])]
    # Draws under survey weights are as wide as those of a likelihood that counts for less.
    totals = np.nan_to_num(totals - totals.mean()) * problem.terms.effective_share
    sensitivities = {
        name: np.tensordot(totals, sample[name] - sample[name].mean(axis=0), 1) / len(totals) for name in names
    }
    return sensitivities, 4 * float(totals.std()) / np.sqrt(len(totals))
