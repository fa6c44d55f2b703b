"""A fit's inclusion probabilities: sampled on first use, and then kept in its tree."""

import zlib
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Params
from bayesmtd.errors import ConvergenceWarning, DataError, ModelWarning, show, warn
from bayesmtd.inclusion.probabilities import COLUMNS, candidates_of_lags, inclusion_columns, walker_makers
from bayesmtd.inclusion.runs import LARGEST_ERROR, run_walkers
from bayesmtd.inference.problem import Problem
from bayesmtd.inference.settings import available_cores
from bayesmtd.progress import progress

if TYPE_CHECKING:
    import xarray as xr

GROUP = "inclusion"
_DIMS = ("run", "sweep", "response", "candidate")


def seed_of(draws: Params) -> np.random.Generator:
    """What is computed from a fit later on repeats, whether or not it was saved in between."""
    return np.random.default_rng([zlib.crc32(np.ascontiguousarray(values[-1])) for values in draws.values()])


class Inclusion:
    def __init__(self, problem: Problem[Any], draws: Params, tree: "xr.DataTree", progressbar: bool) -> None:
        self._problem, self._draws, self._tree, self._progressbar = problem, draws, tree, progressbar

    def _present(self) -> Bools:
        import xarray as xr

        if GROUP not in self._tree.children:
            with progress(f"Weighing the sources of {self._problem.label}", None, self._progressbar):
                present = run_walkers(walker_makers(self._problem), seed_of(self._draws), available_cores())
            self._tree[GROUP] = xr.Dataset({"present": (_DIMS, present.astype(np.int8))})
        return self._tree[GROUP]["present"].to_numpy() > 0

    def _added(self, table: pd.DataFrame, reads: Callable[[int], Bools]) -> pd.DataFrame:
        label = self._problem.label
        try:
            present = self._present()
        except DataError as cause:
            warn(
                f"{label} has no inclusion probabilities, as {cause}, so nothing is selected. An interval above zero "
                "does not show an effect. Compare the model with and without a source, by criterion='evidence'.",
                ModelWarning,
            )
            return table.assign(**dict.fromkeys(COLUMNS, np.nan), selected=False)
        columns = inclusion_columns(present, reads(present.shape[-1])).set_axis(table.index)
        if (errors := columns["inclusion_se"]).max() > LARGEST_ERROR:
            warn(
                f"{label}: within their budget, the chains for the inclusion probabilities did not agree. That of "
                f"{show(errors.idxmax())} has a standard error of {errors.max():.2f}. Name fewer lags or sources.",
                ConvergenceWarning,
            )
        return table.join(columns).assign(selected=columns["inclusion"] > 0.5)

    def of_lags(self, table: pd.DataFrame) -> pd.DataFrame:
        """``table`` has a row for each lag."""
        return self._added(table, partial(candidates_of_lags, self._problem, len(table)))

    def of_sources(self, table: pd.DataFrame, labels: pd.Index) -> pd.DataFrame:
        """``table`` has a row for each series and each distinct one of the candidates' ``labels``."""
        return self._added(table, lambda _: labels.to_numpy()[:, None] == labels.unique().to_numpy())
