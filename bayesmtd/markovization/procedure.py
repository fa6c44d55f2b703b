"""`markovize`: relocate, discretise, and count."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints
from bayesmtd.data.container import Data, ReadOptions, SourceLike, is_weighted
from bayesmtd.data.covariates import with_covariates
from bayesmtd.data.design import Design
from bayesmtd.data.formulas import formula_of
from bayesmtd.data.numbers import as_numbers
from bayesmtd.data.reading import read
from bayesmtd.data.states import MISSING, encode, ordered_states
from bayesmtd.errors import DataError, counted, listing, printable, shortened, true_or_false, warn, whole_number
from bayesmtd.kernels.latent_arma import normal_cells
from bayesmtd.markovization.choices import ORDER_RULES, states_within, subject_orders
from bayesmtd.markovization.pooled_order import pooled_order
from bayesmtd.markovization.regressions import linear_residuals, probit_thresholds
from bayesmtd.markovization.thresholds import moment_correlation, threshold_transition
from bayesmtd.weights.base import checked_number

REGRESSIONS = ("auto", "linear", "probit")
DEFAULT_STATES = 3
# With this many independent pairs, the pooled order finds a correlation of 0.3 about four times in five.
_FEWEST_PAIRS = 200


@dataclass(frozen=True, eq=False, repr=False)
class Markovization:
    """A panel described as a Markov chain, as `markovize` returns it.

    Attributes
    ----------
    data
        The panel of states, which any categorical model takes: the residuals' classes from 1, or on the probit route
        the responses themselves.
    cuts
        Where the residuals, or on the probit route a standard normal, are cut. A value on a cut is in the lower class.
    orders, order_table
        Each subject's own order, and how many subjects have each.
    pooled_order
        The largest lag with a clear partial autocorrelation, over all subjects together.
    order
        The commonest of ``orders``, or ``pooled_order`` if that is higher, as it is for short sequences.
    transition, counts
        The first-order transition matrix, where a row is the state that was left, and the pairs of states in ``data``.
    residuals
        By subject and time; on the probit route, the generalised ones.
    correlation
        On the probit route, that of successive latent values.

    Examples
    --------
    >>> noise = np.random.default_rng(1).normal(size=(30, 20))
    >>> wide = pd.DataFrame(noise).ewm(alpha=0.5, adjust=False).mean()  # Each column is an AR(1).
    >>> panel = wide.stack().rename_axis(["year", "who"]).reset_index(name="y")
    >>> bm.markovize(panel, "y ~ 1", id="who", time="year", n_states=2).counts
    to_state      1    2
    from_state
    1           193   96
    2            99  192
    """

    data: Data
    cuts: Floats
    orders: pd.Series
    transition: pd.DataFrame
    counts: pd.DataFrame
    residuals: pd.Series
    correlation: float | None
    pooled_order: int = 0

    @property
    def order_table(self) -> pd.Series:
        """How many subjects have each order of their own.

        Examples
        --------
        >>> noise = np.random.default_rng(1).normal(size=(30, 20))
        >>> wide = pd.DataFrame(noise).ewm(alpha=0.5, adjust=False).mean()  # Each column is an AR(1).
        >>> panel = wide.stack().rename_axis(["year", "who"]).reset_index(name="y")
        >>> bm.markovize(panel, "y ~ 1", id="who", time="year").order_table.to_dict()
        {0: 8, 1: 12}
        """
        counts = np.bincount(self.orders.dropna().to_numpy(dtype=np.int64))
        return pd.Series(counts, name="subjects").rename_axis("order")

    @property
    def order(self) -> int:
        """The commonest of ``orders``, or ``pooled_order`` if that is higher, as it is for short sequences.

        Examples
        --------
        >>> noise = np.random.default_rng(1).normal(size=(30, 20))
        >>> wide = pd.DataFrame(noise).ewm(alpha=0.5, adjust=False).mean()  # Each column is an AR(1).
        >>> panel = wide.stack().rename_axis(["year", "who"]).reset_index(name="y")
        >>> bm.markovize(panel, "y ~ 1", id="who", time="year").order
        1
        """
        return max(self._commonest_order, self.pooled_order)

    @property
    def _commonest_order(self) -> int:
        """The lowest, if several are equally common."""
        return int(self.order_table.idxmax())

    def __repr__(self) -> str:
        latent = "" if self.correlation is None else f"; latent correlation {self.correlation:.3f}"
        orders = ", ".join(f"{order}: {count}" for order, count in self.order_table.items())
        together = ", which they show only together" if self.order > self._commonest_order else ""
        labels = {state: shortened(printable(state)) for state in self.transition.index}
        table = self.transition.round(4).rename(index=labels, columns=labels)
        return (
            f"Markovization of {counted(len(self.data.ids), 'subject')}: order {self.order}{together} (subjects by "
            f"order, {orders})\n"
            f"Cuts at {', '.join(f'{cut:.4g}' for cut in self.cuts)}{latent}\n{table}"
        )


def markovize(
    frame: SourceLike,
    formula: str,
    *,
    id: str,
    time: str,
    n_states: int = DEFAULT_STATES,
    tolerance: float | None = None,
    leverage: bool = True,
    rescale: bool = False,
    order_rule: str = "run",
    max_lag: int | None = None,
    regression: str = "auto",
    **read_options: object,
) -> Markovization:
    """Remove what the covariates explain at each time, and describe what is left as a Markov chain.

    Parameters
    ----------
    frame
        A long panel, as a DataFrame or a file.
    formula
        Such as ``"unemployment ~ inflation + strikes"``, or ``"y ~ 1"``. It is fitted across subjects at each time.
    n_states, tolerance
        The number of equally likely classes; or the mean distance allowed between the standardised residuals' density
        and its step function, which then decides that number.
    leverage
        Divide each residual by the root of one minus its leverage.
    rescale
        Divide it also by its deviation, from a log-linear model of the variance at that time.
    order_rule
        A subject's order is the ``"run"`` of significant autocorrelations from lag 1, or the ``"largest"`` such lag.
    max_lag
        The largest lag tried; by default 10 times the common log of the subject's length.
    regression
        ``"linear"``, or ``"probit"`` for ordered states. ``"auto"`` takes the latter for labels and for two values.
    id, time, read_options
        The arguments of `read`, such as ``states`` and ``na_values``.

    Returns
    -------
    Markovization
        The panel of states, its order and its transition matrix.

    Examples
    --------
    >>> noise = np.random.default_rng(1).normal(size=(30, 20))
    >>> wide = pd.DataFrame(noise).ewm(alpha=0.5, adjust=False).mean()  # Each column is an AR(1).
    >>> panel = wide.stack().rename_axis(["year", "who"]).reset_index(name="y")
    >>> bm.markovize(panel, "y ~ 1", id="who", time="year").transition.round(2)
    to_state       1     2     3
    from_state
    1           0.55  0.31  0.14
    2           0.32  0.37  0.31
    3           0.13  0.33  0.54
    """
    for name, value, known in (("order_rule", order_rule, ORDER_RULES), ("regression", regression, REGRESSIONS)):
        if value not in known:
            raise DataError(f"{name} must be one of {listing(known)}; got {value!r}.")
    if not isinstance(formula, str) or formula.count("~") != 1 or not all(map(str.strip, formula.split("~"))):
        raise DataError(f"formula must name the response and its covariates, as in 'y ~ x + z'; got {formula!r}.")
    if id is None or time is None:
        raise DataError("markovize regresses across subjects at each time. Name those columns with id= and time=.")
    if whole_number(n_states, "n_states", 2) > limits.MAX_STATES:
        raise DataError(f"n_states is {n_states:,}, and the limit is {limits.MAX_STATES}.")
    if tolerance is not None and n_states != DEFAULT_STATES:
        raise DataError("tolerance decides the number of states. Give it or n_states, not both.")
    tolerance = None if tolerance is None else checked_number(tolerance, "tolerance")
    max_lag = None if max_lag is None else whole_number(max_lag, "max_lag", 1)
    switches = true_or_false(leverage, "leverage"), true_or_false(rescale, "rescale")
    response, covariates = (side.strip() for side in formula.split("~"))
    options: ReadOptions = read_options
    if is_weighted(data := read(frame, response.strip("`"), id=id, time=time, **options)):
        raise DataError("markovize has no form for survey weights. Leave out weight=.")
    x, times = _cross_sections(data, covariates)
    if regression == "probit" or (regression == "auto" and _holds_states(data.response)):
        if tolerance is not None or n_states != DEFAULT_STATES or rescale:
            raise DataError("The probit route keeps the response's states. Leave out n_states, tolerance and rescale.")
        data, cuts, residuals, correlation = _by_probit(data, x, times)
    else:
        residuals, correlation = _relocated(data, x, times, *switches), None
        data, cuts = _in_classes(data, residuals, n_states, tolerance)
    orders = subject_orders(residuals, data, order_rule, max_lag)
    if orders.isna().all():
        raise DataError("No subject has three residuals that vary, so there is no order to find. Use a longer panel.")
    free_share = _free_share(x, times)
    pooled = pooled_order(residuals, data.positions, free_share, max_lag)
    counts = _pair_counts(data)
    transition = counts.div(counts.sum(axis=1), axis=0)
    if correlation is not None:
        transition[:] = threshold_transition(cuts, correlation)
    labelled = pd.Series(residuals, data.index_of(np.arange(len(data))), name="residual")
    found = Markovization(data, cuts, orders, transition, counts, labelled, correlation, pooled)
    _warn_of_doubtful_order(found, free_share, order_rule)
    return found


def _warn_of_doubtful_order(found: Markovization, free_share: float, order_rule: str) -> None:
    present = found.residuals.notna().to_numpy()
    n_pairs = int((present & np.roll(present, 1) & (found.data.positions > 0)).sum())
    if found.order == 0 and n_pairs * free_share < _FEWEST_PAIRS:
        warn(
            f"The sequences are too short for the rule: with {counted(n_pairs, 'pair')} of successive residuals it "
            "often misses a correlation of 0.3, so order 0 is no sign of independence. Use more subjects or times."
        )
    elif order_rule == "run" and found.order > found.pooled_order + 1:
        warn(
            f"Order {found.order} may be too high. The rule counts autocorrelations, which outlast the order of a "
            f"persistent series; the partial ones of all subjects together give {found.pooled_order}. Compare models "
            "of both orders on the classes."
        )


def _holds_states(response: pd.Series) -> bool:
    return (response.dtype.kind not in "iuf" and not _mostly_numbers(response)) or response.nunique() <= 2


def _mostly_numbers(response: pd.Series) -> bool:
    """Measurements with a stray word among them, which the linear route then points out."""
    is_text = not isinstance(response.dtype, pd.CategoricalDtype)
    return is_text and pd.to_numeric(response.dropna(), errors="coerce").notna().mean() > 0.5


def _cross_sections(data: Data, covariates: str) -> tuple[Floats, list[Ints]]:
    """The covariates by row, and the usable rows of each time."""
    formula = formula_of(covariates)
    depth = max((covariate.depth for covariate in formula.covariates), default=0)
    present = np.flatnonzero(data.response.notna().to_numpy() & (data.positions >= depth))
    rows, x = with_covariates(formula.covariates, data, present), np.empty((len(data), 0))
    if not rows.size:
        raise DataError("No row has the response and all the covariates. Use fewer covariates, or shorter lags.")
    if formula.covariates:
        design = Design.of(formula, data)
        design.standardisation(data, rows)
        x = design.matrix(data)
    times = [rows[own] for own in pd.Series(rows).groupby(data.times_of(rows), observed=True).indices.values()]
    if max(map(len, times)) <= x.shape[1] + 1:
        raise DataError(
            f"No time has more than {counted(max(map(len, times)), 'subject')}, and each regression has "
            f"{counted(x.shape[1] + 1, 'coefficient')}. The subjects must share their times; or use fewer covariates."
        )
    return x, times


def _free_share(x: Floats, times: list[Ints]) -> float:
    """The residuals' degrees of freedom over their number. Those of one time are tied together by its regression."""
    sizes = np.array([len(rows) for rows in times])
    free = sizes - (x.shape[1] + 1)
    return float(free[free > 0].sum() / sizes[free > 0].sum())


