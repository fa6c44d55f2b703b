"""A fit's inclusion probabilities: sampled on first use, and then kept in its tree."""

import zlib
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Params
from bayesmtd.errors import ConvergenceWarning, DataError, ModelWarning, show, warn
from bayesmtd.inclusion.effects import one_copy
from bayesmtd.inclusion.prior import prior_inclusion
from bayesmtd.inclusion.routes import lags_of, lags_read, regressor_walkers, source_walkers, sources_read
from bayesmtd.inclusion.runs import LARGEST_ERROR, run_walkers, standard_errors
from bayesmtd.inference.problem import Problem
from bayesmtd.inference.settings import available_cores
from bayesmtd.progress import progress
from bayesmtd.sources.listing import Sources

if TYPE_CHECKING:
    import xarray as xr

_COLUMNS = ["inclusion", "inclusion_se", "bayes_factor"]
_DIMS = ("run", "sweep", "response", "candidate")


def seed_of(draws: Params) -> np.random.Generator:
    """What is computed from a fit later on repeats, whether or not it was saved in between."""
    return np.random.default_rng([zlib.crc32(np.ascontiguousarray(values[-1])) for values in draws.values()])


@dataclass(frozen=True)
class Inclusion:
    problem: Problem
    sources: Sources
    draws: Params
    tree: "xr.DataTree"
    progressbar: bool

    def _present(self, of_regressors: bool) -> Bools:
        import xarray as xr

        problem, draws, rng = self.problem, self.draws, seed_of(self.draws)
        if (group := "regressor_inclusion" if of_regressors else "inclusion") not in self.tree.children:
            with progress(f"Weighing the sources of {problem.label}", None, self.progressbar):
                if of_regressors:
                    makers = regressor_walkers(problem, draws, rng)
                else:
                    makers = source_walkers(problem, self.sources, draws, rng)
                present = run_walkers(makers, rng, available_cores())
            self.tree[group] = xr.Dataset({"present": (_DIMS, present.astype(np.int8))})
        return self.tree[group]["present"].to_numpy() > 0

    def _reads(self, table: pd.DataFrame, labels: pd.Index | None, n_candidates: int) -> Bools:
        """By candidate and row of one series, whether the row is about the candidate."""
        if labels is not None:
            reads = sources_read(self.problem.parameters, self.sources, n_candidates, len(labels))
            return reads @ (labels.to_numpy()[:, None] == labels.unique().to_numpy())
        lags = pd.Index(lags_of(one_copy(self.problem.parameters), self.sources))
        reads = lags_read(self.problem.parameters, self.sources, n_candidates)
        return reads[:, lags.get_indexer(table.index.get_level_values("lag"))]

    def added_to(
        self, table: pd.DataFrame, labels: pd.Index | None = None, of_regressors: bool = False
    ) -> pd.DataFrame:
        """``table`` has a row for each series and each distinct one of the candidates' ``labels``, or else for lags."""
        try:
            present = self._present(of_regressors)
        except DataError as cause:
            warn(
                f"{self.problem.label} has no inclusion probabilities, as {cause}, so nothing is selected. An interval "
                "above zero does not show an effect. Compare the model with and without a source, by "
                "criterion='evidence'.",
                ModelWarning,
            )
            return table.assign(**dict.fromkeys(_COLUMNS, np.nan), selected=False)
        size = present.shape[-1]
        reads = np.eye(size, dtype=bool) if of_regressors else self._reads(table, labels, size)
        columns = _columns(present, reads).set_axis(table.index)
        if (errors := columns["inclusion_se"]).max() > LARGEST_ERROR:
            warn(
                f"{self.problem.label}: within their budget, the chains for the inclusion probabilities did not agree. "
                f"That of {show(errors.idxmax())} has a standard error of {errors.max():.2f}. Name fewer lags or "
                "sources.",
                ConvergenceWarning,
            )
        return table.join(columns).assign(selected=columns["inclusion"] > 0.5)


def _columns(present: Bools, reads: Bools) -> pd.DataFrame:
    """A row for each series and each column of ``reads``, which marks the candidates that it stands for."""
    any_present = (present.astype(np.float32) @ reads > 0).reshape(*present.shape[:2], -1)
    share, n_sweeps = any_present.mean(axis=(0, 1)), present.shape[0] * present.shape[1]
    prior = np.tile([prior_inclusion(len(reads), int(n)) if n else np.nan for n in reads.sum(0)], present.shape[2])
    # Half a sweep on each side keeps the factor finite, at about what so many sweeps can show.
    odds = (share * n_sweeps + 0.5) / ((1 - share) * n_sweeps + 0.5)
    columns = share, standard_errors(any_present), odds * (1 - prior) / prior
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))
