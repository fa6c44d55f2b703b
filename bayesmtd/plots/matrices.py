"""Transition matrices, as coloured tables."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats
from bayesmtd.base_model import sources_of
from bayesmtd.errors import DataError
from bayesmtd.inference.process import Derived
from bayesmtd.plots import canvas
from bayesmtd.plots.labels import letter_widths, text, text_of_each, texts
from bayesmtd.plots.tables import centre, check_result, settings_words, typical_covariates
from bayesmtd.results.derived import check_ci_prob, summary_table
from bayesmtd.results.estimate import Estimate
from bayesmtd.results.fit import Fit
from bayesmtd.results.implied import ImpliedOnData

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS, _MOST_ROWS = 6, 256
# The size up to which a cell has room for its interval.
_FEW_COLUMNS, _FEW_ROWS = 6, 16
_TITLES = {"hidden_transition": "The hidden chain", "emission": "What each hidden state emits"}
_AXIS_NAMES = {"from_state": "From", "to_state": "To", "from_hidden": "From hidden state"}
_AXIS_NAMES |= {"to_hidden": "To hidden state", "hidden": "Hidden state"}


@dataclass(frozen=True, eq=False)
class Matrix:
    """``bounds`` holds the lower and upper ends of the intervals, if there are any."""

    title: str
    values: pd.DataFrame
    bounds: Floats | None


def matrices(result: ImpliedOnData, at: Mapping[str, object] | None, ci_prob: float) -> tuple[list[Matrix], str]:
    """The model's own matrices or else those that it implies, and words on which they are."""
    check_result(result)
    check_ci_prob(ci_prob)
    problem = result._problem
    own = [name for name in ("hidden_transition", "emission", "transition") if len(problem.dims.get(name, ())) > 1]
    if problem.states is None and not own:
        raise DataError(f"{result.model.label} is a model of numbers, and has no transition matrix.")
    if own and at is None:
        found, note = [], ""
        for name in own:
            coords = {dim: problem.coords[dim] for dim in problem.dims[name]}
            table = summary_table(
                Derived([result._batch[name][:, None]], coords), ci_prob if result._sample_shape else None
            )
            each = _split(table, *problem.dims[name][-2:])
            if len(each) > _MOST_PANELS and problem.dims.get("weights") == problem.dims[name][:-2]:
                heaviest = np.argsort(-result._batch["weights"].mean(axis=0).ravel())[:_MOST_PANELS]
                each, note = [each[i] for i in sorted(heaviest)], f": the {_MOST_PANELS} heaviest of {len(each)}"
            found += [replace(matrix, title=matrix.title or _TITLES.get(name, "")) for matrix in each]
    elif at is not None or sources_of(result.model).other_columns or sources_of(result.model).conditions:
        values = typical_covariates(result) | dict(at or {})
        table, note = result.transition_at(values, ci_prob=ci_prob), f" at {text(settings_words(values), 90)}"
        found = _split(table, "from_state", "to_state")
    else:
        found, note = _split(result.transition_table(ci_prob=ci_prob), "from_state", "to_state"), ""
    if len(found) > _MOST_PANELS:
        note += f": the first {_MOST_PANELS} of {len(found)}"
    return found[:_MOST_PANELS], note


def _split(table: pd.DataFrame, row: str, column: str) -> list[Matrix]:
    outer = [name for name in table.index.names if name not in (row, column)]
    found, names = [], {name: text_of_each(table.index.unique(name)) for name in outer}
    for labels, own in table.groupby(outer, sort=False) if outer else [((), table)]:
        rows, columns = own.index.unique(row), own.index.unique(column)
        values = pd.DataFrame(centre(own).to_numpy().reshape(len(rows), len(columns)), rows, columns)
        bounds = own[["lower", "upper"]].to_numpy().T.reshape(2, *values.shape) if "lower" in own else None
        title = ", ".join(
            f"{name.replace('hidden', 'in hidden state')} {names[name][label]}"
            for name, label in zip(outer, labels, strict=True)
        )
        found.append(Matrix(title, values, bounds))
    return found