def _relocated(data: Data, x: Floats, times: list[Ints], leverage: bool, rescale: bool) -> Floats:
    y, residuals, used = as_numbers(data.response, data.place), np.full(len(data), np.nan), np.concatenate(times)
    for rows in times:
        residuals[rows] = linear_residuals(y[rows], x[rows], leverage, rescale)
    if (exact := used[np.isnan(residuals[used])]).size:
        warn(
            f"The regressions fit {counted(len(exact), 'observation')} exactly, first at {data.place(exact[0])}: too "
            "few subjects share that time, or that level of a covariate. They are taken as missing."
        )
    return residuals


def _in_classes(data: Data, residuals: Floats, n_states: int, tolerance: float | None) -> tuple[Data, Floats]:
    present = residuals[~np.isnan(residuals)]
    if not present.any():
        raise DataError("The covariates explain the response exactly, so nothing is left to cut into classes.")
    n_states = n_states if tolerance is None else states_within(present, tolerance)
    cuts = np.quantile(present, np.arange(1, n_states) / n_states)
    codes = np.where(np.isnan(residuals), MISSING, np.searchsorted(cuts, residuals))
    if len(np.unique(codes[codes != MISSING])) < n_states:
        raise DataError(f"The residuals have too many ties for {n_states} classes. Use fewer, or regression='probit'.")
    classes = pd.Categorical.from_codes(codes, pd.RangeIndex(1, n_states + 1), ordered=True)
    return replace(data, frame=data.frame.assign(**{data.columns[0]: classes})), cuts


