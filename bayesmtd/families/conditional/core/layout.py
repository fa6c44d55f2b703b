"""A family's parameters under their names, and as the kernels take them."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Bools, Floats, Ints, Params, batch_size
from bayesmtd.errors import DataError
from bayesmtd.kernels.conditional import LOGITS, draw_states, next_states
from bayesmtd.params import given
from bayesmtd.params.weight_block import Weights
from bayesmtd.params.weights import weight_form
from bayesmtd.sources.coding import CodedSources, Inputs
from bayesmtd.weights import WeightPrior


@dataclass(frozen=True, eq=False)
class TransitionLaw:
    """The arguments of `bayesmtd.kernels.conditional`, for a batch of parameters."""

    weights: Floats
    tables: Floats
    has: Bools
    link: int

    @property
    def size(self) -> int:
        return len(self.weights)

    @property
    def is_mixture(self) -> bool:
        return self.link <= LOGITS

    def take(self, draws: slice) -> "TransitionLaw":
        return replace(self, weights=self.weights[draws], tables=self.tables[draws])

    def probabilities(self, sources: Ints, x: Floats, units: Ints) -> Floats:
        """By draw, pattern, series and state."""
        return self._next(sources, x, units, False)[:, :, :, 0]

    def parts(self, sources: Ints, x: Floats, units: Ints) -> Floats:
        """Of a mixture, with an axis for the source before that of the state."""
        return self._next(sources, x, units, True)

    def _next(self, sources: Ints, x: Floats, units: Ints, by_source: bool) -> Floats:
        arrays = np.array(sources, np.int32, order="C"), np.array(x, order="C"), np.array(units, np.int64)
        return next_states(self.weights, self.tables, self.has, self.link, *arrays, by_source)

    def draw(
        self, d: int, inputs: Inputs, out: Ints, rows: Ints, reads: tuple[Ints, Ints], sweeps: int, rng: Any
    ) -> None:
        """Fill ``out`` at ``rows``, in turn. ``reads`` are the rows and the columns of the sources in ``inputs``."""
        arguments = (self.weights, self.tables, self.has, self.link, int(d), inputs.codes, out, rows, *reads)
        draw_states(*arguments, inputs.x[rows], inputs.units[rows], sweeps, rng)


class ConditionalLayout(ABC):
    """A subclass gives each variable a dimension ``series``, which one series does without."""

    link: int

    def __init__(self, scheme: CodedSources, dims: Mapping[str, tuple[str, ...]], fixed: Mapping[str, Any]) -> None:
        self.scheme = scheme
        self.n_series, self.n_states = scheme.has.shape
        self.n_sources, self.n_levels = scheme.has_level.shape
        if scheme.is_ragged:
            dims, fixed = {**dims, "has_state": ("series", "to_state")}, {**fixed, "has_state": True}
        self.dims = {name: tuple(d for d in own if d != "series" or self.n_series > 1) for name, own in dims.items()}
        self.coords = {dim: scheme.coords[dim] for own in self.dims.values() for dim in own}
        full = {name: [len(scheme.coords[dim]) for dim in own] for name, own in dims.items()}
        self.fixed = {
            name: np.broadcast_to(fixed[name], full[name]).reshape(self.shape(name)) for name in fixed if name in dims
        }

    def weights_by_series(self, prior: WeightPrior | str) -> Weights:
        labels, rows = self.scheme.components.rename("component"), self.scheme.series.rename("series")
        return Weights("raw_weights", weight_form(prior, labels, rows))

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(len(self.coords[dim]) for dim in self.dims[name])

    def named(self, values: Mapping[str, Any], xp: ModuleType) -> dict[str, Any]:
        """One set of parameters in the shapes of the variables, in NumPy or PyTensor."""
        # A variable of a PyMC model must depend on a free one, even if it is constant.
        values = {**values, "has_state": self.scheme.has + 0 * xp.sum(next(iter(values.values())))}
        return {name: xp.reshape(values[name], self.shape(name)) for name in self.dims}

    def by_series(self, batch: Params, name: str) -> Floats:
        """With an axis for the series after that of the draw, even if there is one."""
        return batch[name] if "series" in self.dims[name] else batch[name][:, None]

    def rule(self, batch: Params, groups: Ints, rng: np.random.Generator | None) -> TransitionLaw:
        """For the given groups, if the model has any. A new one is drawn with ``rng``, or else is the average one."""
        lead = (batch_size(batch), len(groups), self.n_series, self.n_sources + 1)
        shape = (*lead, self.n_levels, len(self.scheme.covariates) + 1, self.n_states)
        if (total := int(np.prod(shape, dtype=float))) > limits.MAX_STORED_VALUES:
            raise DataError(
                f"That would take {total:,} values, and the limit is {limits.MAX_STORED_VALUES:,}. Use fewer draws."
            )
        rule = TransitionLaw(np.zeros(lead), np.zeros(shape), np.array(self.scheme.has), self.link)
        self.fill(rule, batch, groups, rng)
        return rule

    @abstractmethod
    def fill(self, rule: TransitionLaw, batch: Params, groups: Ints, rng: np.random.Generator | None) -> None: ...

    @abstractmethod
    def checked(self, params: Mapping[Any, Any]) -> Params:
        """A user's values as valid arrays."""

    def _aligned(
        self, params: Mapping[Any, Any], defaults: Mapping[str, float], absent: Collection[str] = ()
    ) -> Params:
        """The variables in ``defaults`` and ``absent`` may be left out, and the latter then have no value."""
        optional = [name for name in (*defaults, *absent, "has_state") if name in self.dims]
        given.check_names(params, [name for name in self.dims if name not in optional], optional)
        values = {name: np.full(self.shape(name), value) for name, value in defaults.items() if name in self.dims}
        values |= {"has_state": self.scheme.has.astype(np.float64)} if self.scheme.is_ragged else {}
        named = {name: dims for name, dims in self.dims.items() if name in params}
        return values | {name: given.aligned(params[name], name, dims, self.coords) for name, dims in named.items()}

    def _rows_of_probabilities(self, values: Params, name: str) -> Floats:
        """Rows that no series has are ignored."""
        rows, exists = values[name], ~self.fixed.get(name, np.zeros(values[name].shape, dtype=bool))
        read = exists.any(axis=-1)
        if (rows[read] * ~exists[read]).any():
            raise DataError(f"params[{name!r}] gives a probability to a state that its series does not have.")
        checked = np.zeros(rows.shape)
        checked[read] = given.probabilities(rows[read], f"Each row of {name}")
        return checked
