"""Directions as a rose."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.base_model import sources_of
from bayesmtd.data.angles import as_directions, doubts_on_unit
from bayesmtd.data.container import Data, DataLike
from bayesmtd.data.reading import as_data
from bayesmtd.errors import DataError, warn, whole_number
from bayesmtd.inference.settings import SEARCH_SEED, Seed
from bayesmtd.plots import canvas
from bayesmtd.plots.checks import observed_and_simulated
from bayesmtd.plots.labels import text
from bayesmtd.results.estimate import Estimate
from bayesmtd.results.fit import Fit
from bayesmtd.results.implied import ImpliedOnData
from bayesmtd.weights.base import checked_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SERIES = 50


def rose(
    result: Fit | Estimate | DataLike, sectors: int = 36, *, period: float = 360.0, random_seed: Seed = SEARCH_SEED
) -> "Figure":
    """Draw how often each direction occurs, and each turn from one step to the next.

    Zero is at the top, and angles run clockwise. A sector's area is its share.

    Parameters
    ----------
    result
        A fit or an estimate of `CircularMTD`, whose one-step predictions are drawn as a line; or data.
    sectors
        How many there are.
    period
        For data, a whole turn.
    random_seed
        For the simulated predictions.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> wind = bm.CircularMTD(1).simulate(300, {"rho": 0.8}, random_seed=1)
    >>> bm.plots.rose(bm.CircularMTD(1).mle(wind)).get_suptitle()
    'Directions and their turns (value), with CircularMTD(1)'
    """
    sectors, model = whole_number(sectors, "sectors", 4), ""
    if isinstance(result, ImpliedOnData):
        if (own := sources_of(result.model).period) is None:
            raise DataError(f"{result.model.label} is no model of directions. Use CircularMTD, or pass the data.")
        terms, period, model = result._problem.terms, own, f", with {canvas.name_of(result)}"
        data, rows = terms.data, terms.rows[terms.observations]
        values = observed_and_simulated(result, _SERIES, False, random_seed, slice(None))[0]
        series = as_directions(data.response, period, data.place)
    else:
        data = result if isinstance(result, Data) else as_data(result)
        series = as_directions(data.response, checked_number(period, "period"), data.place)
        values = series[None, rows := np.flatnonzero(~np.isnan(series))]
        for doubt in doubts_on_unit(values[0], period):
            warn(doubt)
    turns = values - np.where(data.positions[rows] > 0, series[rows - 1], np.nan)

    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 2, figsize=(canvas.WIDTH, 4.1), layout="constrained", subplot_kw={"polar": True})
    figure.get_layout_engine().set(wspace=0.1)  # type: ignore[union-attr, call-arg]
    handles = _petals(axes[0], values / period, sectors, np.arange(8) * period / 8)
    _petals(axes[1], turns / period, sectors, np.array([0, 1, 2, 3, 4, -3, -2, -1]) * period / 8)
    for ax, title in zip(axes, ("Direction", "Turn in one step"), strict=True):
        ax.set_title(title, fontsize="medium")
    if model:
        canvas.legend(figure, handles, ["Observed", "Predicted one step ahead"])
    canvas.heading(figure, f"Directions and their turns ({text(data.columns[0])}){model}")
    return canvas.finished(figure)


def _petals(ax: Any, rounds: Floats, sectors: int, labels: Floats) -> list[Any]:
    """The first row as bars, and any others together as a line. The first sector is centred on zero."""

    def radii(own: Floats) -> Floats:
        places = np.rint(own[~np.isnan(own)] * sectors).astype(np.int64) % sectors
        return np.sqrt(np.bincount(places, minlength=sectors) / max(len(places), 1))

    width, observed = 2 * np.pi / sectors, radii(rounds[0])
    handles = [ax.bar(width * np.arange(sectors), observed, width, color=canvas.BLUE, alpha=0.55, edgecolor="white")]
    if len(rounds) > 1:
        edges = width * (np.arange(sectors)[:, None] + np.linspace(-0.5, 0.5, 4)).ravel()
        heights = radii(rounds[1:].ravel()).repeat(4)
        handles += ax.plot(np.append(edges, edges[0]), np.append(heights, heights[0]), color=canvas.RED, linewidth=1.1)
    shares = [share for share in (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8) if share**0.5 < ax.get_ylim()[1]][::-2][:2]
    quietest = width * np.convolve(np.tile(observed, 3), np.ones(3), "same")[sectors:-sectors].argmin()
    ax.set(theta_zero_location="N", theta_direction=-1, rlabel_position=np.degrees(quietest), axisbelow=True)
    ax.set_xticks(np.arange(8) * np.pi / 4, [f"{label:.3g}" for label in labels], fontsize="small")
    ax.set_yticks(np.sqrt(shares), [f"{share:.0%}" for share in shares], fontsize="x-small", color=canvas.GREY)
    return handles
