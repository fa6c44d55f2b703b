"""How a mixture's table of rows follows from its parameters.

The optimisers hold those as probability vectors end to end, the *point*.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Bools, Floats, Ints, Params, Tensor, batch_size, blocks
from bayesmtd.errors import DataError, counted, listing
from bayesmtd.params import given
from bayesmtd.params.blocks import Simplices
from bayesmtd.params.concentration import CONCENTRATION, LEARNED, LearnedConcentration
from bayesmtd.weights.sticks import log_gamma_draws


@dataclass(frozen=True, eq=False)
class TableForm(ABC):
    states: pd.Index

    @property
    @abstractmethod
    def n_rows(self) -> int: ...

    @property
    @abstractmethod
    def coords(self) -> dict[str, pd.Index]: ...

    @property
    @abstractmethod
    def dims(self) -> dict[str, tuple[str, ...]]: ...

    @cached_property
    def exists(self) -> Bools:
        """By row and state."""
        return np.ones((self.n_rows, len(self.states)), dtype=bool)

    @property
    def optional(self) -> tuple[str, ...]:
        """The variables that a user's parameters may leave out."""
        return ()

    @property
    @abstractmethod
    def sizes(self) -> Ints:
        """The lengths of the point's probability vectors."""

    @property
    @abstractmethod
    def shapes(self) -> Floats:
        """Their Dirichlet priors."""

    @abstractmethod
    def tables(self, points: Floats) -> Floats: ...

    @abstractmethod
    def pullback(self, point: Floats, gradient: Floats) -> Floats:
        """From a gradient in the table to one in the point."""

    @abstractmethod
    def report(self, points: Floats) -> Params: ...

    @abstractmethod
    def points(self, batch: Params) -> Floats: ...

    @abstractmethod
    def checked(self, params: Mapping[Any, Any]) -> Params: ...

    @abstractmethod
    def start(self, counts: Floats) -> Floats:
        """A point, not yet normalised, whose table is somewhat like these counts."""

    @abstractmethod
    def variable(self, prefix: str) -> Tensor:
        """Add the parameters to the PyMC model in context; return the table."""

    @abstractmethod
    def free_values(self, prefix: str, point: Floats) -> Params:
        """Of the model that `variable` makes."""

    @abstractmethod
    def dimension(self, read: Bools) -> int:
        """The number of free parameters behind the rows that the data read."""

    def caveats(self, read: Bools) -> list[str]:
        """What to tell the user, given which rows the data read."""
        return []


