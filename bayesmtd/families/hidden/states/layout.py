"""The parameters of a hidden chain behind a series of states. No data here."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params
from bayesmtd.errors import DataError
from bayesmtd.params import given
from bayesmtd.params.blocks import Space


class StatesLayout(ABC):
    """``P(y = c | column, past)`` is the sum over components ``g`` of ``parts[column, g, the row of g, c]``.

    That row has the states at the lags ``lags_of[g]`` as its digits. There is a component for each lag, or just one.
    ``sizes`` are the hidden chain's number of values and its order, and the number of columns.
    """

    dims: dict[str, tuple[str, ...]]
    coords: dict[str, pd.Index]
    hidden_labels: pd.Index
    kernel: Callable[..., Any]

    def __init__(self, states: pd.Index, lags: tuple[int, ...], by_lag: bool, sizes: tuple[int, int, int]) -> None:
        self.states, self.lags, self.memory, self.sizes = states, lags, max(lags, default=0), sizes
        self.by_lag = by_lag and bool(lags)
        listed = np.array(lags, dtype=np.int64)
        self.lags_of = listed[:, None] if self.by_lag else listed[None, ::-1].copy()

    def patterns(self, codes: Ints, rows: Ints) -> tuple[Ints, Ints, Ints]:
        """The distinct rows of the components with their targets, and which of them each of ``rows`` has."""
        m, numbers = len(self.states), np.zeros(len(rows), dtype=np.int64)
        for lag in (0, *self.lags):
            numbers = pd.factorize(numbers * m + codes[rows - lag])[0]
        examples = np.empty(numbers.max(initial=-1) + 1, dtype=np.int64)
        examples[numbers] = rows
        return self.sources(codes, examples), codes[examples].astype(np.int64), numbers

    def sources(self, codes: Ints, rows: Ints) -> Ints:
        digits = len(self.states) ** np.arange(self.lags_of.shape[1])[::-1]
        return codes[rows[:, None, None] - self.lags_of].astype(np.int64) @ digits

    def checked(self, params: Mapping[Any, Any]) -> Params:
        defaults = self._defaults
        given.check_names(params, [name for name in self.dims if name not in defaults], defaults)
        values = {
            name: given.aligned(params[name], name, dims, self.coords) if name in params else defaults[name]
            for name, dims in self.dims.items()
        }
        return self._valid(values)

    @property
    def _defaults(self) -> Params:
        return {}

    def _valid(self, values: Params) -> Params:
        return values | {
            name: given.probabilities(values[name], f"Each row of {name}") for name in values.keys() - {"decay"}
        }

    def _row_shapes(self, concentration: Any, n_rows: int) -> Floats:
        shapes = np.asarray(concentration, dtype=np.float64)
        if shapes.shape not in ((), (len(self.states),)):
            raise DataError(f"concentration must be one number, or one for each of the {len(self.states)} states.")
        return shapes * np.ones((n_rows, len(self.states)))

    @abstractmethod
    def space(self) -> Space: ...

    @abstractmethod
    def report(self, values: Sequence[Any]) -> dict[str, Any]: ...

    @abstractmethod
    def chain(self, batch: Mapping[str, Any], xp: Any = np) -> tuple[Any, Any, Any]:
        """By draw, as `expand_chain` takes it; in NumPy or PyTensor."""

    @abstractmethod
    def parts(self, batch: Mapping[str, Any], xp: Any = np) -> Any:
        """By draw, column, component, row and state; in NumPy or PyTensor."""

    @abstractmethod
    def starts(self, counts: Floats, rng: np.random.Generator) -> list[list[Floats]]:
        """``counts`` are by component, row and state."""

    @abstractmethod
    def n_params(self, values: Sequence[Floats], counts: Floats) -> int: ...

    def kernel_sources(self, sources: Ints) -> Ints:
        return sources

    def features(self, batch: Params) -> Floats | None:
        """By draw and hidden state, what tells them apart, if their labels are arbitrary."""
        return None
