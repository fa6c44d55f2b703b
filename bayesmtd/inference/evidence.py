"""The marginal likelihood: exact where the model is conjugate, and otherwise by stepping stones."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.data.terms import refuse_if_weighted
from bayesmtd.errors import ConvergenceWarning, DataError, warn
from bayesmtd.inference.diagnostics import rivals
from bayesmtd.inference.problem import Problem
from bayesmtd.inference.settings import Settings
from bayesmtd.progress import progress

if TYPE_CHECKING:
    from bayesmtd.inference.ladder import Run

# The standard error at which sampling stops, and the one above which the user is warned.
_WANTED_ERROR, _LARGEST_ERROR = 0.05, 0.3
_SWEEPS, _CHAINS, _BATCHES = 300, 4, 5
_FEWEST_ARRIVALS = 20


@dataclass(frozen=True)
class Evidence:
    """The marginal likelihood of a model: the probability, or the density, of its terms under its prior.

    The difference of two models' ``log`` on the same terms is the log of their Bayes factor.

    Attributes
    ----------
    log, se
        Its natural logarithm, and the Monte Carlo standard error of that.
    method
        ``"exact"`` or ``"stepping stones"``.

    Examples
    --------
    >>> bm.Independence().fit(list("aab"), random_seed=1).evidence()
    Evidence(log=-2.485, se=0.000, method='exact')
    """

    log: float
    se: float
    method: str

    def __repr__(self) -> str:
        return f"Evidence(log={self.log:.3f}, se={self.se:.3f}, method={self.method!r})"


def evidence_of(problem: Problem[Any], settings: Settings, rng: np.random.Generator, has_modes: bool) -> Evidence:
    """``has_modes`` says that a fit has found several."""
    refuse_if_weighted(problem.terms, "The evidence")
    if problem.measure.kind == "pseudo":
        raise DataError(f"{problem.label} has a pseudo-likelihood, which gives no evidence. Compare by LOO.")
    if (exact := problem.exact_evidence()) is not None:
        return Evidence(exact, 0.0, "exact")
    from bayesmtd.inference.tempering import Tempering

    modes = problem.modes(settings.progressbar)
    is_global = has_modes or problem.has_labels_that_swap or bool(rivals(modes))
    settings = Settings(
        max(settings.size // _CHAINS, 1000), chains=_CHAINS, cores=settings.cores, progressbar=settings.progressbar
    )
    with progress(f"Computing the evidence of {problem.label}", None, settings.progressbar):
        tempering = Tempering(problem, modes, settings, rng, is_global)
        for run in tempering.growing_runs(_SWEEPS):
            log, error = stepping_stones(run, tempering.ladder.betas)
            if error <= _WANTED_ERROR and run.arrivals >= _FEWEST_ARRIVALS:
                break
    if not error <= _LARGEST_ERROR or run.arrivals < _FEWEST_ARRIVALS:
        warn(
            f"{problem.label}: the budget for the evidence ran out at a standard error of {error:.2g}, and the true "
            "error may be larger. Trust only far larger differences, or fit with more draws, which raises the budget.",
            ConvergenceWarning,
        )
    return Evidence(log + tempering.ladder.reference.log_constant, error, "stepping stones")


def stepping_stones(run: "Run", betas: Floats) -> tuple[float, float]:
    """The log of the last rung's mass over the first's, and its standard error. Each two rungs meet halfway."""
    halves = np.diff(betas) / 2
    logs = np.concatenate([halves * run.energies[..., :-1], -halves * run.energies[..., 1:]], axis=-1)
    tops, signs = logs.max(axis=(0, 1)), np.repeat([1.0, -1.0], len(halves))
    ratios = np.exp(logs - tops)
    means = ratios.mean(axis=(0, 1))
    # To first order, the error is the mean of this series.
    series = ratios / means @ signs
    batches = np.concatenate([part.mean(axis=1) for part in np.array_split(series, _BATCHES, axis=1)])
    error = max(own.std(ddof=1) / math.sqrt(len(own)) for own in (batches, series.mean(axis=1)))
    return float((np.log(means) + tops) @ signs), float(error)
