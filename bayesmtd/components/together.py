"""All the components of one mixture, as its problem and its process see them."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Bools, Floats, Ints, Params, Tensor, batch_size, pick
from bayesmtd.components.long_run import LongRun
from bayesmtd.components.predictive import Distribution, simulated_moments, simulated_summary
from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.inference.parameters import Measure
from bayesmtd.inference.problem import Method, Mode
from bayesmtd.params.blocks import Block
from bayesmtd.params.switching import log_tilted
from bayesmtd.sources.regressors import NO_REGRESSORS, Regressors

# From a gradient in a table of log-densities to gradients in the components' arguments.
type Pullback = Callable[[Floats], Sequence[Floats]]


@dataclass(frozen=True, eq=False)
class Observations:
    """``examples`` holds a row of ``table`` for each pattern, and ``counts`` its observations.

    ``values`` are the first column of that table, which is as in `Regressors`. ``shares`` gives the responsibilities at
    some parameters, by pattern and component.
    """

    terms: Terms
    values: Any
    table: Floats
    examples: Ints
    counts: Floats
    shares: Callable[[Params], Floats]


class Components(ABC):
    """Their parameters' names and checks; and, in the copy that `on` returns, how data estimate them.

    Methods that take ``values``, an array for each of the `blocks`, with ``xp`` serve NumPy and
    PyTensor. A mixing sees only their `log_table`.

    Attributes
    ----------
    labels
        Of the components. Their own name is the dimension's.
    step
        The spacing of the possible numbers, or 0 if they are continuous.
    has_repeats
        Whether terms are often equal, and so worth counting.
    is_compiled
        Whether `log_table` is compiled code. Otherwise a sampler gets the `log_graph`.
    """

    states: Any = None
    dims: dict[str, tuple[str, ...]]
    choices: Any = None
    seen: Observations
    has_repeats, is_compiled, holds_counts = False, True, False

    def __init__(
        self, lags: Sequence[int], labels: pd.Index, step: float = 0.0, regressors: Regressors = NO_REGRESSORS
    ) -> None:
        self.regressors = regressors
        self.lags, self.labels, self.step = np.array(lags, dtype=np.int64), labels, step
        self.memory, self.dim = max(lags, default=0), str(labels.name)
        self.coords = {"lag": pd.Index(lags, name="lag")} if lags else {}
        self.coords |= regressors.x.coords
        self.fixed: dict[str, Bools] = {}

    @property
    def measure(self) -> Measure:
        if self.states is not None:
            return Measure("mass")
        return Measure("mass", self.step) if self.step else Measure("density")

    @property
    def term_cost(self) -> float:
        """As `Parameters.term_cost`."""
        return 0.0

    def table(self, data: Data) -> Floats:
        return self.regressors.table(data, self.read(data))

    def switching_columns(self, rows: Ints) -> Floats:
        """Standardised, at some rows of the observations. A missing one is at its centre."""
        return np.nan_to_num(self.regressors.z.standard(self.regressors.z_of(self.seen.table[rows])))

    def name_of(self, k: int) -> str:
        return f"the component of lag {self.labels[k]}" if self.dim == "lag" else f"component {self.labels[k]}"

    @abstractmethod
    def read(self, data: Data) -> Any:
        """The response, checked: codes, or numbers with NaN for a missing one."""

    @property
    def defaults(self) -> dict[str, Any]:
        """For the variables that a user's parameters may leave out."""
        return {}

    def completed(self, params: Mapping[Any, Any]) -> Mapping[Any, Any]:
        """A user's parameters, with what follows from their short forms."""
        return params

    @abstractmethod
    def valid(self, values: Params) -> Params: ...

    def on(self, seen: Observations) -> Self:
        bound = copy.copy(self)
        bound.seen = seen
        return bound

    @abstractmethod
    def blocks(self) -> Sequence[Block]: ...

    def arguments(self, values: Sequence[Any], xp: ModuleType) -> Sequence[Any]:
        return values

    def pullback(self, values: Sequence[Floats], gradients: Sequence[Floats]) -> Sequence[Floats]:
        """From gradients in the arguments to gradients in the values."""
        return gradients

    @abstractmethod
    def report(self, values: Sequence[Any], xp: ModuleType) -> dict[str, Any]: ...

    @abstractmethod
    def table_data(self, rows: Ints) -> tuple[list[np.ndarray], Ints]:
        """What `log_table` reads for some rows of the observations, and the row of its result for each."""

    def log_table(self, arguments: Sequence[Floats], data: Sequence[np.ndarray]) -> tuple[Floats, Pullback]:
        """The log-densities by pattern and component. It is needed where there is no `fused_kernel`."""
        raise NotImplementedError

    @abstractmethod
    def log_graph(self, arguments: Sequence[Tensor], rows: Ints) -> Tensor:
        """The same table in PyTensor."""

    @abstractmethod
    def fused_kernel(self, is_chain: bool) -> Callable[..., Any] | None:
        """A shortcut: the table and its mixing in one call.

        It takes the mixing's arguments and the components', then the components' data and the mixing's.
        """

    @abstractmethod
    def observe(self, log_weights: Tensor, arguments: Sequence[Tensor], observed: Any, total: Tensor | None) -> None:
        """Add the observed variable. The weights are for all observations, or for each."""

    @abstractmethod
    def starts(self, rng: np.random.Generator) -> Iterable[tuple[Floats, Sequence[Floats]]]:
        """Each is the components' shares of the data, and their values."""

    @abstractmethod
    def n_params(self, values: Sequence[Floats], active: Bools, n_mixing: int) -> int:
        """Of the whole model. A component that is not ``active`` has none."""

    def without_dependence(self, params: Params) -> Params | None:
        """The parameters of independent values with the same margin, if inclusion should weigh lags against those."""
        return None

    def settings(self) -> dict[str, Any]:
        return {}

    def units(self, params: Params) -> Mapping[str, float]:
        return {}

    def caveats(self) -> list[str]:
        return []

    def is_sound(self, params: Params) -> bool:
        return True

    def doubt(self, params: Params) -> str | None:
        return None

    def optimum_caveats(self, params: Params, passed_over: Params | None, method: Method) -> list[str]:
        return []

    def review(self, draws: Params, modes: Sequence[Mode]) -> list[str]:
        return []