@dataclass(frozen=True, eq=False)
class FreeRows(TableForm):
    """Each row is a parameter, with a Dirichlet prior.

    Attributes
    ----------
    parts
        The variables that hold the rows, in order, each with its dimensions before ``to_state``.
    spare_prior
        The prior of the rows after the table's end, which serve histories that have no parameters.
    expects_unread
        Whether rows that the data never read are to be expected, and so no news to the user.
    has
        Marks the entries that exist, if some do not.
    joint_name
        That of one PyMC variable for all rows, in place of one for each part.
    learns
        Whether ``concentration``, which then holds ones, is multiplied by a number that is estimated.
    """

    parts: Mapping[str, Mapping[str, pd.Index]]
    concentration: Floats
    spare_prior: Floats | None = None
    expects_unread: bool = False
    has: Bools | None = None
    joint_name: str | None = None
    learns: bool = False

    @property
    def learned(self) -> LearnedConcentration | None:
        return LearnedConcentration(len(self.states)) if self.learns else None

    @cached_property
    def exists(self) -> Bools:
        return super().exists if self.has is None else self.has

    @cached_property
    def _lengths(self) -> Ints:
        return self.exists.sum(axis=1)

    @cached_property
    def simplices(self) -> list[tuple[Simplices, Bools]]:
        """Under the joint name, a block for the rows of each length, with the entries that it holds."""
        lengths, found = np.unique(self.sizes), []
        for length in lengths:
            entries = self.exists & (self._lengths == length)[:, None]
            name = f"{self.joint_name}{f'_of_{length}' * (len(lengths) > 1)}"
            found.append((Simplices(name, self.concentration[entries].reshape(-1, length)), entries))
        return found

    @property
    def n_rows(self) -> int:
        return len(self.concentration)

    @cached_property
    def coords(self) -> dict[str, pd.Index]:
        return {dim: labels for part in self.parts.values() for dim, labels in part.items()} | {"to_state": self.states}

    @cached_property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return {name: (*part, "to_state") for name, part in self.parts.items()}

    @cached_property
    def places(self) -> dict[str, tuple[slice, tuple[int, ...]]]:
        """Each variable's rows of the table, and its shape."""
        places, start = {}, 0
        for name, part in self.parts.items():
            shape = tuple(map(len, part.values()))
            places[name] = (slice(start, start + prod(shape)), (*shape, len(self.states)))
            start += prod(shape)
        return places

    @property
    def sizes(self) -> Ints:
        return self._lengths[self._lengths > 0]

    @property
    def shapes(self) -> Floats:
        return self._points(self.concentration)

    def _points(self, tables: Floats) -> Floats:
        return tables.reshape(*tables.shape[:-2], -1) if self.has is None else tables[..., self.has]

    def tables(self, points: Floats) -> Floats:
        if self.has is None:
            return points.reshape(*points.shape[:-1], *self.concentration.shape)
        tables = np.zeros((*points.shape[:-1], *self.has.shape))
        tables[..., self.has] = points
        return tables

    def pullback(self, point: Floats, gradient: Floats) -> Floats:
        return self._points(gradient)

    def report(self, points: Floats) -> Params:
        tables = self.tables(points)
        return {name: tables[:, rows].reshape(len(points), *shape) for name, (rows, shape) in self.places.items()}

    def points(self, batch: Params) -> Floats:
        parts = [batch[name].reshape(batch_size(batch), -1, len(self.states)) for name in self.parts]
        return self._points(parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1))

    def checked(self, params: Mapping[Any, Any]) -> Params:
        values = {}
        for name, (rows, shape) in self.places.items():
            own = given.aligned(params[name], name, self.dims[name], self.coords)
            exists = self.exists[rows].reshape(shape)
            # A row with one entry, or none, has no freedom, whatever is given for it.
            free, values[name] = (exists.sum(axis=-1) > 1) | (self.has is None), exists.astype(np.float64)
            kept = given.probabilities(own[free], "Each row of the transition probabilities") * exists[free]
            if not kept.any(axis=-1).all():
                raise DataError(f"A row of params[{name!r}] gives all its probability to forbidden moves.")
            values[name][free] = kept if self.has is None else kept / kept.sum(axis=-1, keepdims=True)
        return values

    def start(self, counts: Floats) -> Floats:
        return self._points(counts)

    def variable(self, prefix: str) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        factor = None if self.learned is None else self.learned.variable()

        def dirichlet(name: str, shapes: Floats, dims: tuple[str, ...] | None = None) -> Tensor:
            return pm.Dirichlet(name, shapes if factor is None else factor * shapes, dims=dims)

        if self.joint_name and self.has is None:
            return dirichlet(self.joint_name, self.concentration)
        if self.joint_name:
            held = np.concatenate([np.flatnonzero(entries) for _, entries in self.simplices])
            places = np.full(self.exists.shape, len(held))
            places.flat[held] = np.arange(len(held))
            values = [
                dirichlet(block.name, block.shapes).ravel() if block.size else pt.ones(block.shapes.size)
                for block, _ in self.simplices
            ]
            return pt.concatenate([*values, pt.zeros(1)])[places]
        variables = [
            dirichlet(prefix + name, self.concentration[rows].reshape(shape), self.dims[name])
            for name, (rows, shape) in self.places.items()
        ]
        return pt.concatenate([variable.reshape((-1, len(self.states))) for variable in variables])

    def free_values(self, prefix: str, point: Floats) -> Params:
        factor = {CONCENTRATION: np.array(1.0)} if self.learns else {}
        if self.joint_name:
            table = self.tables(point)
            return factor | {
                block.name: table[entries].reshape(block.shapes.shape) for block, entries in self.simplices
            }
        named = {prefix + name: values[0] for name, values in self.report(point[None]).items()}
        return factor | named

    def dimension(self, read: Bools) -> int:
        return int(np.maximum(self._lengths[read] - 1, 0).sum())

    def caveats(self, read: Bools) -> list[str]:
        caveats = []
        for name, (rows, _) in self.places.items():
            if self.expects_unread or read[rows].all():
                continue
            *others, labels = self.parts[name].values()
            unread = labels[~read[rows].reshape(-1, len(labels)).all(axis=0)]
            noun = ("state" if labels is self.states else "context") + "s" * (len(unread) > 1)
            caveats.append(
                f"No observation follows the {noun} {listing(unread)}{' at some of the lags' * len(others)}, so that "
                "row of the transition matrix keeps its prior in a fit, and is arbitrary in an estimate."
                + " If it ends a sequence, as death does, name it in absorbing=."
                * (labels is self.states)
            )
        return caveats


def row_prior(concentration: Any, states: pd.Index) -> Floats:
    """A ``concentration=`` argument as a matrix, by the most recent state of a row's history and the next state."""
    shapes, size = np.asarray(1.0 if concentration == LEARNED else concentration, dtype=np.float64), len(states)
    if shapes.shape != (size,) * shapes.ndim:
        raise DataError(
            f"concentration has shape {shapes.shape}, and there are {counted(size, 'state')}. "
            f"Give one number, or one for each of the {size} states along each axis."
        )
    return np.full((size, size), shapes)


def check_rows(n_rows: int, states: pd.Index, label: str) -> None:
    if n_rows * len(states) > limits.MAX_PARAMETERS:
        raise DataError(
            f"{label} would have {n_rows * len(states):,} parameters for {counted(len(states), 'state')}, and "
            f"the limit is {limits.MAX_PARAMETERS:,}. Use fewer lags or states, or MTD."
        )


def dirichlet_rows(shapes: Floats, size: int, rng: np.random.Generator) -> Floats:
    """``size`` draws of a table whose rows are Dirichlet."""
    tables = np.empty((size, *shapes.shape))
    for draws in blocks(size, shapes.size):
        out = tables[draws]
        if shapes[shapes > 0].min() >= 1:
            rng.standard_gamma(shapes, out=out)
        else:
            logs = np.where(shapes > 0, log_gamma_draws(shapes + (shapes == 0), out.shape, rng), -np.inf)
            np.exp(logs - logs.max(axis=-1, keepdims=True), out=out)
        out /= out.sum(axis=-1, keepdims=True)
    return tables


def log_dirichlet_multinomial(counts: Floats, shapes: Floats) -> float:
    """The probability of any one sequence with these counts, where each row is drawn from its Dirichlet."""
    from scipy.special import gammaln

    seen, totals = counts > 0, shapes.sum(axis=1)
    by_entry = gammaln(counts[seen] + shapes[seen]) - gammaln(shapes[seen])
    by_row = gammaln(totals[read := seen.any(axis=1)]) - gammaln((totals + counts.sum(axis=1))[read])
    return float(by_entry.sum() + by_row.sum())
