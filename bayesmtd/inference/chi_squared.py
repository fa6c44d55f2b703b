"""Pearson's statistic for the table of histories and next states (Raftery & Tavaré 1994)."""

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.inference.problem import GoodnessOfFit
from bayesmtd.sources.windows import Windows

_SMALL_EXPECTED_COUNT = 5


class ChiSquared:
    """Over all cells of the histories seen, ``sum((n - e)**2 / e)`` is ``sum(n**2 / e) - sum(n)``.

    So the empty cells count, and yet only the patterns that occur need a probability.
    """

    def __init__(self, patterns: Windows) -> None:
        self._patterns = patterns
        self._totals = np.bincount(patterns.history, patterns.counts)
        self._squares = np.square(patterns.counts) / self._totals[patterns.history]

    def objective(self, probabilities: Floats) -> tuple[float, Floats]:
        """Minus half the statistic, and the counts under which the log-likelihood has the same gradient."""
        if not (probabilities > 0).all():
            return -np.inf, self._patterns.counts
        ratios = self._squares / probabilities
        return float(self._totals.sum() - ratios.sum()) / 2, ratios / 2

    def test(self, objective: float, by_history: Floats, n_params: int) -> GoodnessOfFit:
        """``by_history`` holds the fitted probabilities. A cell fitted as zero adds no degree of freedom."""
        from scipy.special import chdtrc

        expected = (self._totals[:, None] * by_history)[by_history > 1e-9]
        statistic, dof = max(0.0, -2 * objective), max(len(expected) - len(self._totals) - n_params, 0)
        p_value = float(chdtrc(dof, statistic)) if dof else np.nan
        return GoodnessOfFit(statistic, dof, p_value, float(np.mean(expected < _SMALL_EXPECTED_COUNT)))
