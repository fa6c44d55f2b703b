"""Transition matrices, as states joined by arrows."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmtd.errors import DataError, check_share
from bayesmtd.plots import canvas
from bayesmtd.plots.labels import text, texts
from bayesmtd.plots.matrices import Matrix, matrices
from bayesmtd.plots.tables import centre, check_result, settings_words, typical_covariates
from bayesmtd.results.estimate import Estimate
from bayesmtd.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_STATES, _MOST_ARROWS, _MOST_NUMBERED = 40, 40, 12


def network(result: Fit | Estimate, at: Mapping[str, object] | None = None, *, threshold: float = 0.02) -> "Figure":
    """Draw the states, joined by an arrow for each likely move.

    Where the matrix has a row for each history, the arrows are the long-run probabilities after the last state alone.

    Parameters
    ----------
    result
        A fit or an estimate, of up to 40 states.
    at
        Covariates, as in `transition`.
    threshold
        A move gets an arrow if it is more probable than this, or than a fifth of the likeliest move. At most 40 do.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> wind = bm.read(bm.datasets.load("wind_counts"), count="count")
    >>> bm.plots.network(bm.MTD(2).mle(wind), threshold=0.05).get_suptitle()
    'Moves between states in MTD(2)'
    """
    check_share(threshold, "threshold")
    check_result(result)
    problem = result._problem
    if "hidden_transition" not in problem.dims and problem.dims.get("transition") == ("from_state", "to_state"):
        _check_size(len(problem.coords["to_state"]))
    found, note = matrices(result, at, 0.95)
    square = [
        own
        for own in found
        if str(own.values.index.name).startswith("from")
        and list(map(str, own.values.index)) == list(map(str, own.values))
    ]
    if not square:
        states, held = problem.states, typical_covariates(result) | dict(at or {})
        joint = centre(result.joint(1, covariates=held or None))
        pairs = joint.droplevel("lag").unstack().reindex(index=states, columns=states)
        note = ", one step ahead in the long run" + f" at {text(settings_words(held), 90)}" * bool(held)
        square = [Matrix("", pairs.div(pairs.sum(axis=1), axis=0), None)]
    n = max(len(own.values) for own in square)
    _check_size(n)
    size = 3.4 if len(square) > 1 and n <= 6 else 4.6 if n <= 6 else 6.4
    columns = min(len(square), 2 if n <= 6 else 1)
    figure, axes = canvas.panels(len(square), columns, size * (0.55 if n == 2 else 0.95), size * columns)
    least = [_draw(ax, own, threshold) for ax, own in zip(axes, square, strict=True)]
    canvas.heading(figure, f"Moves between states in {canvas.name_of(result)}{note}")
    figure.supxlabel(
        f"In each circle, the probability of staying.\nAll moves above {_number(max(least))} are drawn.",
        fontsize="small",
    )
    return canvas.finished(figure)


def _check_size(n: int) -> None:
    if n > _MOST_STATES:
        raise DataError(f"A network of {n} states is a tangle; the limit is {_MOST_STATES}. Use plots.transition.")


def _draw(ax: "Axes", matrix: Matrix, threshold: float) -> float:
    """Returns the probability above which every move has an arrow."""
    from matplotlib.patches import Circle, FancyArrowPatch

    values, n = np.nan_to_num(matrix.values.to_numpy()), len(matrix.values)
    angles = np.pi * (1 if n == 2 else 0.5) - 2 * np.pi * np.arange(n) / n
    places, radius = np.column_stack([np.cos(angles), np.sin(angles)]), min(0.24, 1.7 / n)
    circles = [Circle((x, y), radius, facecolor="#DCECF7", edgecolor=canvas.BLUE, zorder=2) for x, y in places]
    for i, label in enumerate(texts(matrix.values.index, 16)):
        ax.add_patch(circles[i])
        _write(ax, places[i], _number(values[i, i]), fontsize="small" if n < 12 else "x-small")
        outwards = np.array([0, 1.0]) if n == 2 else places[i]
        side = "center" if abs(outwards[0]) < 0.2 else "left" if outwards[0] > 0 else "right"
        spot = places[i] + (radius + (0.12 if side == "center" else 0.07)) * outwards
        _write(ax, spot, label, ha=side, fontweight="bold")

    moves = values * ~np.eye(n, dtype=bool)
    # In a chain that seldom moves at all, the few moves are the story.
    least = max(min(threshold, moves.max() / 5), float(np.sort(moves.ravel())[::-1][: _MOST_ARROWS + 1][-1]))
    pairs = np.argwhere(moves > least)
    for i, j in pairs:
        share, along = moves[i, j] / moves.max(), places[j] - places[i]
        across = np.array([along[1], -along[0]])
        # On a crowded ring, an arc that bent outwards would cross the states that it passes.
        bend = -0.7 if n > 6 and 1 < (i - j) % n < n / 4 + 1 else 0.35 if n > 6 else 0.18
        style: dict[str, Any] = {"linewidth": 0.5 + 2.5 * share, "alpha": 0.35 + 0.55 * share, "color": canvas.GREY}
        style |= {"patchA": circles[i], "patchB": circles[j], "connectionstyle": f"arc3,rad={bend}"}
        ax.add_patch(FancyArrowPatch(places[i], places[j], shrinkB=3, arrowstyle="-|>", mutation_scale=12, **style))
        if len(pairs) <= _MOST_NUMBERED:
            t = 0.38  # Short of the middle, where arrows that cross would meet.
            spot, box = places[i] + t * along + 2 * t * (1 - t) * bend * across, {"color": "white", "pad": 1}
            _write(ax, spot, _number(moves[i, j]), fontsize="small", bbox=box)
    low, high = places[:, 1].min() - radius - 0.25, places[:, 1].max() + radius + 0.25
    ax.set(xlim=(-1.55, 1.55), ylim=(low, high), aspect="equal")
    ax.set_title(matrix.title[:1].upper() + matrix.title[1:], fontsize="medium")
    ax.set_axis_off()
    return least


def _write(ax: "Axes", spot: np.ndarray, words: str, ha: str = "center", **style: Any) -> None:
    ax.text(spot[0], spot[1], words, ha=ha, va="center", **style)


def _number(probability: float) -> str:
    nearness = min(probability, 1 - probability)
    return f"{probability:.{4 if 0.00005 < nearness < 0.001 else 3 if 0.001 <= nearness < 0.01 else 2}f}"
