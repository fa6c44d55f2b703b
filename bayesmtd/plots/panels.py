"""A whole panel: the shares of its states to come, and its sequences by cluster."""

from typing import TYPE_CHECKING

import numpy as np

from bayesmtd.data.container import CovariatesLike, DataLike
from bayesmtd.errors import DataError
from bayesmtd.plots import canvas
from bayesmtd.plots.forecasts import state_lines, state_shades
from bayesmtd.plots.tables import check_result, interval_words
from bayesmtd.results.estimate import Estimate
from bayesmtd.results.fit import Fit
from bayesmtd.results.implied import Implied, Process

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LINES = 8


def occupancy(
    result: Fit | Estimate | Process,
    steps: int,
    history: DataLike | None = None,
    *,
    covariates: CovariatesLike | None = None,
    ci_prob: float = 0.95,
) -> "Figure":
    """Draw the expected share of the sequences in each state, over the next steps.

    Parameters
    ----------
    result
        A fit, an estimate, or a model at given parameters.
    steps, history, covariates, ci_prob
        As in `Fit.occupancy`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> lives = bm.MarkovChain(1, absorbing=["dead"]).mle([["well", "well", "dead"], ["well", "well", "well"]])
    >>> bm.plots.occupancy(lives, 10).axes[0].get_ylabel()
    'Share of the sequences'
    """
    if not isinstance(result, Implied):
        raise DataError(f"This picture takes what fit, map, mle or at returns; got {result!r:.60}.")
    table = result.occupancy(steps, history, covariates=covariates, ci_prob=ci_prob)
    if is_few := len(table.index.unique("state")) <= _MOST_LINES:
        figure = state_lines(table)
        figure.axes[0].set_ylabel("Share of the sequences")
    else:
        figure = state_shades(table)
    canvas.heading(figure, f"Expected shares under {canvas.name_of(result)}{interval_words(table, ci_prob) * is_few}")
    return canvas.finished(figure)


def clusters(result: Fit | Estimate) -> "Figure":
    """Draw the data of each cluster over time: the shares of the states, or the numbers' mean and deviation.

    Each sequence counts by its probability of belonging, and by its survey weight.

    Parameters
    ----------
    result
        A fit or an estimate of `Clusters`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> panel = [list("aaaaabbbbb"), list("bbbbbaaaaa")] * 10 + [list("ababababab")] * 5
    >>> [ax.get_title() for ax in bm.plots.clusters(bm.Clusters(bm.MarkovChain(1), 2).mle(panel)).axes]
    ['Cluster 1: 80%', 'Cluster 2: 20%']
    """
    check_result(result)
    chances, problem = result.membership(), result._problem
    data, states = problem.terms.data, problem.states
    held = chances.to_numpy() * (data.frequencies * data._relative_weights)[:, None]
    rows = np.flatnonzero(data.response.notna())
    values, steps, handles = problem.parameters.responses(problem.values, rows), data.positions[rows], []
    figure, axes = canvas.panels(held.shape[1], 3, 2.4, sharex=True, sharey=True)
    for ax, label, own in zip(axes, chances.columns, held.T, strict=True):
        weights = own[data.sequence_of(rows)]
        totals = np.maximum(np.bincount(steps, weights), 1e-300)
        if states is None:
            mean, square = (np.bincount(steps, weights * values**power) / totals for power in (1, 2))
            spread = np.sqrt(np.maximum(square - mean**2, 0))
            ax.plot(mean, color=canvas.BLUE)
            ax.fill_between(range(len(mean)), mean - spread, mean + spread, color=canvas.BLUE, alpha=0.2, linewidth=0)
        else:
            shares = [np.bincount(steps, weights * (values == code)) / totals for code in range(len(states))]
            handles = ax.stackplot(range(len(totals)), shares, colors=canvas.colours(len(states)), linewidth=0)
            ax.set_ylim(0, 1)
        ax.set(title=f"Cluster {label}: {own.sum() / held.sum():.0%}", xlabel="Step")
        ax.margins(x=0)
        canvas.whole_ticks(ax.xaxis)
    axes[0].set_ylabel("Mean and deviation" if states is None else "Share of the sequences")
    if handles:
        canvas.legend(figure, handles, states, "State")
    canvas.heading(figure, f"The sequences of each cluster in {canvas.name_of(result)}")
    return canvas.finished(figure)