def _by_probit(data: Data, x: Floats, times: list[Ints]) -> tuple[Data, Floats, Floats, float]:
    coded, used = encode(data, ordered_states(data)), np.sort(np.concatenate(times))
    codes, states = coded.codes.astype(np.int64), coded.states
    if len(states) < 2:
        raise DataError(f"The response is constant, at {listing(states)}. Check that it is the right column.")
    thresholds, separated = np.full((len(data), len(states) - 1), np.nan), []
    for rows in times:
        thresholds[rows], is_separated = probit_thresholds(codes[rows], x[rows], len(states))
        separated += list(data.times_of(rows[: int(is_separated)]))
    if separated:
        warn(
            f"At {len(separated)} of {len(times)} times ({listing(separated, 5)}) the covariates separate the states, "
            "so "
            "those thresholds are extreme. The cuts are medians, and bear a few such times; with many, use fewer "
            "covariates."
        )
    # Infinite thresholds of both signs have no mean.
    cuts = np.median([np.median(np.clip(thresholds[rows], -1e300, 1e300), axis=0) for rows in times], axis=0)
    if (np.abs(cuts) > 1e100).any():
        k = int(np.argmax(np.abs(cuts) > 1e100))
        raise DataError(
            "At half of the times or more, all subjects lie on one side of the threshold between "
            f"{listing(states[k : k + 2])}. "
            "Merge rare states, or use more subjects."
        )
    edges, residuals = (
        np.pad(thresholds, [(0, 0), (1, 1)], constant_values=(-np.inf, np.inf)),
        np.full(len(data), np.nan),
    )
    inner = np.clip(edges, -1e3, 1e3)
    _, at_lower, at_upper = normal_cells(inner[used, codes[used]], inner[used, codes[used] + 1])
    residuals[used] = at_lower - at_upper
    later = used[np.isin(used - 1, used) & (data.positions[used] > 0)]
    own = data.frame.assign(**{data.columns[0]: pd.Categorical.from_codes(codes, states, ordered=True)})
    return replace(data, frame=own), cuts, residuals, moment_correlation(codes, thresholds, later)


def _pair_counts(data: Data) -> pd.DataFrame:
    coded = encode(data)
    codes, states, m = coded.codes.astype(np.int64), coded.states, len(coded.states)
    later = np.flatnonzero((data.positions > 0) & (codes != MISSING) & (np.roll(codes, 1) != MISSING))
    counts = np.bincount(codes[later - 1] * m + codes[later], minlength=m * m).reshape(m, m)
    return pd.DataFrame(counts, states.rename("from_state"), states.rename("to_state"))
