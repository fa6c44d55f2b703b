"""Expected log predictive density, by PSIS-LOO and by WAIC, computed once for each pattern."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayesmtd.arrays import Floats, Ints, Params, batch_size, log_mean_exp
from bayesmtd.data.terms import Terms
from bayesmtd.errors import ConvergenceWarning, DataError, counted, warn
from bayesmtd.inference.convergence import ess_of_means
from bayesmtd.inference.problem import OBSERVED, Problem
from bayesmtd.results.pointwise import over_patterns
from bayesmtd.results.psis import leave_one_out
from bayesmtd.results.tree import by_observation, has_pointwise

_FEWEST_DRAWS = 25
# From this many sequences on, their spread is a better guide to an error than that of the terms.
_PANEL = 10
# Above this posterior variance of a term, WAIC is unreliable (Vehtari, Gelman & Gabry 2017).
_LARGEST_WAIC_VARIANCE = 0.4


@dataclass(frozen=True, eq=False)
class PatternElpd:
    """A criterion's values, by pattern. ``doubt`` says why they may be unreliable, if they may.

    ``of_row`` is the pattern of each of ``terms.rows``, and ``counts`` the observations of each pattern. With
    ``by_sequence``, a whole sequence stands in the place of a pattern, and its frequency in that of a count.
    """

    kind: str
    terms: Terms
    of_row: Ints
    counts: Floats
    n_samples: int
    elpd: Floats
    penalty: Floats
    pareto_k: Floats | None
    doubt: str | None
    n_fits: int = 1
    by_sequence: bool = False

    def totals_by_sequence(self) -> Floats | None:
        """Of the sequences that have terms; or None, unless these are the independent units."""
        terms = self.terms
        if self.by_sequence:
            return self.elpd
        if terms.data.pattern_order is not None or terms.data.frequencies @ (terms.rows_per_sequence > 0) < _PANEL:
            return None
        lengths = terms.rows_per_sequence[terms.rows_per_sequence > 0]
        return np.add.reduceat(self.elpd[self.of_row], np.cumsum(lengths) - lengths)

    def totals(self, label: str) -> dict[str, float]:
        """``elpd``, ``se`` and ``p``; with a warning, if there is a doubt."""
        if self.doubt:
            warn(f"{label}: {self.doubt}", ConvergenceWarning)
        each = self.totals_by_sequence()
        error = (
            standard_error_of_sum(self.elpd, self.counts, 1) if each is None else error_by_sequence(each, self.terms, 1)
        )
        return {"elpd": float(self.counts @ self.elpd), "se": error, "p": float(self.counts @ self.penalty)}

    def to_arviz(self, label: str) -> Any:
        """ArviZ's result class. A comparison does without it, and so without the import."""
        import arviz as az

        from bayesmtd.results.elpd_classes import ELPDDataLFO, ELPDDataWAIC

        classes: dict[str, Any] = {
            "loo": az.ELPDDataLOO,
            "waic": ELPDDataWAIC,
            "lfo": partial(ELPDDataLFO, n_fits=self.n_fits),
        }
        return classes[self.kind](
            **self.totals(label),
            n_samples=self.n_samples,
            n_data_points=int(self.counts.sum()),
            scale="log",
            warning=bool(self.doubt),
            good_k=None if self.pareto_k is None else good_k(self.n_samples),
            elpd_i=self._expanded(self.elpd),
            pareto_k=self._expanded(self.pareto_k),
        )

    def _expanded(self, values: Floats | None) -> xr.DataArray | None:
        if values is not None and self.by_sequence:
            ids, repeats = self.terms.data.ids[self.terms.rows_per_sequence > 0], self.counts.astype(np.int64)
            return xr.DataArray(
                values.repeat(repeats), {"sequence": ("sequence", ids.to_numpy().repeat(repeats))}, name=OBSERVED
            )
        if values is None or not has_pointwise(self.terms):
            return None
        return by_observation(values[self.of_row[self.terms.observations]], self.terms)[OBSERVED]


def _patterns(problem: Problem) -> tuple[Terms, Ints, Floats]:
    return problem.terms, problem.pattern_of_row, problem.pattern_counts


def good_k(n_samples: int) -> float:
    return min(1 - 1 / float(np.log10(n_samples)), 0.7)


def standard_error_of_sum(terms: Floats, counts: Floats, ddof: int) -> float:
    n = counts.sum()
    squares = counts @ np.square(terms - counts @ terms / n)
    return float(np.sqrt(n * squares / (n - ddof))) if n > 1 else 0.0


def error_by_sequence(totals: Floats, terms: Terms, ddof: int) -> float:
    """Of the sum over sequences, whose own terms may be correlated. Their lengths are taken as fixed."""
    used = terms.rows_per_sequence > 0
    counts, lengths = terms.data.frequencies[used].astype(np.float64), terms.rows_per_sequence[used]
    return standard_error_of_sum(totals - lengths * (counts @ totals) / terms.n_obs, counts, ddof)


def loo(problem: Problem, draws: Params, posterior: xr.Dataset, progressbar: bool) -> PatternElpd:
    size = checked_size(draws, "LOO")
    efficiency = relative_efficiency(posterior)
    elpd, pareto_k, penalty = over_patterns(
        lambda block: leave_one_out(block, efficiency), problem, draws, "Computing LOO", progressbar
    )
    doubt = None
    if doubtful := int(problem.pattern_counts[pareto_k > good_k(size)].sum()):
        doubt = (
            f"LOO may be too optimistic for {doubtful:,} of {counted(problem.terms.n_obs, 'observation')} (Pareto k "
            f"above {good_k(size):.2f}), each of which sways the posterior by itself, as a transition seen once does. "
            "If the comparison is close, use more draws, or score held-out data with fit.score."
        )
    return PatternElpd("loo", *_patterns(problem), size, elpd, penalty, pareto_k, doubt)


def waic(problem: Problem, draws: Params, progressbar: bool) -> PatternElpd:
    size = checked_size(draws, "WAIC")
    fit, penalty = over_patterns(
        lambda block: (log_mean_exp(block), block.var(axis=0, ddof=1)), problem, draws, "Computing WAIC", progressbar
    )
    doubt = None
    if doubtful := int(problem.pattern_counts[penalty > _LARGEST_WAIC_VARIANCE].sum()):
        doubt = (
            f"WAIC may be too optimistic for {doubtful:,} of {counted(problem.terms.n_obs, 'observation')}, whose "
            f"log-likelihood has a posterior variance above {_LARGEST_WAIC_VARIANCE}. Prefer LOO."
        )
    return PatternElpd("waic", *_patterns(problem), size, fit - penalty, penalty, None, doubt)


def checked_size(draws: Params, criterion: str) -> int:
    size = batch_size(draws)
    if size < _FEWEST_DRAWS:
        raise DataError(f"{criterion} needs at least {_FEWEST_DRAWS} draws, and the fit has {size}. Fit with more.")
    return size


def relative_efficiency(posterior: xr.Dataset) -> float:
    """As ``az.loo`` defines it, so that both give the same numbers."""
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    if chains == 1:
        return 1.0
    tables = [values.to_numpy().reshape(chains, draws, -1) for values in posterior.data_vars.values()]
    ess = np.concatenate([ess_of_means(np.moveaxis(table, 2, 0)) for table in tables])
    return float(ess.mean() / (chains * draws)) if np.isfinite(ess).all() else 1.0
