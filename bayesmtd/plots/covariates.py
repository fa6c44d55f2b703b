"""Transition probabilities against a covariate."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmtd.base_model import sources_of
from bayesmtd.data.covariates import own_spelling
from bayesmtd.data.derived import CLOCK, Clock
from bayesmtd.data.formula_tree import Call, Constant, nodes_in
from bayesmtd.data.states import sorted_labels
from bayesmtd.errors import DataError, listing
from bayesmtd.inference.process import Hidden
from bayesmtd.plots import canvas
from bayesmtd.plots.labels import text, text_of_each
from bayesmtd.plots.tables import (
    centre,
    check_result,
    covariate_frame,
    interval_words,
    parts,
    settings_words,
    typical_covariates,
)
from bayesmtd.results.estimate import Estimate
from bayesmtd.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_GRID, _FEW_LEVELS, _MOST_LEVELS, _MOST_PANELS = 41, 8, 30, 36


def covariate(
    result: Fit | Estimate, name: str | None = None, at: Mapping[str, object] | None = None, *, ci_prob: float = 0.95
) -> "Figure":
    """Draw, from each state, the probability of each next one over the observed range of a covariate.

    Parameters
    ----------
    result
        A fit or an estimate.
    name
        The covariate; by default the model's first.
    at
        Where to hold the others, by name; by default at their median or their commonest level.
    ci_prob
        For a fit, the probability of the intervals.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    bayesmtd.Fit.transition_at : The numbers.

    Examples
    --------
    >>> days = {"sky": ["clear"] * 4 + ["grey"] * 4, "day": ["dry"] * 5 + ["wet"] * 3}
    >>> bm.plots.covariate(bm.MTDRegression(["sky"]).mle(days)).axes[0].get_xlabel()
    'sky'
    """
    check_result(result)
    if result._problem.states is None or isinstance(result._process(), Hidden):
        raise DataError(f"This picture is of moves among observed states. For {result.model.label}, see summary().")
    held = typical_covariates(result)
    if not held:
        raise DataError(f"{result.model.label} has no covariates. Use plots.transition.")
    if (
        own := next(iter(held))
        if name is None
        else own_spelling(name, list(held)) or own_spelling(f"{name}()", list(held))
    ) is None:
        raise DataError(f"{result.model.label} has no covariate {name!r}. Choose among {listing(held)}.")
    held = {key: value for key, value in (held | dict(at or {})).items() if key != own}
    grid, is_measured = _values_to_show(covariate_frame(result)[own].dropna())
    if own == CLOCK:
        grid, is_measured = (grid[0] + np.linspace(0, _longest_period(result), _GRID)).tolist(), True
    table = result.transition_at(held | {own: grid}, ci_prob=ci_prob)
    blocks = {
        series if cluster is None else f"Cluster {cluster}" if series is None else f"{series} in {cluster}": block
        for cluster, copy in parts(table, "cluster").items()
        for series, block in parts(copy, "series").items()
    }
    each = {
        (series, state): rows for series, block in blocks.items() for state, rows in parts(block, "from_state").items()
    }
    if len(each) > _MOST_PANELS:
        raise DataError(f"That takes {len(each)} panels, and the limit is {_MOST_PANELS}. See transition_at().")
    states = table.index.unique("to_state")
    columns = len(states) if len(states) in (2, 3) else 2 if len(each) <= 4 else 4
    figure, axes = canvas.panels(len(each), columns, 2.3 if len(each) <= 4 else 1.8, sharex=True, sharey=True)
    palette, handles = dict(zip(states, canvas.colours(len(states)), strict=True)), {}
    series_names = text_of_each((series for series, _ in each), 14)
    state_names = text_of_each((state for _, state in each), 18)
    for ax, ((series, state), rows) in zip(axes, each.items(), strict=True):
        for k, (target, curve) in enumerate(parts(rows, "to_state").items()):
            x = np.array(grid) if is_measured else np.arange(len(grid)) + 0.4 * ((k + 0.5) / len(states) - 0.5)
            handles[target] = _curve(ax, x, curve, palette[target], is_measured)
        words = "" if state is None else f"From {state_names[state]}"
        ax.set_title(
            words if series is None else f"{series_names[series]}: {words[:1].lower()}{words[1:]}", fontsize="medium"
        )
        if not is_measured:
            canvas.label_ticks(ax.xaxis, grid, 6 / min(columns, len(each)))
            ax.set_xlim(-0.5, len(grid) - 0.5)
    for ax in axes[::columns]:
        ax.set(ylabel="Probability", ylim=(0, 1.08 * table.get("upper", centre(table)).max()))
    for ax in axes[-columns:]:
        ax.set_xlabel(text(own))
    canvas.legend(figure, list(handles.values()), handles, "To state")
    others = f" at {text(settings_words(held), 90)}" if held else ""
    canvas.heading(figure, f"Transitions in {canvas.name_of(result)}{others}{interval_words(table, ci_prob)}")
    return canvas.finished(figure)


def _longest_period(result: Any) -> float:
    sources = sources_of(result.model)
    periods = [own.period for own in sources.covariates if isinstance(own, Clock) and own.period]
    nodes = (node for factor in (sources.formula.factors if sources.formula else ()) for node in nodes_in(factor))
    calls = [
        (*node.arguments, dict(node.keywords).get("period"))
        for node in nodes
        if isinstance(node, Call) and node.function == "season"
    ]
    return max([*periods, *(float(own[0].value or 0) for own in calls if isinstance(own[0], Constant))], default=_GRID)


def _values_to_show(values: pd.Series) -> tuple[list[Any], bool]:
    """Values that occur, so that they suit a covariate of any kind."""
    if values.dtype.kind in "iuf" and values.nunique() > _FEW_LEVELS:
        distinct = np.unique(values)
        places = np.searchsorted(distinct, np.linspace(distinct[0], distinct[-1], _GRID))
        return distinct[np.unique(places.clip(max=len(distinct) - 1))].tolist(), True
    return sorted_labels(values.value_counts().loc[lambda counts: counts > 0].index[:_MOST_LEVELS].tolist()), False


def _curve(ax: "Axes", x: np.ndarray, table: pd.DataFrame, colour: Any, is_measured: bool) -> Any:
    if "lower" in table and is_measured:
        ax.fill_between(x, table["lower"], table["upper"], color=colour, alpha=0.17, linewidth=0)
    elif "lower" in table:
        ax.vlines(x, table["lower"], table["upper"], colour, linewidth=4, alpha=0.4)
    return ax.plot(x, centre(table), "-" if is_measured else "o", color=colour, markersize=4)[0]
