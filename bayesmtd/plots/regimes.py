"""A series, above the probabilities of the components or hidden states that made it."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmtd.base_model import sources_of
from bayesmtd.data.numbers import as_numbers
from bayesmtd.data.states import MISSING, encode
from bayesmtd.errors import DataError
from bayesmtd.plots import canvas
from bayesmtd.plots.labels import text
from bayesmtd.plots.tables import centre, check_result, check_time_order, one_sequence
from bayesmtd.results.estimate import Estimate
from bayesmtd.results.fit import Fit
from bayesmtd.results.implied import ImpliedOnData

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Past this many times, neighbours are averaged, since they would share a pixel.
_MOST_COLUMNS = 2000
# The last of this many is grey.
_MOST_COLOURS = 7


def segments(result: Fit | Estimate, *, sequence: Hashable = None) -> "Figure":
    """Draw each value in the colour of its most probable component, above the components' probabilities.

    Parameters
    ----------
    result
        A fit or an estimate.
    sequence
        In a panel, the label of the sequence to show; by default the first.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    bayesmtd.Fit.segments, bayesmtd.Fit.responsibilities : The numbers.

    Examples
    --------
    >>> y = np.random.default_rng(1).normal([0] * 30 + [10] * 20)
    >>> bm.plots.segments(bm.MAR([0, 0]).mle(y)).get_suptitle()
    'Segments by MAR([0, 0])'
    """
    check_result(result)
    if len(result._problem.terms.data.columns) > 1:
        raise DataError("Each of several series has components of its own. See responsibilities().")
    return _regimes(result, result.responsibilities, sequence, "Segments")


def hidden_states(result: Fit | Estimate, *, sequence: Hashable = None) -> "Figure":
    """Draw each value in the colour of its most probable hidden state, above those states' probabilities.

    Parameters
    ----------
    result
        A fit or an estimate of a model with a hidden chain.
    sequence
        In a panel, the label of the sequence to show; by default the first.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    bayesmtd.Fit.hidden_states : The numbers.

    Examples
    --------
    >>> estimate = bm.HMM(2).mle(list("aaaabaaaaabbbbbabbbb" * 3))
    >>> bm.plots.hidden_states(estimate).get_suptitle()
    'Hidden states by HMM(2)'
    """
    check_result(result)
    return _regimes(result, result.hidden_states, sequence, "Hidden states")


def _regimes(result: ImpliedOnData, compute: Any, sequence: Any, title: str) -> "Figure":
    data, states = result._problem.terms.data, result._problem.states
    check_time_order(data)
    table, rows, sequence = one_sequence(compute(), data, sequence)
    times, labels = data.times_of(rows), table.index.unique(-1)
    shares, known = np.full((len(rows), len(labels)), np.nan), centre(table).to_numpy().reshape(-1, len(labels))
    placed, found = np.flatnonzero(times.notna()), table.index.get_level_values("time")[:: len(labels)]
    shares[placed[times[placed].get_indexer(found[found.notna()])]] = known[found.notna()]
    kind = str(labels.name).replace("hidden", "hidden state").capitalize()
    if len(labels) > _MOST_COLOURS:
        kept = np.sort(np.argsort(-known.mean(axis=0))[: _MOST_COLOURS - 1])
        shares = np.column_stack([shares[:, kept], np.delete(shares, kept, axis=1).sum(axis=1)])
        labels = pd.Index([*labels[kept], "others"])
    if states is None:
        y = as_numbers(data.response.iloc[rows], str)
    else:
        codes = encode(data, states).codes[rows]
        y = np.where(codes == MISSING, np.nan, codes)

    figure, (top, bottom) = canvas.panels(2, 1, 2.0, sharex=True, height_ratios=[3, 2])
    x, palette, many = _abscissae(times), canvas.colours(len(labels)), len(rows) > _MOST_COLUMNS
    best = np.where(np.isnan(shares[:, 0]), -1, np.nan_to_num(shares).argmax(axis=1))
    # A line between two directions would cross the whole panel at north.
    if sources_of(result.model).period is None and (states is None or len(rows) < 100):
        top.plot(x, y, color="#BBBBBB", linewidth=0.7, rasterized=many)
    for k, colour in enumerate(palette):
        marker = "." if states is None or len(rows) < 100 else "|"
        top.plot(x[best == k], y[best == k], marker, color=colour, markersize=5, rasterized=many)
    if states is not None:
        canvas.label_ticks(top.yaxis, states, 2.2)
        top.set_ylim(-0.5, len(states) - 0.5)
    width = -(-len(rows) // _MOST_COLUMNS)
    means = pd.DataFrame(shares).groupby(np.arange(len(rows)) // width).mean().fillna(0).to_numpy()
    areas = bottom.stackplot(x[::width], means.T, colors=palette, step="mid", linewidth=0, rasterized=len(rows) > 300)
    top.set_ylabel(text(data.columns[0]))
    bottom.set(ylabel="Probability", ylim=(0, 1), xlabel=text(data.read_options.get("time") or "Time"))
    if x.dtype.kind == "M":
        from matplotlib.dates import ConciseDateFormatter

        bottom.xaxis.set_major_formatter(ConciseDateFormatter(bottom.xaxis.get_major_locator()))
    canvas.legend(figure, areas, labels, kind)
    canvas.heading(
        figure, f"{title} by {canvas.name_of(result)}" + ("" if sequence is None else f", for {text(sequence)}")
    )
    return canvas.finished(figure)


def _abscissae(times: pd.Index) -> np.ndarray:
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    if isinstance(times, pd.DatetimeIndex):
        return pd.Series(times.tz_localize(None)).interpolate().to_numpy()
    return (
        pd.Series(times, dtype=float).interpolate().to_numpy() if times.dtype.kind in "iuf" else np.arange(len(times))
    )
