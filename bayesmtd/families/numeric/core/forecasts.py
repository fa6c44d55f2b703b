"""Continuing the sequences of a numeric series."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, blocks
from bayesmtd.data.container import Data
from bayesmtd.errors import ConvergenceWarning, DataError, counted, listing, warn

if TYPE_CHECKING:
    from bayesmtd.families.numeric.core.process import NumericProcess

FORECAST_PATHS = 20_000
_FEWEST_EFFECTIVE_PATHS = 100


@dataclass(frozen=True, eq=False)
class Ends:
    """The sequences that can be continued, each from its last run of ``memory`` observed values onwards."""

    ids: pd.Index
    tails: list[Floats]

    @classmethod
    def of(cls, data: Data, series: Floats, memory: int) -> "Ends":
        tails = [_tail(sequence, memory) for sequence in np.split(series, data.bounds[1:-1])]
        usable = np.array([tail is not None for tail in tails])
        need = f"{counted(memory, 'value')} in a row with none missing"
        if not usable.any():
            raise DataError(f"A forecast starts from {need}. Give a longer history.")
        if not usable.all():
            warn(f"No forecast for the sequences {listing(data.ids[~usable], 5)}, which lack {need}.")
        return cls(data.ids[usable].rename("sequence"), [tail for tail in tails if tail is not None])


def _tail(sequence: Floats, memory: int) -> Floats | None:
    edges = np.concatenate([[-1], np.flatnonzero(np.isnan(sequence)), [len(sequence)]])
    long_enough = np.flatnonzero(np.diff(edges) > memory)
    return sequence[edges[long_enough[-1] + 1] - memory :] if long_enough.size else None


def latest_windows(
    process: "NumericProcess", tail: Floats, rng: np.random.Generator
) -> tuple["NumericProcess", Floats]:
    """For each of the process's draws, the latest values with their gaps filled.

    Values seen after a gap reweight the fillings, as in a particle filter. The draws are resampled with them.
    """
    memory = process.layout.memory
    windows, place = np.tile(np.append(tail[:memory], np.nan), (process.size, 1)), np.array([memory])
    ends = (np.arange(process.size) * (memory + 1) + memory)[:, None]
    for value in tail[memory:]:
        if np.isnan(value):
            process.draw(windows, place, True, rng)
        else:
            windows[:, memory] = value
            kept = _resampled(process.logliks(windows.ravel(), ends)[:, 0], rng)
            process, windows = process.take(kept), windows[kept]
        windows = np.roll(windows, -1, axis=1)
    return process, windows[:, :memory]


def _resampled(logliks: Floats, rng: np.random.Generator) -> Ints:
    weights = np.exp(logliks - logliks.max())
    weights /= weights.sum()
    if 1 / np.square(weights).sum() < min(_FEWEST_EFFECTIVE_PATHS, len(weights) / 10):
        warn(
            "A value after a gap near the end is so unlikely that few simulated fillings of the gap agree with it, "
            "so the forecast is rough. Check that value, or fill the gap.",
            ConvergenceWarning,
        )
    marks = (rng.random() + np.arange(len(weights))) / len(weights)
    return np.minimum(np.searchsorted(np.cumsum(weights), marks), len(weights) - 1)


def futures(process: "NumericProcess", windows: Floats, steps: int, rng: np.random.Generator) -> Iterator[Floats]:
    """A path for each draw, in blocks of steps."""
    memory = windows.shape[1]
    for part in blocks(steps, process.size):
        series = np.concatenate([windows, np.empty((process.size, part.stop - part.start))], axis=1)
        yield process.draw(series, np.arange(memory, series.shape[1]), True, rng)
        windows = series[:, series.shape[1] - memory :]


def expectations(recursion: tuple[Floats, Floats], lags: Ints, windows: Floats, steps: int) -> Iterator[Floats]:
    """Each draw's expected value, a step at a time."""
    constant, slopes = recursion
    for _ in range(steps):
        expected = constant + (slopes * windows[:, -lags]).sum(axis=1)
        windows = np.column_stack([windows, expected])[:, 1:]
        yield expected


def forecast_index(data: Data, ids: pd.Index, steps: int) -> pd.Index:
    index = pd.RangeIndex(1, steps + 1, name="step")
    return index if len(data.ids) == 1 else pd.MultiIndex.from_product([ids, index])
