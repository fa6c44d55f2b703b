"""The spread of a score whose terms are not independent, or whose model is only an approximation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats


@dataclass(frozen=True, eq=False)
class Sandwich:
    """``logliks`` gives each term's log-likelihood at a point. ``pairs`` is a sparse matrix, by term and term, that
    weights the product of their scores. With ``only_widens``, the correction never narrows an interval.
    """

    logliks: Callable[[Floats], Floats]
    pairs: Any
    only_widens: bool = False

    def scores(self, point: Floats, steps: Floats) -> Floats:
        """By term and step, the change in the log-likelihood."""
        return np.column_stack([self.logliks(point + step) - self.logliks(point - step) for step in steps]) / 2

    def covariance(self, point: Floats, steps: Floats) -> Floats:
        """Of the total score along the steps."""
        scores = self.scores(point, steps)
        return scores.T @ (self.pairs @ scores)

    def largest_inflation(self, point: Floats, steps: Floats, length: float, precision: Floats | None) -> float:
        """Over all directions, the largest ratio of the true variance to the posterior's.

        A step is ``length`` deviations of the prior, which keeps directions without data from counting. Without the
        posterior's ``precision``, the squared scores stand for it, as they do exactly in a mixture.
        """
        from scipy.linalg import eigvalsh

        scores, prior = self.scores(point, steps) / length, np.eye(len(steps))
        precision = scores.T @ scores + prior if precision is None else precision
        return max(float(eigvalsh(scores.T @ (self.pairs @ scores) + prior, precision)[-1]), 1.0)
