"""Whether a model predicts well: against its rivals, against the data, and against its own intervals."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, blocks
from bayesmtd.base_model import sources_of
from bayesmtd.errors import DataError, whole_number
from bayesmtd.inference.settings import SEARCH_SEED, Seed, as_generator
from bayesmtd.plots import canvas
from bayesmtd.plots.dependence import association, run_lengths, share_at_least, stretches
from bayesmtd.plots.labels import text, texts
from bayesmtd.plots.tables import check_result, check_time_order
from bayesmtd.results.calibration import Calibration
from bayesmtd.results.estimate import Estimate
from bayesmtd.results.fit import Fit
from bayesmtd.results.implied import ImpliedOnData

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SERIES, _MOST_OBSERVATIONS, _MOST_PANELS = 200, 200_000, 16
# ArviZ takes each predicted probability from simulations. On many observations their noise would pass for a fault.
_PREDICTIONS, _MOST_PREDICTED = 2000, 4000


def comparison(table: pd.DataFrame) -> "Figure":
    """Draw each model's distance from the best.

    Parameters
    ----------
    table
        What `compare` returns. Models that failed are left out.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> wind = bm.read(bm.datasets.load("wind_counts"), count="count")
    >>> table = bm.compare([bm.MarkovChain(1), bm.MTD(2)], wind, "bic")
    >>> bm.plots.comparison(table).axes[0].get_xlabel()
    "BIC, less the best model's"
    """
    criteria = [
        name for name in ("elpd_diff", "bic_diff", "aic_diff", "probability") if name in getattr(table, "columns", ())
    ]
    if not criteria:
        raise DataError(f"This picture takes the table that bm.compare returns; got {table!r:.60}.")
    table = table.dropna(subset=criteria[0])
    table = table.set_axis(texts(table.index, 50))
    height = 1.3 + 0.3 * len(table)
    if criteria[0] == "elpd_diff":
        import arviz as az

        options = {"figsize": (canvas.WIDTH, height), "layout": "constrained"}
        figure = az.plot_compare(table, backend="matplotlib", figure_kwargs=options).viz["figure"].item()
        ax, words = figure.axes[0], "elpd less the best, ± a standard error"
        ax.spines[["top", "right"]].set_visible(False)
        ax.set(title="", ylabel="")
        ax.margins(y=0.6 / len(table))
    else:
        figure, (ax,) = canvas.panels(1, 1, height - 0.6)
        bars, is_gap = (
            ax.barh(range(len(table)), table[criteria[0]], 0.6, color=canvas.BLUE),
            criteria[0] != "probability",
        )
        ax.bar_label(bars, fmt="%.1f" if is_gap else "%.2f", padding=3)
        ax.set_yticks(range(len(table)), table.index)
        ax.invert_yaxis()
        ax.margins(x=0.12)
        words = f"{criteria[0][:3].upper()}, less the best model's" if is_gap else "The probability of each model"
    ax.set_xlabel(words)
    canvas.heading(figure, "Which model predicts best? The best is at the top")
    return canvas.finished(figure)


def predictive_check(result: Fit | Estimate, max_lag: int = 15, *, random_seed: Seed = SEARCH_SEED) -> "Figure":
    """Draw run lengths and lagged dependence in the data, against whole series simulated from the model.

    The runs of numbers are those above or below the observed median. Those of directions lie on one side of the
    observed circular mean, and their dependence is the mean cosine of the turn.

    Parameters
    ----------
    result
        A fit or an estimate, of up to 200,000 observations in their order of time.
    max_lag
        The largest lag at which to show the dependence.
    random_seed
        For the simulated series.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> estimate = bm.MarkovChain(1).mle(list("aaabbaaabbbb" * 5))
    >>> bm.plots.predictive_check(estimate, max_lag=5).get_suptitle()
    'Does MarkovChain(1) make series like the data?'
    """
    check_result(result)
    whole_number(max_lag, "max_lag", 1)
    problem = result._problem
    data, n_states = problem.terms.data, None if problem.states is None else len(problem.states)
    check_time_order(data)
    period = sources_of(result.model).period
    measure, middle = ("Autocorrelation", "median") if period is None else ("Mean cosine of the turn", "circular mean")
    values = observed_and_simulated(result, _SERIES, True, random_seed, slice(None))
    stretch = stretches(problem.terms)
    lags = range(1, min(max_lag, int(np.bincount(stretch).max()) - 1) + 1)
    if not len(lags):
        raise DataError("No two observations follow each other, so there are no runs to check.")
    figure, axes = canvas.panels(2 * len(data.columns), 2, 2.5)
    for name, own, left, right in zip(texts(data.columns), values, axes[::2], axes[1::2], strict=True):
        if period is not None:
            own = np.exp(2j * np.pi * own / period)
            classes = (np.angle(own / own[0].mean()) > 0).astype(np.int64)
        else:
            classes = own if n_states else (own > np.median(own[0])).astype(np.int64)
        lengths = [run_lengths(series, stretch) for series in classes]
        longest = int(min(lengths[0].max() + 1, np.bincount(stretch).max()))
        handles = _against(left, np.array([share_at_least(runs, longest) for runs in lengths]))
        left.set(xlabel="Length of a run", ylabel="Share that last as long", yscale="log")
        left.set_ylim(0.5 / len(lengths[0]), 1.2)
        _against(right, np.array([[association(series, stretch, lag, n_states) for lag in lags] for series in own]))
        right.set(xlabel="Lag", ylabel="Cramér's V" if n_states else measure)
        left.set_title(f"Runs of {name}" if n_states else f"Runs about the {middle}", fontsize="medium")
        right.set_title("Dependence on the past", fontsize="medium")
    canvas.legend(figure, handles, ["Observed", "Simulated: median", "Simulated: 95% range"])
    canvas.heading(figure, f"Does {canvas.name_of(result)} make series like the data?")
    return canvas.finished(figure)


def observed_and_simulated(
    result: ImpliedOnData, size: int, free_running: bool, random_seed: Seed, kept: Any
) -> np.ndarray:
    """By series, replicate and ``kept`` observation. The first replicate is the data."""
    problem, rng = result._problem, as_generator(random_seed)
    n_obs = problem.terms.n_obs
    if n_obs > _MOST_OBSERVATIONS:
        raise DataError(f"This picture takes up to {_MOST_OBSERVATIONS:,} observations. Fit a part of the data.")
    draws, found = np.arange(size) * int(np.prod(result._sample_shape)) // size, [problem.observed()[None, kept]]
    for part in blocks(size, n_obs):
        batch = {name: values[draws[part]] for name, values in result._batch.items()}
        found.append(problem.predict(batch, rng, free_running)[:, kept])
    values = np.concatenate(found, dtype=float if problem.states is None else np.int32, casting="unsafe")
    return np.moveaxis(np.atleast_3d(values), 2, 0)


def _against(ax: "Axes", statistics: Floats) -> list[Any]:
    """The first row, against the spread of the others."""
    x = np.arange(1, statistics.shape[1] + 1)
    lower, median, upper = pd.DataFrame(statistics[1:]).quantile([0.025, 0.5, 0.975]).to_numpy()
    band = ax.fill_between(x, lower, upper, color=canvas.BLUE, alpha=0.2, linewidth=0)
    middle = ax.plot(x, median, color=canvas.BLUE, linewidth=1)
    canvas.whole_ticks(ax.xaxis)
    return [*ax.plot(x, statistics[0], ".", color="black", markersize=5 if len(x) < 30 else 3), *middle, band]


def calibration(result: Fit | Estimate | Calibration, *, random_seed: Seed = SEARCH_SEED) -> "Figure":
    """Draw whether stated probabilities come true, by ArviZ's plots.

    Parameters
    ----------
    result
        A fit or an estimate of states, for each one's predicted probability against its frequency, on up to 4,000
        observations; one of numbers, for the distribution of `Fit.pit`; or what `calibrate` returns, for that of
        the truth's rank, in the 16 quantities that look worst.
    random_seed
        For the simulated predictions, and the choice of observations.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> y = np.random.default_rng(1).normal([0] * 30 + [10] * 20)
    >>> bm.plots.calibration(bm.MAR([0, 0]).mle(y)).get_supxlabel()
    'Probability integral transform'
    """
    if isinstance(result, Calibration):
        if not result.from_prior:
            raise DataError("At fixed parameters the ranks need not be uniform. Read summary() instead.")
        worst = result.summary()["p_value"].nsmallest(_MOST_PANELS).index
        each = {name: rows for name, rows in result.replicates.groupby("quantity", sort=False)["rank"] if name in worst}
        figure, title = _uniformity(each, "Rank"), f"Calibration of the posterior of {text(result.label, 70)}"
    else:
        check_result(result)
        title = f"Calibration of the one-step predictions of {canvas.name_of(result)}"
        if result._problem.states is None:
            figure = _uniformity({"": result.pit(random_seed=random_seed)}, "Probability integral transform")
        else:
            figure = _reliability(result, random_seed)
    canvas.heading(figure, title)
    return canvas.finished(figure)


def _by_arviz(plot: Any, tree: Any, titles: list[str], labels: tuple[str, str], **options: Any) -> "Figure":
    columns = len(titles) if len(titles) < 4 else 2 if len(titles) == 4 else 4
    size = canvas.WIDTH if columns > 1 else 5.5, 1.0 + -(-len(titles) // columns) * (2.4 if len(titles) <= 4 else 1.6)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="arviz")  # It advises plots that do not suit these data.
        hidden = {"title": False, "xlabel": False, "ylabel": False}
        layout = {"figsize": size, "layout": "constrained"}
        drawn = plot(tree, backend="matplotlib", col_wrap=columns, figure_kwargs=layout, visuals=hidden, **options)
    figure = drawn.viz["figure"].item()
    for ax, title in zip(figure.axes, titles, strict=False):
        ax.set_title(title, fontsize="medium")
        ax.spines[["top", "right"]].set_visible(False)
    figure.supxlabel(labels[0], fontsize="medium")
    figure.supylabel(labels[1], fontsize="medium")
    return figure


def _uniformity(each: dict[Any, pd.Series], name: str) -> "Figure":
    import arviz as az
    import xarray as xr

    group = xr.Dataset({f"v{i}": (("chain", "draw"), own.to_numpy()[None]) for i, own in enumerate(each.values())})
    tree, labels = xr.DataTree.from_dict({"prior_sbc": group}), (name, "Distribution, less the uniform")
    return _by_arviz(az.plot_ecdf_pit, tree, texts(each, 22), labels)


def _reliability(result: ImpliedOnData, random_seed: Seed) -> "Figure":
    import arviz as az
    import xarray as xr

    terms, states = result._problem.terms, result._problem.states
    kept = np.sort(as_generator(random_seed).choice(terms.n_obs, min(terms.n_obs, _MOST_PREDICTED), replace=False))
    values = observed_and_simulated(result, _PREDICTIONS, False, random_seed, kept)
    assert states is not None
    names, state_names, events = texts(terms.data.columns, 12), texts(states, 14), {}
    for name, own in zip(names, values, strict=True):
        seen = np.unique(own[0])
        # Of two states, each tells the same story.
        for code in seen[1:] if len(seen) == 2 else seen:
            events[f"{name} = {state_names[code]}"] = own, code
    commonest = sorted(events, key=lambda title: -(events[title][0][0] == events[title][1]).sum())[:_MOST_PANELS]
    shown = {title: (own == code).astype(np.int8) for title, (own, code) in events.items() if title in commonest}
    titles = list(shown)
    groups = {
        "observed_data": xr.Dataset({f"v{i}": ("obs", shown[title][0]) for i, title in enumerate(titles)}),
        "posterior_predictive": xr.Dataset(
            {f"v{i}": (("chain", "draw", "obs"), shown[title][None, 1:]) for i, title in enumerate(titles)}
        ),
    }
    labels = "Predicted probability", "Observed frequency"
    return _by_arviz(az.plot_ppc_pava, xr.DataTree.from_dict(groups), titles, labels, ci_prob=0.95)
