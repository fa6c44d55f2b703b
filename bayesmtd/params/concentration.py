"""The hierarchical prior of ``concentration="learned"``: all rows are Dirichlet with one shape, which is unknown."""

from dataclasses import dataclass

import numpy as np

from bayesmtd.arrays import Floats, Tensor

LEARNED = "learned"
CONCENTRATION = "concentration"
LOG_SD = 1.0
_NODES = 1001


@dataclass(frozen=True)
class LearnedConcentration:
    """It is log-normal. Its median, ``1 / sqrt(states)``, lies between the flat prior and one count a row."""

    n_states: int

    @property
    def log_median(self) -> float:
        return -float(np.log(self.n_states)) / 2

    def variable(self) -> Tensor:
        import pymc as pm

        return pm.LogNormal(CONCENTRATION, self.log_median, LOG_SD)

    def on_grid(self, counts: Floats) -> tuple[Floats, Floats]:
        """Evenly spaced logs of it, and the log of the joint mass of each one's cell and of rows with these counts."""
        from scipy.special import gammaln

        def rising(shapes: Floats, seen: Floats) -> Floats:
            sizes, repeats = np.unique(seen[seen > 0], return_counts=True)
            return (gammaln(shapes[:, None] + sizes) - gammaln(shapes[:, None])) @ repeats

        # The first pass finds where the mass lies, and the second resolves it.
        ends = self.log_median - 15 * LOG_SD, self.log_median + 15 * LOG_SD
        for _ in range(2):
            logs, width = np.linspace(*ends, _NODES, retstep=True)
            masses = rising(np.exp(logs), counts) - rising(self.n_states * np.exp(logs), counts.sum(axis=1))
            masses += np.log(width / LOG_SD / np.sqrt(2 * np.pi)) - np.square((logs - self.log_median) / LOG_SD) / 2
            held = logs[masses > masses.max() - 25]
            ends = held[0] - width, held[-1] + width
        return logs, masses

    def draws(self, counts: Floats, size: int, rng: np.random.Generator) -> Floats:
        from scipy.special import softmax

        logs, masses = self.on_grid(counts)
        return np.exp(rng.choice(logs, size, p=softmax(masses)) + (logs[1] - logs[0]) * rng.uniform(-0.5, 0.5, size))


def describe_learned() -> str:
    return f"Dirichlet({CONCENTRATION}), with {CONCENTRATION} ~ LogNormal(median 1 / sqrt(states), log sd {LOG_SD:g})"
