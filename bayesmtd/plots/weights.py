"""Weights and influence, as points with intervals."""

import contextlib
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bayesmtd.arrays import Params, batch_of_one
from bayesmtd.base_model import sources_of
from bayesmtd.errors import DataError
from bayesmtd.inclusion.sizes import lag_sizes
from bayesmtd.inference.process import Derived
from bayesmtd.plots import canvas
from bayesmtd.plots.labels import texts
from bayesmtd.plots.tables import centre, check_result, interval_words, parts
from bayesmtd.results.derived import check_ci_prob, summary_table
from bayesmtd.results.estimate import Estimate
from bayesmtd.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def lag_weights(result: Fit | Estimate, *, ci_prob: float = 0.95, ax: "Axes | None" = None) -> "Figure":
    """Draw each lag's weight, or each component's where those are no lags, or else the size of each lag's effect.

    Parameters
    ----------
    result
        An estimate, or a fit, which adds each weight's interval and posterior mode. A lag whose inclusion probability
        is at most 1/2 is hollow.
    ci_prob
        For a fit, the probability of the intervals.
    ax
        Axes to draw in; by default those of a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    bayesmtd.Fit.lag_importance : The numbers.

    Examples
    --------
    >>> wind = bm.read(bm.datasets.load("wind_counts"), count="count")
    >>> bm.plots.lag_weights(bm.MTD(2).mle(wind)).axes[0].get_title()
    'The weight of each lag in MTD(2)'
    """
    check_result(result)
    check_ci_prob(ci_prob)
    problem, is_fit = result._problem, bool(result._sample_shape)
    table = summary_table(_weights(result, result._batch), ci_prob if is_fit else None)
    figure, (ax,) = canvas.panels(1, 1, 2.8, float(np.clip(3.6 + 0.25 * len(table), 5, canvas.WIDTH)), ax)
    x, size = np.arange(len(table)), float(np.clip(200 / len(table), 2, 7))
    ax.axhline(0, color=canvas.GREY, linewidth=0.6)
    if is_fit:
        ax.vlines(
            x, table["lower"], table["upper"], canvas.BLUE, lw=size * 0.7, alpha=0.4, label=f"{ci_prob:.0%} interval"
        )
        ax.plot(x, table["mean"], "o", color=canvas.BLUE, markersize=size, label="Mean")
        if isinstance(result, Fit) and "lag" in table.index.names:
            idle = result.lag_importance()["inclusion"].to_numpy() <= 0.5
            _hollow(ax, x[idle], table["mean"][idle], size)
        with contextlib.suppress(DataError):  # Some posteriors have no mode.
            mode = summary_table(_weights(result, batch_of_one(problem.maximize("map", False).params)), None)
            ax.plot(
                x + (0.03 + 0.02 * len(x)) * (len(x) <= 12),
                mode["estimate"],
                "x",
                color=canvas.RED,
                markersize=size,
                label="MAP",
            )
        ax.margins(y=0.08)
        ax.set_ylim(top=ax.get_ylim()[1] + 0.14 * np.ptp(ax.get_ylim()))  # Room for the legend.
        ax.legend(loc="upper right", ncols=4, frameon=False, fontsize="small", columnspacing=0.8, handletextpad=0.2)
    else:
        ax.vlines(x, 0, table["estimate"], canvas.BLUE, linewidth=1)
        ax.plot(x, table["estimate"], "o", color=canvas.BLUE, markersize=size)
    kind, dims = str(table.index.names[-1]), problem.dims.get("weights", ())
    noun = "weight" if kind in dims or problem.parameters.has_lag_weights else "effect"
    if len(table) > 20 and list(table.index) == list(x + 1):
        step = next(step for step in (5, 10, 50, 100, 1000, 10_000) if len(table) <= 12 * step)
        ticks = np.array([1, *range(step, len(table) + 1, step)])
        ax.set_xticks(ticks - 1, map(str, ticks))
    else:
        canvas.label_ticks(ax.xaxis, table.index, ax.bbox.width / figure.dpi)
    ax.set(xlabel=kind.capitalize(), ylabel=noun.capitalize(), xlim=(-0.7, len(table) - 0.3))
    canvas.heading(ax, f"The {noun} of each {kind} in {canvas.name_of(result)}")
    canvas.finished(ax)
    return figure


def _hollow(ax: "Axes", x: ArrayLike, y: ArrayLike, size: float) -> None:
    """Over the points that probably have no effect."""
    if np.size(x):
        ax.plot(
            x,
            y,
            "o",
            color=canvas.BLUE,
            markerfacecolor="white",
            markersize=size,
            label="No effect",
            clip_on=False,
            zorder=3,
        )


def _weights(result: Fit | Estimate, batch: Params) -> Derived:
    problem, sources = result._problem, sources_of(result.model)
    dims = problem.dims.get("weights", ())
    if problem.parameters.has_lag_weights or len(dims) != 1 or (sources.lags and batch["weights"].shape[1] == 1):
        return lag_sizes(problem, sources, batch)
    return Derived([batch["weights"][:, None]], {dims[0]: problem.coords[dims[0]]})


def influence(result: Fit | Estimate, *, by_lag: bool = False, ci_prob: float = 0.95) -> "Figure":
    """Draw how far each series, covariate or neighbour can move the next state's probabilities.

    Parameters
    ----------
    result
        A fit or an estimate.
    by_lag
        Keep the lags of a series apart, rather than sum them.
    ci_prob
        For a fit, the probability of the intervals.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    bayesmtd.Fit.influence : The numbers.

    Examples
    --------
    >>> x = np.random.default_rng(1).integers(2, size=200)
    >>> estimate = bm.MultivariateMTD().mle({"leader": x[1:], "follower": x[:-1]})
    >>> [ax.get_xlabel() for ax in bm.plots.influence(estimate).axes]
    ['On leader', 'On follower']
    """
    check_result(result)
    check_ci_prob(ci_prob)
    table = result.influence(by_lag=by_lag, ci_prob=ci_prob)
    each = parts(table, "series")
    height = 0.9 + min(0.26 * len(table) / len(each), 7)
    figure, axes = canvas.panels(len(each), 3, height, sharex=True, sharey=True)
    for ax, name, (series, own) in zip(axes, texts(each), each.items(), strict=True):
        y = np.arange(len(own))
        if "lower" in own:
            ax.hlines(y, own["lower"], own["upper"], canvas.BLUE, linewidth=5, alpha=0.4)
        ax.plot(centre(own), y, "o", color=canvas.BLUE, clip_on=False)
        if "inclusion" in own:
            idle = own["inclusion"].to_numpy() <= 0.5
            _hollow(ax, own["mean"][idle], y[idle], 6)
        canvas.label_ticks(ax.yaxis, own.index, height - 0.6)
        ax.grid(axis="y", linewidth=0.4, alpha=0.5)
        ax.set(ylim=(len(own) - 0.4, -0.6), xlabel="Influence" if series is None else f"On {name}")
    axes[0].set_xlim(left=0 if table.get("lower", centre(table)).min() >= 0 else None)
    axes[0].set_ylabel("Source")
    canvas.heading(figure, f"Influence in {canvas.name_of(result)}{interval_words(table, ci_prob)}")
    return canvas.finished(figure)
