"""L-BFGS over probability vectors, for objectives that EM cannot climb."""

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.inference.minimizing import descend
from bayesmtd.inference.simplices import Peak, SimplexSearch

_ROUGH = {"ftol": 1e-9, "gtol": 1e-4, "maxiter": 300}
_FINE = {"ftol": 1e-16, "gtol": 1e-8, "maxiter": 5000}


class SimplexQuasiNewton(SimplexSearch):
    """It moves the square roots of the probabilities, for which zero is an ordinary point."""

    def ascend(self, point: Floats, precisely: bool) -> Peak:
        at_start, slopes = self.measure(point)
        if not np.isfinite(at_start):
            return Peak(point, -np.inf, True)

        def probabilities(roots: Floats) -> Floats:
            return np.square(roots) / self.totals(np.square(roots))

        def loss(roots: Floats) -> tuple[float, Floats]:
            trial = probabilities(roots)
            log_density, slopes = self.measure(trial)
            if not np.isfinite(log_density):
                return np.inf, np.zeros(len(roots))
            rise = 2 * (slopes - trial * self.totals(slopes))
            return -log_density, -np.divide(rise, roots, out=np.zeros(len(roots)), where=roots != 0)

        # A vector of length sqrt(its observations) has about unit curvature.
        roots = np.sqrt(point * (1 + self.totals(np.abs(slopes))))
        roots, _, converged = descend(loss, roots, _FINE if precisely else _ROUGH)
        reached = probabilities(roots)
        return Peak(reached, self.measure(reached)[0], converged)
