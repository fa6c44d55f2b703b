"""Long series as tables of patterns, in memory that follows the number of patterns and not the length."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Ints
from bayesmtd.data.container import Data, DataLike, is_weighted
from bayesmtd.data.formats import fasta
from bayesmtd.data.formats.files import settled
from bayesmtd.data.reading import as_data, read
from bayesmtd.data.states import MISSING, declared_states, encode, label_index, own_states, sorted_labels
from bayesmtd.errors import DataError, counted, listing, whole_number
from bayesmtd.executors import run_each

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from distributed import Client

_BLOCK_SIZE = 1 << 20
# Up to this many possible patterns, each has a counter of its own.
_MOST_COUNTERS = 1 << 21
# Values kept besides the lags, so that a forecast can see past a gap near the end.
_FURTHER_VALUES = 200


@dataclass(frozen=True, eq=False)
class _Tally:
    """``windows`` holds codes by pattern, oldest first. ``latest`` is as in `Data`."""

    name: str
    states: pd.Index
    is_declared: bool
    windows: Ints
    counts: Ints
    latest: tuple[int, ...] = ()

    def as_data(self) -> Data:
        n, width = self.windows.shape
        if not n:
            raise DataError(f"No sequence has a value after its first {width - 1}. Lower the order.")
        frame = pd.DataFrame({self.name: pd.Categorical.from_codes(self.windows.ravel(), self.states)})
        bounds, ids = np.arange(n + 1) * width, pd.RangeIndex(n)
        return Data(frame, (self.name,), bounds, ids, self.counts, pattern_order=width - 1, latest=self.latest)


def count_patterns(
    sources: DataLike,
    order: int,
    *,
    executor: "Executor | Client | None" = None,
    progressbar: bool = True,
    **read_options: object,
) -> Data:
    """Count every run of ``order`` values and the next one, in one source or in many files.

    A FASTA file is never held whole.

    Parameters
    ----------
    sources
        Whatever `read` takes or returns, or a list of paths; a list of strings is always the latter. No pattern
        crosses from one to the next.
    order
        The largest lag that a model will need.
    executor
        A `concurrent.futures` executor or a Dask client, which counts several files at once.
    progressbar
        Whether work that takes over a second shows its progress on standard error.
    **read_options
        The arguments of `read`, for each source.

    Returns
    -------
    Data
        A table of patterns, which serves any model of states within those lags.

    Examples
    --------
    >>> bm.count_patterns(pd.Series(list("ACGT" * 250)), order=2)
    <Data: 4 patterns of order 2, seen 998 times>
    """
    order = whole_number(order, "order", 0)
    listed = sources if isinstance(sources, list | tuple) else ()
    is_many = listed and all(isinstance(own, str | os.PathLike) for own in listed)
    # A stream is read here, since a worker cannot reach it.
    each = [settled(own) for own in (listed if is_many else [sources])]
    tasks = [partial(_tally_source, source, order, read_options) for source in each]
    tallies = [outcome.result() for outcome in run_each(tasks, executor, "Counting patterns", progressbar)]
    return reduce(_joined, tallies).as_data()


def counted_if_long(source: Any, depth: int) -> Data:
    """Checked data, counted if they are too long for results by observation and that saves room."""
    source = settled(source)
    if fasta.is_fasta(source) and _is_worth_counting(source.size, len(fasta.alphabet(source, None)), depth):
        return replace(_tally_source(source, depth, {}).as_data(), source=source.short_name)
    data = as_data(source)
    is_plain = data.pattern_order is None and len(data.columns) == 1 and (data.frequencies == 1).all()
    if (
        is_plain
        and not is_weighted(data)
        and _is_worth_counting(len(data), 1, depth)
        and data.response.nunique() <= limits.MAX_STATES
        and _is_worth_counting(len(data), len(own_states(data)), depth)
    ):
        return replace(_tally_source(data, depth, {}).as_data(), read_options=data.read_options, source=data.source)
    return data


def _is_worth_counting(length: int, n_states: int, depth: int) -> bool:
    return (
        length > limits.MAX_POINTWISE_OBSERVATIONS
        and depth < 30
        and 2 * (depth + 1) * n_states ** (depth + 1) <= length
    )


def _tally_source(source: Any, order: int, options: dict[str, Any]) -> _Tally:
    source = settled(source)
    if fasta.is_fasta(source) and set(options) <= {"states"}:
        declared = options.get("states")
        states = fasta.alphabet(source, None if declared is None else declared_states(declared))
        return _tally(fasta.COLUMN, states, True, (codes for _, codes in fasta.blocks(source, states)), order)
    data = source if isinstance(source, Data) and not options else read(source, **options)
    if is_weighted(data):
        raise DataError("A table of counts cannot hold survey weights. Fit the data themselves, or leave out weight=.")
    if data.pattern_order is not None or (data.frequencies != 1).any():
        raise DataError("These data have counts already. Pass them to a model as they are.")
    is_declared = isinstance(data.response.dtype, pd.CategoricalDtype)
    states = own_states(data)
    codes = data.response.array.codes if is_declared else encode(data, states).codes
    return _tally(data.columns[0], states, is_declared, _blocks(codes, data.bounds[:-1], len(states)), order)


def _blocks(codes: Ints, starts: Ints, n_states: int) -> Iterator[Ints]:
    """As `fasta.blocks` codes them."""
    for start in range(0, len(codes), _BLOCK_SIZE):
        block = codes[start : start + _BLOCK_SIZE].astype(np.int16)
        block[block == MISSING] = n_states
        own = starts[slice(*np.searchsorted(starts, [start, start + len(block)]))]
        yield np.insert(block, own - start, n_states + 1)


def _tally(name: str, states: pd.Index, is_declared: bool, blocks: Iterable[Ints], order: int) -> _Tally:
    """A window is a number whose digits are its codes. Those with the start of a sequence are dropped at the end."""
    missing, base = len(states), len(states) + 2
    if order >= 63 or base ** (order + 1) >= 2**63:
        raise DataError(
            f"Patterns of order {order} in {counted(missing, 'state')} hardly repeat, so counting saves nothing. "
            "Pass the series itself to the model."
        )
    size = base ** (order + 1)
    dtype = np.min_scalar_type(size) if size <= _MOST_COUNTERS else np.dtype(np.int64)
    keys = np.arange(size if size <= _MOST_COUNTERS else 0)
    counts, recent, n_sequences = np.zeros_like(keys), np.full(order + _FURTHER_VALUES, missing + 1, dtype=dtype), 0
    for block in blocks:
        n_sequences += int(np.count_nonzero(block > missing))
        codes = np.concatenate([recent, block.astype(dtype)])
        recent, own = codes[len(block) :], np.zeros(len(block), dtype=dtype)
        for start in range(_FURTHER_VALUES, _FURTHER_VALUES + order + 1):
            own *= base
            own += codes[start : start + len(block)]
        if size <= _MOST_COUNTERS:
            counts += np.bincount(own, minlength=size)
        else:
            new, seen = np.unique(own, return_counts=True)
            keys, counts = _summed(np.append(keys, new), np.append(counts, seen))
    keys, counts = keys[counts > 0], counts[counts > 0]
    windows = np.column_stack([(keys // base**lag % base).astype(np.int16) for lag in range(order, -1, -1)])
    kept = (windows <= missing).all(axis=1) & (windows[:, -1] < missing)
    latest = tuple(int(code) if code < missing else MISSING for code in recent[recent <= missing])
    windows[windows == missing] = MISSING
    return _Tally(name, states, is_declared, windows[kept], counts[kept], latest if n_sequences == 1 else ())


def _summed(keys: Ints, counts: Ints) -> tuple[Ints, Ints]:
    distinct, places = np.unique(keys, axis=0 if keys.ndim > 1 else None, return_inverse=True)
    return distinct, np.bincount(places.ravel(), counts, len(distinct)).astype(np.int64)


def _joined(first: _Tally, second: _Tally) -> _Tally:
    states = first.states
    if not states.equals(second.states):
        if first.is_declared or second.is_declared:
            raise DataError(
                f"One file has the states [{listing(states)}], and another [{listing(second.states)}]. Count them "
                "apart, or list the states of all with states=."
            )
        states = label_index(sorted_labels(list({*states, *second.states})))
    windows = [np.append(states.get_indexer(own.states), MISSING)[own.windows] for own in (first, second)]
    summed = _summed(np.concatenate(windows), np.append(first.counts, second.counts))
    return _Tally(first.name, states, first.is_declared, *summed)
