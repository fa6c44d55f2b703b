"""The data themselves: each sequence, and all of them together over time."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, blocks
from bayesmtd.data.account import state_counts, time_label
from bayesmtd.data.container import Data, DataLike
from bayesmtd.data.in_memory import DEFAULT_NAME
from bayesmtd.data.numbers import as_numbers
from bayesmtd.data.reading import as_data
from bayesmtd.data.states import MISSING, encode
from bayesmtd.data.times import ticks_of
from bayesmtd.errors import DataError, counted
from bayesmtd.plots import canvas
from bayesmtd.plots.labels import text, texts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ROWS, _MOST_COLUMNS, _MOST_LINES, _MOST_SERIES, _MOST_COLOURS = 1000, 1000, 30, 4, 20
# Shares among fewer values than this are noise, so neighbouring times are pooled.
_VALUES_A_SHARE = 20
_MISSING_COLOUR, _OTHERS_COLOUR = "#E3E3E3", "#8A8A8A"


def sequences(data: DataLike) -> "Figure":
    """Draw each sequence as a row of colours, above the share of each state over time.

    The rows are sorted by their states, from the start. Numbers with many different values are drawn as lines.

    Parameters
    ----------
    data
        What `bayesmtd.read` returns or takes.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    bayesmtd.read : Printing its result gives the counts.

    Examples
    --------
    >>> data = bm.read(["school-school-job", "school-job-job", "job-job"], sep="-")
    >>> bm.plots.sequences(data).get_suptitle()
    '3 sequences'
    """
    return picture_of(data if isinstance(data, Data) else as_data(data), None)


def picture_of(data: Data, are_states: bool | None) -> "Figure":
    """Unless a model has told whether the values ``are_states``, their variety does."""
    if data.pattern_order is not None:
        raise DataError("A table of counts has no sequences to draw. Print the data to see the counts of the states.")
    names, axis = data.columns[:_MOST_SERIES], _TimeAxis.of(data)
    kinds = [state_counts(data, name) is not None if are_states is None else are_states for name in names]
    top = 2.6 if len(data.ids) > 10 else 0.5 + 0.2 * len(data.ids)
    heights = [height for is_state in kinds for height in ([top, 1.8] if is_state else [2.6])]
    figure, axes = canvas.panels(len(heights), 1, float(np.mean(heights)), sharex=True, height_ratios=heights)
    free, keys = iter(axes), dict[Any, Any]()
    states = {name: _states(data.only(name)) for name, is_state in zip(names, kinds, strict=True) if is_state}
    labels = list(dict.fromkeys(label for _, own, _ in states.values() for label in own))
    palette = dict(zip(labels, _colours(len(labels)), strict=True))
    for name in names:
        ax = next(free)
        if len(data.columns) > 1:
            ax.set_title(text(name), fontsize="medium", loc="left")
        if name not in states:
            _lines(ax, data, name, axis)
            continue
        codes, own, has_others = states[name]
        colours = [*(palette[label] for label in own), *[_OTHERS_COLOUR] * has_others]
        keys |= dict(zip([*own, *["(others)"] * has_others], colours, strict=True))
        keys |= {"(missing)": _MISSING_COLOUR} if (codes == MISSING).any() else {}
        _index_plot(ax, data, codes, colours, axis)
        _shares(next(free), data, codes, colours, axis)
    axis.label(axes[-1])
    if keys:
        from matplotlib.patches import Patch

        canvas.legend(figure, [Patch(color=colour) for colour in keys.values()], keys)
    rest = f", and not {len(data.columns) - len(names)} further series" * (len(names) < len(data.columns))
    subject = "" if names == (DEFAULT_NAME,) else f" of {', '.join(texts(names))}{rest}"
    canvas.heading(figure, counted(int(data.frequencies.sum()), "sequence") + subject)
    return canvas.finished(figure)


@dataclass(frozen=True, eq=False)
class _TimeAxis:
    """Sequence ``i`` starts at step ``offsets[i]`` of ``width``. ``names`` labels the steps that have a time."""

    offsets: Ints
    width: int
    names: pd.Series | None
    title: str

    @classmethod
    def of(cls, data: Data) -> "_TimeAxis":
        """By the calendar, if the sequences share one and mostly overlap; otherwise from each one's start."""
        starts, longest = np.zeros(len(data.ids), dtype=np.int64), int(data.lengths.max())
        if data.headings is not None:
            return cls(starts, longest, pd.Series(data.headings[:longest]).dropna(), "Time")
        if data.times is None:
            return cls(starts, longest, None, "Step")
        rows = np.flatnonzero(data.times.notna())
        sequence, positions = data.sequence_of(rows), data.positions[rows]
        ticks = ticks_of(data.times[rows])
        if len(data.ids) > 1:
            distinct = np.unique(ticks)
            steps = (ticks - distinct[0]) / (np.diff(distinct).min() if len(distinct) > 1 else 1)
            if steps.max() > 5 * longest:
                return cls(starts, longest, None, "Step")
            starts[sequence] = np.rint(steps) - positions
            if not np.allclose(starts[sequence] + positions, steps):
                return cls(0 * starts, longest, None, "Step")
        names = pd.Series(data.times[rows], starts[sequence] + positions)
        names = names[~names.index.duplicated()].sort_index()
        return cls(starts, int((starts + data.lengths).max()), names, text(data.read_options.get("time") or "Time"))

    def label(self, ax: "Axes") -> None:
        from matplotlib.ticker import MaxNLocator

        ax.set(xlim=(-0.5, self.width - 0.5), xlabel=self.title)
        if self.names is None:
            canvas.whole_ticks(ax.xaxis)
            return
        names = self.names
        room = max(len(time_label(name)) for name in names.iloc[[0, len(names) // 2, -1]])
        most = int(np.clip(62 // (min(room, 19) + 3), 2, 10))
        marks = MaxNLocator(most, integer=True).tick_values(*names.iloc[[0, -1]]) if names.dtype.kind in "iuf" else []
        round_ones = names[names.isin(marks)] if len(marks) else names[:0]
        shown = round_ones if len(round_ones) > 2 else names.iloc[:: -(-len(names) // most)]
        ax.set_xticks(shown.index, texts(map(time_label, shown), 19))


def _colours(n: int) -> list[Any]:
    """Neighbours in a long list of states must not look alike."""
    from matplotlib import colormaps

    if not 8 < n <= _MOST_COLOURS:
        return canvas.colours(n)
    return [colormaps["tab20"](i) for i in (0, 2, 4, 6, 8, 10, 12, 16, 18, 1, 3, 5, 7, 9, 11, 13, 17, 19, 14, 15)[:n]]


def _states(data: Data) -> tuple[Ints, list[Any], bool]:
    """The codes, the labels that get a colour, and whether one further code stands for all the rarer ones."""
    coded = encode(data)
    if len(coded.states) <= _MOST_COLOURS:
        return coded.codes, list(coded.states), False
    counts = np.bincount(coded.codes[coded.codes != MISSING], minlength=len(coded.states))
    kept = np.sort(np.argsort(-counts, kind="stable")[: _MOST_COLOURS - 2])
    recoded = np.full(len(counts) + 1, len(kept))
    recoded[kept], recoded[MISSING] = np.arange(len(kept)), MISSING
    return recoded[coded.codes], list(coded.states[kept]), True


def _shown(data: Data, most: int) -> Ints:
    """Evenly spaced sequences, each as often as its frequency says."""
    total = np.cumsum(data.frequencies, dtype=np.float64)
    n = int(min(total[-1], most))
    return np.searchsorted(total, (np.arange(n) + 0.5) * total[-1] / n)


def _index_plot(ax: "Axes", data: Data, codes: Ints, colours: list[Any], axis: _TimeAxis) -> None:
    from matplotlib.colors import to_rgba_array

    chosen, n = _shown(data, _MOST_ROWS), min(axis.width, _MOST_COLUMNS)
    positions = ((np.arange(n) + 0.5) * axis.width / n).astype(np.int64) - axis.offsets[chosen, None]
    is_inside = (positions >= 0) & (positions < data.lengths[chosen, None])
    cells = np.where(is_inside, codes[np.where(is_inside, data.bounds[chosen, None] + positions, 0)], MISSING - 1)
    order = np.lexsort(cells.T[::-1]) if len(chosen) > 10 else np.arange(len(chosen))
    image = to_rgba_array([*colours, "white", _MISSING_COLOUR])[cells[order]]
    extent = (-0.5, axis.width - 0.5, len(chosen) - 0.5, -0.5)
    ax.imshow(image, aspect="auto", interpolation="nearest", extent=extent)
    is_sample = len(chosen) < data.frequencies.sum()
    ax.set_ylabel(f"{len(chosen):,} of them, sorted" if is_sample else "Sequences, sorted" * (len(chosen) > 10))
    if 1 < len(chosen) <= 10:
        canvas.label_ticks(ax.yaxis, data.ids[chosen], 2.5)
        ax.hlines(np.arange(1, len(chosen)) - 0.5, *extent[:2], color="white", linewidth=1.5)
    else:
        ax.set_yticks([])


def _shares(ax: "Axes", data: Data, codes: Ints, colours: list[Any], axis: _TimeAxis) -> None:
    n_values, n_states = float(data.frequencies @ data.lengths), len(colours)
    is_thin = n_values < _VALUES_A_SHARE * axis.width and axis.width > 60
    span = max(-(-axis.width // (60 if is_thin else _MOST_COLUMNS)), 1)
    edges = np.append(np.arange(0, axis.width, span), axis.width) - 0.5
    counts = np.zeros((len(edges) - 1) * n_states)
    for block in blocks(len(data), 4):
        rows = np.arange(block.start, block.stop)[codes[block] != MISSING]
        own = data.sequence_of(rows)
        steps = (rows - data.bounds[own] + axis.offsets[own]) // span
        counts += np.bincount(steps * n_states + codes[rows], data.frequencies[own], len(counts))
    table = counts.reshape(-1, n_states)
    shares: Floats = table / np.maximum(table.sum(axis=1, keepdims=True), 1)
    stacked = np.vstack([shares, shares[-1:]]).T
    ax.stackplot(edges, stacked, colors=colours, step="post", linewidth=0, rasterized=len(edges) > 300)
    ax.set(ylim=(0, 1), ylabel="Share" if span == 1 else f"Share in\n{span:,} steps")


def _lines(ax: "Axes", data: Data, name: str, axis: _TimeAxis) -> None:
    values, chosen = as_numbers(data.frame[name], data.place), np.unique(_shown(data, _MOST_LINES))
    style: dict[str, Any] = {"color": canvas.BLUE, "linewidth": 0.8, "alpha": 1 if len(chosen) == 1 else 0.45}
    for i in chosen:
        own = values[data.bounds[i] : data.bounds[i + 1]]
        ax.plot(axis.offsets[i] + np.arange(len(own)), own, **style, rasterized=len(data) > 5 * _MOST_COLUMNS)
    is_sample = len(chosen) < len(data.ids)
    ax.set_ylabel(text(name) + f", in {len(chosen)} of them" * is_sample)
