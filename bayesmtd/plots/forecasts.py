"""What comes next: a fan for numbers, and probabilities for states."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesmtd.base_model import sources_of
from bayesmtd.data.angles import turn
from bayesmtd.data.container import CovariatesLike, DataLike
from bayesmtd.data.numbers import as_numbers
from bayesmtd.errors import DataError
from bayesmtd.plots import canvas
from bayesmtd.plots.labels import text, texts
from bayesmtd.plots.tables import centre, interval_words, one_sequence, parts
from bayesmtd.results.estimate import Estimate
from bayesmtd.results.fit import Fit
from bayesmtd.results.implied import Implied, Process

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LINES = 8


def forecast(
    result: Fit | Estimate | Process,
    steps: int,
    history: DataLike | None = None,
    *,
    covariates: CovariatesLike | None = None,
    sequence: Hashable = None,
    ci_prob: float = 0.95,
) -> "Figure":
    """Draw what comes next: a fan for numbers, and probabilities for states.

    Parameters
    ----------
    result
        A fit, an estimate, or a model at given parameters.
    steps, history, covariates
        As in `Fit.forecast`.
    sequence
        In a panel, the label of the sequence to show; by default the first.
    ci_prob
        The probability of the intervals.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> rain = bm.MarkovChain(1).at({"transition": [[0.9, 0.1], [0.2, 0.8]]}, states=["dry", "wet"])
    >>> bm.plots.forecast(rain, 10, history=["wet"]).get_suptitle()
    'Forecast of MarkovChain(1)'
    """
    if not isinstance(result, Implied):
        raise DataError(f"This picture takes what fit, map, mle or at returns; got {result!r:.60}.")
    is_numeric, past = result._process().states is None, result._past(history)
    quantiles = (0.25, 0.75) if is_numeric else ()
    whole = result.forecast(steps, history, covariates=covariates, ci_prob=ci_prob, quantiles=quantiles)
    table, rows, sequence = one_sequence(whole, past, sequence)
    title = f"Forecast of {canvas.name_of(result)}" + ("" if sequence is None else f" for {text(sequence)}")
    if is_numeric:
        recent = past.response.iloc[rows[-max(3 * steps, 30) :]]
        values, period = pd.Series(as_numbers(recent, str), name=recent.name), sources_of(result.model).period
        figure = _fan(table, values, ci_prob) if period is None else _circular_fan(table, values, ci_prob, period)
    elif len(table.index.unique("state")) > _MOST_LINES:
        figure = state_shades(table)
    else:
        figure, title = state_lines(table), title + interval_words(table, ci_prob)
    canvas.heading(figure, title)
    return canvas.finished(figure)


def _fan(table: pd.DataFrame, recent: pd.Series, ci_prob: float) -> "Figure":
    figure, (ax,) = canvas.panels(1, 1, 2.9)
    # Starting at the last value gives even a single step some width.
    table = pd.concat([pd.DataFrame(recent.iloc[-1], [0], table.columns), table])
    handles = ax.plot(np.arange(1 - len(recent), 1), recent, ".-", color="black", linewidth=1, markersize=3)
    handles += ax.plot(table.index, table["median"], color=canvas.BLUE)
    bands = [
        ax.fill_between(table.index, table[low], table[high], color=canvas.BLUE, alpha=alpha, linewidth=0)
        for low, high, alpha in (("25%", "75%", 0.35), ("lower", "upper", 0.15))
    ]
    ax.set(xlabel="Steps after the last observation", ylabel=text(recent.name))
    canvas.whole_ticks(ax.xaxis)
    canvas.legend(figure, [*handles, *bands], ["Observed", "Median", "50% interval", f"{ci_prob:.0%} interval"])
    return figure


def _circular_fan(table: pd.DataFrame, recent: pd.Series, ci_prob: float, period: float) -> "Figure":
    """The circle is unrolled, so that no line jumps where it passes zero."""
    seen = recent.dropna()
    path = np.unwrap(np.append(seen, table["mean"]), period=period)
    unrolled = turn(table[["mean"]].to_numpy(), table, period).add(path[len(seen) :], axis=0)
    figure = _fan(unrolled, pd.Series(path[: len(seen)], seen.index, name=recent.name).reindex(recent.index), ci_prob)
    figure.axes[0].locator_params(axis="y", steps=[1, 1.5, 3, 4.5, 6, 9] if period in (24, 360) else None)
    figure.axes[0].yaxis.set_major_formatter(lambda value, _: f"{round(value, 6) % period:.3g}")
    return figure


def state_lines(table: pd.DataFrame) -> "Figure":
    each, states = parts(table, "series"), table.index.unique("state")
    figure, axes = canvas.panels(len(each), 2, 2.8, sharex=True, sharey=True)
    palette, handles = dict(zip(states, canvas.colours(len(states)), strict=True)), {}
    for ax, name, (series, own) in zip(axes, texts(each), each.items(), strict=True):
        for state, rows in parts(own, "state").items():
            (handles[state],) = ax.plot(rows.index, centre(rows), ".-", color=palette[state])
            if "lower" in rows:
                ax.fill_between(rows.index, rows["lower"], rows["upper"], color=palette[state], alpha=0.15, linewidth=0)
        ax.set(xlabel="Steps ahead", title="" if series is None else name)
        canvas.whole_ticks(ax.xaxis)
    axes[0].set(ylabel="Probability", ylim=(0, None))
    canvas.legend(figure, list(handles.values()), handles, "State")
    return figure


def state_shades(table: pd.DataFrame) -> "Figure":
    each = parts(table, "series")
    figure, axes = canvas.panels(len(each), 1, 3.8)
    for ax, name, (series, own) in zip(axes, texts(each), each.items(), strict=True):
        states, steps = own.index.unique("state"), len(own.index.unique("step"))
        values, extent = centre(own).to_numpy().reshape(steps, -1).T, (0.5, steps + 0.5, len(states) - 0.5, -0.5)
        image = ax.imshow(values, cmap="Blues", vmin=0, aspect="auto", extent=extent, interpolation="none")
        figure.colorbar(image, ax=ax, label="Probability")
        canvas.label_ticks(ax.yaxis, states, 3.3)
        canvas.whole_ticks(ax.xaxis)
        ax.set(xlabel="Steps ahead", ylabel="State" if series is None else name)
    return figure