@runtime_checkable
class Swappable(Protocol):
    """The further members of components whose labels are arbitrary."""

    # Equal for components that can swap their parameters.
    kinds: Sequence[Hashable]

    def sort_keys(self, params: Params) -> Floats:
        """What puts them in their standard order."""

    def features(self, batch: Params, occupancy: Floats) -> Floats:
        """By draw and component: what tells them apart, on scales where its posterior is roughly normal."""

    def reordered_free(self, draws: Params, order: Ints) -> Params:
        """With their free variables in that order, by draw."""


class Laws(ABC):
    """Components of numbers at a batch of parameters. Under a hidden chain the ``weights`` are equal.

    A ``series`` is a table as in `Regressors`. One that is drawn into, or is that of paths, has a first axis for the
    draw.
    """

    # Where a simulation starts, if there is no long-run mean.
    typical_value = 0.0
    has_light_tails = True

    def __init__(self, components: Components, batch: Params) -> None:
        self.lags, self.step, self.size = components.lags, components.step, batch_size(batch)
        even = np.full((self.size, len(components.labels)), 1 / len(components.labels))
        self.weights = np.array(batch.get("weights", even), dtype=np.float64, order="C")
        self.predictive_cost, self.regressors, self._batch = self.weights.size, components.regressors, batch
        self.weights_vary = "weights" in batch and bool(self.regressors.z.size)

    def weights_at(self, at: Floats) -> Floats:
        """By draw, term and component, for some rows of a series."""
        return np.exp(self.log_weights_at(at)) if self.weights_vary else self.weights[:, None]

    def log_weights_at(self, at: Floats) -> Floats:
        if not self.weights_vary:
            return log_tilted(self.weights[:, None], 0.0)
        z = self.regressors.z.centred(self._batch, self.regressors.z_of(at))
        return log_tilted(self.weights[:, None], z @ self._batch[self.regressors.z.name].swapaxes(1, 2))

    def expected(self, series: Floats, row: int) -> Floats | None:
        """Each draw's mean at that row, if it is linear in the past."""
        means = self.means(series, row)
        return None if means is None else (self.weights_at(series[:, [row]])[:, 0] * means).sum(axis=1)

    def summary(self, paths: Floats, probabilities: Floats) -> Floats:
        """For each column of simulated values: their mean, deviation and quantiles."""
        table = simulated_summary(paths, probabilities, self.step)
        if not self.has_light_tails:
            table[:, :2][np.isnan(simulated_moments(paths)).T] = np.nan
        return table

    @abstractmethod
    def _log_densities(self, series: Floats, rows: Ints) -> Floats:
        """By draw, term and component. ``rows`` has a row of terms for each draw, or one for all."""

    def log_densities(self, series: Floats, rows: Ints) -> Floats:
        return self._log_densities(series, rows[None])

    def logliks(self, series: Floats, rows: Ints) -> Floats:
        """By draw and term, for ``rows`` as in `_log_densities`."""
        parts = np.moveaxis(self._log_densities(series, rows) + self.log_weights_at(series[rows]), -1, 0)
        largest = np.maximum(parts.max(axis=0), -1e308)
        with np.errstate(divide="ignore"):
            return largest + np.log(np.exp(parts - largest).sum(axis=0))

    def shares(self, series: Floats, rows: Ints) -> Floats:
        """The responsibilities, by draw, term and component."""
        from scipy.special import softmax

        return softmax(self.log_densities(series, rows) + self.log_weights_at(series[rows]), axis=-1)

    @abstractmethod
    def predictive(self, series: Floats, rows: Ints, weights: Floats | None = None) -> Distribution:
        """``weights`` are a hidden chain's, by draw, term and component."""

    @abstractmethod
    def _draw(
        self, series: Floats, rows: Ints, chosen: Ints | None, feeds_back: bool, rng: np.random.Generator
    ) -> Floats: ...

    @abstractmethod
    def means(self, series: Floats, row: int) -> Floats | None:
        """By draw and component, at one row of each draw's series; or None, unless they are linear in the past."""

    @abstractmethod
    def recursion(self) -> tuple[Floats, Floats] | None:
        """If the conditional mean is linear: its constant, by draw, and its slopes, by draw and lag."""

    @abstractmethod
    def long_run(self) -> LongRun: ...

    def draw(
        self, series: Floats, rows: Ints, feeds_back: bool, rng: np.random.Generator, chosen: Ints | None = None
    ) -> Floats:
        """New values at ``rows``, by draw. Each draw has a row of ``series``, which takes them if ``feeds_back``.

        ``chosen`` holds the component of each, unless the weights are to choose.
        """
        return bounded(self._draw(series, rows, chosen, feeds_back, rng))

    def _choose(self, series: Floats, rows: Ints, rng: np.random.Generator) -> Ints:
        """A component for each draw and row."""
        return pick(self.weights_at(series[:, rows] if self.weights_vary else series), rng, (self.size, len(rows)))

    def as_values(self, values: Floats) -> Any:
        """As the user's series would hold them: 9.1 rather than 91 times 0.1."""
        step = self.step
        return (
            np.round(values, len(np.format_float_positional(float(step)).partition(".")[2])) + 0.0 if step else values
        )


def bounded(paths: Floats) -> Floats:
    if not (within := np.abs(paths) <= limits.MAX_MAGNITUDE).all():
        raise DataError(
            f"The simulated values explode: {1 - within.all(axis=1).mean():.1%} of the paths pass "
            f"{limits.MAX_MAGNITUDE:g}. The process is not stationary at these parameters; use fewer steps."
        )
    return paths


def leaning_weights(size: int) -> list[Floats]:
    """Equal weights, then most of the weight on each component in turn."""
    return [np.full(size, 1 / size), *(0.2 / size + 0.8 * np.eye(size) if size > 1 else ())]