def transition(result: Fit | Estimate, at: Mapping[str, object] | None = None, *, ci_prob: float = 0.95) -> "Figure":
    """Draw the transition matrices, with each cell's interval or, for many states, a second panel of their widths.

    Parameters
    ----------
    result
        A fit or an estimate.
    at
        Covariates, as in `Fit.transition_at`. Any that are needed and left out are held at their median or their
        commonest level.
    ci_prob
        For a fit, the probability of the intervals.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    network : The same matrices, as arrows.

    Examples
    --------
    >>> wind = bm.read(bm.datasets.load("wind_counts"), count="count")
    >>> bm.plots.transition(bm.MarkovChain(1).fit(wind)).savefig("transition.png")
    """
    found, note = matrices(result, at, ci_prob)
    n_rows, n_columns = np.max([matrix.values.shape for matrix in found], axis=0)
    if n_rows > _MOST_ROWS:
        raise DataError(f"The matrix has {n_rows:,} rows, and a picture holds {_MOST_ROWS}. See transition_table().")
    is_small, is_fit = n_columns <= _FEW_COLUMNS and n_rows <= _FEW_ROWS, found[0].bounds is not None
    shown = [(matrix, False) for matrix in found]
    if is_fit and not is_small:
        shown = [(matrix, is_width) for matrix in found for is_width in (False, True)]
    columns = 1 if len(shown) == 1 or (is_small and n_columns > 4) else 2
    cell = (
        (0.72, 0.48)
        if is_small
        else (min(0.4, 2.7 / n_columns), min(0.3, max(2.7, n_rows * 0.14) / n_rows, 9 / n_rows))
    )
    room = max(cell[0] * n_columns, 2.0), cell[1] * n_rows
    longest = max(letter_widths(label) for matrix in found for label in texts(matrix.values.index))
    margin = 0.075 * longest
    width = max(columns * (room[0] + 0.75 + margin), 4.6)
    figure, axes = canvas.panels(len(shown), columns, room[1] + 0.9 + margin * (longest > 8), width)
    for ax, (matrix, is_width) in zip(axes, shown, strict=True):
        if is_width and matrix.bounds is not None:
            widths = matrix.values * 0 + matrix.bounds[1] - matrix.bounds[0]
            matrix = replace(matrix, title=f"Width of the {ci_prob:.0%} interval", values=widths)
        image = _paint(ax, matrix, "Oranges" if is_width else "Blues", 1.0 if is_small else None, room)
        if is_small:
            _write_cells(ax, matrix)
        else:
            figure.colorbar(image, ax=ax, location="bottom", shrink=0.8, aspect=25)
    if not is_small:
        figure.set_figheight(figure.get_figheight() + 0.5 * len(shown) / columns)
    intervals = f", with {ci_prob:.0%} intervals" if is_fit and is_small else ""
    canvas.heading(figure, f"Transition probabilities of {canvas.name_of(result)}{note}{intervals}")
    return canvas.finished(figure)


def _paint(ax: "Axes", matrix: Matrix, colours: str, top: float | None, room: tuple[float, float]) -> Any:
    values = matrix.values
    image = ax.imshow(values.to_numpy(), cmap=colours, vmin=0, vmax=top, aspect="auto", interpolation="none")
    canvas.label_ticks(ax.xaxis, values.columns, room[0])
    canvas.label_ticks(ax.yaxis, values.index, room[1])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    names = (_AXIS_NAMES.get(str(index.name), str(index.name)) for index in (values.columns, values.index))
    ax.set(xlabel=next(names), ylabel=next(names))
    ax.set_title(matrix.title[:1].upper() + matrix.title[1:], fontsize="medium")
    return image


def _write_cells(ax: "Axes", matrix: Matrix) -> None:
    for (i, j), value in np.ndenumerate(matrix.values.to_numpy()):
        if np.isnan(value):
            continue
        style: dict[str, Any] = {"ha": "center", "va": "center", "color": "white" if value > 0.6 else "black"}
        ax.text(j, i - 0.14 * (matrix.bounds is not None), f"{value:.2f}", **style)
        if matrix.bounds is not None:
            ax.text(j, i + 0.22, "{:.2f}\N{EN DASH}{:.2f}".format(*matrix.bounds[:, i, j]), fontsize="x-small", **style)
